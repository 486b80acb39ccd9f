"""The unit of the times, and signs that durations are not in the unit that they are given."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ...errors import TrialDataError, option
from ..messages import listing
from .day_numbers import day_counts
from .meanings import words_of
from .source import Source, matches
from .words import label_key

DAYS = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}

_SHORT = {"d": "days", "wk": "weeks", "mo": "months", "mth": "months", "yr": "years", "y": "years"}
# CDISC's days from a reference date end in DY.
_STUDY_DAY = r"(?!\w*(study|body))[a-z0-9]*dy"
# A word of a name or a description.
_NAMED = {
    "days": rf"\w*days?|{_STUDY_DAY}",
    "weeks": r"\w*weeks?|wks?",
    "months": r"\w*months?|mos?|mths?|mons?",
    "years": r"\w*years?|\w*yrs|yr",
}


def unit_name(unit: object) -> str:
    """``"days"`` for ``"DAY"`` and the like. A unit that we cannot convert is kept as a label."""
    stem = label_key(unit).rstrip(".").removesuffix("s")
    return f"{stem}s" if f"{stem}s" in DAYS else _SHORT.get(stem, str(unit).strip())


def declared_unit(frame: pd.DataFrame, time: str, asked: str | None) -> str | None:
    """The unit asked for, checked against ADaM's AVALU where the times are AVAL."""
    asked = None if asked is None else unit_name(asked)
    columns = matches(frame.columns, "AVALU") if matches([time], "AVAL") else []
    units = {unit_name(unit) for name in columns for unit in frame[name].dropna().unique()}
    if len(units) > 1:
        raise TrialDataError(
            f"Column {columns[0]!r} gives several units: {listing(sorted(units))}. Convert "
            f"{time!r} to one of them."
        )
    if asked and units & DAYS.keys() and asked not in units:
        raise TrialDataError(
            f"Column {columns[0]!r} says that {time!r} is in {units.pop()}, but "
            f"{option('time_unit', asked)}. That converts dates, not durations: leave it out."
        )
    # The unit goes into shared results, so a stray word in a few cells must not become it.
    is_label = bool(units & DAYS.keys()) or frame[columns].notna().all(axis=None)
    return asked or (next(iter(units), None) if is_label else None)


def first_day(unit: str | None, times: np.ndarray | None = None) -> float:
    """The length of a day. Without a unit, `times` that are all whole are taken for days."""
    if unit in DAYS:
        return 1 / DAYS[unit]
    return float(times is not None and (times[np.isfinite(times)] % 1 == 0).all())


def is_study_day(name: str) -> bool:
    return bool(re.fullmatch(_STUDY_DAY, name.casefold()))


def unit_signs(
    source: Source, names: Mapping[str, str], role: str, times: np.ndarray
) -> list[tuple[str, str]]:
    """Units that the source gives a column of durations, each with the reason."""
    name, frame = names[role], source.frame
    texts = {"its name says": name, "its description says": source.descriptions.get(name, "")}
    for column in matches(frame.columns, "PARAM") if matches([name], "AVAL") else ():
        texts[f"{column!r} says"] = frame[column].iloc[0]
    signs = [(found, why) for why, text in texts.items() if (found := _unit_in(text))]
    return [*signs, *(_signs_in_dates(times, frame, names) if "start" in names else ())]


def _unit_in(text: object) -> str | None:
    # "Survival at 5 years" and "os_5yr" say when, and not in what unit.
    words = words_of(re.sub(r"\d+[ _-]?[^\W\d_]+", "", str(text)))
    found = [unit for unit, form in _NAMED.items() if any(re.fullmatch(form, w) for w in words)]
    return found[0] if len(found) == 1 else None


def _signs_in_dates(
    times: np.ndarray, frame: pd.DataFrame, names: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    first = day_counts(frame[names["start"]])[0]
    given = ~np.isnan(times)
    for name in (name for name in frame if frame[name].dtype.kind == "M"):
        days = day_counts(frame[name])[0] - first
        for unit, length in DAYS.items():
            agrees = (np.abs(times * length - days) <= 1 + days / 20)[given]
            if len(agrees) >= 5 and agrees.mean() > 0.9:
                yield unit, f"the dates in {name!r} show"

"""The unit of the times, and signs that durations are not in the unit that they are given."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ...errors import TrialDataError
from ..messages import listing, warn_of_data
from .cells import kind_of
from .codes import Reading
from .day_numbers import day_counts
from .meanings import words_of
from .source import Source, matches
from .words import label_key

DAYS = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}

_SHORT = {"d": "days", "wk": "weeks", "mo": "months", "mth": "months", "yr": "years", "y": "years"}
# A word of a name or a description. ADaM's study days end in DY.
_NAMED = {
    "days": r"\w*days|day|a?dy|(dth|os|xo|pd)dy",
    "weeks": r"\w*weeks|week|wks?",
    "months": r"\w*months|month|mos?|mths?|mons?",
    "years": r"\w*years|year|\w*yrs|yr",
}
_LONGEST_TRIAL_YEARS = 30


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
            f"Column {columns[0]!r} says that {time!r} is in {units.pop()}, but time_unit="
            f"{asked!r}. time_unit converts dates, not durations: leave it out."
        )
    return asked or next(iter(units), None)


def warn_of_units(reading: Reading, source: Source, unit: str | None) -> None:
    """Durations are never converted, so one in another unit than the rest is simply wrong."""
    names, frame = reading.origin.names, source.frame
    plain = [r for r in ("time", "switch_time", "censor_time") if r in reading.columns]
    plain = [role for role in plain if kind_of(frame[names[role]]) == "number"]
    signs = [(role, *sign) for role in plain for sign in _signs(reading, source, role)]
    expected, told = unit, f"time_unit is {unit}"
    if unit is None and signs:
        expected, told = signs[0][1], f"{names[signs[0][0]]!r} seems to be in {signs[0][1]}"
    for role, found, why in signs if expected in DAYS else ():
        if found != expected:
            warn_of_data(
                f"{reading.origin.column(role)} seems to be in {found}, as {why}, but {told}. "
                "Durations are only labelled with time_unit, never converted: give all the times "
                "in one unit, and name that one."
            )
            return
    time, switch = reading.columns["time"], reading.columns["switch_time"]
    if "time" in plain and (years := time.max() * DAYS.get(unit or "", 0) / DAYS["years"]) > (
        _LONGEST_TRIAL_YEARS
    ):
        warn_of_data(
            f"{reading.origin.column('time')} reaches {time.max():.5g} {unit}, which is "
            f"{years:,.0f} years. It may be in days: durations are only labelled with time_unit, "
            "never converted."
        )
    elif plain and (given := switch > 0).sum() >= 5 and (7 * switch < time)[given].all():
        warn_of_data(
            f"{reading.origin.column('switch_time')} is under a seventh of {names['time']!r} for "
            f"all {given.sum():,} patients who switched "
            f"({reading.origin.rows(given, switch, time)}). Check that the two are in the same "
            "unit."
        )


def _signs(reading: Reading, source: Source, role: str) -> Iterator[tuple[str, str]]:
    """Units that the source gives a column of durations, each with the reason."""
    names, frame = reading.origin.names, source.frame
    name = names[role]
    texts = {"its name says": name, "its description says": source.descriptions.get(name, "")}
    for column in matches(frame.columns, "PARAM") if matches([name], "AVAL") else ():
        texts[f"{column!r} says"] = frame[column].iloc[0]
    for why, text in texts.items():
        if found := _unit_in(text):
            yield found, why
    if role == "time" and "start" in names:
        yield from _signs_in_dates(reading.columns[role], frame, names)


def _unit_in(text: object) -> str | None:
    # "Survival at 5 years" and "os_5yr" say when, and not in what unit.
    words = words_of(re.sub(r"\d+[ _-]?[^\W\d_]+", "", str(text)))
    found = [unit for unit, form in _NAMED.items() if any(re.fullmatch(form, w) for w in words)]
    return found[0] if len(found) == 1 else None


def _signs_in_dates(
    times: np.ndarray, frame: pd.DataFrame, names: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    first = day_counts(frame[names["start"]])[0]
    for name in (name for name in frame if frame[name].dtype.kind == "M"):
        days = day_counts(frame[name])[0] - first
        for unit, length in DAYS.items():
            if len(times) >= 5 and (np.abs(times * length - days) <= 1 + days / 20).mean() > 0.9:
                yield unit, f"the dates in {name!r} show"

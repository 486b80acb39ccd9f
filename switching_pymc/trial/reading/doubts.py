"""Signs that a valid column of times means something else. Each is asked of every such column."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import option
from ..messages import Origin, show
from ..notes import doubt
from ..table import TIMES, doubt_cutoff, filler_rows
from .codes import Reading
from .day_numbers import ORIGINS
from .source import Source
from .units import DAYS, first_day, unit_signs
from .words import name_key

# Excel's two origins, which are the closest, are four years apart.
_QUIET_YEARS = 4
_LONGEST_YEARS = 30
_FEWEST = 5
_CODE = re.compile(r"-?(99+(\.9+)?|9{2,}[78]|888+|777+)|-9")
_REMEDIES = {
    "time_codes": "If that is a code, give the real times, or none where nothing happened.",
    "date_origins": f"Check that all the dates count from the same origin: {ORIGINS}.",
    "units": "Durations are only labelled with a unit, never converted: give all the times from "
    "randomisation in the same unit, and name that one.",
}


@dataclass(frozen=True)
class Times:
    """A column as it was read, beside each row's follow-up."""

    origin: Origin
    role: str
    values: np.ndarray
    follow_up: np.ndarray
    is_dated: bool
    signs: Sequence[tuple[str, str]]
    """The units that the source gives it, each with the reason."""


def doubt_trial(reading: Reading, source: Source, unit: str | None, had_pfs: bool) -> None:
    """A table that `had_pfs` took its progression from events, so none of that is filler."""
    origin, columns = reading.origin, reading.columns
    for role, name in origin.names.items():
        if name in source.periods and "start" in origin.names:
            doubt(
                "coarse_dates",
                f"{origin.column(role)} gives only the {source.periods[name]}. Each date is taken "
                "to be in the middle of it, so the times are that rough. Give whole dates.",
            )
    doubt_cutoff(columns, origin)
    if "progression_time" in columns and not had_pfs:
        _doubt_progression(columns, origin, unit)
    every = []
    for role in TIMES:
        if role in columns and role in origin.names:
            is_dated = role in reading.dated
            signs = [] if is_dated else unit_signs(source, origin.names, role, columns[role])
            every.append(Times(origin, role, columns[role], columns["time"], is_dated, signs))
    doubt_times(every, unit)


def doubt_times(columns: Sequence[Times], unit: str | None, prefix: str = "") -> None:
    """One doubt of each kind, which names every column that raises it."""
    expected, told = unit, f"{option('time_unit').rstrip('=')} is {unit}"
    if unit is None and (lead := next((each for each in columns if each.signs), None)):
        expected = lead.signs[0][0]
        told = f"{lead.origin.names[lead.role]!r} seems to be in {expected}"
    all_dated = all(each.is_dated for each in columns)
    found: dict[str, list[str]] = {}
    for times in columns:
        signs = (
            _code_doubt(times),
            _origin_doubt(times, unit) if times.is_dated else "",
            "" if all_dated else _sign_doubt(times, expected, told) or _size_doubt(times, unit),
        )
        for name, sign in zip(_REMEDIES, signs, strict=True):
            if sign:
                found.setdefault(name, []).append(f"{times.origin.column(times.role)} {sign}.")
    for name, sentences in found.items():
        doubt(prefix + name, " ".join([*sentences, _REMEDIES[name]]))


def _code_doubt(times: Times) -> str:
    """A number such as 999 that is far commoner, or far larger, than any other."""
    values, counts = np.unique(times.values[np.isfinite(times.values)], return_counts=True)
    if times.is_dated or not len(values):
        return ""
    for at in (int(counts.argmax()), len(values) - 1):
        is_common = counts[at] > 2 * np.delete(counts, at).max(initial=1)
        is_apart = values[at] > max(1.5 * np.delete(values, at).max(initial=0), 900)
        if (is_common or is_apart) and _CODE.fullmatch(show(values[at])):
            return f"holds {show(values[at])} ({times.origin.rows(times.values == values[at])})"
    return ""


def _origin_doubt(times: Times, unit: str | None) -> str:
    is_cutoff = times.role == "censor_time"
    since = times.values - times.follow_up if is_cutoff else times.values
    years = since[np.isfinite(since)] * DAYS[unit or "days"] / 365
    start = repr(times.origin.names.get("start", "start"))
    if len(years) >= _FEWEST and years.min() > _QUIET_YEARS:
        after = "the patient was last seen" if is_cutoff else start
        return f"has no date until {years.min():.1f} years after {after}"
    if len(years) >= _FEWEST and np.median(years) < -1:
        return f"has most of its dates over a year before {start}"
    return ""


def _sign_doubt(times: Times, expected: str | None, told: str) -> str:
    for unit, why in times.signs if expected in DAYS else ():
        if unit != expected:
            return f"seems to be in {unit}, as {why}, but {told}"
    return ""


def _size_doubt(times: Times, unit: str | None) -> str:
    longest = np.nanmax(times.values, initial=0)
    years = longest * DAYS.get(unit or "", 0) / DAYS["years"]
    if years > _LONGEST_YEARS and not times.is_dated:
        return f"reaches {longest:.5g} {unit}, which is {years:,.0f} years. It may be in days"
    given = (times.values > 0) & (times.follow_up > 0)
    if given.sum() < _FEWEST:
        return ""
    share = times.values[given] / times.follow_up[given]
    # A week is seven days, and a month little over four weeks, which takes more rows to show.
    if share.max() < 0.145 or (share.max() < 0.25 and len(share) >= 15):
        size = f"is at most {share.max():.0%} of the patient's follow-up in all"
    elif times.role == "censor_time" and share.min() > 4:
        size = f"is at least {share.min():.1f} times the patient's follow-up in all"
    elif times.role != "censor_time" and np.median(share) > 1.5:
        size = f"is {np.median(share):.1f} times the patient's follow-up, or more, in half of"
    else:
        return ""
    rows = times.origin.rows(given, times.values, times.follow_up)
    return f"{size} {len(share):,} rows ({rows})"


def _doubt_progression(columns: Mapping[str, np.ndarray], origin: Origin, unit: str | None) -> None:
    times = columns[role := "progression_time"]
    given = ~np.isnan(times)
    suspect = filler_rows(columns, role) | (times <= first_day(unit))
    is_pfs = "pfs" in name_key(origin.names[role])
    if suspect.sum() >= max(3, given.sum() / 10) or (given.all() and (suspect.any() or is_pfs)):
        rows = f" ({origin.rows(suspect, times)})" if suspect.any() else ""
        doubt(
            "progression_filler",
            f"{origin.column(role)} has a time for {given.sum():,} of {len(times):,} patients, and "
            f"{suspect.sum():,} of those are the start or the end of follow-up{rows}. All count as "
            "having progressed. If this is filler, or progression-free survival, leave it empty "
            "for patients who were not seen to progress.",
        )

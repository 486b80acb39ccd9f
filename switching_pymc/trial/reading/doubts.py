"""Signs that a valid column of times means something else. Each is asked of every such column."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..messages import Origin, show, warn_of_data
from ..table import TIMES, cutoff_copies_time, filler_rows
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


def warn_of_trial(reading: Reading, source: Source, unit: str | None) -> None:
    origin, columns = reading.origin, reading.columns
    for role, name in origin.names.items():
        if name in source.periods and "start" in origin.names:
            warn_of_data(
                f"{origin.column(role)} gives only the {source.periods[name]}. Each date is taken "
                "to be in the middle of it, so the times are that rough."
            )
    if "censor_time" in columns:
        _warn_of_cutoff(columns, origin)
    if "progression_time" in columns:
        _warn_of_progression(columns, origin, unit)
    every = []
    for role in TIMES:
        if role in columns:
            is_dated = role in reading.dated
            signs = [] if is_dated else unit_signs(source, origin.names, role, columns[role])
            every.append(Times(origin, role, columns[role], columns["time"], is_dated, signs))
    warn_of_times(every, unit)


def warn_of_times(columns: Sequence[Times], unit: str | None) -> None:
    """One warning for each kind of doubt, which names every column that raises it."""
    expected, told = unit, f"time_unit is {unit}"
    if unit is None and (lead := next((each for each in columns if each.signs), None)):
        expected = lead.signs[0][0]
        told = f"{lead.origin.names[lead.role]!r} seems to be in {expected}"
    all_dated = all(each.is_dated for each in columns)
    remedies = (
        "If that is a code and no time, give the real times, or none where nothing happened.",
        f"Check that all the dates count from the same origin: {ORIGINS}.",
        "Durations are only labelled with time_unit, never converted: give all the times from "
        "randomisation in the same unit, and name that one.",
    )
    found: dict[str, list[str]] = {}
    for times in columns:
        doubts = (
            _code_doubt(times),
            _origin_doubt(times, unit) if times.is_dated else "",
            "" if all_dated else _sign_doubt(times, expected, told) or _size_doubt(times, unit),
        )
        for doubt, remedy in zip(doubts, remedies, strict=True):
            if doubt:
                found.setdefault(remedy, []).append(f"{times.origin.column(times.role)} {doubt}.")
                break
    for remedy, sentences in found.items():
        warn_of_data(" ".join([*sentences, remedy]))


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


def _warn_of_cutoff(columns: Mapping[str, np.ndarray], origin: Origin) -> None:
    """Censoring, and not the event, is what happens when follow-up ends."""
    at_end, event = np.isclose(columns["time"], columns["censor_time"]), columns["event"] == 1
    doubts = []
    if cutoff_copies_time(columns):
        doubts.append(
            f"{origin.column('censor_time')} seems to be a copy of {origin.names['time']!r}, also "
            "for patients who had the event. Recensoring at it can turn a benefit into harm. Give "
            "the time at which follow-up would have ended without the event, such as the data "
            "cut-off, or leave the column out."
        )
    if min(event.sum(), (~event).sum()) >= 3 and at_end[event].mean() - at_end[~event].mean() > 0.5:
        doubts.append(
            f"{origin.column('event')} may have events and censoring swapped: "
            f"{at_end[event].sum():,} of its {event.sum():,} events fall at the very end of "
            f"follow-up, {origin.names['censor_time']!r}. Check what its values mean."
        )
    if doubts:
        warn_of_data(" ".join(doubts))


def _warn_of_progression(
    columns: Mapping[str, np.ndarray], origin: Origin, unit: str | None
) -> None:
    times = columns[role := "progression_time"]
    given = ~np.isnan(times)
    suspect = filler_rows(columns, role) | (times <= first_day(unit))
    is_pfs = "pfs" in name_key(origin.names[role])
    if suspect.sum() >= max(3, given.sum() / 10) or (given.all() and (suspect.any() or is_pfs)):
        rows = f" ({origin.rows(suspect, times)})" if suspect.any() else ""
        warn_of_data(
            f"{origin.column(role)} has a time for {given.sum():,} of {len(times):,} patients, and "
            f"{suspect.sum():,} of those are the start or the end of follow-up{rows}. All count as "
            "having progressed. If this is filler, or progression-free survival, leave it empty "
            "for patients who were not seen to progress."
        )

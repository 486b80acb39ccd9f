"""Times from randomisation, given as durations or as dates, and their unit."""

import datetime as dt
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from ...errors import TrialDataError
from ..messages import listing
from .cells import calendar_days
from .codes import Reading
from .source import matches
from .words import label_key, map_cells

DAYS = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}

_SHORT = {"d": "days", "wk": "weeks", "mo": "months", "mth": "months", "yr": "years", "y": "years"}
# Counted from 1900 (Excel), 1960 (SAS, Stata) or 1970 (R), any modern date is in this range.
_DAY_NUMBERS = (7_000, 80_000)
_SECONDS_A_DAY = 86_400
_LONGEST_YEARS = 50


def unit_name(unit: object) -> str:
    """``"days"`` for ``"DAY"`` and the like. A unit that we cannot convert is kept as a label."""
    stem = label_key(unit).rstrip(".").removesuffix("s")
    return f"{stem}s" if f"{stem}s" in DAYS else _SHORT.get(stem, str(unit).strip())


def declared_unit(frame: pd.DataFrame, time: str, asked: str | None) -> str | None:
    """The unit asked for, checked against ADaM's AVALU where the times are AVAL."""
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


def read_times(
    reading: Reading, cells: Mapping[str, pd.Series], start: pd.Series | None, unit: str | None
) -> str | None:
    """Set the columns of times, and return their unit if it is known."""
    kinds = {role: _kind(column) for role, column in cells.items()}
    if start is not None and _kind(start) == "number":
        start = _numbered_dates(start)
        if _kind(start) != "date":
            reading.problems.append(
                f"{reading.origin.column('start')} must hold the dates of randomisation "
                f"({reading.origin.rows(start.notna(), start)}). Where the times are durations "
                "already, leave start= out."
            )
            return unit
        cells = {role: _numbered_dates(column) for role, column in cells.items()}
        kinds = {role: _kind(column) for role, column in cells.items()}
    in_days = "interval" in kinds.values() or (start is not None and "date" in kinds.values())
    if in_days and (problem := _unit_problem(reading, kinds, unit)):
        reading.problems.append(problem)
        return unit
    first_day = _first_days(reading, start) if "date" in kinds.values() else None
    for role, column in cells.items():
        if kinds[role] == "date":
            _read_dates(reading, role, column, first_day)
        else:
            _read_durations(reading, role, column, kinds[role], unit)
        if kinds[role] in ("date", "interval") and role in reading.columns:
            reading.columns[role] /= DAYS[unit or "days"]
    return unit or ("days" if in_days else None)


def _cell_kind(cell: object) -> str:
    if isinstance(cell, dt.date):
        return "date"
    if isinstance(cell, dt.timedelta):
        return "interval"
    return "number" if isinstance(cell, Real) and not isinstance(cell, bool) else "text"


def _kind(column: pd.Series) -> str:
    """What most of the column holds, other than text."""
    if column.isna().all():
        return "empty"
    if column.dtype.kind in "iufMm":
        return {"M": "date", "m": "interval"}.get(column.dtype.kind, "number")
    counts = map_cells(column, _cell_kind).value_counts()
    return (
        counts.drop("text", errors="ignore").idxmax() if set(counts.index) != {"text"} else "text"
    )


def _numbered_dates(column: pd.Series) -> pd.Series:
    """Dates that lost their format: 20190805, or days or seconds from some origin.

    The origin does not matter, as long as ``start`` shares it.
    """
    if _kind(column) != "number":
        return column
    values = pd.to_numeric(column, errors="coerce").astype(float)
    middle = values.median()
    if 19e6 < middle < 21e6:
        dates = pd.to_datetime(map_cells(values, label_key), format="%Y%m%d", errors="coerce")
    else:
        days = values / _SECONDS_A_DAY if (values.dropna() % _SECONDS_A_DAY == 0).all() else values
        if not _DAY_NUMBERS[0] < days.median() < _DAY_NUMBERS[1]:
            return column
        dates = pd.to_datetime(np.floor(days.where(days.abs() < _DAY_NUMBERS[1])), unit="D")
    return dates.astype(object).where(dates.notna(), column)


def _unit_problem(reading: Reading, kinds: Mapping[str, str], unit: str | None) -> str | None:
    if unit is not None and unit not in DAYS:
        return f"Dates cannot be converted to time_unit={unit!r}. Use one of {listing(DAYS)}."
    plain = [role for role, kind in kinds.items() if kind == "number"]
    if plain and unit is None:
        return (
            f"{reading.origin.column(plain[0])} holds numbers, while other times are dates. If "
            "they are durations, say in what unit with time_unit=; if dates, format them as such."
        )
    return None


def _day_numbers(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    dates, unreadable = calendar_days(column)
    seconds = dates.to_numpy().astype(np.int64)
    return np.where(dates.isna(), np.nan, seconds / _SECONDS_A_DAY), unreadable


def _first_days(reading: Reading, start: pd.Series | None) -> np.ndarray | None:
    if start is None:
        return None
    days, _ = _day_numbers(start)
    if np.isnan(days).any():
        reading.problems.append(
            f"{reading.origin.column('start')} must hold a whole date for every patient "
            f"({reading.origin.rows(np.isnan(days), start)}). Correct them, or leave out patients "
            "who were never randomised with where=."
        )
    return days


def _read_dates(reading: Reading, role: str, column: pd.Series, first: np.ndarray | None) -> None:
    origin = reading.origin
    if first is None:
        reading.problems.append(
            f"{origin.column(role)} holds dates. Name the date of randomisation with start=."
        )
        return
    days, unreadable = _day_numbers(column)
    if unreadable.any():
        reading.problems.append(
            f"{origin.column(role)} must hold whole dates ({origin.rows(unreadable, column)}). "
            f"Write them as YYYY-MM-DD.{_filler_hint(role)}"
        )
    early, late = days < first, days > first + _LONGEST_YEARS * DAYS["years"]
    for wrong, when in ((early, "before"), (late, f"over {_LONGEST_YEARS} years after")):
        if wrong.any():
            reading.problems.append(
                f"{origin.column(role)} is {when} the start, {origin.names['start']!r} "
                f"({origin.rows(wrong, column)}). Correct the dates.{_filler_hint(role)}"
            )
    reading.columns[role] = np.where(early | late, np.nan, days - first + 1)
    reading.reported[role] = unreadable | early | late | np.isnan(first)


def _read_durations(
    reading: Reading, role: str, column: pd.Series, kind: str, unit: str | None
) -> None:
    origin = reading.origin
    if column.dtype.kind in "iuf":
        values = column.to_numpy(float, na_value=np.nan, copy=True)
    else:
        values = map_cells(column, lambda cell: _duration(cell, kind), np.nan).to_numpy(
            float, copy=True
        )
    unreadable = np.isnan(values) & column.notna().to_numpy()
    if unreadable.any():
        reading.problems.append(
            f"{origin.column(role)} must hold numbers ({origin.rows(unreadable, column)}). "
            f"Correct them; decimal= says which mark is the decimal one.{_filler_hint(role)}"
        )
    given = values[~np.isnan(values)]
    like_dates = len(given) >= 5 and _DAY_NUMBERS[0] < given.min() > given.max() / 1.5
    if (
        like_dates
        and (unit in DAYS or unit is None)
        and (role == "time" or "start" in origin.names)
    ):
        reading.problems.append(
            f"{origin.column(role)} looks like dates stored as numbers "
            f"({origin.rows(~np.isnan(values), values)}). Name the date of randomisation with "
            "start=, stored in the same way; if they are durations, name their time_unit."
        )
        return
    reading.columns[role], reading.reported[role] = values, unreadable


def _duration(cell: object, kind: str) -> float:
    if kind == "interval" and isinstance(cell, dt.timedelta):
        return cell / dt.timedelta(days=1)
    return float(cell) if kind == "number" == _cell_kind(cell) else np.nan  # type: ignore[arg-type]


def _filler_hint(role: str) -> str:
    hint = " For no switch, leave the cell empty, or name the flag column with switched=."
    return hint if role == "switch_time" else ""

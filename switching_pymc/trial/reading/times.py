"""Times from randomisation, given as durations or as dates."""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...errors import option
from ..messages import listing
from ..table import TIMES
from .cells import calendar_days, cell_kind, kind_of
from .codes import Reading
from .columns import locate
from .day_numbers import MODERN, ORIGINS, counts_days, day_counts, is_excels, numbered_dates
from .source import Source
from .units import DAYS
from .words import map_cells

FIRST_DOSE = "TRTSDT"
_LONGEST_YEARS = 50


def read_times(
    reading: Reading, cells: Mapping[str, pd.Series], start: pd.Series | None, unit: str | None
) -> str | None:
    """Set the columns of times, and return their unit if it is known."""
    if start is not None and kind_of(start) == "number":
        cells = numbered_dates({**cells, "start": start})
        start = cells.pop("start")
        if kind_of(start) != "date":
            reading.problems.append(
                f"{reading.origin.column('start')} must hold the dates of randomisation "
                f"({reading.origin.rows(start.notna(), start)}). Where the times are durations "
                f"already, leave {option('start')} out."
            )
            return unit
    kinds = {role: kind_of(column) for role, column in cells.items()}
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
            reading.dated.add(role)
    return unit or ("days" if in_days else None)


def start_dates(source: Source, names: Mapping[str, str]) -> np.ndarray:
    """Day numbers stay numbers where no date shows their origin, for the visits' dates to show."""
    dated = locate({"first_dose": FIRST_DOSE}, source.frame)
    dated |= {role: names[role] for role in ("start", *TIMES) if role in names}
    cells = {role: source.frame[name] for role, name in dated.items()}
    start = cells["start"]
    if counts_days(start) and not is_excels(start) and "date" not in map(kind_of, cells.values()):
        return pd.to_numeric(start, errors="coerce").to_numpy(float)
    return calendar_days(numbered_dates(cells)["start"])[0].to_numpy()


def _unit_problem(reading: Reading, kinds: Mapping[str, str], unit: str | None) -> str | None:
    if unit is not None and unit not in DAYS:
        return (
            f"Dates cannot be converted to {option('time_unit', unit)}. Use one of {listing(DAYS)}."
        )
    plain = [role for role, kind in kinds.items() if kind == "number"]
    if plain and unit is None:
        return (
            f"{reading.origin.column(plain[0])} holds numbers, while other times are dates. If "
            f"they are durations, say in what unit with {option('time_unit')}; if dates, format "
            "them as such."
        )
    return None


def _first_days(reading: Reading, start: pd.Series | None) -> np.ndarray | None:
    if start is None:
        return None
    days, _ = day_counts(start)
    if np.isnan(days).any():
        reading.problems.append(
            f"{reading.origin.column('start')} must hold a whole date for every patient "
            f"({reading.origin.rows(np.isnan(days), start)}). Correct them, or leave out patients "
            f"who were never randomised with {option('where')}."
        )
    return days


def _read_dates(reading: Reading, role: str, column: pd.Series, first: np.ndarray | None) -> None:
    origin = reading.origin
    if first is None:
        reading.problems.append(
            f"{origin.column(role)} holds dates. Name the date of randomisation with "
            f"{option('start')}."
        )
        return
    days, unreadable = day_counts(column)
    if unreadable.any():
        reading.problems.append(
            f"{origin.column(role)} must hold whole dates ({origin.rows(unreadable, column)}). "
            f"Write them as YYYY-MM-DD.{_filler_hint(reading, role)}"
        )
    early, late = days < first, days > first + _LONGEST_YEARS * DAYS["years"]
    for wrong, when in ((early, "before"), (late, f"over {_LONGEST_YEARS} years after")):
        if wrong.any():
            most = wrong.sum() > max(np.isfinite(days).sum() / 2, 2)
            cause = f" The two may count from different origins: {ORIGINS}." if most else ""
            reading.problems.append(
                f"{origin.column(role)} is {when} the start, {origin.names['start']!r} "
                f"({origin.rows(wrong, column)}).{cause} Correct the dates."
                f"{_filler_hint(reading, role)}"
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
        durations = map_cells(column, lambda cell: _duration(cell, kind), np.nan)
        values = durations.to_numpy(float, copy=True)
    unreadable = np.isnan(values) & column.notna().to_numpy()
    if unreadable.any():
        mark = origin.unless_passed(
            "decimal", f"; {option('decimal')} says which mark is the decimal one"
        )
        reading.problems.append(
            f"{origin.column(role)} must hold numbers ({origin.rows(unreadable, column)}). "
            f"Correct them{mark}.{_filler_hint(reading, role)}"
        )
    given = values[~np.isnan(values)]
    like_dates = len(given) >= 5 and MODERN[0] < given.min() > given.max() / 1.5
    may_be_dates = (unit in DAYS or unit is None) and (role == "time" or "start" in origin.names)
    if like_dates and may_be_dates:
        remedy = (
            f"Format them as dates, as {origin.names['start']!r} is"
            if "start" in origin.names
            else f"Name the date of randomisation with {option('start')}"
        )
        remedy += origin.unless_passed(
            "time_unit", f"; if they are durations, name their {option('time_unit')}"
        )
        reading.problems.append(
            f"{origin.column(role)} looks like dates stored as numbers "
            f"({origin.rows(~np.isnan(values), values)}). {remedy}."
        )
        return
    reading.columns[role], reading.reported[role] = values, unreadable


def _duration(cell: object, kind: str) -> float:
    if kind == "interval" and isinstance(cell, dt.timedelta):
        return cell / dt.timedelta(days=1)
    return float(cell) if kind == "number" == cell_kind(cell) else np.nan  # type: ignore[arg-type]


def _filler_hint(reading: Reading, role: str) -> str:
    return f" {reading.origin.filler_remedy}." if role == "switch_time" else ""

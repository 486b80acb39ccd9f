"""Dates stored as numbers: days or seconds from some origin, or digits such as 20190805."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .cells import calendar_days, kind_of
from .words import label_key, map_cells

SECONDS_A_DAY = 86_400
# The origins of Excel, of SAS and Stata, and of R.
EXCEL, SAS, R = "1899-12-30", "1960-01-01", "1970-01-01"
ORIGINS = "Excel counts days from 1900 or 1904, SAS and Stata from 1960, and R from 1970"
# Counted from any of those, a modern date is in this range.
MODERN = (7_000, 80_000)
_EARLIEST, _LATEST = (np.datetime64(day, "s").astype(float) for day in ("1000-01-01", "9999-12-31"))


def dates_at(seconds: np.ndarray, origin: str) -> pd.Series:
    """Infinity gives no date. Any other number that is no date stays, for an error to show."""
    moments = np.floor(seconds) + np.datetime64(origin, "s").astype(float)
    possible = (moments >= _EARLIEST) & (moments <= _LATEST)
    dates = pd.Series(np.where(possible, moments, 0).astype("datetime64[s]")).where(possible)
    if (odd := np.isfinite(moments) & ~possible).any():
        return dates.astype(object).mask(odd, seconds / SECONDS_A_DAY).where(possible | odd, None)
    return dates


def day_counts(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each date's days from 1970, and which cells are not dates."""
    dates, unreadable = calendar_days(column)
    seconds = dates.to_numpy().astype(np.int64)
    return np.where(dates.isna(), np.nan, seconds / SECONDS_A_DAY), unreadable


def numbered_dates(columns: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
    """With dates that lost their format made dates again.

    The origin is the one that puts the other dates soonest after ``start``, with two years allowed
    for screening. Where all have lost their format, it does not matter.
    """
    start = columns["start"]
    telling = [cells for cells in columns.values() if counts_days(cells) != counts_days(start)]

    def first_time(origin: str) -> float:
        first, *others = (day_counts(_dates(cells, origin))[0] for cells in (start, *telling))
        gaps = np.ravel([days - first for days in others])
        early = np.quantile(gaps[~np.isnan(gaps)], 0.1) if np.isfinite(gaps).any() else -np.inf
        return early if early > -730 else np.inf

    origin = min((EXCEL, R, SAS) if is_excels(start) else (R, SAS, EXCEL), key=first_time)
    return {role: _dates(column, origin) for role, column in columns.items()}


def counts_days(column: pd.Series) -> bool:
    """Whether it holds dates as numbers from some origin."""
    return kind_of(column) == "number" and MODERN[0] < _days(column).median() < MODERN[1]


def is_excels(column: pd.Series) -> bool:
    """From any other origin, these day numbers would be after 2055."""
    return counts_days(column) and _days(column).median() > 35_000


def _days(column: pd.Series) -> pd.Series:
    values = pd.to_numeric(column, errors="coerce").astype(float)
    return values / SECONDS_A_DAY if (values.dropna() % SECONDS_A_DAY == 0).all() else values


def _dates(column: pd.Series, origin: str) -> pd.Series:
    if kind_of(column) != "number":
        return column
    days = _days(column)
    if counts_days(column):
        seconds = days.where(days.abs() < MODERN[1]).to_numpy() * SECONDS_A_DAY
        dates = dates_at(seconds, origin).set_axis(column.index)
    elif 19e6 < days.median() < 21e6:
        dates = pd.to_datetime(map_cells(days, label_key), format="%Y%m%d", errors="coerce")
    else:
        return column
    return dates.astype(object).where(dates.notna(), column)

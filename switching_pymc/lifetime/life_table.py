"""`read_life_table`: the general population's yearly rates of death, by age and sex."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, TrialDataError, advice, option
from ..trial.messages import listing
from ..trial.reading.source import matches
from ..trial.reading.units import DAYS
from .table_layouts import BOTH, SEXES, records_of, sheets_of, words

# The last row's rate holds for all later ages, so it must be that of the old.
_OLD = 85
# The yearly rate at that age is about 0.04 to 0.3 in every population.
_LEAST_WHEN_OLD, _MOST_UNTIL_OLD = 0.015, 1.0
# From this age so few are left that a chance of 1 may be taken at its word, as a finite hazard.
_CLOSING_AGE, _SUREST = 100, 1 - 1e-12
_WIDEST_BAND = 10


def read_life_table(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    table: str | None = None,
    year: int | str | None = None,
) -> pd.DataFrame:
    """Read a life table as its publisher gives it, for `extrapolate`.

    It knows the layouts of the ONS, the Human Mortality Database, the CDC, the SSA, the WHO and
    Eurostat, and R's rate tables saved as a data frame. A table of your own needs ``age``, and
    ``qx``, ``mx`` or ``hazard``, or yearly rates in ``male`` and ``female``.

    Parameters
    ----------
    source
        A file or a DataFrame.
    table
        The sheet, if several hold a life table.
    year
        The calendar year, if the table has several.

    Returns
    -------
    pandas.DataFrame
        A row for each year of ``age``, with yearly rates of death in ``male`` and ``female``, or
        in ``mx``. The last row holds for all later ages.

    Raises
    ------
    TrialDataError
        If the table has a gap, is ambiguous, or has rates that no population has.

    Examples
    --------
    >>> sp.read_life_table("ons.xlsx", table="2021-2023")  # doctest: +SKIP
    """
    return _read(source, table, year, "{}=".format)


def read_background(source: Any, table: str | None = None, year: Any = None) -> pd.DataFrame:
    """For `extrapolate`, which has no options of its own to choose within a file."""

    def spelt(name: str) -> str:
        return advice(f"read_life_table's argument {name!r}", option(f"background_{name}"))

    return _read(source, table, year, spelt)


def _read(source: Any, table: str | None, year: Any, spelt: Callable[[str], str]) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        name = source.attrs.get("name", "a table")
    elif isinstance(source, str | os.PathLike):
        name = repr(Path(source).name)
    else:
        raise InputError(f"{option('background')} takes a life table: a path or a DataFrame.")
    try:
        records = _one_year(_one_sheet(source, table, spelt), year, spelt)
        rates = _by_sex(records)
    except TrialDataError as error:
        which = "the life table" if isinstance(source, pd.DataFrame) else f"the life table {name}"
        raise TrialDataError(f"Cannot use {which}. {error}") from error.__cause__
    chosen = ", ".join(str(each) for each in (table, year) if each is not None)
    rates.attrs = getattr(source, "attrs", {}) | rates.attrs
    rates.attrs["name"] = f"{name} ({chosen})" if chosen else name
    return rates


def _one_sheet(source: Any, table: str | None, spelt: Callable[[str], str]) -> pd.DataFrame:
    try:
        sheets = sheets_of(source)
    except (TrialDataError, ImportError):
        raise
    # Each library fails in its own way on a damaged file.
    except Exception as error:
        raise TrialDataError("It is truncated or damaged. Download it again.") from error
    if table is not None and not (sheets := {n: sheets[n] for n in matches(sheets, str(table))}):
        raise TrialDataError(f"It has no sheet {table!r}. Check {spelt('table')}.")
    found = {name: records_of(cells, name) for name, cells in sheets.items()}
    tables = {name: records for name, records in found.items() if records is not None}
    if len(tables) > 1:
        raise TrialDataError(
            f"More than one sheet has a table: {listing(tables)}. Name one with {spelt('table')}."
        )
    if not tables:
        raise TrialDataError("It has no column 'age' with ages below it.")
    return next(iter(tables.values()))


def _one_year(records: pd.DataFrame, year: Any, spelt: Callable[[str], str]) -> pd.DataFrame:
    years = sorted(records["year"].dropna().unique())
    if (year is None and len(years) < 2) or words(year) in years:
        return records if year is None else records[records["year"] == words(year)]
    if not years:
        raise TrialDataError(f"It names no calendar years. Leave out {spelt('year')}.")
    raise TrialDataError(
        f"It has tables for {len(years)} years, from {years[0]} to {years[-1]}. Name one of them "
        f"with {spelt('year')}."
    )


def _by_sex(records: pd.DataFrame) -> pd.DataFrame:
    records = records.dropna(subset=["quantity", "value"]).fillna({"sex": BOTH})
    sexes = [sex for sex in (*SEXES, BOTH) if (records["sex"] == sex).any()]
    if records.empty:
        raise TrialDataError("It has no numbers for the rate or the chance of dying.")
    if (repeated := records.duplicated(["sex", "quantity", "age"])).any():
        cause = "both sexes side by side, or several places or years"
        if "place" in records and records["place"].nunique() > 1:
            cause = f"several places, such as {listing(records['place'].unique(), 3)}"
        raise TrialDataError(
            f"It has more than one number for age {records['age'][repeated].iloc[0]}, as it would "
            f"with {cause}. Keep one, or head the sexes' columns 'male' and 'female'."
        )
    is_pair = set(SEXES) <= set(sexes)
    names = dict(zip(SEXES, SEXES, strict=True)) if is_pair else {"mx": sexes[-1]}
    columns = {name: _yearly(records[records["sex"] == sex]) for name, sex in names.items()}
    table = pd.DataFrame(columns).ffill().dropna().rename_axis("age").reset_index()
    if names.get("mx") in SEXES:
        table.attrs["sex"] = names["mx"]
    return table


def _yearly(records: pd.DataFrame) -> pd.Series:
    """One sex's rates, for each year of age."""
    given = records.pivot(index="age", columns="quantity", values="value")
    given = given.reindex(columns=["mx", "qx", "ex"]).dropna(subset=["mx", "qx"], how="all")
    ages, chances = given.index.to_numpy(int), given["qx"]
    widths = _checked_widths(ages)
    if len(odd := given.index[~(chances.between(0, 1) | chances.isna()) | (given["mx"] < 0)]):
        raise TrialDataError(
            f"Its numbers are negative or too large at age {listing(odd, 5)}. Give them for one "
            "person and one year, not in percent or per 100,000."
        )
    from_chances = -np.log1p(-chances.clip(upper=_SUREST)) / widths
    # Everybody in an open band dies some time, so its chance of 1 says nothing of the rate.
    is_sure = (given.index == ages[-1]) & (chances == 1)
    from_chances[is_sure] = (
        1 / given["ex"] if ages[-1] < _CLOSING_AGE else (1 / given["ex"]).fillna(from_chances)
    )
    rates = given["mx"].fillna(from_chances)
    if not np.isfinite(rates).all():
        raise TrialDataError(
            f"Its last age, {ages[-1]}, is open: a qx of 1 there gives no yearly rate. Add the "
            "column 'mx' or 'ex'."
        )
    rates = rates.reindex(np.arange(ages[0], ages[-1] + 1)).ffill()
    # R's rate tables are by age, sex and year, and for a day. No yearly rates are all so low.
    is_like_r = records["year"].notna().all() and (records["sex"] != BOTH).all()
    if is_like_r and records["quantity"].eq("mx").all() and rates.max() < _MOST_UNTIL_OLD / 100:
        rates *= DAYS["years"]
    _check_plausible(rates)
    return rates


def _checked_widths(ages: np.ndarray) -> np.ndarray:
    """Bands may widen with age, but never narrow again. A table of single years has none."""
    widths = np.diff(ages)
    gaps = np.append(widths[:-1] > widths[1:], False)[: len(widths)]
    gaps |= widths > (1 if 2 * np.sum(widths == 1) > len(widths) else _WIDEST_BAND)
    if gaps.any() or ages.max(initial=0) < _OLD:
        missing = ages[gaps.argmax()] + 1 if gaps.any() else ages.max(initial=-1) + 1
        raise TrialDataError(
            f"It has a gap: there is no rate at age {missing}. It needs every age from the "
            f"youngest patient's to at least {_OLD}."
        )
    return np.append(widths, widths[-1:] if len(widths) else 1)


def _check_plausible(rates: pd.Series) -> None:
    until_old = rates.loc[: max(_OLD, rates.index[0])]
    if until_old.max() > _MOST_UNTIL_OLD:
        raise TrialDataError(
            f"It says that most people aged {until_old.idxmax()} die within a year. Give rates "
            "for one person, not in percent or per 100,000, and qx as the chance of dying, not "
            "that of surviving."
        )
    if until_old.iloc[-1] < _LEAST_WHEN_OLD:
        raise TrialDataError(
            f"Its rate at age {_OLD} is {until_old.iloc[-1]:.2g} a year, which is far below any "
            "population's. If the rates are per day, as in R's rate tables, multiply them by "
            "365.25."
        )

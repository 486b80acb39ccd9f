"""The general population's mortality, from a table that the user gives."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, TrialDataError, is_number, option
from ..numerics.arrays import Array
from ..trial.messages import listing
from ..trial.reading.formats import load
from ..trial.reading.reader import typed
from ..trial.reading.source import Request, matches

_CHANCE, _RATES = "qx", ("mx", "hazard")
# The last row's rate holds for all later ages, so it must be that of the old.
_LEAST_LAST_AGE, _OLDEST_PATIENTS = 85, 100
# A chance of 1, with which many tables close, becomes a finite hazard.
_SUREST = 1 - 1e-12


@dataclass(frozen=True, eq=False)
class LifeTable:
    """Yearly `hazards` from each of the `ages`, for patients who are `age` at randomisation."""

    ages: Array
    hazards: Array
    age: float
    name: str

    def cumulative_hazard(self, years: Array) -> Array:
        ages = self.age + years
        row = self.ages.searchsorted(ages, "right") - 1
        before = self.hazards.cumsum() - self.hazards
        return before[row] + self.hazards[row] * (ages - self.ages[row])


def check_age(age: Any) -> float:
    if not (is_number(age) and 0 <= age <= _OLDEST_PATIENTS):
        raise InputError(
            f"Give {option('age')} as the patients' mean age at randomisation, in years from 0 to "
            f"{_OLDEST_PATIENTS}, not {age!r:.40}. A life table needs it."
        )
    return float(age)


def read_life_table(given: Any, age: float) -> LifeTable:
    if not isinstance(given, str | Path | pd.DataFrame):
        raise InputError(
            f"{option('background')} takes a life table: a file's path or a DataFrame."
        )
    source = load(given, Request(("age", _CHANCE, *_RATES)))
    age_columns = matches(source.frame, "age")
    found = [(kind, name) for kind in (_CHANCE, *_RATES) for name in matches(source.frame, kind)]
    if not (age_columns and found):
        raise TrialDataError(
            "A life table needs the column 'age', and either 'qx', the chance of dying within the "
            f"year, or 'mx' or 'hazard', the yearly rate. It has {listing(source.frame, 20)}."
        )
    (kind, name), age_column = found[0], age_columns[0]
    frame = typed(source, {kind: name}, [age_column], [age_column, name]).frame
    labels, cells = frame[age_column], frame[name]
    # The last age is often written as "110+".
    ages = pd.to_numeric(labels.map(lambda cell: re.sub(r"\+\s*$", "", str(cell))), errors="coerce")
    table = pd.Series(pd.to_numeric(cells, errors="coerce").to_numpy(float), ages.to_numpy(float))
    if (wrong := ~(table.index % 1 == 0)).any() or not table.index.is_unique:
        raise TrialDataError(
            "The life table needs one row for each whole year of age, but has "
            f"{listing(labels[wrong | table.index.duplicated()], 3)} as a further row. If it has "
            "both sexes or several years, choose one, or average them as in your trial."
        )
    last_age = max(table.index.max(), _LEAST_LAST_AGE, age // 1)
    table = table.reindex(np.arange(age // 1, last_age + 1))
    if len(gaps := table.index[table.isna()]):
        raise TrialDataError(
            f"The life table has a gap: it has no number in {name!r} at age {listing(gaps, 5)}. It "
            f"needs every year from the patients' age to at least {_LEAST_LAST_AGE}."
        )
    if len(odd := table.index[~table.between(0, 1 if kind == _CHANCE else 10)]):
        raise TrialDataError(
            f"The life table's {name!r} is negative or too large at age {listing(odd, 5)}. Give "
            "it for one person and one year, not in percent or per 100,000."
        )
    hazards = -np.log1p(-table.clip(upper=_SUREST)) if kind == _CHANCE else table
    label = "a table" if isinstance(given, pd.DataFrame) else repr(Path(given).name)
    return LifeTable(table.index.to_numpy(), hazards.to_numpy(), age, label)

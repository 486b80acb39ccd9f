"""The survival that the trial's patients would have if they were like the general population."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..adjustments.adjusted_curves import ArmRows
from ..errors import InputError, is_number, option
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .table_layouts import SEXES, sex_in

_WEEKS, _YEARS, _OLDEST_PATIENTS = 52, 120, 100
# In standard errors. Chance leaves an arm's deaths this far short in one trial of a thousand.
_FEWER_THAN_CHANCE = 3.0


@dataclass(frozen=True, eq=False)
class Population:
    """The hazard is constant between the `times`, and the last one holds thereafter."""

    times: Array
    cumulative: Array
    told: str = ""

    def __bool__(self) -> bool:
        return bool(self.told)

    @cached_property
    def _rates(self) -> Array:
        return np.diff(self.cumulative) / np.diff(self.times)

    def hazard(self, times: Array) -> Array:
        return self._rates[self.times[1:-1].searchsorted(times)]

    def cumulative_hazard(self, times: Array) -> Array:
        beyond = np.maximum(times - self.times[-1], 0)
        return np.interp(times, self.times, self.cumulative) + self._rates[-1] * beyond

    def survival(self, times: Array) -> Array:
        return np.exp(-self.cumulative_hazard(times))

    def expected_deaths(self, rows: ArmRows) -> float:
        return rows.weight @ (
            self.cumulative_hazard(rows.time) - self.cumulative_hazard(rows.start)
        )

    def check_against(self, arms: Sequence[ArmRows]) -> None:
        """An excess hazard cannot be negative, so such a table would overrule the trial."""
        for arm, rows in zip(ARMS, arms, strict=True):
            seen, expected = rows.weight @ rows.event, self.expected_deaths(rows)
            if seen < expected - _FEWER_THAN_CHANCE * np.sqrt(expected):
                raise InputError(
                    f"The life table's population dies faster than the {arm} arm: it predicts "
                    f"{expected:,.0f} deaths, and there were {seen:,.0f}. Check the table, the "
                    "ages and the unit of time. If the patients are fitter than the population, "
                    f"give {option('smr')} below {seen / expected:.2g} times its present value."
                )


NO_TABLE = Population(np.array([0.0, 1.0]), np.zeros(2))


def population_of(
    table: pd.DataFrame, ages: Array, sex: Any, smr: Any, count: int, year: float
) -> Population:
    """The mean of the patients' own curves, with their ages to the nearest week."""
    if not (is_number(smr) and 0 < smr <= 100):
        raise InputError(
            f"{option('smr')} multiplies the life table's rates, and must be a positive number of "
            f"at most 100, such as 1.5, not {smr!r:.40}."
        )
    if ages.min() < (first := table["age"].iloc[0]):
        raise InputError(
            f"The life table has a gap: it starts at age {first}, and some patients are younger."
        )
    weeks, columns = np.rint(ages * _WEEKS).astype(int), _columns(table, sex, count)
    patients = pd.DataFrame(dict(enumerate(np.broadcast_arrays(weeks, columns))))
    steps = np.arange(_YEARS * _WEEKS)
    log_alive = np.full(len(steps), -np.inf)
    for (week, column), share in patients.value_counts(normalize=True).items():
        rates = table[column].to_numpy().take((week + steps) // _WEEKS - first, mode="clip")
        log_alive = np.logaddexp(log_alive, np.log(share) - smr * rates.cumsum() / _WEEKS)
    men = f", of whom {np.mean(columns == SEXES[0]):.0%} are men" * ("mx" not in table)
    whose = {"male": ", which is for men", "female": ", which is for women"}
    told = (
        f"The population's mortality{f', times {smr:g},' * (smr != 1)} is added to the disease's "
        f"hazard. It is from {table.attrs['name']}{whose.get(table.attrs.get('sex'), '')}, for "
        f"patients {'of mean age' if len(ages) > 1 else 'all aged'} {ages.mean():.3g}{men}. Its "
        f"rate at {table['age'].iloc[-1]} holds thereafter."
    )
    return Population(np.append(0, steps + 1) * year / _WEEKS, np.append(0, -log_alive), told)


def checked_ages(age: Any, count: int) -> Array:
    given = _for_each("age", age, count)
    ages = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    if wrong := np.sum(~((ages >= 0) & (ages <= _OLDEST_PATIENTS))):
        raise InputError(
            f"Give {option('age')} in years at randomisation, from 0 to {_OLDEST_PATIENTS}: one "
            "for each patient, or their mean age. A life table needs it."
            + f" It is missing or outside that range for {wrong:,} of them."
            * (len(ages) > 1)
        )
    return ages


def _for_each(name: str, given: Any, count: int) -> pd.Series:
    if not pd.api.types.is_list_like(given):
        return pd.Series([given], dtype=object)
    if np.shape(given) != (count,):
        raise InputError(
            f"{option(name)} takes one value, or one for each of the {count:,} patients, and not "
            f"{np.size(given):,}."
        )
    return pd.Series(list(given), dtype=object)


def _columns(table: pd.DataFrame, sex: Any, count: int) -> Array:
    """Each patient's column of the table."""
    if sex is None and "mx" in table:
        return np.array(["mx"])
    given = _for_each("sex", sex, count)
    sexes = given.map({label: sex_in(label) for label in given.dropna().unique()})
    if unknown := (~sexes.isin(SEXES)).sum():
        raise InputError(
            f"The life table needs {option('sex')} as 'male' or 'female', or 'M' or 'F': one for "
            "each patient, or one for all."
            + f" It is missing or written otherwise for {unknown:,} of them."
            * (len(given) > 1)
        )
    if (only := table.attrs.get("sex")) and (sexes != only).any():
        raise InputError(
            f"The life table is for {only}s alone, and some patients are not. Give one with the "
            "columns age, male and female."
        )
    return np.array(["mx"]) if "mx" in table else sexes.to_numpy(str)

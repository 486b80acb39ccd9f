"""What is put on the fitted curves for a lifetime: background mortality, waning and discounting."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, advice, is_number
from ..lifespans import year_in
from ..numerics.arrays import Array
from ..trial.wording import duration
from .life_table import LifeTable

_GRID = np.linspace(0, 1, 501) ** 2
# Nobody survives a step in the cumulative hazard as large as this.
_FATAL = 1e3


@dataclass(frozen=True, eq=False)
class Limits:
    time_unit: str | None
    background: LifeTable | None
    waning: tuple[float, float] | None

    def __post_init__(self) -> None:
        if self.background:
            self.year("A life table")

    def __bool__(self) -> bool:
        return bool(self.background or self.waning)

    def year(self, user: str) -> float:
        if year := year_in(self.time_unit):
            return year
        raise InputError(
            f"{user} needs the unit of the trial's times: days, weeks, months or years. Name it "
            + advice("in read_trial with time_unit=.", "with --time-unit.")
        )

    def survival(self, cumulative_hazards: Callable[[Array], Array], times: Array) -> Array:
        """The function gives the fitted ones by arm, draw and time."""
        if not self:
            return np.exp(-cumulative_hazards(times))
        kinks = [*(self.waning or ())]
        if table := self.background:
            kinks += list((table.ages[1:] - table.age) * self.year("A life table"))
        grid = np.unique(np.concatenate([times, _GRID * times.max(), kinks]))
        grid = grid[grid <= times.max()]
        return self.stepped(cumulative_hazards(grid), grid)[..., grid.searchsorted(times)]

    def stepped(self, cumulative: Array, grid: Array) -> Array:
        """Survival on a `grid` from 0, if the hazards are constant between its times."""
        with np.errstate(invalid="ignore"):
            steps = np.where(cumulative[..., 1:] > _FATAL, _FATAL, np.diff(cumulative))
        if self.waning:
            share = self.waned(grid)
            steps[1] = np.where(share > 0, (1 - share) * steps[1] + share * steps[0], steps[1])
        if self.background:
            steps = np.maximum(steps, self.population_steps(grid))
        return np.exp(-np.concatenate([cumulative[..., :1], steps], axis=-1).cumsum(axis=-1))

    def waned(self, grid: Array) -> Array:
        """The control arm's share in the treated arm's hazard, averaged over each step."""
        if not self.waning:
            return np.zeros(len(grid) - 1)
        start, end = self.waning
        ramp = (grid.clip(start, end) - start) ** 2 / (2 * (end - start) or 1)
        share = np.diff(ramp + np.maximum(grid - end, 0)) / np.diff(grid)
        return np.where(grid[:-1] >= end, 1.0, share)

    def population_steps(self, grid: Array) -> Array:
        if not self.background:
            return np.zeros(len(grid) - 1)
        return np.diff(self.background.cumulative_hazard(grid / self.year("A life table")))

    def discounted(self, times: Array, rate: Any) -> Array:
        if not (is_number(rate) and 0 <= rate < 1):
            raise InputError(f"discount must be a yearly rate, such as 0.035, not {rate!r}.")
        return (1.0 + rate) ** -(times / (self.year("Discounting") if rate else 1))

    def described(self) -> list[str]:
        told = []
        if self.waning:
            start, end = (duration(time, self.time_unit) for time in self.waning)
            told.append(f"From {start} to {end}, the treated arm's hazard moves to the control's.")
        if table := self.background:
            told.append(
                f"No hazard is below the population's, from {table.name}, for patients aged "
                f"{table.age:g} at randomisation. Its rate at {table.ages[-1]:g} holds thereafter."
            )
        return told


def check_waning(waning: Any) -> tuple[float, float] | None:
    if waning is None:
        return None
    ends = list(waning) if isinstance(waning, list | tuple | np.ndarray) else []
    if not (len(ends) == 2 and all(map(is_number, ends)) and 0 <= ends[0] <= ends[1] < np.inf):
        raise InputError(
            "waning must be the two times at which the effect starts and ends its fading, in the "
            f"data's unit, such as (36, 60), not {waning!r}."
        )
    return float(ends[0]), float(ends[1])

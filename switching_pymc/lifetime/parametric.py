"""A family's curves: its excess hazard, then any waning, and then the population's mortality."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import Array
from .cautions import DRAWS_ON_RIDGE, DRAWS_RISE, FAILED, RIDGE, RISES, Cautions, of_draws
from .curves import OS, PFS, Curves, Parameter
from .fitting import FamilyModel, Fit

_WANING_GRID = np.linspace(0, 1, 501) ** 2
# A cap that takes less than this from a curve is not worth a word.
_BITES = 1e-3


@dataclass(frozen=True, eq=False)
class Fitted:
    model: FamilyModel
    fit: Fit
    draws: Sequence[Fit]

    @cached_property
    def points(self) -> Array:
        """The estimate and then the draws, as rows."""
        return np.array([each.point for each in (self.fit, *self.draws)])

    @cached_property
    def cautions(self) -> Cautions:
        if self.fit.failure:
            return {FAILED: self.fit.failure}
        rises = self.model.has_negative_hazard(self.points)
        marks = {RIDGE: self.fit.on_ridge, RISES: rises[0]}
        counts = {DRAWS_ON_RIDGE: sum(d.on_ridge for d in self.draws), DRAWS_RISE: rises[1:].sum()}
        failures = [draw.failure for draw in self.draws]
        return {kind: "" for kind in marks if marks[kind]} | of_draws(failures, counts)


@dataclass(frozen=True, eq=False)
class Parametric(Curves):
    """`fitted` is by endpoint, and holds a fit for each arm or one for both."""

    fitted: Sequence[Sequence[Fitted]]

    def of(self, endpoint: int, arm: int) -> Fitted:
        return next(each for each in self.fitted[endpoint] if arm in each.model.arms)

    def excess_hazard(self, times: Array, endpoint: int, draws: bool = False) -> Array:
        """Cumulative, as it was fitted."""
        chosen, arms = slice(1, None) if draws else slice(1), (self.of(endpoint, a) for a in (0, 1))
        return np.array(
            [
                own.model.cumulative_hazard(own.points[chosen], a, times)
                for a, own in enumerate(arms)
            ]
        )

    def uncapped(self, times: Array, endpoint: int, draws: bool = False) -> Array:
        if self.waning is None or self.waning.start >= times.max():
            excess = self.excess_hazard(times, endpoint, draws)
        else:
            grid = np.unique([*times, *_WANING_GRID * times.max(), *self.waning])
            grid = grid[grid <= times.max()]
            excess = self.excess_hazard(grid, endpoint, draws)
            excess[1] += self.waning.added_hazard(excess, grid)
            excess = excess[..., grid.searchsorted(times)]
        return np.exp(-excess) * self.population.survival(times)

    def survival(self, times: Array, endpoint: int = OS, draws: bool = False) -> Array:
        alive = self.uncapped(times, OS, draws)
        return np.minimum(alive, self.uncapped(times, PFS, draws)) if endpoint == PFS else alive

    def capped_from(self, horizon: float) -> list[float]:
        times = _WANING_GRID * horizon
        passes = (self.uncapped(times, PFS) - self.uncapped(times, OS))[:, 0] > _BITES
        return [times[arm.argmax()] if arm.any() else np.nan for arm in passes]

    def parameters(self, endpoint: int) -> list[Parameter]:
        return [
            Parameter(
                model.arm_name, name, "log" if is_log else "logit" if is_logit else "", values
            )
            for model, points in ((each.model, each.points) for each in self.fitted[endpoint])
            for name, is_log, is_logit, values in zip(
                model.parameters, model.is_log, model.is_logit, points.T, strict=True
            )
        ]

    def cautions(self, endpoint: int, arm: int) -> Cautions:
        return self.of(endpoint, arm).cautions

    @property
    def failures(self) -> list[str]:
        fitted = (each for own in self.fitted for each in own if not each.fit.failure)
        return [draw.failure for each in fitted for draw in each.draws if draw.failure]

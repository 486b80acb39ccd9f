"""The hybrid curve: the source's own up to a join, and then stages whose trend is uncertain."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from ..errors import NotEstimableError
from ..numerics.arrays import Array
from .cautions import FAILED, Cautions, of_draws
from .curves import OS, PFS, Curves, Parameter, quadrature
from .evidence import Evidence
from .population import Population
from .sample import Sample
from .stages import BEND, BEND_SD, Stage, Tail, fit_tail, log_grid

HYBRID = "hybrid"
_LOG_STEP = 0.01


class Joined(NamedTuple):
    """The estimate or a draw. `observed` has each arm's `Sample.lines`, up to its join."""

    tail: Tail
    observed: Sequence[Array]
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Joiner:
    """What every draw shares."""

    joins: Array
    population: Population
    evidence: Evidence | None

    def estimate(self, sample: Sample) -> Joined:
        return self._joined(sample, None, None)

    def draw(self, sample: Sample, estimate: Joined, rng: np.random.Generator) -> Joined:
        return self._joined(sample, estimate.tail, rng)

    def failed(self, stages: int, reason: str) -> Joined:
        tail = Tail([Stage(*[np.nan] * 4)] * stages, np.nan, np.nan)
        lines = [np.array([[0, join], [np.nan] * 2, [np.nan] * 2]) for join in self.joins]
        return Joined(tail, lines, reason)

    def _joined(self, sample: Sample, near: Tail | None, rng: np.random.Generator | None) -> Joined:
        try:
            tail = fit_tail(sample, self.joins, self.population, near)
        except NotEstimableError as error:
            return self.failed(len(sample.stages), str(error))
        observed = [sample.lines(arm, join) for arm, join in enumerate(self.joins)]
        bends = np.full(len(tail.stages), BEND)
        if rng:
            tail = tail._replace(fading=1 / (1 - rng.random()) - 1)
            bends = rng.normal(bends, BEND_SD)
        if self.evidence:
            bends = self.evidence.bends(tail, observed[0][1:, -1], self.joins, self.population, rng)
        stages = [stage._replace(bend=bend) for stage, bend in zip(tail.stages, bends, strict=True)]
        return Joined(tail._replace(stages=stages), observed)


@dataclass(frozen=True, eq=False)
class Hybrid(Curves):
    joins: Array
    estimate: Joined
    draws: Sequence[Joined]

    def observed(self, arm: int, times: Array, endpoint: int, draws: bool = False) -> Array:
        """By draw and time. After the join it stays at its value there."""
        lines = (each.observed[arm] for each in self._chosen(draws))
        return np.array([np.interp(times, line[0], line[1 + endpoint]) for line in lines])

    def carried(
        self, arm: int, grid: Array, draws: bool = False
    ) -> tuple[list[Array], Array, Array]:
        """`Tail.hazards`, and the two shares of `Tail.carried`."""
        tail = self._tails[draws]
        hazards = tail.hazards(grid, self.joins, arm, self.waning)
        at_join = (self.observed(arm, self.joins[[arm]], each, draws) for each in (OS, PFS))
        return hazards, *tail.carried(hazards, *at_join)

    def survival(self, times: Array, endpoint: int = OS, draws: bool = False) -> Array:
        found = np.array([self.observed(arm, times, endpoint, draws) for arm in (0, 1)])
        for arm, join in enumerate(self.joins):
            if (late := times > join).any():
                found[arm][:, late] = self._beyond(arm, times[late], endpoint, draws)
        return found

    def area(self, horizon: float, rate: float, endpoint: int = OS, draws: bool = False) -> Array:
        found = []
        for arm, join in enumerate(self.joins):
            lines = (each.observed[arm] for each in self._chosen(draws))
            area = np.array([_area(line[0], line[1 + endpoint], horizon, rate) for line in lines])
            times, weights = quadrature(join, max(horizon, join), rate)
            found.append(area + self._beyond(arm, times, endpoint, draws) @ weights)
        return np.array(found)

    def parameters(self, endpoint: int) -> list[Parameter]:
        named = [each.tail.named() for each in (self.estimate, *self.draws)]
        values = {name: np.array([each[name] for each in named]) for name in named[0]}
        return [Parameter("both", name, "", own) for name, own in values.items()]

    def cautions(self, endpoint: int, arm: int) -> Cautions:
        if self.estimate.failure:
            return {FAILED: self.estimate.failure}
        return of_draws([draw.failure for draw in self.draws], {})

    @property
    def failures(self) -> list[str]:
        return [draw.failure for draw in self.draws if draw.failure]

    def _chosen(self, draws: bool) -> Sequence[Joined]:
        return self.draws if draws else [self.estimate]

    @cached_property
    def _tails(self) -> list[Tail]:
        """The estimate's and the draws', with each number as a column."""
        values = np.array([each.values for each in self.parameters(OS)])[..., np.newaxis]
        return [
            Tail([Stage(*own[at : at + 4]) for at in range(0, len(own) - 2, 4)], *own[-2:])
            for own in (values[:, :1], values[:, 1:])
        ]

    def _beyond(self, arm: int, times: Array, endpoint: int, draws: bool) -> Array:
        join = self.joins[arm]
        grid = log_grid(join, times.max(), _LOG_STEP, [self.joins.max(), *(self.waning or ())])
        _, free, progressed = self.carried(arm, grid, draws)
        shares = free if endpoint == PFS else free + progressed
        old_age = self.population.cumulative_hazard(np.append(join, times))
        line = make_interp_spline(grid, shares, k=1, axis=1, check_finite=False)
        return line(times) * np.exp(old_age[0] - old_age[1:])


def _area(times: Array, values: Array, horizon: float, rate: float) -> float:
    """Under straight lines, up to their end or the `horizon`."""
    ends = np.minimum(times, horizon)
    heights = np.where(times > horizon, np.interp(horizon, times, values), values)
    lengths = np.diff(-np.expm1(-rate * ends) / rate if rate else ends)
    return lengths @ (heights[1:] + heights[:-1]) / 2

"""One family's fit to the rows of one arm, or of both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..adjustments.adjusted_curves import ArmRows
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .climbing import Peak, climb
from .families import Family, family_of, knots_for, spline_basis

# A standard error this large, on the log scale, allows a factor of 350 either way.
_RIDGE_ERROR = 3.0
# The log times past its last knot over which a resample's spline is matched too.
_TAIL = np.linspace(0, 1, 25)


class Tally(NamedTuple):
    """An arm's rows, summed by time. An entry after time 0 counts as a negative censoring."""

    event_times: Array
    events: Array
    censoring_times: Array
    censorings: Array

    @classmethod
    def of(cls, rows: ArmRows) -> "Tally":
        time, event, start, weight = rows
        late = start > 0
        ends = np.append(time[~event], start[late]), np.append(weight[~event], -weight[late])
        return cls(*_summed(time[event], weight[event]), *_summed(*ends))

    @property
    def exposure(self) -> float:
        return self.events @ self.event_times + self.censorings @ self.censoring_times


def _summed(times: Array, weights: Array) -> tuple[Array, Array]:
    distinct, position = np.unique(times, return_inverse=True)
    sums = np.bincount(position, weights)
    return distinct[sums != 0], sums[sums != 0]


class Fit(NamedTuple):
    """If there is a `failure`, it says why, and the numbers are NaN."""

    point: Array
    log_likelihood: float = np.nan
    on_ridge: bool = False
    failure: str = ""


@dataclass(frozen=True)
class Form:
    """What is fitted. A point holds its parameters, with the positive ones as logs."""

    name: str
    arms: tuple[int, ...]
    knots: tuple[float, ...] = ()

    @property
    def family(self) -> Family:
        return family_of(self.name, self.knots)

    @property
    def is_joint(self) -> bool:
        return len(self.arms) == 2

    @property
    def arm_name(self) -> str:
        return "both" if self.is_joint else ARMS[self.arms[0]]

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return (*self.family.parameters, "arm") if self.is_joint else self.family.parameters

    @cached_property
    def is_log(self) -> Array:
        return np.array([name in self.family.positive for name in self.parameters])

    def natural(self, points: Array) -> Array:
        return np.exp(points, points.copy(), where=self.is_log)

    def cumulative_hazard(self, points: Array, arm: int, times: Array) -> Array:
        """By point and time."""
        with np.errstate(all="ignore"):
            values = self.family.cumulative_hazard(times, *self._arguments(points, arm))
        return np.where(times > 0, values, 0 * points[:, :1])

    def has_negative_hazard(self, points: Array) -> Array:
        """Only a spline can, and outside its knots the hazard keeps its sign."""
        if not self.knots:
            return np.zeros(len(points), bool)
        values = self.cumulative_hazard(points, self.arms[0], np.exp(self._between_knots))
        return (np.diff(values) < 0).any(axis=1)

    @cached_property
    def _between_knots(self) -> Array:
        return np.unique(np.linspace(self.knots[:-1], self.knots[1:], 25))

    def failed(self, reason: str) -> Fit:
        return Fit(np.full(len(self.parameters), np.nan), failure=reason)

    def fit(self, tallies: Sequence[Tally]) -> Fit:
        own = [tallies[arm] for arm in self.arms]
        if not all(len(tally.events) for tally in own):
            return self.failed("an arm has no events")
        distinct = np.unique(np.concatenate([tally.event_times for tally in own]))
        if len(distinct) < len(self.family.parameters) or (np.diff(self.knots) <= 0).any():
            return self.failed("too few distinct times of events")
        with np.errstate(all="ignore"):
            peak = self._climb(own, distinct[-1])
        on_ridge = bool((np.linalg.norm(peak.axes, axis=1)[self.is_log] > _RIDGE_ERROR).any())
        if peak.converged or (on_ridge and np.isfinite(peak.value)):
            return Fit(peak.point, peak.value, on_ridge)
        return self.failed("no maximum was found")

    def refit(self, tallies: Sequence[Tally], arms: Sequence[ArmRows]) -> Fit:
        """The fit to a resample. A spline gets its own knots, and is then put in terms of ours.

        With our knots, one that lacks the last events could have any tail, even a rising one.
        """
        times = np.concatenate([arms[arm].time[arms[arm].event] for arm in self.arms])
        if not (self.knots and len(times)):
            return self.fit(tallies)
        own = replace(self, knots=knots_for(self.name, times))
        if (fit := own.fit(tallies)).failure:
            return self.fit(tallies)
        x = np.append(self._between_knots, self.knots[-1] + _TAIL)
        ours, theirs = (spline_basis(np.array(form.knots), x)[0] for form in (self, own))
        target, size = fit.point[: len(ours)] @ theirs, len(ours)
        # Where the cumulative hazard is small, its log hardly bears on survival.
        weights = np.exp(np.minimum(target, 0) / 2)
        gammas = np.linalg.lstsq((ours * weights).T, target * weights)[0]
        return fit._replace(point=np.append(gammas, fit.point[size:]))

    def _climb(self, tallies: list[Tally], last_event: float) -> Peak:
        family, events = self.family, sum(tally.events.sum() for tally in tallies)

        def log_likelihood(points: Array) -> Array:
            total = np.zeros(len(points))
            for arm, tally in zip(self.arms, tallies, strict=True):
                given = self._arguments(points, arm)
                total += family.log_density(tally.event_times, *given) @ tally.events
                total -= family.cumulative_hazard(tally.censoring_times, *given) @ tally.censorings
            return total

        start = np.zeros(len(self.parameters))
        start[: len(family.parameters)] = family.start(events / sum(t.exposure for t in tallies))
        sizes = [1 / last_event if name == family.per_time else 1 for name in self.parameters]
        axes = np.diag(sizes) / np.sqrt(events)
        return climb(log_likelihood, np.log(start, start, where=self.is_log), axes)

    def _arguments(self, points: Array, arm: int) -> Array:
        """The family's parameters in one arm, each as a column."""
        if self.is_joint and arm:
            points = points.copy()
            points[:, self.parameters.index(self.family.location)] += points[:, -1]
        return self.natural(points).T[: len(self.family.parameters), :, np.newaxis]

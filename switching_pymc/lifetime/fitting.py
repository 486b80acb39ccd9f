"""One family's fit to the rows of one arm, or of both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..adjustments.adjusted_curves import ArmRows
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .families import Family, family_of, spline_basis
from .maximising import Peak, maximise
from .population import Population

# A standard error this large, on the log scale, allows a factor of 350 either way.
_RIDGE_ERROR = 3.0
# Logits of a cured share: one that is as good as none, and one near which the likelihood levels.
NO_SHARE, _SMALL_SHARE = -6.0, -3.0
# The log times past its last knot over which a resample's spline is matched too.
_TAIL = np.linspace(0, 1, 25)


class Counts(NamedTuple):
    """An arm's rows, summed by time. An entry after time 0 counts as a negative censoring.

    `background` is the population's hazard at the `event_times`.
    """

    event_times: Array
    events: Array
    censoring_times: Array
    censorings: Array
    background: Array

    @classmethod
    def of(cls, rows: ArmRows, population: Population) -> "Counts":
        time, event, start, weight = rows
        late = start > 0
        ends = np.append(time[~event], start[late]), np.append(weight[~event], -weight[late])
        times, events = _summed(time[event], weight[event])
        return cls(times, events, *_summed(*ends), population.hazard(times))

    @property
    def exposure(self) -> float:
        return self.events @ self.event_times + self.censorings @ self.censoring_times

    def log_likelihood(self, family: Family, given: Array) -> Array:
        """For each row of the `given` parameters, if the family describes the excess hazard."""
        times = self.event_times
        if self.background.any():
            cumulative = family.cumulative_hazard(times, *given)
            if family.signed_hazard:
                hazard = family.signed_hazard(times, *given)
            else:
                hazard = np.exp(family.log_density(times, *given) + cumulative)
            terms = np.log(self.background + hazard) - cumulative
        else:
            terms = family.log_density(times, *given)
        censored = family.cumulative_hazard(self.censoring_times, *given)
        return terms @ self.events - censored @ self.censorings


def _summed(times: Array, weights: Array) -> tuple[Array, Array]:
    distinct, position = np.unique(times, return_inverse=True)
    sums = np.bincount(position, weights)
    return distinct[sums != 0], sums[sums != 0]


class Fit(NamedTuple):
    """If there is a `failure`, it says why, and the numbers are NaN. `axes` are a `Peak`'s."""

    point: Array
    log_likelihood: float = np.nan
    on_ridge: bool = False
    failure: str = ""
    axes: Array | None = None


@dataclass(frozen=True)
class Form:
    """What is fitted. A point holds its parameters: the positive as logs, a share as a logit.

    A resample moves a spline's inner knots, unless they are the user's `own_knots`.
    """

    name: str
    arms: tuple[int, ...]
    knots: tuple[float, ...] = ()
    own_knots: bool = False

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

    @cached_property
    def is_logit(self) -> Array:
        return np.array([name == self.family.share for name in self.parameters])

    def natural(self, points: Array) -> Array:
        values = np.exp(points, points.copy(), where=self.is_log)
        return np.where(self.is_logit, expit(points), values) if self.family.share else values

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

    def fit(self, counts: Sequence[Counts], near: Fit | None = None) -> Fit:
        """It is quicker from a fit that is `near`, unless the likelihood is level there."""
        own = [counts[arm] for arm in self.arms]
        if not all(len(each.events) for each in own):
            return self.failed("an arm has no events")
        distinct = np.unique(np.concatenate([each.event_times for each in own]))
        if len(distinct) < len(self.family.parameters) or (np.diff(self.knots) <= 0).any():
            return self.failed("too few distinct times of events")

        def log_likelihood(points: Array) -> Array:
            first, *other = (
                counts[arm].log_likelihood(self.family, self._arguments(points, arm))
                for arm in self.arms
            )
            return sum(other, first)

        with np.errstate(all="ignore"):
            if (
                near
                and near.axes is not None
                and not near.on_ridge
                and (near.point[self.is_logit] > _SMALL_SHARE).all()
            ):
                peak = maximise(log_likelihood, near.point, near.axes, roughly=True)
                if peak.converged and not self._is_ridge(peak):
                    return Fit(peak.point, peak.value)
            start, axes = self._start(own, distinct[-1])
            peak = maximise(log_likelihood, start, axes, roughly=bool(near and self.family.share))
        if peak.converged or (self._is_ridge(peak) and np.isfinite(peak.value)):
            return Fit(peak.point, peak.value, self._is_ridge(peak), axes=peak.axes)
        return self.failed("no maximum was found")

    def refit(self, counts: Sequence[Counts], near: Fit, knots: tuple[float, ...]) -> Fit:
        """The fit to a resample. A spline gets its `knots`, and is then put in terms of ours.

        With our knots, one that lacks the last events could have any tail, even a rising one.
        """
        if not knots:
            return self.fit(counts, near)
        own = replace(
            self, knots=(knots[0], *self.knots[1:-1], knots[-1]) if self.own_knots else knots
        )
        if (fit := own.fit(counts, near)).failure:
            return self.fit(counts, near)
        x = np.append(self._between_knots, self.knots[-1] + _TAIL)
        ours, theirs = (spline_basis(np.array(form.knots), x)[0] for form in (self, own))
        target, size = fit.point[: len(ours)] @ theirs, len(ours)
        # Where the cumulative hazard is small, its log hardly bears on survival.
        weights = np.exp(np.minimum(target, 0) / 2)
        gammas = np.linalg.lstsq((ours * weights).T, target * weights)[0]
        return fit._replace(point=np.append(gammas, fit.point[size:]))

    def _is_ridge(self, peak: Peak) -> bool:
        return bool((np.linalg.norm(peak.axes, axis=1)[self.is_log] > _RIDGE_ERROR).any())

    def _start(self, counts: list[Counts], last_event: float) -> tuple[Array, Array]:
        """A first guess, and axes that are about a standard error long."""
        family, events = self.family, sum(each.events.sum() for each in counts)
        start = np.zeros(len(self.parameters))
        start[: len(family.parameters)] = family.start(events / sum(c.exposure for c in counts))
        start = np.where(
            self.is_logit, logit(start), np.log(start, start.copy(), where=self.is_log)
        )
        sizes = [1 / last_event if name == family.per_time else 1 for name in self.parameters]
        return start, np.diag(sizes) / np.sqrt(events)

    def _arguments(self, points: Array, arm: int) -> Array:
        """The family's parameters in one arm, each as a column."""
        if self.is_joint and arm:
            points = points.copy()
            points[:, self.parameters.index(self.family.location)] += points[:, -1]
        return self.natural(points).T[: len(self.family.parameters), :, np.newaxis]

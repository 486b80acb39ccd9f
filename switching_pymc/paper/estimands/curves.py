"""The paper's estimands within a stratum. Curves are (draw, stratum, time)."""

from dataclasses import dataclass

import numpy as np

from ...model.cohort import SWITCHERS, Strata, Window
from ...numerics.arrays import Array, Numbers
from ..joint import JointDistribution
from . import kernel
from .cohort import Cohort
from .means import mean_parts, times_mean
from .rate_grid import RateGrid, rate_grid


@dataclass(frozen=True)
class PaperCohort(Cohort):
    """The estimands of the paper's model, in which ``Y1 = kappa Y0 + W``."""

    # What the control arm's curves multiply a switcher's whole time by, in each draw.
    pace: Numbers = 1.0

    def means(self, strata: Strata) -> Array:
        """``E[Y0]`` and ``E[Y1]``, as (draw, 2, stratum)."""
        wait, rest, added = mean_parts(self, strata).swapaxes(0, 1)
        return np.stack([wait + rest, added + times_mean(self.joint.kappa, wait + rest)], axis=1)

    @np.errstate(invalid="ignore")
    def ace(self, strata: Strata) -> Array:
        """``E[W] - (1 - kappa) E[Y0]``, which is defined where the difference of means is not."""
        wait, rest, added = mean_parts(self, strata).swapaxes(0, 1)
        return added - times_mean(1 - self.joint.kappa, wait + rest)

    def survival(self, strata: Strata, times: Array, treated: bool) -> Array:
        """``P(Y > time)`` in one arm."""
        if isinstance(strata, str) and strata == "all":
            return self.mix(*(self.survival(s, times, treated) for s in ("never", SWITCHERS)))
        less_one = self.survival_less_one(strata, times, treated)
        return np.clip(1 + less_one.average(self.weights(strata)), 0, 1)

    def survival_less_one(self, strata: Strata, times: Array, treated: bool) -> "Integral":
        """It is 0 for those who switch too late to have had the event."""
        return self._curve(
            kernel.TREATED if treated else kernel.CONTROL, strata, times, treated, 1.0
        )

    def restricted_mean(self, strata: Strata, times: Array, treated: bool) -> Array:
        """``E[min(Y, time)]`` in one arm."""
        if isinstance(strata, str) and strata == "all":
            parts = (self.restricted_mean(s, times, treated) for s in ("never", SWITCHERS))
            return self.mix(*parts)
        joint, weights = self.joint, self.weights(strata)
        if isinstance(strata, str) and not (treated and joint.kappa):
            dist = joint.never_treated if treated else joint.never_control
            areas = [
                (weights * dist.restricted_mean(time)[:, np.newaxis]).sum(-1) for time in times
            ]
            return np.stack(areas, -1)
        kind = kernel.TREATED_AREA if treated else kernel.CONTROL_AREA
        return times + self._curve(kind, strata, times, treated, times).average(weights)

    def _curve(
        self, kind: int, strata: Strata, times: Array, treated: bool, less: Numbers
    ) -> "Integral":
        pace = 1.0 if isinstance(strata, str) else self.pace
        slope = np.reshape(self.joint.kappa if treated else pace, (-1, 1, 1))
        with np.errstate(all="ignore"):
            last_switch = np.where(times > 0, times / slope, 0.0)
        points = points_of(strata, times, end=last_switch, less=less)
        return integral(self.joint, strata, kind, points, pace=pace)

    def conditional_difference(self, strata: Window | Array, times: Array) -> Array:
        """``P(Y1 > y | Y1 > S) - P(Y0 > y | Y1 > S)``.

        Only those with ``S < y`` add to the numerator: for the rest both probabilities are 1.
        """
        joint, weights = self.joint, self.weights(strata)

        def chance(kind: int, y: Array, start: Numbers = 0.0, end: Numbers = np.inf) -> Array:
            return integral(joint, strata, kind, points_of(strata, y, start, end), scale).average(
                weights
            )

        # Errors must be small beside the denominator, so a first pass finds its size.
        scale = np.ones((len(weights), 1))
        scale = chance(kernel.CONTROL_AND_ALIVE, np.zeros(1)).min(axis=1)
        alive = chance(kernel.CONTROL_AND_ALIVE, np.zeros(1))
        gain = chance(kernel.TREATED, times, end=times)
        if isinstance(strata, Window):
            # Up to this switch time, Y0 > y implies Y1 > S; the integrand has a kink there.
            implied = joint.kappa * times
            gain -= chance(kernel.CONTROL, times, end=implied)
            gain -= chance(kernel.CONTROL_AND_ALIVE, times, implied, times)
        else:
            gain -= chance(kernel.CONTROL_AND_ALIVE, times)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(times <= earliest(strata), 0.0, np.clip(gain / alive, -1, 1))

    def never_treated_bounds(self, times: Array) -> Array:
        """The least and the most ``P(Y1 > time | never)`` can be, as (draw, 2, time).

        Each patient's ``P(Y1 > time and never)`` lies between ``G1 - (1 - p)`` and ``min(p, G1)``.
        """
        never, switcher = (
            1 + self.survival_less_one(stratum, times, treated=True).each()
            for stratum in ("never", SWITCHERS)
        )
        with np.errstate(over="ignore"):
            odds = np.exp(np.minimum(-self.joint.never_logit, 700))[:, np.newaxis]
        switcher, weights = np.clip(switcher, 0, 1), self.weights("never")
        ends = (never - odds * (1 - switcher), never + odds * switcher)
        return np.stack([(np.clip(end, 0, 1) * weights).sum(-1) for end in ends], axis=1)


@dataclass(frozen=True)
class Integral:
    grid: RateGrid
    values: Array

    def average(self, weights: Array) -> Array:
        return self.grid.average(self.values, weights)

    def each(self) -> Array:
        return self.grid.each(self.values)


def earliest(strata: Window | Array) -> Numbers:
    return strata.low if isinstance(strata, Window) else strata[:, np.newaxis]


def points_of(
    strata: Strata, times: Array, start: Numbers = 0.0, end: Numbers = np.inf, less: Numbers = 0.0
) -> Array:
    """What `kernel.integrate` takes, for each stratum and time in turn. Ends may differ by draw."""
    low: Numbers = 0.0 if isinstance(strata, str) else earliest(strata)
    high = strata.high if isinstance(strata, Window) else low
    span = np.maximum(low, start), np.minimum(high, end)
    columns = np.broadcast_arrays(low, high, *span, times.reshape(1, 1, -1), less)
    return np.stack(columns, axis=-1).reshape(len(columns[0]), -1, len(columns))


def integral(
    joint: JointDistribution,
    strata: Strata,
    kind: int,
    points: Array,
    scale: Numbers = 1.0,
    pace: Numbers = 1.0,
) -> Integral:
    """The integrals, to an accuracy that is relative to `scale` in each draw."""
    unused = np.zeros_like(joint.switch.shape)
    depth = -np.log(np.clip(scale, 1e-30, 1.0)) + unused
    if isinstance(strata, str):
        first, added, lams = joint.never_control, joint.never_treated, [unused, unused]
    else:
        first, added = joint.switcher_control, joint.switcher_treated
        lams = [joint.lam_control, joint.lam_treated]
    control = kind in (kernel.CONTROL, kernel.CONTROL_AREA)
    kappa = pace if control else joint.kappa
    needed = (
        isinstance(strata, Window),
        control or joint.kappa > 0 or kind == kernel.CONTROL_AND_ALIVE,
        not control,
    )
    blocks = list(zip((joint.switch, first, added), needed, strict=True))
    grid = rate_grid([dist.log_rate if used else unused for dist, used in blocks], depth.max())
    shapes = [dist.shape if used else unused + 1 for dist, used in blocks]
    tails = [getattr(dist, "tail", 1.0) + unused for dist, _ in blocks]
    # Far into both tails the integrand is a narrow peak.
    fineness = np.sqrt(np.maximum(depth / 1.5, 1.0))
    rows = grid.by_row(np.hstack([*shapes, *lams, fineness, *tails, kappa + unused]))
    nodes = [np.array(axis, dtype=float, order="C") for axis in grid.nodes]
    n_s, n_v, n_w = (axis.shape[1] for axis in nodes)
    values = np.zeros((len(rows), points.shape[1], n_s, n_v * n_w))
    kernel.integrator(type(joint.switch))(kind, rows, *nodes, points, values)
    return Integral(grid, values)

"""The paper's estimands within a stratum. Curves are (draw, stratum, time)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Numbers
from ..laws import Laws
from . import kernel
from .cohort import SWITCHERS, Cohort, Strata, Window
from .means import mean_parts
from .rate_grid import RateGrid, rate_grid


class PaperCohort(Cohort):
    """The estimands of the paper's model, in which ``Y1 = kappa Y0 + W``."""

    def means(self, strata: Strata) -> Array:
        """``E[Y0]`` and ``E[Y1]``, as (draw, 2, stratum)."""
        means = mean_parts(self, strata)
        if self.laws.kappa:
            means[:, 1] += self.laws.kappa * means[:, 0]
        return means

    @np.errstate(invalid="ignore")
    def ace(self, strata: Strata) -> Array:
        """``E[W] - (1 - kappa) E[Y0]``, which is defined where the difference of means is not."""
        (control, added), lost = mean_parts(self, strata).swapaxes(0, 1), 1 - self.laws.kappa
        return added - lost * control if lost else added

    def survival(self, strata: Strata, times: Array, treated: bool) -> Array:
        """``P(Y > time)`` in one arm."""
        if isinstance(strata, str) and strata == "all":
            return self.mix(*(self.survival(s, times, treated) for s in ("never", SWITCHERS)))
        integral = _survival_integral(self.laws, strata, times, treated)
        return np.clip(1 + integral.average(self.weights(strata)), 0, 1)

    def restricted_mean(self, strata: Strata, times: Array, treated: bool) -> Array:
        """``E[min(Y, time)]`` in one arm."""
        laws = self.laws
        if isinstance(strata, str) and strata == "all":
            parts = (self.restricted_mean(s, times, treated) for s in ("never", SWITCHERS))
            return self.mix(*parts)
        weights, slope = self.weights(strata), laws.kappa if treated else 1.0
        if isinstance(strata, str) and not (treated and laws.kappa):
            law = laws.never_treated if treated else laws.never_control
            areas = [(weights * law.restricted_mean(time)[:, np.newaxis]).sum(-1) for time in times]
            return np.stack(areas, -1)
        kind = kernel.TREATED_AREA if treated else kernel.CONTROL_AREA
        points = _points(strata, times, end=_last_switch(times, slope), less=times)
        return times + _integral(laws, strata, kind, points).average(weights)

    def conditional_difference(self, strata: Window | Array, times: Array) -> Array:
        """``P(Y1 > y | Y1 > S) - P(Y0 > y | Y1 > S)``.

        Only those with ``S < y`` add to the numerator: for the rest both probabilities are 1.
        """
        laws, weights = self.laws, self.weights(strata)

        def chance(kind: int, y: Array, start: Numbers = 0.0, end: Numbers = np.inf) -> Array:
            return _integral(laws, strata, kind, _points(strata, y, start, end), scale).average(
                weights
            )

        # Errors must be small beside the denominator, so a first pass finds its size.
        scale = np.ones((len(weights), 1))
        scale = chance(kernel.CONTROL_AND_ALIVE, np.zeros(1)).min(axis=1)
        alive = chance(kernel.CONTROL_AND_ALIVE, np.zeros(1))
        gain = chance(kernel.TREATED, times, end=times)
        if isinstance(strata, Window):
            # Up to this switch time, Y0 > y implies Y1 > S; the integrand has a kink there.
            implied = laws.kappa * times
            gain -= chance(kernel.CONTROL, times, end=implied)
            gain -= chance(kernel.CONTROL_AND_ALIVE, times, implied, times)
        else:
            gain -= chance(kernel.CONTROL_AND_ALIVE, times)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(times <= _earliest(strata), 0.0, np.clip(gain / alive, -1, 1))

    def never_treated_bounds(self, times: Array) -> Array:
        """The least and the most ``P(Y1 > time | never)`` can be, as (draw, 2, time).

        Each patient's ``P(Y1 > time and never)`` lies between ``G1 - (1 - p)`` and ``min(p, G1)``.
        """
        never, switcher = (
            1 + _survival_integral(self.laws, stratum, times, treated=True).each()
            for stratum in ("never", SWITCHERS)
        )
        with np.errstate(over="ignore"):
            odds = np.exp(np.minimum(-self.laws.never_logit, 700))[:, np.newaxis]
        switcher, weights = np.clip(switcher, 0, 1), self.weights("never")
        ends = (never - odds * (1 - switcher), never + odds * switcher)
        return np.stack([(np.clip(end, 0, 1) * weights).sum(-1) for end in ends], axis=1)


@dataclass(frozen=True)
class _Integral:
    grid: RateGrid
    values: Array

    def average(self, weights: Array) -> Array:
        return self.grid.average(self.values, weights)

    def each(self) -> Array:
        return self.grid.each(self.values)


def _survival_integral(laws: Laws, strata: Strata, times: Array, treated: bool) -> _Integral:
    """Survival less 1, which is 0 for those who switch too late to have had the event."""
    kind, slope = (kernel.TREATED, laws.kappa) if treated else (kernel.CONTROL, 1.0)
    points = _points(strata, times, end=_last_switch(times, slope), less=1.0)
    return _integral(laws, strata, kind, points)


def _last_switch(times: Array, slope: float) -> Array:
    with np.errstate(over="ignore"):
        return times / slope if slope else np.where(times > 0, np.inf, 0.0)


def _earliest(strata: Window | Array) -> Numbers:
    return strata.low if isinstance(strata, Window) else strata[:, np.newaxis]


def _points(
    strata: Strata, times: Array, start: Numbers = 0.0, end: Numbers = np.inf, less: Numbers = 0.0
) -> Array:
    """What `kernel.integrate` takes, for each stratum and time in turn."""
    low: Numbers = 0.0 if isinstance(strata, str) else _earliest(strata)
    high = strata.high if isinstance(strata, Window) else low
    columns = np.broadcast_arrays(
        low, high, np.maximum(low, start), np.minimum(high, end), times, less
    )
    return np.stack(columns, axis=-1).reshape(-1, len(columns))


def _integral(
    laws: Laws, strata: Strata, kind: int, points: Array, scale: Numbers = 1.0
) -> _Integral:
    """The integrals, to an accuracy that is relative to `scale` in each draw."""
    unused = np.zeros_like(laws.switch.shape)
    depth = -np.log(np.clip(scale, 1e-30, 1.0)) + unused
    if isinstance(strata, str):
        first, added, lams = laws.never_control, laws.never_treated, [unused, unused]
    else:
        first, added = laws.switcher_control, laws.switcher_treated
        lams = [laws.lam_control, laws.lam_treated]
    control = kind in (kernel.CONTROL, kernel.CONTROL_AREA)
    kappa = 1.0 if control else laws.kappa
    needed = (
        isinstance(strata, Window),
        kappa > 0 or kind == kernel.CONTROL_AND_ALIVE,
        not control,
    )
    blocks = list(zip((laws.switch, first, added), needed, strict=True))
    grid = rate_grid([law.log_rate if used else unused for law, used in blocks], depth.max())
    shapes = [law.shape if used else unused + 1 for law, used in blocks]
    tails = [getattr(law, "tail", 1.0) + unused for law, _ in blocks]
    # Far into both tails the integrand is a narrow peak.
    fineness = np.sqrt(np.maximum(depth / 1.5, 1.0))
    rows = grid.by_row(np.hstack([*shapes, *lams, fineness, *tails]))
    nodes = [np.array(axis, dtype=float, order="C") for axis in grid.nodes]
    n_s, n_v, n_w = (axis.shape[1] for axis in nodes)
    values = np.zeros((len(rows), len(points), n_s, n_v * n_w))
    kernel.integrator(type(laws.switch))(kind, kappa, rows, *nodes, points, values)
    return _Integral(grid, values)

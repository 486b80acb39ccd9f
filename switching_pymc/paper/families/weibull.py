"""The Weibull family, with survival ``exp(-exp(z))``."""

import math

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, hyp1f1

from ...numerics.arrays import Array, Numbers
from ...numerics.elementary import fast_log
from ...numerics.jit import inlined
from .family import Compiled, Family


@inlined
def log_factor(z: float, odds: float, tail: float, ends: float) -> tuple[float, float, float]:
    return ends * z - odds, ends - odds, 0.0


@inlined
def z_at(cumulative_hazard: float, tail: float) -> float:
    return fast_log(cumulative_hazard)


@inlined
def resolution(tail: float) -> tuple[float, float, float]:
    return 0.8, -2.0, math.inf


class Weibull(Family):
    title = "Weibull"
    compiled = Compiled(log_factor, z_at, resolution, needs_z=False)

    def standard_cumulative_hazard(self, z: Array) -> Array:
        return np.exp(z)

    def standard_log_hazard(self, z: Array) -> Array:
        return z

    def standard_at(self, cumulative_hazard: Numbers) -> Array:
        return np.log(cumulative_hazard)

    def log_moment(self, power: Array) -> Array:
        return np.where(power > -1, gammaln(1 + power), np.inf)

    def tilted_chance(self, power: Array, low: Array, high: Array) -> Array:
        order, low, high = 1 + power, np.exp(low), np.exp(high)
        chance, upper = np.empty(order.shape), low > order
        chance[upper] = gammaincc(order[upper], low[upper]) - gammaincc(order[upper], high[upper])
        lower = ~upper
        chance[lower] = gammainc(order[lower], high[lower]) - gammainc(order[lower], low[lower])
        return chance

    def restricted_mean(self, horizon: Numbers) -> Array:
        hazard, order, log_mean, end = np.broadcast_arrays(
            self.cumulative_hazard(horizon), 1 / self.shape, self.log_mean(), horizon
        )
        with np.errstate(over="ignore", invalid="ignore"):
            area = np.exp(log_mean) * gammainc(order, hazard)
        # Kummer's form is slower, but is finite where the mean overflows or the gamma underflows.
        early = ~((area > 0) & (area <= end))
        area[early] = end[early] * hyp1f1(order[early], order[early] + 1, -hazard[early])
        return area

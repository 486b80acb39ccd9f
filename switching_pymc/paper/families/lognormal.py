"""The log-normal family, in which ``z`` is standard Normal."""

import math
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, chebinterpolate
from scipy.special import erfcx, log_ndtr, ndtr, ndtri_exp

from ...numerics.arrays import Array, Numbers
from ...numerics.elementary import like, own_precision_exp, own_precision_log1p
from ...numerics.jit import inlined
from .family import Compiled, Family

_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2


def _scaled_mills_ratio(t: Any) -> Any:
    """``(x + 4) (1 - Phi(x)) / phi(x)`` at ``t = (x - 4) / (x + 4)``, in which it is smooth."""
    x = 4 * (1 + t) / (1 - t)
    return (x + 4) * math.sqrt(math.pi / 2) * erfcx(x / math.sqrt(2))


# Good to 1e-10 for every x. Unlike libm's erfc, a polynomial vectorises.
_SERIES = tuple(cheb2poly(chebinterpolate(_scaled_mills_ratio, 15)).tolist())


@inlined
def log_factor(z: float, odds: float, tail: float, ends: float) -> tuple[float, float, float]:
    zero, one, two, four, eight = like(z, (0.0, 1.0, 2.0, 4.0, 8.0))
    log_density = -z * z / two - type(z)(_LOG_ROOT_2_PI)
    if ends:
        return log_density, -z, zero
    scale = one / (abs(z) + four)
    c, t = like(z, _SERIES), one - eight * scale
    t2 = t * t
    even = c[8] + t2 * (c[10] + t2 * (c[12] + t2 * c[14]))
    odd = c[9] + t2 * (c[11] + t2 * (c[13] + t2 * c[15]))
    even = c[0] + t2 * (c[2] + t2 * (c[4] + t2 * (c[6] + t2 * even)))
    odd = c[1] + t2 * (c[3] + t2 * (c[5] + t2 * (c[7] + t2 * odd)))
    ratio, density = (even + t * odd) * scale, own_precision_exp(log_density)
    # Below 0 the survival is 1 - density * ratio, and above it density * ratio.
    less_one = -density * ratio if z < zero else ratio - one
    value = own_precision_log1p(less_one) + (zero if z < zero else log_density)
    return value, -(density if z < zero else one) * (one / (one + less_one)), zero


@inlined
def z_at(cumulative_hazard: float, tail: float) -> float:
    """An upper bound, which is all that the placing of nodes needs."""
    return math.sqrt(2 * cumulative_hazard)


@inlined
def resolution(tail: float) -> tuple[float, float, float]:
    return 1.05, -2.4, 3.0


class LogNormal(Family):
    title = "log-normal"
    compiled = Compiled(log_factor, z_at, resolution)

    def standard_cumulative_hazard(self, z: Array) -> Array:
        return -log_ndtr(-z)

    def standard_log_hazard(self, z: Array) -> Array:
        return -z * z / 2 - _LOG_ROOT_2_PI - log_ndtr(-z)

    def standard_at(self, cumulative_hazard: Numbers) -> Array:
        return -ndtri_exp(-cumulative_hazard)

    def log_moment(self, power: Array) -> Array:
        return power**2 / 2

    def tilted_chance(self, power: Array, low: Array, high: Array) -> Array:
        side = np.where(low > power, -1, 1)
        return abs(ndtr(side * (high - power)) - ndtr(side * (low - power)))

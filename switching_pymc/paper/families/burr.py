"""The Burr family, with survival ``(1 + tail * exp(z)) ** (-1 / tail)``.

It is a Weibull with a gamma frailty whose variance is `tail`.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betaln, expit

from ...numerics.arrays import Array, Numbers
from ...numerics.elementary import own_precision_log1p
from ...numerics.jit import inlined
from .family import Compiled, Family


@inlined
def log_factor(z: float, odds: float, tail: float, ends: float) -> tuple[float, float, float]:
    one = type(odds)(1)
    scaled, per_tail = tail * odds, one / tail
    log_sum, hazard = own_precision_log1p(scaled), odds * (one / (one + scaled))
    return (
        ends * z - (per_tail + ends) * log_sum,
        ends - (one + ends * tail) * hazard,
        (log_sum * per_tail - hazard) * per_tail - ends * hazard,
    )


@inlined
def z_at(cumulative_hazard: float, tail: float) -> float:
    scaled = tail * cumulative_hazard
    return scaled + math.log(-math.expm1(-scaled) / tail)


@inlined
def resolution(tail: float) -> tuple[float, float, float]:
    bend = -math.log(tail)
    return 0.8 + 0.7 * tail / (tail + 0.4), min(bend, 0.0) - 2.0, max(bend, 0.0) + 2.5


class BurrForms(Family):
    """For a `tail` that is a parameter, or fixed."""

    compiled = Compiled(log_factor, z_at, resolution, needs_z=False)
    tail: Array

    def standard_cumulative_hazard(self, z: Array) -> Array:
        return np.logaddexp(0, z + np.log(self.tail)) / self.tail

    def standard_log_hazard(self, z: Array) -> Array:
        return -np.logaddexp(-z, np.log(self.tail))

    def standard_at(self, cumulative_hazard: Numbers) -> Array:
        scaled = self.tail * cumulative_hazard
        return scaled + np.log(-np.expm1(-scaled) / self.tail)

    def log_moment(self, power: Array) -> Array:
        first, second = 1 + power, 1 / self.tail - power
        moment = betaln(first, second) - first * np.log(self.tail)
        return np.where((first > 0) & (second > 0), moment, np.inf)

    def tilted_chance(self, power: Array, low: Array, high: Array) -> Array:
        # tail * exp(z) is the odds of a Beta variable. Its upper tail is the lower of its mirror.
        first, second, log_tail = 1 + power, 1 / self.tail - power, np.log(self.tail)
        upper = low + log_tail > np.log(first / second)
        orders = np.where(upper, second, first), np.where(upper, first, second)
        ends = (expit(np.where(upper, -1, 1) * (z + log_tail)) for z in (low, high))
        return abs(np.subtract(*(betainc(*orders, end) for end in ends)))


@dataclass(frozen=True)
class Burr(BurrForms):
    title = "Burr"
    no_mean = "its shape is at most its tail"

    tail: Array

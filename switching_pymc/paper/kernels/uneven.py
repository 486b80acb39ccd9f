"""A split whose step differs along its core, for durations of very different sharpness.

A sharp duration on the left matters only while its fraction is small. So the axis splits a power
of that fraction, which lengthens the steps on the right. A gentle duration has a bulk that lies far
from the middle. There, on a shoulder, the steps lengthen to what it alone needs.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.elementary import fast_exp, fast_log
from ...numerics.jit import inlined, subroutine
from .rule import (
    LOG_LEFT,
    LOG_RIGHT,
    LOG_WEIGHT,
    MARGIN,
    RUNGS,
    STRETCH,
    axis_at,
    line,
    log_fractions,
    split_ends,
)

# The most that a step may be lengthened, by the power or by a shoulder.
_MOST_UNEVEN = 8.0
# Within this of the middle, both fractions move.
_MIDDLE = MARGIN + 0.5
# A shoulder has at least this many nodes, so that the tail beyond it does not reach the middle.
_SHOULDER_NODES = 3


class Steps(NamedTuple):
    """The longest steps that serve either side of the middle, near it and far from it."""

    far_left: float
    left: float
    right: float
    far_right: float


class _Shoulder(NamedTuple):
    """Over a `width` about this `distance` from the middle, the step gains `growth` of itself."""

    distance: float
    width: float
    growth: float


@subroutine
def uneven_split(
    low: float,
    high: float,
    left_rate: float,
    right_rate: float,
    log_cutoff: float,
    steps: Steps,
    fineness: float,
) -> Array:
    """See `rule.split`."""
    log_power = _log_rung(_lengthening(steps.right / steps.left))
    power, high = math.exp(log_power), max(high - log_power, min(high, _MIDDLE))
    low, step = low * power, steps.left * power
    start, end = split_ends(low, high, left_rate / power, right_rate, log_cutoff * power, step)
    left = _shoulder(-low, step, steps.far_left * power)
    right = _shoulder(high, step, steps.far_right)
    first, last = -_unbent(-start, left), _unbent(-_unbent(-end, left), right)
    z, log_weights = line(first, -_unbent(-low, left), _unbent(high, right), last, step, fineness)
    for sign, side in ((1.0, right), (-1.0, left)):
        for i in range(len(z) if side.growth > 0 else 0):
            moved, slope = _bent(sign * z[i], side)
            z[i], log_weights[i] = sign * moved, log_weights[i] + fast_log(slope)
    axis = axis_at(z, log_weights)
    for i in range(len(z) if log_power > 0 else 0):
        axis[LOG_LEFT, i] /= power
        first_order = axis[LOG_RIGHT, i] - log_power
        # Near 1 the left fraction has too few digits to give the right one.
        exact = first_order if first_order < -18 else math.log(-math.expm1(axis[LOG_LEFT, i]))
        axis[LOG_RIGHT, i] = exact
        axis[LOG_WEIGHT, i] += first_order - exact
    return axis


@inlined
def _lengthening(ratio: float) -> float:
    return min(max(ratio, 1.0), _MOST_UNEVEN)


@inlined
def _log_rung(value: float) -> float:
    """The log of the ladder's rung below `value`. Between rungs the nodes stand still."""
    return np.floor(math.log(value) * RUNGS) / RUNGS


@subroutine
def _shoulder(edge: float, step: float, far_step: float) -> _Shoulder:
    """For a core that ends `edge` from the middle. It starts as a tail from `_MIDDLE` would."""
    longest = min(far_step, (edge - _MIDDLE) / _SHOULDER_NODES)
    growth = math.expm1(_log_rung(_lengthening(longest / step)))
    width = STRETCH * math.exp(_log_rung(step))
    return _Shoulder(_MIDDLE + width * math.log(max(growth, 1.0)), width, growth)


@inlined
def _bent(even: float, side: _Shoulder) -> tuple[float, float]:
    """Where a shoulder takes a point of an evenly spaced core, and the slope of that map."""
    log_beyond, log_within = log_fractions((even - side.distance) / side.width)
    return even - side.growth * side.width * log_within, 1.0 + side.growth * fast_exp(log_beyond)


@subroutine
def _unbent(z: float, side: _Shoulder) -> float:
    """The inverse of `_bent`, to a small part of a step, by Newton's method."""
    even = z
    for _ in range(3 if side.growth > 0 else 0):
        value, slope = _bent(even, side)
        even -= (value - z) / slope
    return even

"""What a duration of any family asks of an axis, from the range of its z over a batch.

This rests on what the family says of its own bulk, and on its log density being concave in z: the
slope at an end of that range then bounds how hard a duration can pull the mass towards a tail.
"""

import math
from typing import NamedTuple

from ...numerics.arrays import Array
from ...numerics.elementary import fast_exp
from ...numerics.jit import inlined, subroutine
from ..placeholders import log_factor, resolution, z_at
from .control import LARGEST_Z
from .layout import SHAPE, tail_of
from .rule import MARGIN, NEGLIGIBLE, STEP, core_extension


class Duration(NamedTuple):
    """`low` and `high` bound z over the whole length, and at a typical switch time."""

    shape: float
    tail: float
    lam: float
    low: float
    high: float


# The step on a split whose two ends are plain powers.
_SPLIT_STEP = 1.15
# The step across an early event's peak, times the root of its power.
_PEAK_STEP = 3.3
# No tail is shortened beyond this rate, as the mass of a very early event may lie outside the core.
_STEEPEST_TAIL = 2.0


@subroutine
def duration_of(theta: Array, block: int, lam: float, bounds: tuple[float, float]) -> Duration:
    return Duration(theta[SHAPE + block], tail_of(theta, block), lam, bounds[0], bounds[1])


@subroutine
def depth_and_slope(dist: Duration, z: float, ends: bool) -> tuple[float, float]:
    z = min(z, LARGEST_Z)
    value, slope, _ = log_factor(z, fast_exp(z), dist.tail, 1.0 * ends)
    return -value, slope


@inlined
def narrowing(hazard: float) -> float:
    """Deep in a tail, where the hazard in z is large, the peak is this much narrower."""
    return math.sqrt(1.0 + min(hazard, 100.0) / 12.0)


@subroutine
def steps_for(joint: tuple[Duration, ...], cap: float) -> tuple[float, float, float]:
    """These durations' steps near a split's middle and far from it, and their sum's depth."""
    near, far, depth, hazard = math.inf, math.inf, cap, cap
    for dist in joint:
        own_depth, slope = depth_and_slope(dist, dist.high, False)
        depth, hazard = min(depth, own_depth), min(hazard, -slope)
        steepest = max(dist.shape, 2 * abs(dist.lam), 1e-9)
        far = min(far, resolution(dist.tail)[0] / steepest)
        power = steepest * max(depth_and_slope(dist, dist.low, True)[1], 1.0)
        near = min(near, far, _SPLIT_STEP / max(power, 1.0) ** 0.2)
    return near / narrowing(hazard), far / narrowing(hazard), depth


@subroutine
def early_power(joint: tuple[Duration, ...], event: bool) -> float:
    """In an early event, each density is a power of its fraction of the time. This is their sum.

    The product has a peak, which is narrow if a density is far steeper than its shape.
    """
    power = 1.0
    for dist in joint:
        slope = depth_and_slope(dist, dist.low - dist.shape, True)[1] if event else 0.0
        power += (dist.shape + abs(dist.lam)) * max(slope, 0.0)
    return power


@inlined
def peak_step(step: float, power: float) -> float:
    """The `step`, or a shorter one if the peak of this `early_power` needs it."""
    return min(step, _PEAK_STEP / math.sqrt(power))


@inlined
def past_peak(reach: float, shape: float, power: float) -> float:
    """The core's `reach`, or further if the other durations squeeze one of this `shape` past it."""
    return max(reach, math.log(power / (2 * shape)))


@subroutine
def past_bulk(dist: Duration, z: float) -> float:
    """How far from the middle of a split the core must run to take in a duration's bulk."""
    return max(
        (max(z, 0.0) - resolution(dist.tail)[1]) / dist.shape, MARGIN / max(dist.shape, 1.0) + 0.5
    )


@subroutine
def steepened(rate: float, dist: Duration) -> float:
    """A tail's `rate`, raised where the log density is steeper than ``z`` below its bulk."""
    steeper = rate * depth_and_slope(dist, resolution(dist.tail)[1], True)[1]
    return max(rate, min(steeper, _STEEPEST_TAIL))


@subroutine
def cutoff_of(dist: Duration, z: float, depth: float) -> float:
    """The log of the fraction of a length beyond which a duration has no mass that matters."""
    return (z_at(NEGLIGIBLE + 5.0 + depth, dist.tail) - z) / dist.shape


@subroutine
def _pull(
    dist: Duration, side: float, rate: float, event: bool, cap: float
) -> tuple[float, float, float]:
    """What `lam` does to a tail of the log switch time that falls at `rate`, towards `side`.

    Returns how deep into the tail it may move the mass, how much deeper the tail must be before
    stretched steps can follow this duration, and the rate at which it then falls.
    """
    if abs(dist.lam) < 1e-9:
        return 0.0, 0.0, rate
    z = dist.low if dist.lam * side > 0 else dist.high
    depth, slope = depth_and_slope(dist, z, event)
    pull = max(dist.lam * side * slope, 0.0) / rate
    shift = min(max(depth, 0.0), cap) * min(4 * pull**2, 1.0)
    slack = core_extension(rate, abs(dist.lam) * STEP / resolution(dist.tail)[0])
    return shift, slack, rate * max(1.0 - pull, 0.25)


@subroutine
def early_pull(wait: Duration, dist: Duration, event: bool, cap: float) -> tuple[float, float]:
    """How much further the core must run towards early switches, and the rate beyond it."""
    shift, slack, rate = _pull(dist, -1.0, wait.shape, event, cap)
    # The pull ends once the duration's z has crossed its bulk.
    crossed = (max(abs(dist.low), abs(dist.high)) - resolution(dist.tail)[1]) / max(
        abs(dist.lam), 1e-9
    )
    return min(shift / wait.shape, crossed) + slack / wait.shape, rate


@subroutine
def late_pull(
    wait: Duration, dist: Duration, event: bool, cap: float
) -> tuple[float, float, float]:
    rate = -wait.shape * depth_and_slope(wait, z_at(MARGIN, wait.tail), False)[1]
    shift, slack, slower = _pull(dist, 1.0, rate, event, cap)
    return shift, slack, min(rate / slower, 2.0)

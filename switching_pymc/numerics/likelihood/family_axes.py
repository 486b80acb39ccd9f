"""Each integral's axes for any family, from the range of each duration's z over a batch.

They rest on what the family says of its own bulk, and on its log density being concave in z: the
slope at an end of that range then bounds how hard a duration can pull the mass towards a tail.
"""

import math
from typing import NamedTuple

from ..arrays import Array
from ..elementary import fast_exp
from ..families.weibull import log_factor, resolution, z_at
from ..jit import inlined, subroutine
from .control import LARGEST_Z
from .layout import (
    GAIN,
    LAM_CONTROL,
    LAM_TREATED,
    NEVER_CONTROL,
    NEVER_TREATED,
    REST,
    SHAPE,
    SWITCH,
    SWITCHER_CONTROL,
    SWITCHER_TREATED,
    WAIT,
    tail_of,
)
from .nodes import nodes_on_line
from .rule import (
    LOG_RIGHT,
    MARGIN,
    NEGLIGIBLE,
    SINGLE_AXIS,
    STEP,
    WIDEST,
    core_extension,
    line,
    split,
    switcher_hazards,
    uneven_split,
    widen,
)


class Duration(NamedTuple):
    """`low` and `high` bound z over the whole length, and at a typical switch time."""

    shape: float
    tail: float
    lam: float
    low: float
    high: float


# The step on a split whose two ends are plain powers.
_SPLIT_STEP = 1.15


@subroutine
def _duration(theta: Array, block: int, lam: float, bounds: tuple[float, float]) -> Duration:
    return Duration(theta[SHAPE + block], tail_of(theta, block), lam, bounds[0], bounds[1])


@subroutine
def _depth_and_slope(law: Duration, z: float, ends: bool) -> tuple[float, float]:
    z = min(z, LARGEST_Z)
    value, slope, _ = log_factor(z, fast_exp(z), law.tail, 1.0 * ends)
    return -value, slope


@inlined
def _narrowing(hazard: float) -> float:
    """Deep in a tail, where the hazard in z is large, the peak is this much narrower."""
    return math.sqrt(1.0 + min(hazard, 100.0) / 12.0)


@subroutine
def _step(laws: tuple[Duration, ...], cap: float) -> tuple[float, float]:
    """The step that resolves these durations on a split, and how deep their sum may lie."""
    step, depth, hazard = math.inf, cap, cap
    for law in laws:
        own_depth, slope = _depth_and_slope(law, law.high, False)
        depth, hazard = min(depth, own_depth), min(hazard, -slope)
        steepest = max(law.shape, 2 * abs(law.lam), 1e-9)
        step = min(step, resolution(law.tail)[0] / steepest)
        power = steepest * max(_depth_and_slope(law, law.low, True)[1], 1.0)
        step = min(step, _SPLIT_STEP / max(power, 1.0) ** 0.2)
    return step / _narrowing(hazard), depth


@subroutine
def _past_bulk(law: Duration, z: float) -> float:
    """How far from the middle of a split the core must run to take in a duration's bulk."""
    return max(
        (max(z, 0.0) - resolution(law.tail)[1]) / law.shape, MARGIN / max(law.shape, 1.0) + 0.5
    )


@subroutine
def _cutoff(law: Duration, z: float, depth: float) -> float:
    """The log of the fraction of a length beyond which a duration has no mass that matters."""
    return (z_at(NEGLIGIBLE + 5.0 + depth, law.tail) - z) / law.shape


@subroutine
def _pull(
    law: Duration, side: float, rate: float, event: bool, cap: float
) -> tuple[float, float, float]:
    """What `lam` does to a tail of the log switch time that falls at `rate`, towards `side`.

    Returns how deep into the tail it may move the mass, how much deeper the tail must be before
    stretched steps can follow this duration, and the rate at which it then falls.
    """
    if abs(law.lam) < 1e-9:
        return 0.0, 0.0, rate
    z = law.low if law.lam * side > 0 else law.high
    depth, slope = _depth_and_slope(law, z, event)
    pull = max(law.lam * side * slope, 0.0) / rate
    shift = min(max(depth, 0.0), cap) * min(4 * pull**2, 1.0)
    slack = core_extension(rate, abs(law.lam) * STEP / resolution(law.tail)[0])
    return shift, slack, rate * max(1.0 - pull, 0.25)


@subroutine
def _early(wait: Duration, law: Duration, event: bool, cap: float) -> tuple[float, float]:
    """How much further the core must run towards early switches, and the rate beyond it."""
    shift, slack, rate = _pull(law, -1.0, wait.shape, event, cap)
    # The pull ends once the duration's z has crossed its bulk.
    crossed = (max(abs(law.low), abs(law.high)) - resolution(law.tail)[1]) / max(abs(law.lam), 1e-9)
    return min(shift / wait.shape, crossed) + slack / wait.shape, rate


@subroutine
def _late(wait: Duration, law: Duration, event: bool, cap: float) -> tuple[float, float, float]:
    rate = -wait.shape * _depth_and_slope(wait, z_at(MARGIN, wait.tail), False)[1]
    shift, slack, slower = _pull(law, 1.0, rate, event, cap)
    return shift, slack, min(rate / slower, 2.0)


@subroutine
def _deepest(log_caps: Array) -> float:
    largest = 0.0
    for value in log_caps:
        largest = max(largest, value)
    return math.exp(min(largest, LARGEST_Z))


@subroutine
def _sum_of_two(
    rest: Duration, gain: Duration, step: float, depth: float, event: bool, fineness: float
) -> Array:
    low, high = -_past_bulk(rest, rest.high), _past_bulk(gain, gain.high)
    rates = rest.shape, gain.shape if event else 1.0
    cutoff, gain_step = _cutoff(rest, rest.low, depth), _step((gain,), depth)[0]
    return uneven_split(low, high, rates[0], rates[1], cutoff, step, gain_step, fineness)


@subroutine
def never_axis(
    offsets: Array, event: bool, predictors: Array, theta: Array, fineness: float
) -> Array:
    first = second = (WIDEST, -WIDEST)
    for i in range(offsets.shape[1]):
        first = widen(
            first, predictors[NEVER_CONTROL, i] + theta[SHAPE + NEVER_CONTROL] * offsets[REST, i]
        )
        second = widen(
            second, predictors[NEVER_TREATED, i] + theta[SHAPE + NEVER_TREATED] * offsets[GAIN, i]
        )
    laws = _duration(theta, NEVER_CONTROL, 0.0, first), _duration(theta, NEVER_TREATED, 0.0, second)
    step, depth = _step(laws, math.inf)
    return _sum_of_two(laws[0], laws[1], step, depth, event, fineness)


@subroutine
def switch_time_nodes(
    offsets: Array, event: bool, predictors: Array, theta: Array, deepest: Array, fineness: float
) -> Array:
    """At ``kappa = 0``: log switch times, about each patient's own typical one."""
    lam, bounds, cap = theta[LAM_TREATED], (WIDEST, -WIDEST), _deepest(deepest)
    for i in range(offsets.shape[1]):
        z = predictors[SWITCHER_TREATED, i] + lam * offsets[WAIT, i]
        bounds = widen(bounds, z + theta[SHAPE + SWITCHER_TREATED] * offsets[GAIN, i])
    wait, gain = (
        _duration(theta, SWITCH, 0.0, (0.0, 0.0)),
        _duration(theta, SWITCHER_TREATED, lam, bounds),
    )
    step, left, right = resolution(wait.tail)
    early, early_rate = _early(wait, gain, event, cap)
    shift, slack, slowness = _late(wait, gain, event, cap)
    low = (left - 0.7) / wait.shape - early
    high = max(right, z_at(MARGIN + shift + slack, wait.tail)) / wait.shape
    end = z_at(MARGIN + shift + slack + NEGLIGIBLE * slowness, wait.tail) / wait.shape
    hazard = min(-_depth_and_slope(gain, gain.high, False)[1], cap)
    if shift > 1:
        hazard = max(hazard, -_depth_and_slope(wait, z_at(shift, wait.tail), False)[1])
    step = min(step / wait.shape, resolution(gain.tail)[0] / max(2 * abs(lam), 1e-9))
    step *= SINGLE_AXIS / _narrowing(hazard)
    return nodes_on_line(line(low - NEGLIGIBLE / early_rate, low, high, end, step, fineness))


@subroutine
def switcher_axes(
    offsets: Array, event: bool, predictors: Array, theta: Array, deepest: Array, fineness: float
) -> tuple[Array, Array]:
    """The axes of ``u`` and ``v``, wide enough for all these patients."""
    first = second = third = (WIDEST, -WIDEST)
    for i in range(offsets.shape[1]):
        z = switcher_hazards(offsets, predictors, theta, i)
        first, second, third = widen(first, z[0]), widen(second, z[1]), widen(third, z[2])
    wait, cap = _duration(theta, SWITCH, 0.0, first), _deepest(deepest)
    rest = _duration(theta, SWITCHER_CONTROL, theta[LAM_CONTROL], second)
    gain = _duration(theta, SWITCHER_TREATED, theta[LAM_TREATED], third)
    step, depth = _step((wait, rest, gain), cap)
    reach, early, late = _wait_reach(wait, (rest, gain), depth, cap, event)
    later_step = _step((_over(rest, 0.0, 0.0), _over(gain, 0.0, 0.0)), depth)[0]
    outer = uneven_split(*reach, step, later_step, fineness)

    # Both z move with lam * log(s). A late switch leaves less to split, so REST may fill all of it.
    earliest = early + NEGLIGIBLE / wait.shape
    rest_low = (
        rest.low + rest.shape * outer[LOG_RIGHT, -1] + min(-rest.lam * earliest, rest.lam * late)
    )
    rest = Duration(rest.shape, rest.tail, 0.0, rest_low, _over(rest, early, late).high)
    return outer, _sum_of_two(rest, _over(gain, early, late), later_step, depth, event, fineness)


@subroutine
def stretched_axis(
    offsets: Array, event: bool, predictors: Array, theta: Array, deepest: Array, fineness: float
) -> Array:
    """The axis of ``u`` where a time is a WAIT and a GAIN alone."""
    first = second = (WIDEST, -WIDEST)
    for i in range(offsets.shape[1]):
        z = switcher_hazards(offsets, predictors, theta, i)
        first, second = widen(first, z[0]), widen(second, z[2])
    wait, cap = _duration(theta, SWITCH, 0.0, first), _deepest(deepest)
    gain = _duration(theta, SWITCHER_TREATED, theta[LAM_TREATED], second)
    step, depth = _step((wait, gain), cap)
    reach = _wait_reach(wait, (gain,), depth, cap, event)[0]
    return split(*reach, step * SINGLE_AXIS, fineness)


@subroutine
def _over(law: Duration, early: float, late: float) -> Duration:
    """With its z at its highest over log switch times this far either side of the typical one."""
    return Duration(
        law.shape, law.tail, 0.0, law.low, law.high + max(-law.lam * early, law.lam * late)
    )


@subroutine
def _wait_reach(
    wait: Duration, later: tuple[Duration, ...], depth: float, cap: float, event: bool
) -> tuple[tuple[float, float, float, float, float], float, float]:
    """The first arguments of WAIT's `split`, and how far its core lies from typical times."""
    extension, rate, gentlest, high = 0.0, wait.shape, math.inf, 0.0
    to_end = max(wait.high, 0.0) / wait.shape
    for law in later:
        further, slower = _early(wait, law, event, cap)
        extension, rate = max(extension, further), min(rate, slower)
        depth += _late(wait, law, event, cap)[0]
        gentlest = min(gentlest, law.shape)
        high = max(high, _past_bulk(law, law.high + max(law.lam * to_end, 0.0)))
    low, cutoff = -_past_bulk(wait, wait.high) - extension, _cutoff(wait, wait.low, depth)
    reach = low, high, rate, gentlest if event else 1.0, cutoff
    return reach, _past_bulk(wait, 0.0) + extension, min(to_end, _cutoff(wait, 0.0, depth))

"""Each integral's axes for any family."""

import math

from ...numerics.arrays import Array
from ...numerics.jit import inlined, subroutine
from ..placeholders import resolution, z_at
from .control import LARGEST_Z
from .durations import (
    Duration,
    cutoff_of,
    depth_and_slope,
    duration_of,
    early_power,
    early_pull,
    late_pull,
    narrowing,
    past_bulk,
    past_peak,
    peak_step,
    steepened,
    steps_for,
)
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
    switcher_hazards,
    widen,
)
from .uneven import Steps, uneven_split


@subroutine
def _deepest(log_caps: Array) -> float:
    largest = 0.0
    for value in log_caps:
        largest = max(largest, value)
    return math.exp(min(largest, LARGEST_Z))


@subroutine
def _sum_of_two(
    rest: Duration,
    gain: Duration,
    step: float,
    power: float,
    depth: float,
    event: bool,
    fineness: float,
) -> Array:
    low = -past_peak(past_bulk(rest, rest.high), rest.shape, power)
    high = past_peak(past_bulk(gain, gain.high), gain.shape, power)
    rates = steepened(rest.shape, rest), steepened(gain.shape, gain) if event else 1.0
    right, far_right, _ = steps_for((gain,), depth)
    far_left = steps_for((rest,), depth)[1]
    steps = Steps(far_left, peak_step(step, power), peak_step(right, power), far_right)
    return uneven_split(low, high, *rates, cutoff_of(rest, rest.low, depth), steps, fineness)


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
    joint = (
        duration_of(theta, NEVER_CONTROL, 0.0, first),
        duration_of(theta, NEVER_TREATED, 0.0, second),
    )
    step, _, depth = steps_for(joint, math.inf)
    return _sum_of_two(joint[0], joint[1], step, early_power(joint, event), depth, event, fineness)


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
        duration_of(theta, SWITCH, 0.0, (0.0, 0.0)),
        duration_of(theta, SWITCHER_TREATED, lam, bounds),
    )
    step, left, right = resolution(wait.tail)
    early, early_rate = early_pull(wait, gain, event, cap)
    shift, slack, slowness = late_pull(wait, gain, event, cap)
    low = (left - 0.7) / wait.shape - early
    high = max(right, z_at(MARGIN + shift + slack, wait.tail)) / wait.shape
    end = z_at(MARGIN + shift + slack + NEGLIGIBLE * slowness, wait.tail) / wait.shape
    hazard = min(-depth_and_slope(gain, gain.high, False)[1], cap)
    if shift > 1:
        hazard = max(hazard, -depth_and_slope(wait, z_at(shift, wait.tail), False)[1])
    step = min(step / wait.shape, resolution(gain.tail)[0] / max(2 * abs(lam), 1e-9))
    step *= SINGLE_AXIS / narrowing(hazard)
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
    wait, cap = duration_of(theta, SWITCH, 0.0, first), _deepest(deepest)
    rest = duration_of(theta, SWITCHER_CONTROL, theta[LAM_CONTROL], second)
    gain = duration_of(theta, SWITCHER_TREATED, theta[LAM_TREATED], third)
    step, _, depth = steps_for((wait, rest, gain), cap)
    # A duration that is too short for the time pulls no deeper than another could take its place.
    caps = depth if rest.lam > 0 else cap, depth if gain.lam > 0 else cap
    reach, early, late = _wait_reach(wait, (rest, gain), depth, cap, caps, event)
    low, high, left_rate, right_rate, cutoff = reach
    power = early_power((wait, rest, gain), event)
    low, high = -past_peak(-low, wait.shape, power), past_peak(high, rest.shape + gain.shape, power)
    if event:
        right_rate = min(steepened(right_rate, rest), steepened(right_rate, gain))
    later_step, far_right, _ = steps_for((_over(rest, 0.0, 0.0), _over(gain, 0.0, 0.0)), depth)
    far_left = steps_for((wait, _through_lam(rest), _through_lam(gain)), cap)[1]
    steps = Steps(far_left, peak_step(step, power), peak_step(later_step, power), far_right)
    outer = uneven_split(low, high, steepened(left_rate, wait), right_rate, cutoff, steps, fineness)

    # Both z move with lam * log(s). A late switch leaves less to split, so REST may fill all of it.
    earliest = early + NEGLIGIBLE / wait.shape
    rest_low = (
        rest.low + rest.shape * outer[LOG_RIGHT, -1] + min(-rest.lam * earliest, rest.lam * late)
    )
    rest = Duration(rest.shape, rest.tail, 0.0, rest_low, _over(rest, early, late).high)
    gain = _over(gain, early, late)
    return outer, _sum_of_two(rest, gain, later_step, power, depth, event, fineness)


@subroutine
def _over(dist: Duration, early: float, late: float) -> Duration:
    """With its z at its highest over log switch times this far either side of the typical one."""
    return Duration(
        dist.shape, dist.tail, 0.0, dist.low, dist.high + max(-dist.lam * early, dist.lam * late)
    )


@inlined
def _through_lam(dist: Duration) -> Duration:
    """As it varies among early switches, which all leave it nearly the whole length."""
    return Duration(0.0, dist.tail, dist.lam, dist.low, dist.high)


@subroutine
def _wait_reach(
    wait: Duration,
    later: tuple[Duration, ...],
    depth: float,
    cap: float,
    early_caps: tuple[float, ...],
    event: bool,
) -> tuple[tuple[float, float, float, float, float], float, float]:
    """The first arguments of WAIT's `split`, and how far its core lies from typical times."""
    extension, rate, first, last = 0.0, wait.shape, (math.inf, 0.0), (0.0, 0.0)
    to_end = max(wait.high, 0.0) / wait.shape
    for k, dist in enumerate(later):
        further, slower = early_pull(wait, dist, event, early_caps[k])
        extension, rate = max(extension, further), min(rate, slower)
        depth += late_pull(wait, dist, event, cap)[0]
        past = past_bulk(dist, dist.high + max(dist.lam * to_end, 0.0))
        first = (past, dist.shape) if past < first[0] else first
        last = (past, dist.shape * STEP / resolution(dist.tail)[0]) if past > last[0] else last
    # The integrand falls once what is left is too short for one duration. The other's bulk then
    # needs even steps only if it is sharp.
    late_rate = first[1] if event else 1.0
    slack = max(core_extension(late_rate, last[1]) - MARGIN, 0.0)
    high = min(last[0], first[0] + slack / late_rate)
    low, cutoff = -past_bulk(wait, wait.high) - extension, cutoff_of(wait, wait.low, depth)
    reach = low, high, rate, late_rate, cutoff
    return reach, past_bulk(wait, 0.0) + extension, min(to_end, cutoff_of(wait, 0.0, depth))

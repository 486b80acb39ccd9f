"""The Weibull's axes for each integral, from the range of its cumulative hazards over a batch.

A patient's depth is about minus their log-likelihood: how far into a tail the mass may lie.
`deepest` caps its log.
"""

import math

from ...numerics.arrays import Array
from ...numerics.elementary import fast_exp, fast_log
from ...numerics.jit import inlined, subroutine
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
    split,
    switcher_hazards,
    widen,
)


@subroutine
def never_axis(
    offsets: Array, event: bool, predictors: Array, theta: Array, fineness: float
) -> Array:
    rest_shape, gain_shape = theta[SHAPE + NEVER_CONTROL], theta[SHAPE + NEVER_TREATED]
    rest = gain = depth = (WIDEST, -WIDEST)
    for i in range(offsets.shape[1]):
        log_rest = predictors[NEVER_CONTROL, i] + rest_shape * offsets[REST, i]
        log_gain = predictors[NEVER_TREATED, i] + gain_shape * offsets[GAIN, i]
        rest, gain = widen(rest, log_rest), widen(gain, log_gain)
        depth = widen(depth, min(log_rest, log_gain))
    return sum_of_two(rest[0], rest[1], rest_shape, gain[1], gain_shape, depth[1], event, fineness)


@subroutine
def switch_time_nodes(
    offsets: Array, event: bool, predictors: Array, theta: Array, deepest: Array, fineness: float
) -> Array:
    """At ``kappa = 0``: log switch times, about each patient's own typical one."""
    shape, lam = theta[SHAPE + SWITCH], theta[LAM_TREATED]
    gain = depth = (WIDEST, -WIDEST)
    for i in range(offsets.shape[1]):
        log_gain = predictors[SWITCHER_TREATED, i] + lam * offsets[WAIT, i]
        log_gain += theta[SHAPE + SWITCHER_TREATED] * offsets[GAIN, i]
        gain, depth = widen(gain, log_gain), widen(depth, min(log_gain, deepest[i]))
    rate = _early_rate(shape, 0.0, lam, event)
    low = -(MARGIN + 0.7) / shape - early_reach(lam, gain[0], gain[1], shape, rate, depth[1])
    end = cutoff(0.0, shape, depth[1])
    step = step_for(max(1.0, 2 * abs(lam) / shape), depth[1]) / shape * SINGLE_AXIS
    return nodes_on_line(line(low - NEGLIGIBLE / rate, low, math.inf, end, step, fineness))


@inlined
def _early_rate(switch_shape: float, rest_lam: float, gain_lam: float, event: bool) -> float:
    """The slowest rate at which the integrand may fall as ``log(s)`` does."""
    slowing = min(rest_lam, 0.0) + min(gain_lam, 0.0) if event else 0.0
    return max(switch_shape + slowing, switch_shape / 4)


@subroutine
def switcher_axes(
    offsets: Array, event: bool, predictors: Array, theta: Array, deepest: Array, fineness: float
) -> tuple[Array, Array]:
    """The axes of ``u`` and ``v``, wide enough for all these patients."""
    shape = theta[SHAPE + SWITCH]
    rest_shape, gain_shape = theta[SHAPE + SWITCHER_CONTROL], theta[SHAPE + SWITCHER_TREATED]
    rest_lam, gain_lam = theta[LAM_CONTROL], theta[LAM_TREATED]
    wait = rest = gain = depth = (WIDEST, -WIDEST)
    for i in range(offsets.shape[1]):
        log_wait, log_rest, log_gain = switcher_hazards(offsets, predictors, theta, i)
        wait, rest, gain = widen(wait, log_wait), widen(rest, log_rest), widen(gain, log_gain)
        depth = widen(depth, min(log_wait, log_rest, log_gain, deepest[i]))

    rate = _early_rate(shape, rest_lam, gain_lam, event)
    reach = max(
        early_reach(rest_lam, rest[0], rest[1], shape, rate, depth[1]),
        early_reach(gain_lam, gain[0], gain[1], shape, rate, depth[1]),
    )
    if reach * shape > MARGIN:
        # The bounds mix different patients, so a long reach is worth working out for each.
        reach = 0.0
        for i in range(offsets.shape[1]):
            log_wait, log_rest, log_gain = switcher_hazards(offsets, predictors, theta, i)
            own_depth = min(log_wait, log_rest, log_gain, deepest[i])
            for lam, log_hazard in ((rest_lam, log_rest), (gain_lam, log_gain)):
                reach = max(reach, early_reach(lam, log_hazard, log_hazard, shape, rate, own_depth))
        reach = reach if reach < WIDEST else WIDEST

    # As u nears 1, what is left passes the scale of one duration and then of the other. In between,
    # an event's density may fall slowly.
    cliffs = (past_cliff(rest[1], rest_shape), past_cliff(gain[1], gain_shape))
    gentle, steep = min(rest_shape, gain_shape), max(rest_shape, gain_shape)
    late_rate = gentle if event else 1.0
    beyond_first = core_extension(gentle, steep) / gentle - MARGIN if event else 0.0
    outer = split(
        -past_cliff(wait[1], shape) - reach,
        min(max(cliffs), min(cliffs) + max(beyond_first, 0.0)),
        rate,
        late_rate,
        cutoff(wait[0], shape, depth[1]),
        step_for(max(max(shape, steep), 2 * max(abs(rest_lam), abs(gain_lam))), depth[1]),
        fineness,
    )

    # The hazards move with lam * log(s), over the bulk of the switch times and over all of them.
    bulk = MARGIN + core_extension(shape, max(max(abs(rest_lam), abs(gain_lam)), 1e-9))
    early, late = max(bulk / shape, MARGIN / shape + reach), 1.0 / shape
    earliest, latest = early + NEGLIGIBLE / rate, cutoff(0.0, shape, depth[1])
    # A late switch leaves less to split, so REST may fill all of it.
    least_left = rest_shape * outer[LOG_RIGHT, -1]
    inner = sum_of_two(
        rest[0] + least_left + min(-rest_lam * earliest, rest_lam * latest),
        rest[1] + max(-rest_lam * early, rest_lam * late),
        rest_shape,
        gain[1] + max(-gain_lam * early, gain_lam * late),
        gain_shape,
        depth[1],
        event,
        fineness,
    )
    return outer, inner


@inlined
def step_for(steepest: float, log_depth: float) -> float:
    """The step for the largest shape involved, finer where a deep tail narrows the peak."""
    narrowing = math.sqrt(1.0 + min(fast_exp(log_depth), 100.0) / 12.0)
    return STEP / (max(steepest, 1.0) * narrowing)


@inlined
def cutoff(log_hazard: float, shape: float, log_depth: float) -> float:
    """The log of the fraction of a length beyond which a distribution has no mass that matters.

    `log_hazard` is its log cumulative hazard over the whole length. The integral itself may
    be as small as ``exp(-depth)``, so the distribution is followed that much further.
    """
    return (fast_log(NEGLIGIBLE + 5.0 + fast_exp(log_depth)) - log_hazard) / shape


@inlined
def past_cliff(log_hazard: float, shape: float) -> float:
    """How far from the middle of a split the core must run to take in a distribution's cliff."""
    return max((max(log_hazard, 0.0) + MARGIN) / shape, MARGIN / max(shape, 1.0) + 0.5)


@subroutine
def sum_of_two(
    rest_low: float,
    rest_high: float,
    rest_shape: float,
    gain_high: float,
    gain_shape: float,
    log_depth: float,
    event: bool,
    fineness: float,
) -> Array:
    """The axis for ``kappa * REST + GAIN``, from bounds on their log cumulative hazards."""
    return split(
        -past_cliff(rest_high, rest_shape),
        past_cliff(gain_high, gain_shape),
        rest_shape,
        gain_shape if event else 1.0,
        cutoff(rest_low, rest_shape, log_depth),
        step_for(max(rest_shape, gain_shape), log_depth),
        fineness,
    )


@subroutine
def early_reach(
    lam: float, low: float, high: float, switch_shape: float, rate: float, log_depth: float
) -> float:
    """How much further the core must run towards early switches because of one `lam`.

    A duration whose log cumulative hazard is between `low` and `high` at a typical switch time has
    a cliff in ``log(s)`` too. The integrand falls at `rate` on the way to it.
    """
    if abs(lam) < 1e-9:
        return 0.0
    slack = core_extension(rate, abs(lam))
    if lam < 0:
        return max(min((low - 1.0) / lam, slack / rate), 0.0)
    steepening, depth = fast_log(lam / switch_shape), fast_exp(log_depth)
    if switch_shape * (low + steepening - 1.5) / lam > depth + NEGLIGIBLE:
        return 0.0
    # With a small lam the cliff is so wide that the integrand fades well before its end: within
    # y / lam of its peak, where y**2 / (2 + y) = q.
    q = NEGLIGIBLE * lam / switch_shape
    past_peak = min((q + math.sqrt(q * q + 8 * q)) / 2, 1.5)
    to_cliff = min(high + steepening + 1.5, max(high + steepening, 0.0) + past_peak) / lam
    return max(min(to_cliff, (depth + slack) / switch_shape), 0.0)

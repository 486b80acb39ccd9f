"""Each integral's axes, from the range of the cumulative hazards over a batch of patients.

A patient's depth is about minus their log-likelihood: how far into a tail the mass may lie.
`deepest` caps its log.
"""

import math

from ..arrays import Array
from ..jit import inlined, subroutine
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
from .rule import (
    LOG_RIGHT,
    MARGIN,
    NEGLIGIBLE,
    core_extension,
    cutoff,
    early_reach,
    line,
    past_cliff,
    split,
    step_for,
    sum_of_two,
)
from .terms import NODE_LOG_WEIGHT, new_nodes

# Bounds on log hazards are kept within this, so that the rule stays finite.
_WIDEST = 2000.0
# With one axis nodes are cheap, so its step is this much finer.
_SINGLE_AXIS = 0.85


@inlined
def _widen(bounds: tuple[float, float], value: float) -> tuple[float, float]:
    value = max(min(value, _WIDEST), -_WIDEST)
    return min(bounds[0], value), max(bounds[1], value)


@subroutine
def never_axis(
    offsets: Array, event: bool, predictors: Array, theta: Array, fineness: float
) -> Array:
    rest_shape, gain_shape = theta[SHAPE + NEVER_CONTROL], theta[SHAPE + NEVER_TREATED]
    rest = gain = depth = (_WIDEST, -_WIDEST)
    for i in range(offsets.shape[1]):
        log_rest = predictors[NEVER_CONTROL, i] + rest_shape * offsets[REST, i]
        log_gain = predictors[NEVER_TREATED, i] + gain_shape * offsets[GAIN, i]
        rest, gain = _widen(rest, log_rest), _widen(gain, log_gain)
        depth = _widen(depth, min(log_rest, log_gain))
    return sum_of_two(rest[0], rest[1], rest_shape, gain[1], gain_shape, depth[1], event, fineness)


@subroutine
def switch_time_nodes(
    offsets: Array, event: bool, predictors: Array, theta: Array, deepest: Array, fineness: float
) -> Array:
    """At ``kappa = 0``: log switch times, about each patient's own typical one."""
    shape, lam = theta[SHAPE + SWITCH], theta[LAM_TREATED]
    gain = depth = (_WIDEST, -_WIDEST)
    for i in range(offsets.shape[1]):
        log_gain = predictors[SWITCHER_TREATED, i] + lam * offsets[WAIT, i]
        log_gain += theta[SHAPE + SWITCHER_TREATED] * offsets[GAIN, i]
        gain, depth = _widen(gain, log_gain), _widen(depth, min(log_gain, deepest[i]))
    rate = _early_rate(shape, 0.0, lam, event)
    low = -(MARGIN + 0.7) / shape - early_reach(lam, gain[0], gain[1], shape, rate, depth[1])
    end = cutoff(0.0, shape, depth[1])
    step = step_for(max(1.0, 2 * abs(lam) / shape), depth[1]) / shape * _SINGLE_AXIS
    log_waits, log_weights = line(low - NEGLIGIBLE / rate, low, math.inf, end, step, fineness)
    nodes = new_nodes(len(log_waits))
    for j in range(len(log_waits)):
        nodes[WAIT, j], nodes[NODE_LOG_WEIGHT, j] = log_waits[j], log_weights[j]
    return nodes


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
    wait = rest = gain = depth = (_WIDEST, -_WIDEST)
    for i in range(offsets.shape[1]):
        log_wait, log_rest, log_gain = _switcher_hazards(offsets, predictors, theta, i)
        wait, rest, gain = _widen(wait, log_wait), _widen(rest, log_rest), _widen(gain, log_gain)
        depth = _widen(depth, min(log_wait, log_rest, log_gain, deepest[i]))

    rate = _early_rate(shape, rest_lam, gain_lam, event)
    reach = max(
        early_reach(rest_lam, rest[0], rest[1], shape, rate, depth[1]),
        early_reach(gain_lam, gain[0], gain[1], shape, rate, depth[1]),
    )
    if reach * shape > MARGIN:
        # The bounds mix different patients, so a long reach is worth working out for each.
        reach = 0.0
        for i in range(offsets.shape[1]):
            log_wait, log_rest, log_gain = _switcher_hazards(offsets, predictors, theta, i)
            own_depth = min(log_wait, log_rest, log_gain, deepest[i])
            for lam, log_hazard in ((rest_lam, log_rest), (gain_lam, log_gain)):
                reach = max(reach, early_reach(lam, log_hazard, log_hazard, shape, rate, own_depth))
        reach = reach if reach < _WIDEST else _WIDEST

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
def _switcher_hazards(
    offsets: Array, predictors: Array, theta: Array, i: int
) -> tuple[float, float, float]:
    """The three log cumulative hazards over a patient's whole time, at a typical switch time."""
    wait = predictors[SWITCH, i] + theta[SHAPE + SWITCH] * offsets[WAIT, i]
    typical = offsets[WAIT, i] - max(wait, 0.0) / theta[SHAPE + SWITCH]
    rest = predictors[SWITCHER_CONTROL, i] + theta[SHAPE + SWITCHER_CONTROL] * offsets[REST, i]
    gain = predictors[SWITCHER_TREATED, i] + theta[SHAPE + SWITCHER_TREATED] * offsets[GAIN, i]
    return wait, rest + theta[LAM_CONTROL] * typical, gain + theta[LAM_TREATED] * typical

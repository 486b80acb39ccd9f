"""Quadrature rules that follow the mass of a duration.

Each is the trapezoid rule in a logit: evenly spaced wherever a distribution has its mass, and
stretched in the tails, which also absorbs the singular ends of shapes below 1.
"""

import math

from ...numerics.arrays import Array
from ...numerics.elementary import fast_exp, fast_log
from ...numerics.jit import inlined, subroutine
from ..placeholders import log_factor, needs_z, z_at

MOST_NODES = 512
TINY = 1e-300
CERTAIN = 600.0  # a z that leaves no survivor
# The columns of a row of distributions. A fineness above 1 divides the step.
S_SHAPE, V_SHAPE, W_SHAPE, V_LAM, W_LAM, FINENESS, S_TAIL, V_TAIL, W_TAIL, KAPPA = range(10)

_STEP = 0.65  # in the log of the steepest cumulative hazard
_STRETCH = 2.4  # steps in which the spacing of a tail grows by a factor of e
_MARGIN = 3.0  # steps between the mass and the start of a tail
_BULK = 0.7  # the cumulative hazard of S at its median
_TAIL = 14.0  # a tail ends where it holds exp(-_TAIL)


@inlined
def safe_log(value: float) -> float:
    return fast_log(max(value, TINY))


@inlined
def cumulative_hazard(odds: float, tail: float) -> float:
    """At ``z = log(odds)``."""
    return -log_factor(safe_log(odds) if needs_z else 0.0, odds, tail, 0.0)[0]


@inlined
def log_density_over_odds(odds: float, tail: float) -> float:
    z = safe_log(odds) if needs_z else 0.0
    return log_factor(z, odds, tail, 1.0)[0] - z


@subroutine
def _hazard_at(time: float, dist: Array, rate: float) -> float:
    z = rate + dist[S_SHAPE] * math.log(time) if time > 0 else -math.inf
    if not -700.0 < z < CERTAIN:
        return 0.0 if z < 0 else math.inf
    return cumulative_hazard(math.exp(z), dist[S_TAIL])


@subroutine
def _time_beyond(start: float, further: float, dist: Array, rate: float) -> float:
    """When the cumulative hazard of ``S`` has grown by `further` since `start`."""
    z = z_at(_hazard_at(start, dist, rate) + further, dist[S_TAIL])
    return math.exp((z - rate) / dist[S_SHAPE])


@subroutine
def logit_rule(
    left: float, right: float, steepest: float, flattest: float, slowness: float, rule: Array
) -> int:
    """Put ``log u``, ``log(1 - u)`` and the weights for ``d logit(u)`` in the rows of `rule`.

    The spacing is even from the logit `left` to the logit `right`, and grows beyond them at a
    pace divided by `slowness`. Returns the number of nodes, a multiple of 4.
    """
    step = _STEP / max(steepest, 0.8)
    left = min(left, 0.0) - _MARGIN * step
    right = max(min(right, 30.0), 0.0) + _MARGIN * step
    scale = _STRETCH * slowness * step
    first = left - scale * math.log1p(_TAIL / min(flattest, 1.0) / scale)
    last = right + scale * math.log1p(_TAIL / scale)
    count = 4 * int(min((last - first) / step / 4 + 1, MOST_NODES / 4))
    step = (last - first) / (count - 1)
    for j in range(count):
        even = first + step * j
        below, above = fast_exp((left - even) / scale), fast_exp((even - right) / scale)
        logit = even + scale * (above - below)
        shared = fast_log(1.0 + fast_exp(-abs(logit)))
        rule[0, j] = min(logit, 0.0) - shared
        rule[1, j] = min(-logit, 0.0) - shared
        rule[2, j] = 1.0 + below + above
    return count


@subroutine
def switch_rule(
    dist: Array,
    rates: Array,
    v_rate: float,
    w_rate: float,
    span: Array,
    rule: Array,
    times: Array,
    mass: Array,
) -> int:
    """Fill `times` with switch times, and ``mass[time, rate]`` with their chances in the window.

    `span` holds the window, then the part of it to cover. `v_rate` and `w_rate` are the highest
    log rates of ``V`` and ``W``, whose short lives make the integrand turn near the ends.
    """
    shape, fineness = dist[S_SHAPE], dist[FINENESS]
    low, high, start, end = span[0], span[1], span[2], span[3]
    spent = _time_beyond(start, 2 * _TAIL, dist, rates[0])
    width = max(min(end, spent, 1e300) - start, 1e-14 * start, TINY)
    bulk = min(_time_beyond(start, _BULK, dist, rates[-1]) - start, width)
    log_width, log_end = safe_log(width), safe_log(start + width)
    v_scale = -(v_rate + dist[V_LAM] * log_end) / dist[V_SHAPE]
    w_scale = -(w_rate + dist[W_LAM] * safe_log(start + bulk)) / dist[W_SHAPE]
    lam = max(abs(dist[V_LAM]), abs(dist[W_LAM]))
    count = logit_rule(
        max(min(safe_log(bulk), w_scale), safe_log(max(bulk, 1e-14 * start)) - 30.0) - log_width,
        log_width - v_scale if end <= spent else 0.0,
        fineness * max(shape, dist[V_SHAPE], dist[W_SHAPE], 1.5 * lam),
        shape,
        # Through lam, the integrand keeps turning far into the tail of early switches.
        fineness * min(max(1.0, 2 * lam / shape), 4.0),
        rule,
    )
    for j in range(count):
        times[j] = max(start + width * fast_exp(rule[0, j]), TINY)
        log_time = fast_log(times[j])
        rule[2, j] = fast_log(rule[2, j]) + rule[0, j] + rule[1, j] + log_width - log_time
        rule[0, j] = shape * log_time
    for k in range(len(rates)):
        at_start, at_low = _hazard_at(start, dist, rates[k]), _hazard_at(low, dist, rates[k])
        total = TINY
        for j in range(count):
            z = min(rates[k] + rule[0, j], CERTAIN)
            log_density = log_factor(z, fast_exp(z), dist[S_TAIL], 1.0)[0]
            rule[1, j] = fast_exp(min(rule[2, j] + log_density + at_start, CERTAIN))
            total += rule[1, j]
        rule[1, 0] += TINY
        exact = math.exp(at_low - at_start) * math.expm1(at_start - _hazard_at(end, dist, rates[k]))
        exact /= math.expm1(at_low - _hazard_at(high, dist, rates[k]))
        for j in range(count):
            mass[j, k] = exact * (rule[1, j] / total)
    return count

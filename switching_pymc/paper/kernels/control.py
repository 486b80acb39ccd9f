"""The arm in which switching is seen, where the likelihood has a closed form."""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.elementary import fast_exp, fast_log
from ...numerics.jit import inlined, subroutine
from ..placeholders import log_factor
from .batches import HAD_EVENT, HAD_SWITCH, HAS_REST, LOG_REST, LOG_TIME, LOG_WAIT
from .layout import (
    LAM_CONTROL,
    NEVER,
    NEVER_CONTROL,
    RESULTS,
    SHAPE,
    SWITCH,
    SWITCHER_CONTROL,
    TAILS,
    VALUE,
    tail_of,
)

# A log rate whose exponential is 0.
_NO_HAZARD = -1e4
# Keeps products of hazards finite. Survival is 0 long before.
LARGEST_Z = 600.0


@subroutine
def strata_shares(logit: Array) -> tuple[Array, Array, Array]:
    """``p``, ``log(p)`` and ``log(1 - p)``."""
    p, log_p, log_q = np.empty(len(logit)), np.empty(len(logit)), np.empty(len(logit))
    differing = 0
    for i in range(len(logit)):
        differing += logit[i] != logit[0]
    for i in range(len(logit) if differing else 1):
        share, log_total = mix(logit[i], 0.0)
        p[i], log_p[i], log_q[i] = share, logit[i] - log_total, -log_total
    if not differing:
        p[:], log_p[:], log_q[:] = p[0], log_p[0], log_q[0]
    return p, log_p, log_q


@inlined
def mix(first: float, second: float) -> tuple[float, float]:
    """For two log terms, the first one's share of their sum, and the log of the sum."""
    ratio = fast_exp(-abs(first - second))
    larger = first if first > second else second
    return (1.0 if first > second else ratio) / (1.0 + ratio), larger + fast_log(1.0 + ratio)


@subroutine
def control_arm(fields: Array, predictors: Array, theta: Array, summed: bool) -> Array:
    """A result for each patient of a batch or, if `summed`, one column with their sum.

    Known never-switchers come first, then those who may be either, then known switchers. So each
    duration concerns one stretch of the batch.
    """
    event, switched, n = fields[HAD_EVENT], fields[HAD_SWITCH], fields.shape[1]
    log_t, log_s, log_rest = fields[LOG_TIME], fields[LOG_WAIT], fields[LOG_REST]
    a = b = np.intp(0)
    for i in range(n):
        a += event[i] > switched[i]
        b += switched[i] == 0
    p, log_p, log_q = strata_shares(predictors[NEVER])
    rest_rate, has_rest, lam = predictors[SWITCHER_CONTROL], fields[HAS_REST], theta[LAM_CONTROL]
    for i in range(n):
        rest_rate[i] = rest_rate[i] + lam * log_s[i] if has_rest[i] else _NO_HAZARD

    # Short loops over few arrays, because those vectorise.
    never = _block(
        np.intp(NEVER_CONTROL), log_t[:b], event[:b], predictors[NEVER_CONTROL][:b], theta
    )
    wait = _block(np.intp(SWITCH), log_s[a:], switched[a:], predictors[SWITCH][a:], theta)
    rest = _block(np.intp(SWITCHER_CONTROL), log_rest[b:], event[b:], rest_rate[b:], theta)
    _add(log_p, never[0])
    _add(log_q[a:], wait[0])
    _add(log_q[b:], rest[0])
    ones, share, other = np.ones(n), np.ones(n), np.empty(n)
    mixed, as_never, as_switcher = share[a:b], log_p[a:b], log_q[a:b]
    for i in range(len(mixed)):
        mixed[i], as_never[i] = mix(as_never[i], as_switcher[i])
    for i in range(n):
        share[i] = share[i] if i < b else 0.0
        other[i], p[i] = 1.0 - share[i], share[i] - p[i]

    result = np.zeros((RESULTS, 1 if summed else n))
    _gather(result[VALUE], np.intp(0), ones, log_p[:b], 1.0)
    _gather(result[VALUE], b, ones, log_q[b:], 1.0)
    _gather(result[NEVER], np.intp(0), ones, p, 1.0)
    _gather(result[LAM_CONTROL], b, rest[1], log_s[b:], 1.0)
    # As plain integers, the blocks share one compiled function.
    _score(result, np.intp(NEVER_CONTROL), np.intp(0), share, event[:b], never, log_t[:b], theta)
    _score(result, np.intp(SWITCH), a, other[a:], switched[a:], wait, log_s[a:], theta)
    _score(result, np.intp(SWITCHER_CONTROL), b, ones, event[b:], rest, log_rest[b:], theta)
    return result


@inlined
def _block(
    block: int, log_time: Array, ended: Array, log_rate: Array, theta: Array
) -> tuple[Array, Array, Array]:
    return duration(log_time, ended, log_rate, theta[SHAPE + block], tail_of(theta, block))


@subroutine
def _add(totals: Array, values: Array) -> None:
    for i in range(len(values)):
        totals[i] += values[i]


@subroutine
def _gather(row: Array, first: int, weights: Array, values: Array, scale: float) -> None:
    """Add weighted values to a row from `first` on, or their sum if it has one column."""
    if len(row) == 1:
        total = 0.0
        for i in range(len(values)):
            total += weights[i] * values[i]
        row[0] += scale * total
    else:
        stretch = row[first:]
        for i in range(len(values)):
            stretch[i] += scale * weights[i] * values[i]


@subroutine
def duration(
    log_time: Array, ended: Array, log_rate: Array, shape: float, tail: float
) -> tuple[Array, Array, Array]:
    """The log density where `ended`, else the log survival, and its derivatives in z and tail."""
    n, log_shape = len(ended), math.log(shape)
    value, by_z, by_tail = np.empty(n), np.empty(n), np.empty(n if TAILS else 0)
    for i in range(n):
        z = log_rate[i] + shape * log_time[i]
        z = LARGEST_Z if z > LARGEST_Z else z
        factor = log_factor(z, fast_exp(z), tail, ended[i])
        value[i], by_z[i] = factor[0] + ended[i] * (log_shape - log_time[i]), factor[1]
        if TAILS:
            by_tail[i] = factor[2]
    return value, by_z, by_tail


@subroutine
def _score(
    result: Array,
    block: int,
    first: int,
    share: Array,
    ended: Array,
    factors: tuple[Array, Array, Array],
    log_time: Array,
    theta: Array,
) -> None:
    """The derivatives of a `duration` in its parameters, times its stratum's share."""
    _, by_z, by_tail = factors
    _gather(result[block], first, share, by_z, 1.0)
    for i in range(len(by_z)):
        by_z[i] *= log_time[i]
    _gather(result[SHAPE + block], first, share, by_z, 1.0)
    _gather(result[SHAPE + block], first, share, ended, 1 / theta[SHAPE + block])
    if TAILS:
        _gather(result[VALUE + block], first, share, by_tail, 1.0)

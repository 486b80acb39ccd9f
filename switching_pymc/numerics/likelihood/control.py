"""The arm in which switching is seen, where the likelihood has a closed form."""

import math

import numpy as np

from ..arrays import Array
from ..families.weibull import log_factor
from ..jit import fast_exp, fast_log, inlined, subroutine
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
def control_arm(fields: Array, predictors: Array, theta: Array) -> Array:
    """A result for each patient of a batch."""
    event, switched, n = fields[HAD_EVENT], fields[HAD_SWITCH], fields.shape[1]
    log_t, log_s, log_rest = fields[LOG_TIME], fields[LOG_WAIT], fields[LOG_REST]
    never_shape, switch_shape = theta[SHAPE + NEVER_CONTROL], theta[SHAPE + SWITCH]
    rest_shape, lam = theta[SHAPE + SWITCHER_CONTROL], theta[LAM_CONTROL]
    p, log_p, log_q = strata_shares(predictors[NEVER])

    # Short loops over few arrays, because those vectorise.
    never = duration(
        log_t, event, predictors[NEVER_CONTROL], never_shape, tail_of(theta, NEVER_CONTROL)
    )
    wait = duration(log_s, switched, predictors[SWITCH], switch_shape, tail_of(theta, SWITCH))
    rest_rate = np.empty(n)
    for i in range(n):
        log_rate = predictors[SWITCHER_CONTROL, i] + lam * log_s[i]
        rest_rate[i] = log_rate if fields[HAS_REST, i] else _NO_HAZARD
    rest = duration(log_rest, event, rest_rate, rest_shape, tail_of(theta, SWITCHER_CONTROL))

    share, value = np.empty(n), np.empty(n)
    for i in range(n):
        as_never = -math.inf if switched[i] > 0 else log_p[i] + never[0][i]
        as_switcher = -math.inf if event[i] > switched[i] else log_q[i] + wait[0][i] + rest[0][i]
        share[i], value[i] = mix(as_never, as_switcher)

    result = np.zeros((RESULTS, n))
    for i in range(n):
        result[VALUE, i], result[NEVER, i] = value[i], share[i] - p[i]
    _score(result, NEVER_CONTROL, share, event, never, log_t, never_shape)
    for i in range(n):
        share[i] = 1.0 - share[i]
    _score(result, SWITCH, share, switched, wait, log_s, switch_shape)
    _score(result, SWITCHER_CONTROL, share, event, rest, log_rest, rest_shape)
    for i in range(n):
        result[LAM_CONTROL, i] = result[SWITCHER_CONTROL, i] * log_s[i]
    return result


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
    share: Array,
    ended: Array,
    factors: tuple[Array, Array, Array],
    log_time: Array,
    shape: float,
) -> None:
    """The derivatives of a `duration` in its parameters, times its stratum's share."""
    _, by_z, by_tail = factors
    for i in range(len(share)):
        result[block, i] = score = share[i] * by_z[i]
        result[SHAPE + block, i] = score * log_time[i] + share[i] * ended[i] / shape
    for i in range(len(by_tail)):
        result[VALUE + block, i] = share[i] * by_tail[i]

"""The time-ratio model's likelihood: the paper's kernel with another treated arm.

The treated blocks hold the control arm's parameters again, and the last three extras are the
never-switchers' ratio ``r`` and the two departures. A treated never-switcher's time is ``r`` times
a GAIN, and a switcher's is ``r_b WAIT + r_a GAIN``, split at ``r_b WAIT = t u``.
"""

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..elementary import fast_log
from ..families.family import Family
from ..jit import subroutine
from . import family_sums, paper
from .control import strata_shares
from .family_axes import stretched_axis
from .layout import (
    GAIN,
    LAM_TREATED,
    NEVER,
    NEVER_TREATED,
    RESULTS,
    SHAPE,
    SWITCH,
    SWITCHER_TREATED,
    VALUE,
    WAIT,
    extras,
)
from .nodes import ABSENT, ENDS, OUTLASTS, new_nodes
from .terms import add_term, term_sums
from .treated import LOG_ZERO, product

evaluate = paper.evaluate


def bindings(family: type[Family]) -> dict[Any, Any]:
    return extras(family, of_model=3) | {
        paper.treated_arm: stretched_arm,
        term_sums: family_sums.term_sums,
        family_sums.DOUBLE_INTEGRALS: False,
    }


def kernel_axis(heterogeneity: Any, mirrored: bool) -> Any:
    """One number for the kernel. Its sign says whether the ratios are to be inverted."""
    return (-1.0 if mirrored else 1.0) * (1 + heterogeneity)


@subroutine
def stretched_arm(
    log_time: Array,
    event: bool,
    predictors: Array,
    theta: Array,
    tie: float,
    fineness: float,
    meter: Array,
) -> Array:
    """A result for each of some patients who all had an event, or were all censored."""
    n, sign, heterogeneity = len(log_time), math.copysign(1.0, tie), abs(tie) - 1.0
    if not (heterogeneity >= 0 and theta[-3] > 0):
        return np.full((RESULTS, n), np.nan)
    log_never = sign * math.log(theta[-3])
    log_before = log_never + sign * heterogeneity * theta[-2]
    log_after = sign * heterogeneity * theta[-1]
    result, offsets = np.zeros((RESULTS, n)), np.zeros((3, n))
    p, log_p, log_q = strata_shares(predictors[NEVER])
    for i in range(n):
        result[VALUE, i], offsets[GAIN, i] = LOG_ZERO, log_time[i] - log_never
    last, whole = ENDS if event else OUTLASTS, new_nodes(1)
    # In a list, the parts lose their literal types, so that add_term compiles only once.
    terms = [((ABSENT, ABSENT, last), whole)]
    for parts, nodes in terms:
        add_term(result, np.bool_(False), parts, nodes, offsets, log_p, predictors, theta, meter)

    deepest = np.empty(n)
    for i in range(n):
        offsets[WAIT, i], offsets[GAIN, i] = log_time[i] - log_before, log_time[i] - log_after
        deepest[i] = fast_log(max(log_q[i] - result[VALUE, i], 1.0))
    split = stretched_axis(offsets, event, predictors, theta, deepest, fineness)
    terms = [((ENDS, ABSENT, last), product(split, np.zeros((3, 1)), event))]
    if not event:
        terms.append(((OUTLASTS, ABSENT, ABSENT), whole))
    for parts, nodes in terms:
        add_term(result, np.bool_(True), parts, nodes, offsets, log_q, predictors, theta, meter)

    for i in range(n):
        result[NEVER, i] -= p[i]
        result[VALUE, i] -= log_time[i] if event else 0.0
        # A log ratio enters only through the z of the durations that it stretches.
        by_never = -theta[SHAPE + NEVER_TREATED] * result[NEVER_TREATED, i]
        by_after = -theta[SHAPE + SWITCHER_TREATED] * result[SWITCHER_TREATED, i]
        by_before = -theta[SHAPE + SWITCH] * result[SWITCH, i]
        by_before -= theta[LAM_TREATED] * result[SWITCHER_TREATED, i]
        result[RESULTS - 3, i] = sign * (by_never + by_before) / theta[-3]
        result[RESULTS - 2, i] = sign * heterogeneity * by_before
        result[RESULTS - 1, i] = sign * heterogeneity * by_after
    return result

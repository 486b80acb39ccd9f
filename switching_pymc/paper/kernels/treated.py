"""The arm in which switching is hidden: the stratum, the switch time and ``Y0`` are integrated out.

The time ``t`` is split into ``kappa * WAIT = t u``, ``kappa * REST = t (1 - u) v`` and
``GAIN = t (1 - u) (1 - v)``. A never-switcher has no WAIT. For an event all the durations end; a
patient is censored when, for some duration, those before it end and it outlasts what is left.
"""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.elementary import fast_log
from ...numerics.jit import subroutine
from ..placeholders import Placeholder
from .control import strata_shares
from .layout import GAIN, NEVER, REST, RESULTS, SHAPE, SWITCH, VALUE, WAIT
from .nodes import ABSENT, ENDS, NODE_LOG_WEIGHT, OUTLASTS, new_nodes
from .rule import LOG_LEFT, LOG_RIGHT, LOG_WEIGHT, MOST_NODES
from .terms import add_term

# Those of `weibull_axes` or of `family_axes`.
never_axis, switch_time_nodes, switcher_axes = Placeholder(), Placeholder(), Placeholder()
# Below this, kappa * Y0 is lost in rounding.
_SMALLEST_KAPPA = 1e-30
# Finite, so that adding an empty term to an empty sum gives no NaN.
LOG_ZERO = -1e305


@subroutine
def treated_arm(
    log_time: Array,
    event: bool,
    predictors: Array,
    theta: Array,
    kappa: float,
    fineness: float,
    meter: Array,
) -> Array:
    """A result for each of some patients who all had an event, or were all censored."""
    n = len(log_time)
    result, offsets = np.zeros((RESULTS, n)), np.empty((3, n))
    p, log_p, log_q = strata_shares(predictors[NEVER])
    if not 0 <= kappa <= 1:
        return np.full((RESULTS, n), np.nan)
    independent = kappa < _SMALLEST_KAPPA
    log_kappa = 0.0 if independent else math.log(kappa)
    for i in range(n):
        result[VALUE, i] = LOG_ZERO
        offsets[GAIN, i] = log_time[i]
        offsets[WAIT, i] = offsets[REST, i] = log_time[i] - log_kappa
        if independent:
            # About the patient's typical log switch time, rounded so that the nodes stand still.
            typical = -predictors[SWITCH, i] / theta[SHAPE + SWITCH]
            offsets[WAIT, i] = np.floor(16 * typical + 0.37) / 16

    last, whole, unsplit = ENDS if event else OUTLASTS, new_nodes(1), np.zeros((3, 1))
    if independent:
        terms = [((ABSENT, ABSENT, last), whole)]
    else:
        axis = never_axis(offsets, event, predictors, theta, fineness)
        terms = [((ABSENT, ENDS, last), product(unsplit, axis, event))]
        if not event:
            terms.append(((ABSENT, OUTLASTS, ABSENT), whole))
    for parts, nodes in terms:
        add_term(result, np.bool_(False), parts, nodes, offsets, log_p, predictors, theta, meter)

    # Switchers' mass need not be followed much deeper than what never-switchers already explain.
    deepest = np.empty(n)
    for i in range(n):
        deepest[i] = fast_log(max(log_q[i] - result[VALUE, i], 1.0))
    if independent:
        waits = switch_time_nodes(offsets, event, predictors, theta, deepest, fineness)
        terms = [((ENDS, ABSENT, last), waits)]
    else:
        outer, inner = switcher_axes(offsets, event, predictors, theta, deepest, fineness)
        if outer.shape[1] * inner.shape[1] > MOST_NODES * fineness**4:
            inner = np.full((3, 2), np.nan)
        terms = [((ENDS, ENDS, last), product(outer, inner, event))]
        if not event:
            terms.append(((OUTLASTS, ABSENT, ABSENT), whole))
            terms.append(((ENDS, OUTLASTS, ABSENT), product(outer, unsplit, event)))
    for parts, nodes in terms:
        add_term(result, np.bool_(True), parts, nodes, offsets, log_q, predictors, theta, meter)

    for i in range(n):
        result[NEVER, i] -= p[i]
        if event:
            result[VALUE, i] -= log_time[i]
    return result


@subroutine
def product(outer: Array, inner: Array, event: bool) -> Array:
    """The nodes of ``u`` by ``v``, weighted for densities in log time."""
    across = inner.shape[1]
    nodes = new_nodes(outer.shape[1] * across)
    for i in range(outer.shape[1]):
        for j in range(across):
            node, log_gain = i * across + j, outer[LOG_RIGHT, i] + inner[LOG_RIGHT, j]
            nodes[WAIT, node] = outer[LOG_LEFT, i]
            nodes[REST, node] = outer[LOG_RIGHT, i] + inner[LOG_LEFT, j]
            nodes[GAIN, node] = log_gain
            # The Jacobian (1 - u) (1 - v) cancels against the 1 / GAIN in an event's density.
            jacobian = 0.0 if event else log_gain
            nodes[NODE_LOG_WEIGHT, node] = outer[LOG_WEIGHT, i] + inner[LOG_WEIGHT, j] + jacobian
    return nodes

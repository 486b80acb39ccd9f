"""One term of a treated patient's likelihood: a weighted sum of products of Weibull factors.

At a node, each of the three durations contributes its survival ``exp(-H)``, or, if it ends there,
its density in log time, ``shape * H * exp(-H)``. A cumulative hazard ``H`` is the product of a
factor for the patient and one for the node, so a patient costs one ``exp`` a node.
"""

import math

import numpy as np

from ..arrays import Array
from ..jit import fast_exp, fast_log, subroutine
from .control import mix
from .layout import (
    GAIN,
    LAM_CONTROL,
    LAM_TREATED,
    NEVER,
    NEVER_CONTROL,
    NEVER_TREATED,
    PARAMETERS,
    REST,
    SHAPE,
    SWITCH,
    SWITCHER_CONTROL,
    SWITCHER_TREATED,
    VALUE,
    WAIT,
)

# The part that a duration plays in a term.
ABSENT, OUTLASTS, ENDS = range(3)
# Rows WAIT, REST and GAIN of the nodes hold log durations, less the patient's offset.
NODE_LOG_WEIGHT = 3
# Nodes are padded to a multiple of this, so that the vectorised loop leaves no remainder.
_PADDING = 8
# Keeps products of hazards finite. Survival is 0 long before.
_LARGEST_LOG_HAZARD = 600.0
# A term below exp(-_DEEPEST) counts as 0: rounding would swamp its exponent.
_DEEPEST = 1e10


@subroutine
def new_nodes(count: int) -> Array:
    return np.zeros((4, count))


@subroutine
def add_term(
    result: Array,
    switchers: bool,
    parts: tuple[int, int, int],
    nodes: Array,
    offsets: Array,
    log_share: Array,
    predictors: Array,
    theta: Array,
) -> None:
    """Add one term to each patient's likelihood, and mix its gradient into their result.

    Row `NEVER` of the result gathers the never-switcher terms' share of the likelihood.
    """
    if switchers:
        blocks, lams = (SWITCH, SWITCHER_CONTROL, SWITCHER_TREATED), theta[LAM_CONTROL:PARAMETERS]
    else:
        blocks, lams = (SWITCH, NEVER_CONTROL, NEVER_TREATED), np.zeros(2)
    shapes = (theta[SHAPE + blocks[WAIT]], theta[SHAPE + blocks[REST]], theta[SHAPE + blocks[GAIN]])
    slopes = (0.0, lams[0], lams[1])
    table, peaks, log_scale = _tabulate(nodes, parts, shapes, slopes)
    ends = (1.0 * (parts[WAIT] == ENDS), 1.0 * (parts[REST] == ENDS), 1.0 * (parts[GAIN] == ENDS))

    patients = result.shape[1]
    hazards, log_factor = np.zeros((3, patients)), log_share.copy()
    for k in range(3):
        if parts[k] != ABSENT:
            for i in range(patients):
                log_hazard = predictors[blocks[k], i] + peaks[k]
                log_hazard += shapes[k] * offsets[k, i] + slopes[k] * offsets[WAIT, i]
                log_hazard = _LARGEST_LOG_HAZARD if log_hazard > _LARGEST_LOG_HAZARD else log_hazard
                hazards[k, i] = fast_exp(log_hazard)
                log_factor[i] += ends[k] * log_hazard

    totals, sums = np.ones(patients), np.zeros((8, patients))
    if nodes.shape[1] == 1:
        # A closed form, whose one node is at log duration 0.
        for k in range(3):
            for i in range(patients):
                sums[k, i] = ends[k] - hazards[k, i]
                log_factor[i] -= hazards[k, i]
    else:
        for i in range(patients):
            own, floor = (hazards[WAIT, i], hazards[REST, i], hazards[GAIN, i]), 0.0
            while True:
                totals[i] = _weighted_sums(sums, i, table, own, ends, floor)
                if totals[i] > 1e-250 or floor != 0.0:
                    break
                floor = _least_hazard(table, own) + 1.0
                if floor > _DEEPEST:
                    break
            log_factor[i] -= floor

    shares, means = np.empty(patients), np.empty(patients)
    for i in range(patients):
        log_term = log_factor[i] + fast_log(totals[i]) + log_scale
        share, result[VALUE, i] = mix(log_term, result[VALUE, i])
        shares[i], means[i] = share, share / totals[i] if share > 0 else 0.0

    for row in range(PARAMETERS):
        for i in range(patients):
            result[row, i] *= 1.0 - shares[i]
    for k in range(3):
        if parts[k] == ABSENT:
            continue
        block, by_shape = blocks[k], ends[k] / shapes[k]
        for i in range(patients):
            result[block, i] += means[i] * sums[k, i]
        for i in range(patients):
            by_log_time = means[i] * (sums[3 + k, i] + sums[k, i] * offsets[k, i])
            result[SHAPE + block, i] += by_log_time + shares[i] * by_shape
        if switchers and k != WAIT:
            lam = LAM_CONTROL if k == REST else LAM_TREATED
            for i in range(patients):
                result[lam, i] += means[i] * (sums[5 + k, i] + sums[k, i] * offsets[WAIT, i])
    if not switchers:
        for i in range(patients):
            result[NEVER, i] += shares[i]


@subroutine
def _tabulate(
    nodes: Array,
    parts: tuple[int, int, int],
    shapes: tuple[float, float, float],
    slopes: tuple[float, float, float],
) -> tuple[Array, Array, float]:
    """What all patients share at each node: three log durations, a weight and three hazards.

    Each hazard, and the weight, is divided by its peak; the logs of the peaks are returned too.
    """
    count = nodes.shape[1]
    table = np.zeros((7, -(-count // _PADDING) * _PADDING))
    weight, peaks, log_scale = table[NODE_LOG_WEIGHT], np.zeros(3), 0.0
    for row in range(4):
        for j in range(count):
            table[row, j] = nodes[row, j]
    for k in range(3):
        if parts[k] == ABSENT:
            continue
        hazard = table[4 + k]
        for j in range(count):
            hazard[j] = shapes[k] * nodes[k, j] + slopes[k] * nodes[WAIT, j]
        if parts[k] == ENDS:
            for j in range(count):
                weight[j] += hazard[j]
        peaks[k] = _exponentiate(hazard, count)
        if parts[k] == ENDS:
            log_scale += math.log(shapes[k]) - peaks[k]
    return table, peaks, log_scale + _exponentiate(weight, count)


@subroutine
def _exponentiate(logs: Array, count: int) -> float:
    peak = logs[0]
    for j in range(count):
        peak = logs[j] if logs[j] > peak else peak
    for j in range(count):
        logs[j] = fast_exp(logs[j] - peak)
    for j in range(count, len(logs)):
        logs[j] = 0.0
    return peak


@subroutine
def _weighted_sums(
    sums: Array,
    patient: int,
    table: Array,
    own: tuple[float, float, float],
    ends: tuple[float, float, float],
    floor: float,
) -> float:
    """The term times ``exp(floor)``. Its derivatives, likewise scaled, go into `sums`.

    The derivative of a log factor is ``ends - H`` for its log rate, times the log duration for its
    shape, and times the log switch time for its `lam`.
    """
    total = wait = rest = gain = wait_shape = rest_shape = gain_shape = rest_lam = gain_lam = 0.0
    for j in range(table.shape[1]):
        h_wait, h_rest, h_gain = own[0] * table[4, j], own[1] * table[5, j], own[2] * table[6, j]
        mass = table[NODE_LOG_WEIGHT, j] * fast_exp(floor - h_wait - h_rest - h_gain)
        by_wait = mass * (ends[WAIT] - h_wait)
        by_rest = mass * (ends[REST] - h_rest)
        by_gain = mass * (ends[GAIN] - h_gain)
        total += mass
        wait += by_wait
        rest += by_rest
        gain += by_gain
        wait_shape += by_wait * table[WAIT, j]
        rest_shape += by_rest * table[REST, j]
        gain_shape += by_gain * table[GAIN, j]
        rest_lam += by_rest * table[WAIT, j]
        gain_lam += by_gain * table[WAIT, j]
    sums[0, patient], sums[1, patient], sums[2, patient] = wait, rest, gain
    sums[3, patient], sums[4, patient], sums[5, patient] = wait_shape, rest_shape, gain_shape
    sums[6, patient], sums[7, patient] = rest_lam, gain_lam
    return total


@subroutine
def _least_hazard(table: Array, own: tuple[float, float, float]) -> float:
    """What to take out of the exponent when a patient lies so deep in a tail that it underflows."""
    least = math.inf
    for j in range(table.shape[1]):
        if table[NODE_LOG_WEIGHT, j] > 0:
            least = min(least, own[0] * table[4, j] + own[1] * table[5, j] + own[2] * table[6, j])
    return least

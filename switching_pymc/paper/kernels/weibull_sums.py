"""A term's sums for the Weibull.

At a node, each of the three durations contributes its survival ``exp(-H)``, or, if it ends there,
its density in log time, ``shape * H * exp(-H)``. A cumulative hazard ``H`` is the product of a
factor for the patient and one for the node, so a patient costs one ``exp`` a node.
"""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.elementary import fast_exp, largest, own_precision_exp
from ...numerics.jit import inlined, subroutine
from .control import LARGEST_Z
from .layout import GAIN, REST, WAIT
from .nodes import ABSENT, BY_TAIL, DEEPEST, ENDS, NODE_LOG_WEIGHT, PADDING
from .single_precision import LARGEST_ODDS, SMALLEST_TERM, in_single_precision, singles

# Shorter sums gain nothing by single precision.
_FEWEST_NODES = 32
# A patient's z is held below LARGEST_Z at the highest node. Were that node beyond it, every other
# node's z would fall with it.
_HIGHEST_NODE = 400.0


@subroutine
def term_sums(
    nodes: Array,
    parts: tuple[int, int, int],
    z: Array,
    shapes: tuple[float, float, float],
    slopes: tuple[float, float, float],
    tails: tuple[float, float, float],
    single: bool,
) -> tuple[Array, Array, Array]:
    """For each patient: the log of a scale, the term over it, and the term's derivatives over it.

    At a node, a duration's z is the patient's own plus its shape times its log duration, plus its
    slope times that of WAIT.
    """
    table, peaks, log_scale = _tabulate(nodes, parts, shapes, slopes)
    ends = (1.0 * (parts[WAIT] == ENDS), 1.0 * (parts[REST] == ENDS), 1.0 * (parts[GAIN] == ENDS))
    patients = z.shape[1]
    hazards, log_scales = np.zeros((3, patients)), np.full(patients, log_scale)
    for k in range(3):
        if parts[k] != ABSENT:
            for i in range(patients):
                log_hazard = z[k, i] + peaks[k]
                log_hazard = LARGEST_Z if log_hazard > LARGEST_Z else log_hazard
                hazards[k, i] = fast_exp(log_hazard)
                log_scales[i] += ends[k] * log_hazard

    totals, sums = np.ones(patients), np.zeros((BY_TAIL, patients))
    if nodes.shape[1] == 1:
        # A closed form, whose one node is at log duration 0.
        for k in range(3):
            for i in range(patients):
                sums[k, i] = ends[k] - hazards[k, i]
                log_scales[i] -= hazards[k, i]
    else:
        single = single and nodes.shape[1] >= _FEWEST_NODES
        narrow = in_single_precision(table if single else table[:0])
        masses, narrow_masses = np.empty(table.shape[1]), np.empty(narrow.shape[1], np.float32)
        for i in range(patients):
            own, floor = (hazards[WAIT, i], hazards[REST, i], hazards[GAIN, i]), 0.0
            if single and max(own) < LARGEST_ODDS:
                totals[i] = _weighted_sums(
                    sums, i, narrow, narrow_masses, singles(own), singles(ends), np.float32(0)
                )
                if totals[i] > SMALLEST_TERM:
                    continue
            while True:
                totals[i] = _weighted_sums(sums, i, table, masses, own, ends, floor)
                if totals[i] > 1e-250 or floor != 0.0:
                    break
                floor = _least_hazard(table, own) + 1.0
                if floor > DEEPEST:
                    break
            log_scales[i] -= floor

    return log_scales, totals, sums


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
    table = np.zeros((7, -(-count // PADDING) * PADDING))
    weight, peaks, log_scale = table[NODE_LOG_WEIGHT], np.zeros(3), 0.0
    for row in range(4):
        for j in range(count):
            table[row, j] = nodes[row, j]
    for k in range(3):
        if parts[k] == ABSENT:
            continue
        hazard = table[4 + k]
        for j in range(count):
            hazard[j] = node_z(shapes[k] * nodes[k, j], slopes[k] * nodes[WAIT, j])
        if parts[k] == ENDS:
            for j in range(count):
                weight[j] += hazard[j]
        peaks[k] = exponentiate(hazard, count)
        if parts[k] == ENDS:
            log_scale += math.log(shapes[k]) - peaks[k]
    return table, peaks, log_scale + exponentiate(weight, count)


@inlined
def node_z(one_term: float, other_term: float) -> float:
    """A node's part of a duration's z, from its terms in that duration and in the switch time.

    Their order decides the last bit of the sum, and so the draws that a seed gives.
    """
    z = one_term + other_term
    return _HIGHEST_NODE if z > _HIGHEST_NODE else z


@subroutine
def exponentiate(logs: Array, count: int) -> float:
    peak = largest(logs, count)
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
    masses: Array,
    own: tuple[float, float, float],
    ends: tuple[float, float, float],
    floor: float,
) -> float:
    """The term times ``exp(floor)``. Its derivatives, likewise scaled, go into `sums`.

    The derivative of a log factor is ``ends - H`` for its log rate, times the log duration for its
    shape, and times the log switch time for its `lam`.
    """
    zero = table.dtype.type(0)
    # In one loop, this and the sums would need more registers than there are.
    for j in range(table.shape[1]):
        exponent = floor - own[0] * table[4, j] - own[1] * table[5, j] - own[2] * table[6, j]
        masses[j] = table[NODE_LOG_WEIGHT, j] * own_precision_exp(exponent)
    total = wait = rest = gain = wait_shape = rest_shape = gain_shape = rest_lam = gain_lam = zero
    for j in range(table.shape[1]):
        mass = masses[j]
        by_wait = mass * (ends[WAIT] - own[WAIT] * table[4, j])
        by_rest = mass * (ends[REST] - own[REST] * table[5, j])
        by_gain = mass * (ends[GAIN] - own[GAIN] * table[6, j])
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

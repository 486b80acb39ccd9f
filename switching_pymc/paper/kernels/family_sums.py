"""A term's sums for any family.

``exp(z)`` is the product of a factor for the patient and one for the node, as for the Weibull. The
durations that take part fill three slots: the first, a middle one if there are three, and the last,
which alone may outlast its time.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from ...numerics.arrays import Array
from ...numerics.elementary import fast_exp, own_precision_exp
from ...numerics.jit import inlined, leaf, subroutine
from ...numerics.numba_insides import interleave
from ..placeholders import log_factor
from .control import LARGEST_Z, duration
from .layout import GAIN, REST, TAILS, WAIT
from .nodes import ABSENT, BY_LAM, BY_SHAPE, BY_TAIL, DEEPEST, ENDS, NODE_LOG_WEIGHT, PADDING
from .single_precision import LARGEST_ODDS, SMALLEST_TERM, in_single_precision, singles
from .weibull_sums import exponentiate, node_z

# The rows of the table after the nodes' own: each slot's log duration, z and exp(z).
_LOG_DURATION, _Z, _ODDS = 4, 7, 10
Three: TypeAlias = tuple[float, float, float]

# Rows of a patient's working space: each slot's derivative in z, then in its tail, then the mass.
_BY_TAIL, _MASS = 3, 6
# Beyond these tails, single precision would lose a small odds or magnify a dropped one.
_TAILS_IN_SINGLE = 1e-8, 100.0


@subroutine
def term_sums(
    nodes: Array,
    parts: tuple[int, int, int],
    z: Array,
    shapes: Three,
    slopes: Three,
    tails: Three,
    single: bool,
) -> tuple[Array, Array, Array]:
    """See `weibull_sums.term_sums`. Only double integrals are ever taken in `single` precision."""
    first = WAIT if parts[WAIT] != ABSENT else REST if parts[REST] != ABSENT else GAIN
    last = GAIN if parts[GAIN] != ABSENT else REST if parts[REST] != ABSENT else WAIT
    patients, ends, three = z.shape[1], 1.0 * (parts[last] == ENDS), ABSENT not in parts
    totals, sums = np.zeros(patients), np.zeros((BY_TAIL + 3, patients))
    if first == last:
        # A closed form, whose one node is at log duration 0.
        at_zero, ended = np.zeros(patients), np.full(patients, ends)
        log_scales, by_z, by_tail = duration(at_zero, ended, z[last], shapes[last], tails[last])
        for i in range(patients):
            sums[last, i], sums[BY_TAIL + last, i] = by_z[i], by_tail[i] if TAILS else 0.0
        return log_scales, np.ones(patients), sums

    across = _row_length(nodes) if three else 1
    table, peaks = _tabulate(nodes, across, (first, REST, last), shapes, slopes)
    shaped = shapes[first] * (shapes[REST] if three else 1.0) * (shapes[last] if ends else 1.0)
    log_scales, own_tails = (
        np.full(patients, math.log(shaped)),
        (tails[first], tails[REST], tails[last]),
    )
    own, work = np.empty((6, patients)), np.zeros((_MASS + 1, table.shape[1]))
    for slot, k in enumerate((first, REST, last)):
        for i in range(patients):
            value = z[k, i] + peaks[slot]
            own[slot, i] = value = LARGEST_Z if value > LARGEST_Z else value
            own[3 + slot, i] = fast_exp(value)
    if single and three:
        _sum_in_single(totals, sums, table, across, own, own_tails, ends)
    for i in range(patients):
        if totals[i] > SMALLEST_TERM:
            continue
        floor = 0.0
        while True:
            # Constant flags give each case a loop of its own, with nothing spare in it.
            if three:
                found = _weighted_sums(work, table, own, i, own_tails, floor, True, across, ends)
            else:
                found = _weighted_sums(work, table, own, i, own_tails, floor, False, 1, ends)
            if found[0] > 1e-250 or floor != 0.0:
                break
            floor = 1.0 - _largest_log_mass(table, own, i, own_tails, three, across, ends)
            if not floor < DEEPEST:
                break
        totals[i], log_scales[i] = found[0], log_scales[i] - floor
        _store(sums, i, found, first, last)
    return log_scales, totals, sums


@subroutine
def _sum_in_single(
    totals: Array, sums: Array, table: Array, across: int, own: Array, tails: Three, ends: float
) -> None:
    """Of a term with all three durations. It serves those whose total passes `SMALLEST_TERM`."""
    if not _TAILS_IN_SINGLE[0] < min(tails) <= max(tails) < _TAILS_IN_SINGLE[1]:
        return
    narrow, narrow_own = in_single_precision(table), in_single_precision(own)
    for j in range(table.shape[1], narrow.shape[1]):
        narrow[NODE_LOG_WEIGHT, j] = -math.inf
    work, zero = np.zeros((_MASS + 1, narrow.shape[1]), np.float32), np.float32(0)
    for i in range(len(totals)):
        if max(own[3, i], own[4, i], own[5, i]) < LARGEST_ODDS:
            found = _weighted_sums(
                work, narrow, narrow_own, i, singles(tails), zero, True, across, np.float32(ends)
            )
            totals[i] = found[0]
            _store(sums, i, found, WAIT, GAIN)


@leaf
def _store(sums: Array, i: int, found: tuple[float, Any, Any, Any], first: int, last: int) -> None:
    # The middle slot goes first, as REST may be in another.
    for k, by in ((REST, found[2]), (first, found[1]), (last, found[3])):
        sums[k, i], sums[BY_TAIL + k, i], sums[BY_SHAPE + k, i] = by[0], by[3], by[1]
        if k != WAIT:
            sums[BY_LAM + k, i] = by[2]


@leaf
def _row_length(nodes: Array) -> int:
    """A double integral's nodes come in rows, each of which has one switch time."""
    across = 1
    while across < nodes.shape[1] and nodes[WAIT, across] == nodes[WAIT, 0]:
        across += 1
    return across


@subroutine
def _tabulate(
    nodes: Array, across: int, slots: tuple[int, int, int], shapes: Three, slopes: Three
) -> tuple[Array, Array]:
    """What all patients share at each node. Each slot's z is less its peak, which is returned.

    The first slot has a z for each row of `across` nodes, and the others one for each node.
    """
    count = nodes.shape[1]
    table, peaks = np.zeros((_ODDS + 3, -(-count // PADDING) * PADDING)), np.empty(3)
    for j in range(count):
        table[WAIT, j] = nodes[WAIT, j]
    for j in range(table.shape[1]):
        table[NODE_LOG_WEIGHT, j] = nodes[NODE_LOG_WEIGHT, j] if j < count else -1e300
    for slot, k in enumerate(slots):
        log_duration, z, odds = table[_LOG_DURATION + slot], table[_Z + slot], table[_ODDS + slot]
        for j in range(count):
            log_duration[j] = nodes[k, j]
        shape, slope, stride = shapes[k], slopes[k], 1 if slot else across
        distinct = count // stride
        for j in range(distinct):
            odds[j] = z[j] = node_z(slope * nodes[WAIT, j * stride], shape * nodes[k, j * stride])
        peaks[slot] = peak = exponentiate(odds, distinct)
        for j in range(distinct):
            z[j] -= peak
    return table, peaks


@inlined
def _factor(
    table: Array, own: tuple[float, float], j: int, slot: int, tail: float, ends: float
) -> Three:
    return log_factor(own[0] + table[_Z + slot, j], own[1] * table[_ODDS + slot, j], tail, ends)


@leaf
def _add_factor(
    work: Array, table: Array, count: int, own: Array, i: int, slot: int, tails: Three, ends: float
) -> None:
    mine, tail = (own[slot, i], own[3 + slot, i]), tails[slot]
    for j in range(count):
        found = _factor(table, mine, j, slot, tail, ends)
        work[_MASS, j] = found[0] + (work[_MASS, j] if slot else table.dtype.type(0))
        work[slot, j] = found[1]
        if TAILS:
            work[_BY_TAIL + slot, j] = found[2]
        interleave()


@leaf
def _fill_rows(work: Array, across: int) -> None:
    """Copy the first slot's factor for each row to its nodes. From the end, as it is in place."""
    count = work.shape[1]
    for row in range((count - 1) // across, -1, -1):
        value, slope, by_tail = work[_MASS, row], work[0, row], work[_BY_TAIL, row]
        # Unsigned, since a check for negative indices would stop the loop from vectorising.
        for j in range(np.uintp(row * across), np.uintp(min((row + 1) * across, count))):
            work[_MASS, j], work[0, j] = value, slope
            if TAILS:
                work[_BY_TAIL, j] = by_tail


@leaf
def _weighted_sums(
    work: Array,
    table: Array,
    own: Array,
    i: int,
    tails: Three,
    floor: float,
    three: bool,
    across: int,
    ends: float,
) -> tuple[float, Any, Any, Any]:
    """The term times ``exp(floor)``, then each slot's derivatives in its z, shape, lam and tail."""
    zero, one = table.dtype.type(0), table.dtype.type(1)
    total = a_z = a_shape = a_tail = zero
    b_z = b_shape = b_lam = b_tail = c_z = c_shape = c_lam = c_tail = zero
    # Short loops, as one long one would need more registers than there are.
    masses, count = work[_MASS], table.shape[1]
    rows = -(-count // (across * PADDING)) * PADDING
    _add_factor(work, table, rows, own, i, 0, tails, one)
    if three:
        _fill_rows(work, across)
        _add_factor(work, table, count, own, i, 1, tails, one)
    # As a variable, `ends` would have the loop work out both the density and the survival.
    if ends:
        _add_factor(work, table, count, own, i, 2, tails, one)
    else:
        _add_factor(work, table, count, own, i, 2, tails, zero)
    for j in range(len(masses)):
        masses[j] = mass = own_precision_exp(floor + table[NODE_LOG_WEIGHT, j] + masses[j])
        if TAILS:
            a_tail += mass * work[_BY_TAIL, j]
            b_tail += mass * work[_BY_TAIL + 1, j]
            c_tail += mass * work[_BY_TAIL + 2, j]
    for j in range(table.shape[1]):
        mass = masses[j]
        by_a, by_b, by_c = mass * work[0, j], mass * work[1, j], mass * work[2, j]
        total += mass
        a_z, b_z, c_z = a_z + by_a, b_z + by_b, c_z + by_c
        a_shape += by_a * table[_LOG_DURATION, j]
        b_shape += by_b * table[_LOG_DURATION + 1, j]
        c_shape += by_c * table[_LOG_DURATION + 2, j]
        b_lam, c_lam = b_lam + by_b * table[WAIT, j], c_lam + by_c * table[WAIT, j]
    middle = (b_z, b_shape, b_lam, b_tail) if three else (zero, zero, zero, zero)
    return total, (a_z, a_shape, zero, a_tail), middle, (c_z, c_shape, c_lam, c_tail)


@subroutine
def _largest_log_mass(
    table: Array, own: Array, i: int, tails: Three, three: bool, across: int, ends: float
) -> float:
    """What to take out of the exponent when a patient lies so deep in a tail that it underflows."""
    largest = -math.inf
    for j in range(table.shape[1]):
        log_mass = table[NODE_LOG_WEIGHT, j]
        for slot in range(0, 3, 1 if three else 2):
            mine, at = (own[slot, i], own[3 + slot, i]), j if slot else j // across
            log_mass += _factor(table, mine, at, slot, tails[slot], ends if slot == 2 else 1.0)[0]
        largest = max(largest, log_mass)
    return largest

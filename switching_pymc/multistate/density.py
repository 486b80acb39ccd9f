"""The log posterior of piecewise constant hazards, as one C function for any knots.

A point holds, for each hazard, its level, the steps between its log rates, and its slopes. Any
further coordinates have priors alone. A step is ``BEND * sinh(coordinate / BEND)``, which shortens
its tails. A level's prior is that of the mean log rate, to which each step adds its own pull.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np

from ..numerics.arrays import Array
from ..numerics.callback import EVALUATE, Density
from ..numerics.elementary import fast_exp, fast_log
from ..numerics.jit import c_function, leaf

# Steps well below this size are sampled much as they are.
BEND = 1.5
# The table's columns: a Student-t prior, and a step's pull, which is NaN for any other coordinate.
_CENTRE, _SCALE, _FREEDOM, _PULL, _COLUMNS = range(5)


class Totals(NamedTuple):
    """All that one hazard's likelihood needs. A row stands for patients with like covariates."""

    exits_by_piece: Array
    exits_by_slope: Array
    # As (slope, row) and (piece, row).
    covariates: Array
    at_risk: Array


def density_of(table: Array, hazards: Sequence[Totals]) -> Density:
    """`table` has a row for each coordinate."""
    parts = [np.zeros(1), table.T.ravel()]
    for each in hazards:
        parts += [np.array([*each.at_risk.shape, len(each.covariates)]), *map(np.ravel, each)]
    data = np.concatenate(parts)
    data[0] = len(data)
    address = _entry_point().address
    return Density.of(len(table), address, data.ctypes.data, data)


@functools.cache
def _entry_point() -> Any:
    function = c_function(EVALUATE, _log_posterior)
    function.compile()
    return function


def _log_posterior(count: int, point: Any, slopes: Any, result: Any, packed: Any) -> int:
    size, data = np.intp(count), numba.carray(packed, int(packed[0]))
    given, gradient, value = numba.carray(point, size), numba.carray(slopes, size), 0.0
    table, x, paces = data[1 : 1 + size * _COLUMNS], np.empty(size), np.empty(size)
    centres, scales = table[_CENTRE * size :], table[_SCALE * size :]
    freedoms, pulls = table[_FREEDOM * size :], table[_PULL * size :]
    # The loops with an exp or a log choose between values, and do not branch, so they vectorise.
    for i in range(size):
        grown, is_step = fast_exp(given[i] / BEND), not math.isnan(pulls[i])
        x[i] = BEND * (grown - 1 / grown) / 2 if is_step else given[i]
        paces[i] = (grown + 1 / grown) / 2 if is_step else 1.0
        value += fast_log(paces[i])
    pulled = 0.0
    for i in range(size - 1, -1, -1):
        if math.isnan(pulls[i]):
            x[i], pulled = x[i] + pulled, 0.0
        else:
            pulled += pulls[i] * x[i]
    for i in range(size):
        z, nu = (x[i] - centres[i]) / scales[i], freedoms[i]
        student = (nu + 1) / 2 * fast_log(1 + z * z / nu)
        value -= z * z / 2 if nu == math.inf else student
        gradient[i] = -z / scales[i] * (1 + 1 / nu) / (1 + z * z / nu)
    at, first = 1 + size * _COLUMNS, 0
    while at < len(data):
        pieces, rows, width = int(data[at]), int(data[at + 1]), int(data[at + 2])
        value += _add_hazard(x[first:], gradient[first:], data[at + 3 :], pieces, rows, width)
        at, first = at + 3 + (pieces + width) * (rows + 1), first + pieces + width
    by_level = 0.0
    for i in range(size):
        if math.isnan(pulls[i]):
            by_level = gradient[i]
        else:
            gradient[i] = (gradient[i] + pulls[i] * by_level) * paces[i]
            gradient[i] += x[i] / (BEND**2 * paces[i])
    result[0] = value
    return 0 if abs(value) < 1e300 else 1


@leaf
def _add_hazard(
    x: Array, gradient: Array, totals: Array, pieces: int, rows: int, width: int
) -> float:
    """One hazard's log-likelihood. Its derivatives are added to `gradient`."""
    covariates, at_risk = totals[pieces + width :], totals[pieces + width * (rows + 1) :]
    scratch = np.zeros(2 * (pieces + rows))
    log_rate, surplus = scratch[:pieces], scratch[pieces : 2 * pieces]
    ratio, expected = scratch[2 * pieces : 2 * pieces + rows], scratch[2 * pieces + rows :]
    value = mean = 0.0
    for k in range(1, pieces):
        log_rate[k] = log_rate[k - 1] + x[k]
        mean += log_rate[k] / pieces
    for j in range(width):
        slope, column = x[pieces + j], covariates[j * rows :]
        value += slope * totals[pieces + j]
        for i in range(rows):
            ratio[i] += slope * column[i]
    for i in range(rows):
        ratio[i] = fast_exp(ratio[i])
    by_level = 0.0
    for k in range(pieces):
        own, times = x[0] + log_rate[k] - mean, at_risk[k * rows :]
        rate, weighted = fast_exp(own), 0.0
        for i in range(rows):
            weighted += times[i] * ratio[i]
            expected[i] += times[i] * rate
        value += totals[k] * own - rate * weighted
        surplus[k] = totals[k] - rate * weighted
        by_level += surplus[k]
    gradient[0] += by_level
    later = 0.0
    for k in range(pieces - 1, 0, -1):
        later += surplus[k] - by_level / pieces
        gradient[k] += later
    for j in range(width):
        by_slope, column = totals[pieces + j], covariates[j * rows :]
        for i in range(rows):
            by_slope -= column[i] * ratio[i] * expected[i]
        gradient[pieces + j] += by_slope
    return value

"""The compiled integrals behind survival curves and restricted means.

With ``Y0 = S + V`` and ``Y1 = kappa Y0 + W``, the outer integral runs over ``S`` and the inner one
over ``V``. Weights are rescaled to the exact probability that they stand for, so no probability
leaves [0, 1]. A never-switcher is a switcher at time 0 on whom ``lam`` has no effect.

A cell is one switch time at one ``y``. Cells are gathered in batches, and every innermost loop
runs over a batch, so that it is long enough to vectorise.
"""

import functools
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...numerics.elementary import fast_exp, fast_log
from ...numerics.jit import inlined, kernel, subroutine
from ..families.family import Family
from ..placeholders import family_bindings, specialised
from .rules import (
    CERTAIN,
    FINENESS,
    KAPPA,
    MOST_NODES,
    TINY,
    V_LAM,
    V_SHAPE,
    V_TAIL,
    W_LAM,
    W_SHAPE,
    W_TAIL,
    cumulative_hazard,
    log_density_over_odds,
    logit_rule,
    safe_log,
    switch_rule,
)

# P(Y0 > y), P(Y1 > y), P(Y0 > y and Y1 > S), E[min(Y0, y)] and E[min(Y1, y)].
CONTROL, TREATED, CONTROL_AND_ALIVE, CONTROL_AREA, TREATED_AREA = range(5)

_BATCH = 160
_PADDING = 32
_CAPACITY = _BATCH + MOST_NODES + _PADDING
# The rows of `cells`: the inputs, then where the inner integral ends and starts, then scratch.
_S, _Y, _MASS, _LIMIT, _START, _V_SHIFT, _W_SHIFT, _POWER, _WEIGHT = range(9)
# The layers of the arrays that have a row for each log rate of V or W.
# The first four hold the factors at four successive nodes. _HAZARD is exp(z).
_HAZARD, _TOTAL, _LAYERS = 4, 5, 6


@inlined
def _survival(odds: float, tail: float) -> float:
    return fast_exp(-cumulative_hazard(odds, tail))


@inlined
def _density(odds: float, tail: float) -> float:
    return fast_exp(log_density_over_odds(odds, tail))


@subroutine
def _place_cells(kind: int, kappa: float, dist: Array, cells: Array, count: int) -> None:
    """Restate each event as ``V > least`` and ``kappa V + W > limit``.

    The shifts take a log rate to the z at the end of that distribution's range.
    """
    v_shape, w_shape, v_lam, w_lam = dist[V_SHAPE], dist[W_SHAPE], dist[V_LAM], dist[W_LAM]
    area = kind >= CONTROL_AREA
    for i in range(count):
        s, y = cells[_S, i], cells[_Y, i]
        least = max(y - s, 0.0) if kind == CONTROL_AND_ALIVE else 0.0
        limit = (1 - kappa) * s if kind == CONTROL_AND_ALIVE else y - kappa * s
        limit = max(limit, kappa * least)
        v_end = limit / kappa if kappa > 0 else (np.inf if area else least)
        cells[_LIMIT, i], cells[_START, i] = limit, kappa * least / max(limit, TINY)
        log_s = safe_log(s)
        cells[_V_SHIFT, i] = v_lam * log_s + v_shape * safe_log(v_end)
        cells[_W_SHIFT, i] = w_lam * log_s + w_shape * safe_log(limit - kappa * least)


@subroutine
def _fill_hazards(rates: Array, shifts: Array, count: int, side: Array) -> None:
    for b in range(len(rates)):
        for i in range(count):
            side[_HAZARD, b, i] = fast_exp(min(rates[b] + shifts[i], CERTAIN))


@inlined
def _largest_log_hazard(rate: float, cells: Array, row: int, count: int) -> float:
    largest = 0.0
    for i in range(count):
        if cells[_MASS, i] > 1e-4 and cells[row, i] < np.inf:
            largest = max(largest, rate + cells[row, i])
    return largest


@inlined
def _add_products(v: Array, w: Array, count: int, out: Array) -> None:
    """Four nodes at once, because on a grid the time goes into reading and writing `out`."""
    for b in range(out.shape[0]):
        for c in range(out.shape[1]):
            for i in range(count):
                first = v[0, b, i] * w[0, c, i] + v[1, b, i] * w[1, c, i]
                out[b, c, i] += first + v[2, b, i] * w[2, c, i] + v[3, b, i] * w[3, c, i]


@subroutine
def _independent_survival(
    dist: Array, with_w: bool, v: Array, w: Array, count: int, out: Array
) -> None:
    v_tail, w_tail = dist[V_TAIL], dist[W_TAIL]
    for b in range(out.shape[0]):
        for i in range(count):
            v[0, b, i] = _survival(v[_HAZARD, b, i], v_tail)
    for c in range(out.shape[1]):
        for i in range(count):
            w[0, c, i] = _survival(w[_HAZARD, c, i], w_tail) if with_w else 1.0
        for b in range(out.shape[0]):
            for i in range(count):
                out[b, c, i] = v[0, b, i] * w[0, c, i]


@subroutine
def _convolved_survival(
    dist: Array,
    rule: Array,
    shifted: bool,
    cells: Array,
    v: Array,
    w: Array,
    count: int,
    out: Array,
) -> None:
    """The chance that ``kappa V`` passes the limit, or stops short and ``W`` covers the rest."""
    v_shape, v_tail, w_tail = dist[V_SHAPE], dist[V_TAIL], dist[W_TAIL]
    for b in range(out.shape[0]):
        for i in range(count):
            v[_TOTAL, b, i] = 0.0
    for j in range(rule.shape[1]):
        u, weight = fast_exp(rule[0, j]), rule[2, j] * fast_exp(rule[0, j] + rule[1, j])
        v_power, w_power = fast_exp(v_shape * rule[0, j]), fast_exp(dist[W_SHAPE] * rule[1, j])
        if shifted:
            for i in range(count):
                moved = max(cells[_START, i] + (1 - cells[_START, i]) * u, TINY)
                cells[_POWER, i] = fast_exp(v_shape * fast_log(moved))
                cells[_WEIGHT, i] = weight * cells[_POWER, i] / moved
        else:
            weight = rule[2, j] * v_power * fast_exp(rule[1, j])
            for i in range(count):
                cells[_POWER, i], cells[_WEIGHT, i] = v_power, weight
        # If all the mass lies before the first node, that node takes it.
        floor = 1e-200 if j == 0 else 0.0
        for b in range(out.shape[0]):
            for i in range(count):
                mass = floor + cells[_WEIGHT, i] * _density(
                    v[_HAZARD, b, i] * cells[_POWER, i], v_tail
                )
                v[j % 4, b, i], v[_TOTAL, b, i] = mass, mass + v[_TOTAL, b, i]
        for c in range(out.shape[1]):
            for i in range(count):
                w[j % 4, c, i] = _survival(w[_HAZARD, c, i] * w_power, w_tail)
        if j % 4 == 3:
            _add_products(v, w, count, out)
    for b in range(out.shape[0]):
        for i in range(count):
            hazard, passed = v[_HAZARD, b, i], fast_exp(v_shape * fast_log(cells[_START, i]))
            v[_HAZARD, b, i] = _survival(hazard, v_tail)
            v[0, b, i] = _survival(hazard * passed, v_tail) - v[_HAZARD, b, i]
        for c in range(out.shape[1]):
            for i in range(count):
                covered = out[b, c, i] / v[_TOTAL, b, i]
                out[b, c, i] = v[_HAZARD, b, i] + v[0, b, i] * covered


@subroutine
def _restricted_mean(
    dist: Array, rule: Array, with_w: bool, cells: Array, v: Array, w: Array, count: int, out: Array
) -> None:
    """``y`` less the time lost, which is the convolution of the two distribution functions."""
    total, v_tail, w_tail = 0.0, dist[V_TAIL], dist[W_TAIL]
    for j in range(rule.shape[1]):
        weight = rule[2, j] * fast_exp(rule[0, j] + rule[1, j])
        v_power, w_power = (
            fast_exp(dist[V_SHAPE] * rule[0, j]),
            fast_exp(dist[W_SHAPE] * rule[1, j]),
        )
        total += weight
        for b in range(out.shape[0]):
            for i in range(count):
                v[j % 4, b, i] = weight * (1 - _survival(v[_HAZARD, b, i] * v_power, v_tail))
        for c in range(out.shape[1]):
            for i in range(count):
                w[j % 4, c, i] = (
                    1 - _survival(w[_HAZARD, c, i] * w_power, w_tail) if with_w else 1.0
                )
        if j % 4 == 3:
            _add_products(v, w, count, out)
    for b in range(out.shape[0]):
        for c in range(out.shape[1]):
            for i in range(count):
                out[b, c, i] = cells[_Y, i] - cells[_LIMIT, i] * out[b, c, i] / total


@subroutine
def _evaluate_cells(
    kind: int,
    kappa: float,
    dist: Array,
    v_rates: Array,
    w_rates: Array,
    cells: Array,
    count: int,
    rule: Array,
    v: Array,
    w: Array,
    out: Array,
) -> None:
    """Fill ``out[rate of V, rate of W, cell]``."""
    # Whole vectors are quicker than a scalar remainder. The spare cells are never read.
    padded = count if count < 4 else (count + _PADDING - 1) // _PADDING * _PADDING
    for b in range(out.shape[0]):
        for c in range(out.shape[1]):
            for i in range(padded):
                out[b, c, i] = 0.0
    _place_cells(kind, kappa, dist, cells, padded)
    _fill_hazards(v_rates, cells[_V_SHIFT], padded, v)
    _fill_hazards(w_rates, cells[_W_SHIFT], padded, w)
    with_w = kind != CONTROL and kind != CONTROL_AREA
    if kind == CONTROL or (kappa == 0 and kind < CONTROL_AREA):
        _independent_survival(dist, with_w, v, w, padded, out)
        return
    nodes = logit_rule(
        -min(_largest_log_hazard(v_rates[-1], cells, _V_SHIFT, count) / dist[V_SHAPE], 30.0),
        _largest_log_hazard(w_rates[-1], cells, _W_SHIFT, count) / dist[W_SHAPE] if with_w else 0.0,
        dist[FINENESS] * max(dist[V_SHAPE], dist[W_SHAPE]),
        dist[V_SHAPE],
        dist[FINENESS],
        rule,
    )
    if kind >= CONTROL_AREA:
        _restricted_mean(dist, rule[:, :nodes], with_w, cells, v, w, padded, out)
    else:
        shifted = kind == CONTROL_AND_ALIVE
        _convolved_survival(dist, rule[:, :nodes], shifted, cells, v, w, padded, out)


@subroutine
def _sum_cells(
    values: Array, mass: Array, owners: Array, less: Array, column: Array, out: Array
) -> None:
    """Add each cell, weighted by its mass, to ``out[point, rate of S, rates of V and W]``."""
    for i in range(len(owners)):
        point = owners[i]
        for m in range(len(column)):
            column[m] = values[m, i] - less[point]
        for k in range(out.shape[1]):
            weight = mass[i, k]
            for m in range(len(column)):
                out[point, k, m] += weight * column[m]


@functools.cache
def integrator(family: type[Family]) -> Any:
    """`integrate` for one family. It compiles on first use."""
    function = specialised(integrate, family.__name__, family_bindings(family.compiled))
    return kernel(function, family.__module__)


def integrate(
    kind: int,
    joint: Array,
    s_rates: Array,
    v_rates: Array,
    w_rates: Array,
    all_points: Array,
    out: Array,
) -> None:
    """Add the integrals to ``out[row, point, rate of S, rates of V and W]``, for all the rates.

    Log rates rise along each row. A point holds a window of switch times, the part of it to
    integrate over, ``y``, and a constant to take from the integrand. A window of no width is a
    single switch time. The rows share one set of points, or each draw has its own. The CONTROL
    kinds are of ``kappa (S + V)``.
    """
    n_v, n_w = v_rates.shape[1], w_rates.shape[1]
    cells, mass = np.zeros((9, _CAPACITY)), np.zeros((_CAPACITY, s_rates.shape[1]))
    v, w = np.zeros((_LAYERS, n_v, _CAPACITY)), np.zeros((_LAYERS, n_w, _CAPACITY))
    values, column = np.zeros((n_v, n_w, _CAPACITY)), np.zeros(n_v * n_w)
    by_pair = values.reshape(n_v * n_w, _CAPACITY)
    rule, owners = np.zeros((3, MOST_NODES)), np.zeros(_CAPACITY, np.int64)
    for row in range(len(joint)):
        dist, v_row, w_row, count = joint[row], v_rates[row], w_rates[row], np.int64(0)
        kappa, points = dist[KAPPA], all_points[row * len(all_points) // len(joint)]
        w_rate = w_row[-1] if kind == CONTROL_AND_ALIVE else -CERTAIN
        for p in range(len(points)):
            added = 0
            if points[p, 0] == points[p, 1]:
                added, cells[_S, count], mass[count, 0] = 1, points[p, 0], 1.0
            elif points[p, 2] < points[p, 3]:
                times, masses = cells[_S][count:], mass[count:]
                added = switch_rule(
                    dist, s_rates[row], v_row[-1], w_rate, points[p], rule, times, masses
                )
            for i in range(count, count + added):
                owners[i], cells[_Y, i] = p, points[p, 4]
                cells[_MASS, i] = max(mass[i, 0], mass[i, -1])
            count += added
            if count >= _BATCH or p == len(points) - 1:
                _evaluate_cells(kind, kappa, dist, v_row, w_row, cells, count, rule, v, w, values)
                _sum_cells(by_pair, mass, owners[:count], points[:, 5], column, out[row])
                count = np.int64(0)

"""The compiled integrals behind survival curves and restricted means.

With ``Y0 = S + V`` and ``Y1 = kappa Y0 + W``, the inner integral runs over ``V`` and the outer one
over ``S``. Both use the trapezoid rule in a logit, evenly spaced wherever a law has its mass and
stretched in the tails. Weights are rescaled to the exact probability that they stand for, so no
probability leaves [0, 1]. A never-switcher is a switcher at time 0 on whom ``lam`` has no effect.

Every integral is returned for all combinations of the given log rates of ``S``, ``V`` and ``W``.
"""

import math

import numpy as np

from ..jit import fast_exp, fast_log, inlined, kernel
from ..weibull import Array

# P(Y0 > y), P(Y1 > y), P(Y0 > y and Y1 > S), E[min(Y0, y)] and E[min(Y1, y)].
CONTROL, TREATED, CONTROL_AND_ALIVE, CONTROL_AREA, TREATED_AREA = range(5)

_STEP = 0.65  # in the log of the steepest cumulative hazard
_STRETCH = 2.2  # steps in which the spacing of a tail grows by a factor of e
_MARGIN = 3.0  # steps between the mass and the start of a tail
_TAIL = 14.0  # a tail ends where it holds exp(-_TAIL)
_MOST_NODES = 512
_HUGE = 600.0  # a log hazard that leaves no survivor
_TINY = 1e-300


@kernel
def _fill_rule(left: float, right: float, steepest: float, flattest: float, rule: Array) -> int:
    """Put ``log u``, ``log(1 - u)`` and weights for (0, 1) in `rule`, and return their number.

    The spacing is even from the logit `left` to the logit `right`.
    """
    step = _STEP / max(steepest, 0.8)
    left = min(max(left, -30.0), 0.0) - _MARGIN * step
    right = max(min(right, 30.0), 0.0) + _MARGIN * step
    scale = _STRETCH * step
    first = left - scale * math.log(_TAIL / min(flattest, 1.0) / scale)
    last = right + scale * math.log(_TAIL / scale)
    count = 8 * int(min((last - first) / step / 8 + 1, _MOST_NODES / 8))
    step = (last - first) / (count - 1)
    log_u, log_rest, weight = rule[0], rule[1], rule[2]
    for j in range(count):
        even = first + step * j
        below, above = fast_exp((left - even) / scale), fast_exp((even - right) / scale)
        logit = even + scale * (above - below)
        shared = fast_log(1.0 + fast_exp(-abs(logit)))
        log_u[j] = min(logit, 0.0) - shared
        log_rest[j] = min(-logit, 0.0) - shared
        weight[j] = 1.0 + below + above
    return count


@inlined
def _log(value: float) -> float:
    return fast_log(max(value, _TINY))


@inlined
def _survival(log_rate: float, shape: float, time: float) -> float:
    return fast_exp(-fast_exp(log_rate + shape * _log(time))) if time > 0 else 1.0


@kernel
def _switch_nodes(
    law: Array, rates: Array, v_rate: float, w_rate: float, span: Array, rule: Array, mass: Array
) -> int:
    """Put switch times in ``rule[3]``, and in `mass` their probabilities given the window.

    `span` holds the window, then the part of it to cover. `v_rate` and `w_rate` are the highest
    log rates of ``V`` and ``W``, whose short lives make the integrand turn near the ends.
    """
    shape, v_shape, w_shape, v_lam, w_lam = law[0], law[1], law[2], law[3], law[4]
    low, high, start, end = span[0], span[1], span[2], span[3]
    origin, log_origin = start**shape, shape * _log(start)
    spent = (origin + 2 * _TAIL * fast_exp(-rates[0])) ** (1 / shape)
    width = max(min(end, spent, 1e300) - start, 1e-14 * start, _TINY)
    bulk = min((origin + fast_exp(-rates[-1])) ** (1 / shape) - start, width)
    log_width = _log(width)
    v_scale = -(v_rate + v_lam * _log(start + width)) / v_shape
    w_scale = -(w_rate + w_lam * _log(start + bulk)) / w_shape
    steepest = max(shape, v_shape, w_shape, 1.5 * abs(v_lam), 1.5 * abs(w_lam))
    left = min(_log(bulk), w_scale) - log_width
    count = _fill_rule(left, log_width - v_scale if end <= spent else 0.0, steepest, shape, rule)
    log_u, log_rest, weight, times = rule[0], rule[1], rule[2], rule[3]
    for j in range(count):
        times[j] = max(start + width * fast_exp(log_u[j]), _TINY)
        log_time = fast_log(times[j])
        weight[j] *= fast_exp(log_u[j] + log_rest[j] + (shape - 1) * (log_time - log_width))
        log_u[j] = max(fast_exp(shape * log_time) - fast_exp(log_origin), 0.0)
    for k in range(len(rates)):
        rate, row, total = fast_exp(rates[k]), mass[k], _TINY
        for j in range(count):
            row[j] = weight[j] * fast_exp(-rate * log_u[j])
            total += row[j]
        row[0] += _TINY
        covered = math.exp(rate * (low**shape - origin)) * math.expm1(rate * (origin - end**shape))
        factor = covered / math.expm1(rate * (low**shape - high**shape)) / total
        for j in range(count):
            row[j] *= factor
    return count


@inlined
def _limits(kind: int, kappa: float, y: float, s: float) -> tuple[float, float]:
    """The event is that ``V`` exceeds the first value and ``kappa V + W`` the second."""
    if kind == CONTROL:
        return y - s, 0.0
    if kind == CONTROL_AND_ALIVE:
        return max(y - s, 0.0), (1 - kappa) * s
    return 0.0, y - kappa * s


@kernel
def _inner_rule(
    kind: int,
    kappa: float,
    law: Array,
    v_rates: Array,
    w_rates: Array,
    y: float,
    times: Array,
    mass: Array,
    rule: Array,
) -> int:
    """One rule in ``u = kappa V / (kappa V + W)`` for all the switch times that matter."""
    v_shape, w_shape = law[1], law[2]
    v_most, w_most, least = 0.0, 0.0, math.log(50.0)
    for i in range(len(times)):
        limit = _limits(kind, kappa, y, times[i])[1]
        log_s = _log(times[i])
        v_shift = law[3] * log_s + v_shape * (_log(limit) - _log(kappa))
        w_shift = law[4] * log_s + w_shape * _log(limit)
        least = min(least, v_rates[0] + v_shift, w_rates[0] + w_shift)
        if max(mass[0, i], mass[-1, i]) > 1e-4:
            v_most = max(v_most, v_rates[-1] + v_shift if kappa > 0 else 0.0)
            w_most = max(w_most, w_rates[-1] + w_shift if kind != CONTROL_AREA else 0.0)
    # Far into both tails the integrand is a narrow peak.
    steepest = max(v_shape, w_shape) * math.sqrt(max(1.0, fast_exp(least) / 3))
    count = _fill_rule(-v_most / v_shape, w_most / w_shape, steepest, v_shape, rule)
    log_u, log_rest, weight, v_power, w_power = rule[0], rule[1], rule[2], rule[3], rule[4]
    v_weight, total = rule[5], 0.0
    for j in range(count):
        v_power[j] = fast_exp(v_shape * log_u[j])
        w_power[j] = fast_exp(w_shape * log_rest[j])
        v_weight[j] = weight[j] * fast_exp(v_shape * log_u[j] + log_rest[j])
    for j in range(count):
        weight[j] *= fast_exp(log_u[j] + log_rest[j])
        total += weight[j]
    for j in range(count):
        weight[j] /= total
    return count


@inlined
def _shift_rule(rule: Array, count: int, v_shape: float, start: float) -> None:
    """Rows 6 and 7 become rows 3 and 5 for a range of ``u`` that begins at `start`, not at 0."""
    for j in range(count):
        log_u = fast_log(start + (1 - start) * fast_exp(rule[0, j]))
        rule[6, j] = fast_exp(v_shape * log_u)
        rule[7, j] = rule[2, j] * fast_exp((v_shape - 1) * log_u)


@inlined
def _fill_v_masses(
    v_rates: Array, shift: float, passed: float, rule: Array, row: int, left: Array, rest: Array
) -> None:
    """The chance of each node of ``V``, and in `rest` the chance that it outlasts them all."""
    powers, weights = (6, 7) if row else (3, 5)
    count = left.shape[1]
    for b in range(len(v_rates)):
        hazard, total = fast_exp(min(v_rates[b] + shift, _HUGE)), _TINY
        for j in range(count):
            value = rule[weights, j] * fast_exp(-hazard * rule[powers, j])
            left[b, j] = value
            total += value
        left[b, 0] += _TINY
        rest[b] = fast_exp(-hazard)
        factor = ((fast_exp(-hazard * passed) if row else 1.0) - rest[b]) / total
        for j in range(count):
            left[b, j] *= factor


@inlined
def _fill_survival(rates: Array, shift: float, rule: Array, row: int, out: Array) -> None:
    for b in range(len(rates)):
        hazard = fast_exp(min(rates[b] + shift, _HUGE))
        for j in range(out.shape[1]):
            out[b, j] = fast_exp(-hazard * rule[row, j])


@inlined
def _multiply(left: Array, right: Array, out: Array) -> None:
    """``out = left @ right.T``. BLAS pays for its call only on a grid."""
    if out.size > 16:
        np.dot(left, right.T, out)
        return
    for b in range(out.shape[0]):
        for c in range(out.shape[1]):
            total = 0.0
            for j in range(left.shape[1]):
                total += left[b, j] * right[c, j]
            out[b, c] = total


@kernel
def _given_switch_times(
    kind: int,
    kappa: float,
    law: Array,
    v_rates: Array,
    w_rates: Array,
    y: float,
    times: Array,
    rule: Array,
    left: Array,
    right: Array,
    out: Array,
) -> None:
    """Fill ``out[switch time, rate of V, rate of W]``. `left` and `right` are scratch space."""
    v_shape, w_shape, count = law[1], law[2], left.shape[1]
    rest, log_kappa = rule[8], _log(kappa)
    for i in range(len(times)):
        v_least, limit = _limits(kind, kappa, y, times[i])
        log_s = _log(times[i])
        v_shift, w_shift = law[3] * log_s, law[4] * log_s
        if kind >= CONTROL_AREA:
            _fill_survival(v_rates, v_shift + v_shape * (_log(limit) - log_kappa), rule, 3, left)
            _fill_survival(w_rates, w_shift + w_shape * _log(limit), rule, 4, right)
            # E[max(t - X - W, 0)] is the convolution of the two distribution functions.
            for b in range(len(v_rates)):
                for j in range(count):
                    left[b, j] = rule[2, j] * (1.0 - left[b, j] if kappa > 0 else 1.0)
            for c in range(len(w_rates)):
                for j in range(count):
                    right[c, j] = 1.0 - right[c, j] if kind == TREATED_AREA else 1.0
            _multiply(left, right, out[i])
            for b in range(len(v_rates)):
                for c in range(len(w_rates)):
                    out[i, b, c] = y - max(limit, 0.0) * out[i, b, c]
        elif count == 0 or limit <= kappa * v_least:
            for c in range(len(w_rates)):
                rest[c] = _survival(w_rates[c] + w_shift, w_shape, 0.0 if kappa else limit)
            for b in range(len(v_rates)):
                alive = _survival(v_rates[b] + v_shift, v_shape, v_least)
                for c in range(len(w_rates)):
                    out[i, b, c] = alive * rest[c]
        else:
            start, passed = kappa * v_least / limit, 0.0
            if start > 0:
                _shift_rule(rule, count, v_shape, start)
                passed = fast_exp(v_shape * _log(start))
            v_shift += v_shape * (_log(limit) - log_kappa)
            _fill_v_masses(v_rates, v_shift, passed, rule, start > 0, left, rest)
            _fill_survival(w_rates, w_shift + w_shape * _log(limit * (1 - start)), rule, 4, right)
            _multiply(left, right, out[i])
            for b in range(len(v_rates)):
                for c in range(len(w_rates)):
                    out[i, b, c] += rest[b]


@kernel
def integrate(
    kind: int,
    kappa: float,
    laws: Array,
    s_rates: Array,
    v_rates: Array,
    w_rates: Array,
    points: Array,
    out: Array,
) -> None:
    """Add the integrals to ``out[row, point, rate of S, rate of V, rate of W]``.

    A row of `laws` holds the shapes of ``S``, ``V`` and ``W``, then the ``lam`` of the last two;
    rates rise along each row. A point holds a window of switch times, the part of it to integrate
    over, ``y``, and a constant to take from the integrand. A window of no width is a single switch
    time.
    """
    n_s, n_v, n_w = s_rates.shape[1], v_rates.shape[1], w_rates.shape[1]
    outer, mass = np.empty((4, _MOST_NODES)), np.empty((n_s, _MOST_NODES))
    inner = np.empty((9, max(_MOST_NODES, n_v, n_w)))
    left, right = np.empty(n_v * _MOST_NODES), np.empty(n_w * _MOST_NODES)
    given = np.empty((_MOST_NODES, n_v, n_w))
    flat, sums = given.reshape(_MOST_NODES, n_v * n_w), out.reshape(*out.shape[:3], n_v * n_w)
    needs_rule = kind >= CONTROL_AREA or (kind != CONTROL and kappa > 0)
    for row in range(len(laws)):
        law, v, w = laws[row], v_rates[row], w_rates[row]
        for p in range(len(points)):
            point, y, count = points[p], points[p, 4], 0
            if point[0] == point[1]:
                count, outer[3, 0], mass[0, 0] = 1, point[0], 1.0
            elif point[2] < point[3]:
                w_rate = w[-1] if kind == CONTROL_AND_ALIVE else -_HUGE
                count = _switch_nodes(law, s_rates[row], v[-1], w_rate, point, outer, mass)
            times = outer[3, :count]
            size = _inner_rule(kind, kappa, law, v, w, y, times, mass, inner) if needs_rule else 0
            v_side = left[: n_v * size].reshape(n_v, size)
            w_side = right[: n_w * size].reshape(n_w, size)
            _given_switch_times(kind, kappa, law, v, w, y, times, inner, v_side, w_side, given)
            for k in range(n_s):
                total = sums[row, p, k]
                for i in range(count):
                    for m in range(n_v * n_w):
                        total[m] += mass[k, i] * (flat[i, m] - point[5])

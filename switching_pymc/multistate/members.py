"""Loops over the members of a cohort. Arrays are (draw, member) unless they say otherwise."""

import math

import numpy as np

from ..numerics.arrays import Array
from ..numerics.jit import kernel, leaf

# The time to a switch or the event, ``A``; the time after a switch, ``B``; and who switched.
Members = tuple[Array, Array, Array]
# The time ratio is sought in steps of about a tenth, to a factor of 20, and then refined.
FURTHEST_RATIO, _STEPS, _REFINEMENTS = 20.0, 30, 3


@kernel
def ramps(x: Array, starts: Array, widths: Array, slopes: Array, result: Array) -> None:
    """A piecewise linear function from 0. `starts`, `widths` and `slopes` are (draw, piece)."""
    for draw in range(x.shape[0]):
        given, total = x[draw], result[draw]
        for k in range(starts.shape[1]):
            start, width, slope = starts[draw, k], widths[draw, k], slopes[draw, k]
            for i in range(len(given)):
                total[i] += slope * min(max(given[i] - start, 0.0), width)


@kernel
def weighted_sums(y: Array, weights: Array, times: Array, area: bool, result: Array) -> None:
    """By draw and time, the weights with ``y > time`` and the others, which keeps 0 and 1 exact.

    For the `area`, it is the weighted sum of ``min(y, time)``, and all the weights.
    """
    for draw in range(y.shape[0]):
        own, weight = y[draw], weights[draw]
        for j in range(len(times)):
            time, total, rest = times[j], 0.0, 0.0
            if area:
                for i in range(len(own)):
                    total, rest = total + weight[i] * min(own[i], time), rest + weight[i]
            else:
                for i in range(len(own)):
                    total += weight[i] * (own[i] > time)
                    rest += weight[i] * (own[i] <= time)
            result[0, draw, j], result[1, draw, j] = total, rest


@kernel
def on_one_scale(own: Members, undoing: Array, arm: int, ratios: Array) -> Array:
    """``T0 = r U0`` or ``T1 = U1``, times ``b`` for a switcher. See `_factors` for `undoing`."""
    result = np.empty(own[0].shape)
    for draw in range(len(result)):
        row, factors = _row(own, draw), _factors(undoing[draw], arm, ratios[draw])
        for i in range(result.shape[1]):
            result[draw, i] = _time(row, i, factors)
    return result


@kernel
def time_ratios(control: Members, treated: Members, undoing: Array, reach: float) -> Array:
    """For each draw, the ratio ``r`` at which `_gap` closes, and then 1 if it never does."""
    result = np.empty((len(undoing), 2))
    for draw in range(len(result)):
        parts = _row(control, draw), _row(treated, draw), undoing[draw]
        near, at_near = 0.0, _gap(parts, 0.0, reach)
        step = -math.copysign(math.log(FURTHEST_RATIO) / _STEPS, at_near)
        best, least, far, at_far = near, abs(at_near), near, at_near
        for _ in range(_STEPS):
            near, at_near, far = far, at_far, far + step
            at_far = _gap(parts, far, reach)
            if at_near * at_far <= 0:
                break
            if abs(at_far) < least:
                best, least = far, abs(at_far)
        has_root = at_near * at_far <= 0
        for _ in range(_REFINEMENTS if has_root and least > 0 else 0):
            best = near + (far - near) * at_near / (at_near - at_far)
            found = _gap(parts, best, reach)
            if found * at_near > 0:
                near, at_near = best, found
            else:
                far, at_far = best, found
        result[draw, 0], result[draw, 1] = math.exp(best), not has_root
    return result


@leaf
def _gap(parts: tuple[Members, Members, Array], log_ratio: float, reach: float) -> float:
    """``E min(T0, R) - E min(T1, R)`` in units of ``R``."""
    (control, treated, undoing), r = parts, math.exp(log_ratio)
    under_control, under_treatment = _factors(undoing, 0, r), _factors(undoing, 1, r)
    limit, total = reach * min(1.0, r), 0.0
    for i in range(len(control[0])):
        total += min(_time(control, i, under_control), limit)
        total -= min(_time(treated, i, under_treatment), limit)
    return total / limit


@leaf
def _factors(undoing: Array, arm: int, r: float) -> tuple[float, float, float]:
    """What multiplies a non-switcher's ``A`` in ``T``, a switcher's ``A``, and their ``B``.

    `undoing` has, for each arm, what multiplies ``B`` in ``U`` where ``r`` is 1, ``b`` and ``k``.
    """
    undone, b, k = undoing[arm, 0], undoing[arm, 1], undoing[arm, 2]
    return (r, r * b, r ** (1 - k) * undone * b) if arm == 0 else (1.0, b, r**k * undone * b)


@leaf
def _time(row: Members, i: int, factors: tuple[float, float, float]) -> float:
    (before, after, switched), (of_others, of_switchers, of_after) = row, factors
    return before[i] * (of_switchers if switched[i] else of_others) + after[i] * of_after


@leaf
def _row(own: Members, draw: int) -> Members:
    return own[0][draw], own[1][draw], own[2][draw]

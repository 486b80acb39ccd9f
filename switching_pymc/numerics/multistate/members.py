"""Loops over the members of a cohort. Arrays are (draw, member) unless they say otherwise."""

import math

from ..arrays import Array
from ..jit import kernel, leaf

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
def time_ratios(
    before: tuple[Array, Array], after: tuple[Array, Array], k: float, reach: float, result: Array
) -> None:
    """For each draw, the ratio ``r`` at which `_gap` closes, and then 1 if it never does."""
    for draw in range(len(result)):
        parts = before[0][draw], after[0][draw], before[1][draw], after[1][draw]
        near, at_near = 0.0, _gap(parts, 0.0, k, reach)
        step = -math.copysign(math.log(FURTHEST_RATIO) / _STEPS, at_near)
        best, least, far, at_far = near, abs(at_near), near, at_near
        for _ in range(_STEPS):
            near, at_near, far = far, at_far, far + step
            at_far = _gap(parts, far, k, reach)
            if at_near * at_far <= 0:
                break
            if abs(at_far) < least:
                best, least = far, abs(at_far)
        has_root = at_near * at_far <= 0
        for _ in range(_REFINEMENTS if has_root and least > 0 else 0):
            best = near + (far - near) * at_near / (at_near - at_far)
            found = _gap(parts, best, k, reach)
            if found * at_near > 0:
                near, at_near = best, found
            else:
                far, at_far = best, found
        result[draw, 0], result[draw, 1] = math.exp(best), not has_root


@leaf
def _gap(parts: tuple[Array, ...], log_ratio: float, k: float, reach: float) -> float:
    """``E min(T0, R) - E min(T1, R)`` in units of ``R``, from the parts of both at ``r = 1``."""
    before_0, after_0, before_1, after_1 = parts
    r, undone = math.exp(log_ratio), math.exp(k * log_ratio)
    limit, kept, total = reach * min(1.0, r), r / undone, 0.0
    for i in range(len(before_0)):
        total += min(r * before_0[i] + kept * after_0[i], limit)
        total -= min(before_1[i] + undone * after_1[i], limit)
    return total / limit

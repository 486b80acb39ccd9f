"""Uphill by BFGS. SciPy's optimisers would spend most of a search in Python, on one core."""

import math

import numpy as np

from .arrays import Array
from .callback import BUDGET, WORK
from .jit import call_address, kernel, leaf

# A search ends when no slope is above this. No coordinate moves further in one step than that.
_LEVEL, _LONGEST_STEP = 0.03, 1.0
_HALVINGS = 12
# The curvature of the bowl that holds a coordinate near its limit.
_WALL = 200.0


@leaf
def _height(address: int, state: Array, x: Array, limits: Array, slopes: Array) -> float:
    found = np.empty(1)
    if state[WORK] > state[BUDGET] or call_address(address, (len(x), x, slopes, found, state)):
        return -math.inf
    for i in range(len(x)):
        beyond = max(abs(x[i]) - limits[i], 0.0)
        found[0] -= _WALL * beyond**2 / 2
        slopes[i] -= _WALL * math.copysign(beyond, x[i])
    return found[0]


@leaf
def _times(matrix: Array, vector: Array, result: Array) -> tuple[float, float]:
    """Fills `result`, and gives its product with `vector` and its largest size."""
    product = largest = 0.0
    for i in range(len(vector)):
        total = 0.0
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        result[i], product, largest = total, product + total * vector[i], max(largest, abs(total))
    return product, largest


@kernel
def maximise(address: int, state: Array, x: Array, limits: Array, steps: int) -> float:
    """Move `x` up the `callback` at `address`, about within `limits` of 0. Gives the height."""
    size = len(x)
    inverse, rows = np.zeros((size, size)), np.zeros((5, size))
    slopes, ahead, change, move, bent = rows[0], rows[1], rows[2], rows[3], rows[4]
    for i in range(size):
        inverse[i, i] = 0.02
    height = _height(address, state, x, limits, slopes)
    for _ in range(steps if height > -math.inf else 0):
        rise, largest = _times(inverse, slopes, move)
        length, reached = min(1.0, _LONGEST_STEP / largest), -math.inf
        for _ in range(_HALVINGS):
            for i in range(size):
                ahead[i] = x[i] + length * move[i]
            reached = _height(address, state, ahead, limits, change)
            if reached > height + 1e-4 * length * rise:
                break
            length /= 2
        if not reached > height:
            break
        height, curvature, steepest = reached, 0.0, 0.0
        for i in range(size):
            x[i], move[i] = ahead[i], length * move[i]
            slopes[i], change[i] = change[i], slopes[i] - change[i]
            curvature, steepest = curvature + move[i] * change[i], max(steepest, abs(slopes[i]))
        if steepest < _LEVEL:
            break
        if curvature > 1e-10:
            gain = 1 + _times(inverse, change, bent)[0] / curvature
            for i in range(size):
                for j in range(size):
                    both = bent[i] * move[j] + move[i] * bent[j]
                    inverse[i, j] += (gain * move[i] * move[j] - both) / curvature
    return height

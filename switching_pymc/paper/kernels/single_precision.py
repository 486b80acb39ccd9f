"""When a patient's sums may be taken in single precision, which has twice the lanes."""

from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import inlined, subroutine
from .nodes import PADDING

# Table entries below the first of these are dropped. A patient is summed again in double if an
# exp(z) is above the second, or the term below the third, since what was dropped could matter.
_DROPPED, LARGEST_ODDS, SMALLEST_TERM = 1e-18, 1e10, 1e-9


@subroutine
def in_single_precision(table: Array) -> Array:
    """With columns of zeros added, so that the vectorised loop leaves no remainder."""
    narrow = np.zeros((len(table), -(-table.shape[1] // (2 * PADDING)) * 2 * PADDING), np.float32)
    for row in range(len(table)):
        for j in range(table.shape[1]):
            # NaN marks a rule that was refused, and must survive.
            narrow[row, j] = 0.0 if abs(table[row, j]) <= _DROPPED else table[row, j]
    return narrow


@inlined
def singles(values: tuple[float, float, float]) -> tuple[Any, Any, Any]:
    return np.float32(values[0]), np.float32(values[1]), np.float32(values[2])

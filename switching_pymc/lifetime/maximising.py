"""Newton's method for a log-likelihood with a few parameters, which need not be concave.

One call evaluates all the points that the derivatives need. SciPy's optimisers make a call for
each, which is too slow for thousands of refits.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array

_MOST_STEPS, _MOST_HALVINGS = 80, 30
# Of the finite differences, in standard errors. It grows with the log-likelihood's rounding error.
_SPACING, _ORDINARY_VALUE = 1e-4, 1e3
# Gains in log-likelihood: that of the last step, and the most that it may have promised.
_SETTLED, _NEARLY_SETTLED = 1e-7, 1e-3
# So an axis grows at most tenfold in a step.
_FLATTEST = 1e-2


class Peak(NamedTuple):
    """``axes @ axes.T`` is the inverse of the curvature there."""

    point: Array
    value: float
    axes: Array
    converged: bool


def maximise(
    function: Callable[[Array], Array], point: Array, axes: Array, roughly: bool = False
) -> Peak:
    """`function` takes points as rows. The columns of `axes` are about a standard error long.

    A draw needs the peak only `roughly`: its last step is under a thirtieth of a standard error.
    """
    size, value = len(point), function(point[np.newaxis])[0]
    spacing = _SPACING * np.sqrt(np.fmax(abs(value) / _ORDINARY_VALUE, 1))
    offsets, to_slope, to_curvature = _stencil(size)
    for _ in range(_MOST_STEPS):
        values = function(point + spacing * offsets @ axes.T)
        if not np.isfinite(value := values[0]):
            break
        if not np.isfinite(values).all():
            axes = axes / 10
            continue
        rises = (values - value) / spacing
        curvature, directions = np.linalg.eigh(-to_curvature @ rises / spacing)
        directions = directions / np.sqrt(np.maximum(abs(curvature), _FLATTEST))
        axes, slope = axes @ directions, to_slope @ rises @ directions
        step, promised = axes @ slope, slope @ slope
        for _ in range(1 if promised < _SETTLED else _MOST_HALVINGS):
            if value < (found := function((point + step)[np.newaxis])[0]) < np.inf:
                point, value = point + step, found
                break
            step = step / 2
        # Along a bent ridge, a step gains far less than it promised.
        if (roughly or value - values[0] < _SETTLED) and promised < _NEARLY_SETTLED:
            return Peak(point, value, axes, True)
    return Peak(point, value, axes, False)


@cache
def _stencil(size: int) -> tuple[Array, Array, Array]:
    """Offsets, of which the first is 0, and the matrices from their values to both derivatives."""
    first, second = np.triu_indices(size, 1)
    half = np.vstack([np.eye(size), np.eye(size)[first] + np.eye(size)[second]])
    offsets = np.vstack([np.zeros(size), half, -half])
    squares = np.einsum("pi,pj->pij", offsets, offsets).reshape(len(offsets), -1)
    return offsets, np.linalg.pinv(offsets), np.linalg.pinv(squares / 2).reshape(size, size, -1)

"""Newton's method for a concave log-likelihood, holding still what the data cannot tell apart."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from ...errors import NotEstimableError
from ...numerics.arrays import Array
from ...numerics.jit import subroutine

_MOST_STEPS, _MOST_HALVINGS = 60, 30
# The gain in log-likelihood at which one more step is the last.
_SETTLED = 1e-7
# A column of which the earlier ones leave this share unexplained is a copy of them.
_REDUNDANT = 1e-11
# For a column of unit spread, a larger standard error means a coefficient running to infinity.
_LARGEST_ERROR = 100.0


@dataclass(frozen=True, eq=False)
class Regression:
    """A redundant column keeps its starting coefficient, and has no variance."""

    coefficients: Array
    covariance: Array

    @property
    def is_finite(self) -> Array:
        variances = self.covariance.diagonal()
        return (variances > 0) & (variances < _LARGEST_ERROR**2)

    def estimate(self, column: int, name: str) -> tuple[float, float]:
        """A coefficient and its standard error. `name` says what it is, for an error."""
        if not 0 < (variance := self.covariance[column, column]) < _LARGEST_ERROR**2:
            raise NotEstimableError(
                f"The {name} has no finite estimate: there are too few events, or the covariates "
                "separate the groups."
            )
        return float(self.coefficients[column]), math.sqrt(variance)


def require_convergence(converged: bool, model: str) -> None:
    if not converged:
        raise NotEstimableError(f"The {model} did not converge. Try fewer covariates.")


# Numba caches a function that takes another only if it is inlined.
@numba.njit(inline="always")
def maximise(evaluate: Callable[..., float], data: Any, start: Array) -> tuple[Array, Array, bool]:
    """The peak, its covariance, and whether it was reached. `evaluate` fills both derivatives."""
    size = len(start)
    point, trial, step = start.copy(), start.copy(), np.zeros(size)
    gradient, information = np.zeros(size), np.zeros((size, size))
    value, gain, halvings, converged = -np.inf, np.inf, 0, False
    for _ in range(_MOST_STEPS + _MOST_HALVINGS):
        found = evaluate(data, trial, gradient, information)
        if found >= value - _SETTLED:
            value = found
            _factorise(information)
            for a in range(size):
                point[a], step[a] = trial[a], gradient[a]
            if gain < _SETTLED:
                converged = True
                break
            gain = _solve(information, step)
        elif halvings < _MOST_HALVINGS:
            halvings += 1
            for a in range(size):
                step[a] /= 2
        else:
            break
        for a in range(size):
            trial[a] = point[a] + step[a]
    covariance = np.zeros((size, size))
    for a in range(size):
        covariance[a, a] = 1
        _solve(information, covariance[a])
    return point, covariance, converged


@subroutine
def _factorise(matrix: Array) -> None:
    """Cholesky's factor, in the lower triangle, with the reciprocals of its pivots."""
    for a in range(len(matrix)):
        for b in range(a + 1):
            rest = matrix[a, b]
            for c in range(b):
                rest -= matrix[a, c] * matrix[b, c]
            if b < a:
                matrix[a, b] = rest * matrix[b, b]
            else:
                is_new = rest > _REDUNDANT * max(matrix[a, a], 1e-3)
                matrix[a, a] = 1 / math.sqrt(rest) if is_new else 0.0


@subroutine
def _solve(factor: Array, vector: Array) -> float:
    """Solves in place, and returns the vector's product with the solution."""
    product = 0.0
    for a in range(len(vector)):
        for b in range(a):
            vector[a] -= factor[a, b] * vector[b]
        vector[a] *= factor[a, a]
        product += vector[a] * vector[a]
    for a in range(len(vector) - 1, -1, -1):
        for b in range(a + 1, len(vector)):
            vector[a] -= factor[b, a] * vector[b]
        vector[a] *= factor[a, a]
    return product


@subroutine
def combine(columns: Array, coefficients: Array) -> Array:
    index = np.zeros(columns.shape[1])
    for a in range(len(columns)):
        for row in range(len(index)):
            index[row] += coefficients[a] * columns[a, row]
    return index


@subroutine
def sum_over_rows(
    columns: Array, slope: Array, curvature: Array, gradient: Array, information: Array
) -> None:
    """The derivatives by coefficient, from those by each row's linear index."""
    for a in range(len(columns)):
        total = 0.0
        for row in range(len(slope)):
            total += slope[row] * columns[a, row]
        gradient[a] = total
        for b in range(a + 1):
            total = 0.0
            for row in range(len(slope)):
                total += curvature[row] * columns[a, row] * columns[b, row]
            information[a, b] = total

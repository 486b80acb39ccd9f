"""Without covariates the treated results depend on time alone, so a few times stand in for all."""

import math

import numpy as np

from ..jit import subroutine
from ..weibull import Array
from .layout import RESULTS, VALUE

# Tried in turn, until the last Chebyshev coefficients of the log-likelihood fall below TOLERANCE.
DEGREES = (16, 24, 48)
TOLERANCE = 1e-5
# Small matrix products stay in cache, and BLAS runs them on the calling thread.
_CHUNK = 256


@subroutine
def chebyshev_points(low: float, high: float, count: int) -> Array:
    points = np.empty(count)
    for j in range(count):
        points[j] = (high + low + (high - low) * math.cos(math.pi * (j + 0.5) / count)) / 2
    return points


@subroutine
def _polynomials(x: Array, low: float, high: float, count: int) -> Array:
    basis = np.empty((count, len(x)))
    for i in range(len(x)):
        basis[0, i], basis[1, i] = 1.0, (2 * x[i] - high - low) / (high - low)
    for degree in range(2, count):
        for i in range(len(x)):
            basis[degree, i] = 2 * basis[1, i] * basis[degree - 1, i] - basis[degree - 2, i]
    return basis


@subroutine
def chebyshev_series(points: Array, values: Array, low: float, high: float) -> Array:
    """The coefficients, by degree, of each column of `values` at the `chebyshev_points`."""
    count = len(points)
    series = np.dot(_polynomials(points, low, high, count), values)
    for degree in range(count):
        for column in range(RESULTS):
            series[degree, column] *= (2.0 if degree else 1.0) / count
    return series


@subroutine
def has_converged(series: Array) -> bool:
    return (
        abs(series[-1, VALUE]) + abs(series[-2, VALUE]) + abs(series[-3, VALUE]) / 2
        < TOLERANCE * 2.5
    )


@subroutine
def interpolate(series: Array, x: Array, low: float, high: float, summed: bool) -> Array:
    """The series at each `x`, or, if `summed`, one row with the sum of those."""
    result = np.empty((1 if summed else len(x), RESULTS))
    totals = np.zeros((len(series), 1))
    for start in range(0, len(x), _CHUNK):
        basis = _polynomials(x[start : start + _CHUNK], low, high, len(series))
        if not summed:
            np.dot(basis.T, series, result[start : start + _CHUNK])
            continue
        for degree in range(len(series)):
            total = 0.0
            for i in range(basis.shape[1]):
                total += basis[degree, i]
            totals[degree, 0] += total
    if summed:
        np.dot(totals.T, series, result)
    return result

"""Without covariates the treated results depend on time alone, so a few times stand in for all."""

import math

import numpy as np

from ..arrays import Array
from ..jit import leaf, subroutine
from .layout import RESULTS

# Tried in turn, until the last Chebyshev coefficients of the log-likelihood fall below TOLERANCE.
DEGREES = (8, 16, 24, 48)
TOLERANCE = 2e-5


@leaf
def is_worth_trying(count: int, low: float, high: float) -> bool:
    """The low degrees suffice only where the log times are close together."""
    return count >= min(2 + 5 * (high - low), 24)


@subroutine
def chebyshev_points(low: float, high: float, count: int) -> Array:
    points = np.empty(count)
    for j in range(count):
        points[j] = (high + low + (high - low) * math.cos(math.pi * (j + 0.5) / count)) / 2
    return points


@leaf
def _first_polynomials(x: Array, low: float, high: float) -> tuple[Array, Array, Array]:
    """`x` mapped to [-1, 1], and there the Chebyshev polynomials of degree -1 and 0."""
    unit = np.empty(len(x))
    for i in range(len(x)):
        unit[i] = (2 * x[i] - high - low) / (high - low)
    return unit, unit.copy(), np.ones(len(x))


@leaf
def _next_polynomial(unit: Array, previous: Array, current: Array) -> float:
    """Move both on by one degree. Returns the sum of `current` as it was."""
    total = 0.0
    for i in range(len(unit)):
        value = current[i]
        previous[i], current[i] = value, 2 * unit[i] * value - previous[i]
        total += value
    return total


@subroutine
def chebyshev_series(points: Array, values: Array, low: float, high: float) -> Array:
    """The coefficients, by degree, of each row of `values` at the `chebyshev_points`."""
    count = len(points)
    unit, previous, current = _first_polynomials(points, low, high)
    series = np.empty((len(values), count))
    for degree in range(count):
        for row in range(len(values)):
            total = 0.0
            for j in range(count):
                total += values[row, j] * current[j]
            series[row, degree] = total * (2.0 if degree else 1.0) / count
        _next_polynomial(unit, previous, current)
    return series


@subroutine
def has_converged(series: Array) -> bool:
    return abs(series[0, -1]) + abs(series[0, -2]) < TOLERANCE


@subroutine
def interpolate(series: Array, x: Array, low: float, high: float) -> Array:
    unit, previous, current = _first_polynomials(x, low, high)
    result = np.zeros((RESULTS, len(x)))
    for degree in range(series.shape[1]):
        for row in range(RESULTS):
            coefficient = series[row, degree]
            for i in range(len(x)):
                result[row, i] += coefficient * current[i]
        _next_polynomial(unit, previous, current)
    return result


@leaf
def polynomial_sums(sums: Array, x: Array, low: float, high: float) -> None:
    """Fill `sums` with each Chebyshev polynomial's sum over `x`."""
    unit, previous, current = _first_polynomials(x, low, high)
    for degree in range(len(sums)):
        sums[degree] = _next_polynomial(unit, previous, current)


@subroutine
def interpolate_sum(points: Array, values: Array, low: float, high: float, sums: Array) -> Array:
    """The sum of what `interpolate` gives, as one column, from the `polynomial_sums`."""
    count = len(points)
    unit, previous, current = _first_polynomials(points, low, high)
    weights, result = np.zeros(count), np.zeros((RESULTS, 1))
    for degree in range(count):
        share = sums[degree] * (2.0 if degree else 1.0) / count
        for j in range(count):
            weights[j] += share * current[j]
        _next_polynomial(unit, previous, current)
    for row in range(RESULTS):
        total = 0.0
        for j in range(count):
            total += values[row, j] * weights[j]
        result[row, 0] = total
    return result

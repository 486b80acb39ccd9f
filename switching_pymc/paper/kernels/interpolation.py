"""Without covariates the treated results depend on time alone, so a few times stand in for all."""

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import leaf, subroutine
from .layout import RESULTS

# Tried in turn, until the last Chebyshev coefficients of the log-likelihood fall below TOLERANCE.
DEGREES = (8, 16, 24, 48)
TOLERANCE = 2e-5
# Whatever is kept for each point of each degree lies end to end, from these starts.
POINTS = sum(DEGREES)
_START = np.zeros(DEGREES[-1] + 1, np.intp)
_START[list(DEGREES)] = np.cumsum(DEGREES) - DEGREES
_ANGLES = np.concatenate([np.pi * (np.arange(count) + 0.5) / count for count in DEGREES])
_UNIT_POINTS = np.cos(_ANGLES)
# What each value adds to the last two coefficients of its series.
_COUNTS = np.repeat(DEGREES, DEGREES)
_LAST, _LAST_BUT_ONE = (2 / _COUNTS * np.cos((_COUNTS - back) * _ANGLES) for back in (1, 2))


@leaf
def is_worth_trying(count: int, low: float, high: float) -> bool:
    """The low degrees suffice only where the log times are close together."""
    return count >= min(2 + 5 * (high - low), 24)


@subroutine
def chebyshev_points(low: float, high: float, count: int) -> Array:
    points = np.empty(count)
    for j in range(count):
        points[j] = (high + low + (high - low) * _UNIT_POINTS[_START[count] + j]) / 2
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
def has_converged(values: Array) -> bool:
    """From the values at the `chebyshev_points`."""
    start, last, before = _START[len(values)], 0.0, 0.0
    for j in range(len(values)):
        last += _LAST[start + j] * values[j]
        before += _LAST_BUT_ONE[start + j] * values[j]
    return abs(last) + abs(before) < TOLERANCE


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
def summing_weights(weights: Array, x: Array, low: float, high: float) -> None:
    """Fill in each point's weight in the sum, over `x`, of what `interpolate` gives."""
    unit, previous, current = _first_polynomials(x, low, high)
    weights[:] = 0.0
    for degree in range(DEGREES[-1]):
        total = _next_polynomial(unit, previous, current) * (2.0 if degree else 1.0)
        for j in range(POINTS):
            if degree < _COUNTS[j]:
                weights[j] += total * np.cos(degree * _ANGLES[j]) / _COUNTS[j]


@subroutine
def interpolate_sum(values: Array, weights: Array) -> Array:
    """The sum of what `interpolate` gives, as one column, from the `summing_weights`."""
    own, result = weights[_START[values.shape[1]] :], np.zeros((RESULTS, 1))
    for row in range(RESULTS):
        total = 0.0
        for j in range(values.shape[1]):
            total += values[row, j] * own[j]
        result[row, 0] = total
    return result

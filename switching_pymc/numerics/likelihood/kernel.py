"""The entry point: sorts patients into those who need integrals and those who do not."""

import math

import numpy as np

from ..jit import fast_log, subroutine
from ..weibull import Array
from .control import control_arm
from .interpolation import DEGREES, chebyshev_points, chebyshev_series, has_converged, interpolate
from .layout import (
    EVENT,
    PARAMETERS,
    PREDICTORS,
    SHAPE,
    SWITCH_TIME,
    SWITCHED,
    TIME,
    VALUE,
)
from .treated import treated_arm

# The other two groups are the treated who were censored, and those who had an event.
_CONTROL = 0
# Patients are taken this many at a time, so that the work stays in cache however many there are.
_BATCH = 1024


@subroutine
def evaluate(
    values: Array,
    jacobian: Array,
    theta: Array,
    outcome: Array,
    in_switch_arm: Array,
    design: Array,
    kappa: float,
    time_scale: float,
    fineness: float,
) -> None:
    """Write each patient's log-likelihood into `values` and its gradient into `jacobian`.

    If those have a single row, it receives the sums over all patients instead.
    `theta` holds the parameters of `layout`, for times divided by `time_scale`, and then a slope
    for each column of `design` for each predictor. The values are densities in the unit of
    `outcome`. A `fineness` above 1 refines the quadrature and turns interpolation off. Where the
    likelihood is zero or cannot be computed, the value is ``-inf`` and the gradient 0.
    """
    if not _is_valid(theta, kappa):
        values[:], jacobian[:] = -math.inf, 0.0
        return
    summed = len(values) == 1
    if summed:
        values[:], jacobian[:] = 0.0, 0.0
    members, counts = np.empty((3, len(outcome)), np.int64), np.zeros(3, np.int64)
    for i in range(len(outcome)):
        group = (in_switch_arm[i] == 0) * (1 + (outcome[i, EVENT] > 0))
        members[group, counts[group]] = i
        counts[group] += 1

    for group in range(3):
        for start in range(0, counts[group], _BATCH):
            rows = members[group, start : min(start + _BATCH, counts[group])]
            seen, covariates = _gather(outcome, rows), _gather(design, rows)
            for i in range(len(rows)):
                seen[TIME, i] /= time_scale
                seen[SWITCH_TIME, i] /= time_scale
            if group == _CONTROL:
                result = control_arm(seen, _predictors(theta, covariates, len(rows)), theta)
            else:
                result = _treated(seen, covariates, theta, kappa, fineness, summed)
            if summed:
                densities = _row_sum(seen, EVENT) + _row_sum(seen, SWITCHED)
                values[0] += _row_sum(result, VALUE) - densities * math.log(time_scale)
                _add_up(jacobian[0], result, covariates)
            else:
                _store(values, jacobian, rows, result, seen, covariates, math.log(time_scale))

    for i in range(len(values)):
        if not abs(values[i] + _row_sum(jacobian, i)) < 1e300:
            values[i], jacobian[i] = -math.inf, 0.0


@subroutine
def _is_valid(theta: Array, kappa: float) -> bool:
    for index, value in enumerate(theta):
        is_shape = SHAPE < index < SHAPE + PREDICTORS
        if not (1e-8 < value < 1e8 if is_shape else abs(value) < 1e100):
            return False
    return 0 <= kappa <= 1


@subroutine
def _row_sum(matrix: Array, row: int) -> float:
    total = 0.0
    for i in range(matrix.shape[1]):
        total += matrix[row, i]
    return total


@subroutine
def _gather(table: Array, rows: Array) -> Array:
    """Those rows as columns, so that loops over patients vectorise."""
    gathered = np.empty((table.shape[1], len(rows)))
    for column in range(table.shape[1]):
        for i in range(len(rows)):
            gathered[column, i] = table[np.uint64(rows[i]), column]
    return gathered


@subroutine
def _predictors(theta: Array, covariates: Array, count: int) -> Array:
    predictors, width = np.empty((PREDICTORS, count)), len(covariates)
    for block in range(PREDICTORS):
        intercept = theta[block]
        for i in range(count):
            predictors[block, i] = intercept
        for column in range(width):
            slope = theta[PARAMETERS + block * width + column]
            for i in range(count):
                predictors[block, i] += slope * covariates[column, i]
    return predictors


@subroutine
def _treated(
    seen: Array, covariates: Array, theta: Array, kappa: float, fineness: float, summed: bool
) -> Array:
    """A result for each patient, or, if `summed`, any results with the same sum."""
    n, event = seen.shape[1], seen[EVENT, 0] > 0
    log_time = np.empty(n)
    for i in range(n):
        log_time[i] = fast_log(seen[TIME, i])
    if len(covariates) == 0 and fineness == 1:
        low = high = log_time[0]
        for i in range(n):
            low, high = min(low, log_time[i]), max(high, log_time[i])
        low, high = low - 1e-3, high + 1e-3
        for count in DEGREES:
            if 1.5 * count > n:
                break
            points = chebyshev_points(low, high, count)
            predictors = _predictors(theta, covariates, count)
            at_points = treated_arm(points, event, predictors, theta, kappa, fineness)
            series = chebyshev_series(points, at_points, low, high)
            if has_converged(series):
                return interpolate(series, log_time, low, high, summed)
    return treated_arm(log_time, event, _predictors(theta, covariates, n), theta, kappa, fineness)


@subroutine
def _store(
    values: Array,
    jacobian: Array,
    rows: Array,
    result: Array,
    seen: Array,
    covariates: Array,
    log_time_scale: float,
) -> None:
    width = len(covariates)
    for i, row in enumerate(rows):
        values[row] = result[VALUE, i] - (seen[EVENT, i] + seen[SWITCHED, i]) * log_time_scale
        for parameter in range(PARAMETERS):
            jacobian[row, parameter] = result[parameter, i]
        for column in range(width):
            for block in range(PREDICTORS):
                slope = PARAMETERS + block * width + column
                jacobian[row, slope] = result[block, i] * covariates[column, i]


@subroutine
def _add_up(gradient: Array, result: Array, covariates: Array) -> None:
    width = len(covariates)
    for parameter in range(PARAMETERS):
        gradient[parameter] += _row_sum(result, parameter)
    for column in range(width):
        for block in range(PREDICTORS):
            total = 0.0
            for i in range(result.shape[1]):
                total += result[block, i] * covariates[column, i]
            gradient[PARAMETERS + block * width + column] += total

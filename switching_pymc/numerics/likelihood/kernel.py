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
    RESULTS,
    SHAPE,
    SWITCH_TIME,
    SWITCHED,
    TIME,
    VALUE,
)
from .treated import treated_arm

_CONTROL, _TREATED_CENSORED, _TREATED_EVENT = range(3)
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
        group = _CONTROL if in_switch_arm[i] else _TREATED_CENSORED + (outcome[i, EVENT] > 0)
        members[group, counts[group]] = i
        counts[group] += 1

    for group in range(3):
        for start in range(0, counts[group], _BATCH):
            rows = members[group, start : min(start + _BATCH, counts[group])]
            if group == _CONTROL:
                scaled = _scaled_outcome(outcome, rows, time_scale)
                result = control_arm(scaled, _predictors(theta, design, rows), theta)
            else:
                event = group == _TREATED_EVENT
                log_time = _log_time(outcome, rows, time_scale)
                result = _treated(log_time, event, theta, design, rows, kappa, fineness, summed)
            if summed:
                _add_up(values, jacobian, result, rows, design)
            else:
                _store(values, jacobian, result, rows, design)

    log_time_scale = math.log(time_scale)
    for i in range(len(values)):
        check = densities = 0.0
        for row in range(len(outcome)) if summed else range(i, i + 1):
            densities += outcome[row, EVENT] + outcome[row, SWITCHED]
        values[i] -= densities * log_time_scale
        for column in range(len(theta)):
            check += jacobian[i, column]
        if not abs(check + values[i]) < 1e300:
            values[i], jacobian[i] = -math.inf, 0.0


@subroutine
def _is_valid(theta: Array, kappa: float) -> bool:
    for index, value in enumerate(theta):
        is_shape = SHAPE < index < SHAPE + PREDICTORS
        if not (1e-8 < value < 1e8 if is_shape else abs(value) < 1e100):
            return False
    return 0 <= kappa <= 1


@subroutine
def _scaled_outcome(outcome: Array, rows: Array, time_scale: float) -> Array:
    scaled = np.empty((4, len(rows)))
    for i, row in enumerate(rows):
        scaled[EVENT, i], scaled[SWITCHED, i] = outcome[row, EVENT], outcome[row, SWITCHED]
        scaled[TIME, i] = outcome[row, TIME] / time_scale
        scaled[SWITCH_TIME, i] = outcome[row, SWITCH_TIME] / time_scale
    return scaled


@subroutine
def _log_time(outcome: Array, rows: Array, time_scale: float) -> Array:
    log_time = np.empty(len(rows))
    for i, row in enumerate(rows):
        log_time[i] = outcome[row, TIME] / time_scale
    for i in range(len(rows)):
        log_time[i] = fast_log(log_time[i])
    return log_time


@subroutine
def _predictors(theta: Array, design: Array, rows: Array) -> Array:
    predictors, width = np.empty((PREDICTORS, len(rows))), design.shape[1]
    for block in range(PREDICTORS):
        for i in range(len(rows)):
            predictors[block, i] = theta[block]
        for column in range(width):
            slope = theta[PARAMETERS + block * width + column]
            for i, row in enumerate(rows):
                predictors[block, i] += slope * design[row, column]
    return predictors


@subroutine
def _treated(
    log_time: Array,
    event: bool,
    theta: Array,
    design: Array,
    rows: Array,
    kappa: float,
    fineness: float,
    summed: bool,
) -> Array:
    """A result row for each patient, or, if `summed`, any rows with the same sum."""
    low = high = log_time[0]
    for value in log_time:
        low, high = min(low, value), max(high, value)
    if design.shape[1] == 0 and fineness == 1:
        low, high = low - 1e-3, high + 1e-3
        for count in DEGREES:
            if 1.5 * count > len(rows):
                break
            points = chebyshev_points(low, high, count)
            predictors = _predictors(theta, design, rows[:count])
            at_points = treated_arm(points, event, predictors, theta, kappa, fineness)
            series = chebyshev_series(points, at_points, low, high)
            if has_converged(series):
                return interpolate(series, log_time, low, high, summed)
    return treated_arm(log_time, event, _predictors(theta, design, rows), theta, kappa, fineness)


@subroutine
def _store(values: Array, jacobian: Array, result: Array, rows: Array, design: Array) -> None:
    width = design.shape[1]
    for i, row in enumerate(rows):
        values[row] = result[i, VALUE]
        for column in range(PARAMETERS):
            jacobian[row, column] = result[i, column]
        for column in range(width):
            for block in range(PREDICTORS):
                slope = PARAMETERS + block * width + column
                jacobian[row, slope] = result[i, block] * design[row, column]


@subroutine
def _add_up(values: Array, jacobian: Array, result: Array, rows: Array, design: Array) -> None:
    width = design.shape[1]
    for column in range(RESULTS):
        total = 0.0
        for i in range(len(result)):
            total += result[i, column]
        if column == VALUE:
            values[0] += total
        else:
            jacobian[0, column] += total
    for column in range(width):
        for block in range(PREDICTORS):
            total = 0.0
            for i, row in enumerate(rows):
                total += result[i, block] * design[row, column]
            jacobian[0, PARAMETERS + block * width + column] += total

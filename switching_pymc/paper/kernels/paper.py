"""The paper's likelihood: closed forms, integrals or interpolation, batch by batch."""

import math
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import subroutine
from ...numerics.meter import LIMIT
from ..families.family import Family
from ..families.weibull import Weibull
from . import family_axes, family_sums, terms, treated, weibull_axes, weibull_sums
from .batches import (
    CONTROL,
    COVARIATES,
    HIGH,
    KIND,
    LOG_TIME,
    LOW,
    ROW,
    TREATED_EVENT,
    UNIT,
    WEIGHTS,
    batch_at,
)
from .control import control_arm
from .interpolation import (
    DEGREES,
    chebyshev_points,
    chebyshev_series,
    has_converged,
    interpolate,
    interpolate_sum,
    is_worth_trying,
)
from .layout import PARAMETERS, PREDICTORS, SHAPE, TAILS, VALUE, tail_bindings
from .treated import treated_arm

_TURNS = (*DEGREES, 0)


def bindings(family: type[Family]) -> dict[Any, Any]:
    """The Weibull has sums and axes that are tuned to it."""
    sums, axes = (weibull_sums, weibull_axes) if family is Weibull else (family_sums, family_axes)
    return tail_bindings(family) | {
        terms.term_sums: sums.term_sums,
        treated.never_axis: axes.never_axis,
        treated.switch_time_nodes: axes.switch_time_nodes,
        treated.switcher_axes: axes.switcher_axes,
    }


@subroutine
def evaluate(
    values: Array,
    jacobian: Array,
    theta: Array,
    batches: Array,
    kappa: float,
    fineness: float,
    meter: Array,
) -> None:
    """See `Kernel`. `theta` has the parameters of `layout`, each predictor's slopes, any tails."""
    if not _is_valid(theta):
        values[:] = -math.inf
        return
    summed, start = len(values) == 1, 0
    while start < len(batches):
        header, fields, start = batch_at(batches, start)
        covariates = fields[COVARIATES:]
        if header[KIND] == CONTROL:
            predictors = _predictors(theta, covariates, fields.shape[1])
            result = control_arm(fields, predictors, theta, summed and len(covariates) == 0)
        else:
            result = _treated(header, fields, theta, kappa, fineness, meter, summed)
        if meter[LIMIT] < 0:
            values[:] = -math.inf
            return
        if summed:
            values[0] += _row_sum(result, VALUE) + _row_sum(fields, UNIT)
            _add_up(jacobian[0], result, covariates)
        else:
            _store(values, jacobian, result, fields)


@subroutine
def _is_valid(theta: Array) -> bool:
    for index, value in enumerate(theta):
        is_shape = SHAPE < index < SHAPE + PREDICTORS
        is_tail = index >= len(theta) - TAILS
        least = 1e-8 if is_shape else 1e-100 if is_tail else -1e100
        if not least < value < (1e8 if is_shape or is_tail else 1e100):
            return False
    return True


@subroutine
def _row_sum(matrix: Array, row: int) -> float:
    total = 0.0
    for i in range(matrix.shape[1]):
        total += matrix[row, i]
    return total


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
    header: Array,
    fields: Array,
    theta: Array,
    kappa: float,
    fineness: float,
    meter: Array,
    summed: bool,
) -> Array:
    """A result for each patient, or, if `summed`, any results with the same sum.

    A `fineness` above 1 turns interpolation off.
    """
    log_time, covariates = fields[LOG_TIME], fields[COVARIATES:]
    low, high = header[LOW], header[HIGH]
    event = header[KIND] == TREATED_EVENT
    # The last turn is the patients themselves.
    for count in _TURNS:
        direct = count == 0 or len(covariates) > 0 or fineness != 1 or 1.5 * count > len(log_time)
        if not (direct or is_worth_trying(count, low, high)):
            continue
        points = log_time if direct else chebyshev_points(low, high, count)
        predictors = _predictors(theta, covariates, len(points))
        result = treated_arm(points, event, predictors, theta, kappa, fineness, meter)
        if direct or meter[LIMIT] < 0:
            break
        if has_converged(result[VALUE]):
            if summed:
                return interpolate_sum(result, header[WEIGHTS:])
            return interpolate(chebyshev_series(points, result, low, high), log_time, low, high)
    return result


@subroutine
def _store(values: Array, jacobian: Array, result: Array, fields: Array) -> None:
    width = len(fields) - COVARIATES
    for i in range(fields.shape[1]):
        row = int(fields[ROW, i])
        values[row] = result[VALUE, i] + fields[UNIT, i]
        for parameter in range(PARAMETERS):
            jacobian[row, parameter] = result[parameter, i]
        for tail in range(TAILS):
            jacobian[row, tail - TAILS] = result[VALUE + 1 + tail, i]
        for column in range(width):
            for block in range(PREDICTORS):
                slope = PARAMETERS + block * width + column
                jacobian[row, slope] = result[block, i] * fields[COVARIATES + column, i]


@subroutine
def _add_up(gradient: Array, result: Array, covariates: Array) -> None:
    width = len(covariates)
    for parameter in range(PARAMETERS):
        gradient[parameter] += _row_sum(result, parameter)
    for tail in range(TAILS):
        gradient[tail - TAILS] += _row_sum(result, VALUE + 1 + tail)
    for column in range(width):
        for block in range(PREDICTORS):
            total = 0.0
            for i in range(result.shape[1]):
                total += result[block, i] * covariates[column, i]
            gradient[PARAMETERS + block * width + column] += total

"""Logistic and accelerated failure time regressions: each row depends on one linear index."""

import math
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import kernel, subroutine
from .newton import Regression, combine, maximise, require_convergence, sum_over_rows

_BINARY, _EXTREME, _LOGISTIC, _NORMAL = range(4)
_ERRORS = {
    "weibull": _EXTREME,
    "exponential": _EXTREME,
    "lognormal": _NORMAL,
    "loglogistic": _LOGISTIC,
}
AFT_FAMILIES = tuple(_ERRORS)
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def logistic(columns: Array, response: Array, start: Array | None = None) -> Regression:
    """`columns` is covariates by rows, and starts with the intercept."""
    if start is None:
        start = np.zeros(len(columns))
        start[0] = math.log((response.sum() + 0.5) / (len(response) - response.sum() + 0.5))
    data = np.ascontiguousarray(columns, float), response.astype(float), np.zeros(len(response))
    *found, converged = _fit((*data, _BINARY, 0.0), start)
    require_convergence(converged, "logistic model")
    return Regression(*found)


def aft(columns: Array, time: Array, event: Array, family: str) -> Regression:
    """Log time on `columns`, which are covariates by rows, and then on an intercept.

    The log-likelihood is concave in ``1 / scale`` and ``coefficients / scale``, so those are found.
    """
    size, log_time, status = len(columns) + 1, np.log(time), event.astype(float)
    centre = log_time.sum() / len(time)
    design, start = np.empty((size + 1, len(time))), np.zeros(size + 1)
    design[: size - 1], design[size - 1], design[size] = -columns, -1, log_time - centre
    if family == "exponential":
        data = design[:size], status, design[size], _EXTREME, 0.0
        point, covariance, converged = _fit(data, start[:size])
    else:
        start[size] = 1 / max(math.sqrt(design[size] @ design[size] / len(time)), 0.1)
        data = design, status, np.zeros(len(time)), _ERRORS[family], float(status.sum())
        point, covariance, converged = _fit(data, start)
        jacobian = np.eye(size, size + 1) / point[size]
        jacobian[:, size] = -point[:size] / point[size] ** 2
        point, covariance = point[:size] / point[size], jacobian @ covariance @ jacobian.T
    require_convergence(converged, "failure-time model")
    point[-1] += centre
    return Regression(point, covariance)


@subroutine
def _row(kind: int, z: float, status: float) -> tuple[float, float, float]:
    """A row's log-likelihood, its derivative by the index `z`, and minus the second one."""
    if kind == _EXTREME:
        hazard = math.exp(z)
        return status * z - hazard, status - hazard, hazard
    if kind == _NORMAL:
        log_density = -0.5 * z * z - _LOG_ROOT_TWO_PI
        if status:
            return log_density, -z, 1.0
        if z > 30:
            return log_density - math.log(z + 1 / z), -z - 1 / z, 1.0
        survival = 0.5 * math.erfc(z / math.sqrt(2))
        hazard = math.exp(log_density) / survival
        return math.log(survival), -hazard, hazard * (hazard - z)
    small, trials = math.exp(-abs(z)), 1 + status * (kind == _LOGISTIC)
    chance = (1 if z > 0 else small) / (1 + small)
    value = status * z - trials * (max(z, 0.0) + math.log(1 + small))
    return value, status - trials * chance, trials * small / (1 + small) ** 2


@subroutine
def _evaluate(data: Any, point: Array, gradient: Array, information: Array) -> float:
    """Each of the `scaled` events adds the log of the last coefficient, which is 1 / scale."""
    columns, status, offset, kind, scaled = data
    slope, curvature, value = combine(columns, point), np.zeros(len(status)), 0.0
    for row in range(len(status)):
        own, slope[row], curvature[row] = _row(kind, slope[row] + offset[row], status[row])
        value += own
    sum_over_rows(columns, slope, curvature, gradient, information)
    if scaled:
        value += scaled * math.log(point[-1])
        gradient[-1] += scaled / point[-1]
        information[-1, -1] += scaled / point[-1] ** 2
    return value


@kernel
def _fit(data: Any, start: Array) -> tuple[Array, Array, bool]:
    return maximise(_evaluate, data, start)

"""The log posterior, up to a constant, over logs of shapes, the logit of a share, and the rest."""

import math

import numpy as np

from ..arrays import Array
from ..jit import kernel, leaf
from ..likelihood.entry import log_likelihood
from ..likelihood.layout import (
    LAM_CONTROL,
    LAM_TREATED,
    NEVER_CONTROL,
    NEVER_TREATED,
    PARAMETERS,
    PREDICTORS,
    SHAPE,
    SWITCH,
    SWITCHER_CONTROL,
    SWITCHER_TREATED,
)
from .sceptical import no_effect_rule

# The columns of a table of independent priors. On the unconstrained scale, Jacobian included,
# Normal, log-normal, Gamma, Beta, logistic and flat priors all have a log density of the form
#     -PRECISION (x - CENTRE)**2 / 2 + LINEAR x - EXPONENTIAL exp(x) - SOFTPLUS log(1 + exp(x)).
CENTRE, PRECISION, LINEAR, EXPONENTIAL, SOFTPLUS = range(5)
_DIFFERENCE = 1e-5

_no_effect = leaf(no_effect_rule(math.log, math.exp, math.lgamma, max))


@kernel
def independent_log_prior(x: Array, table: Array) -> tuple[float, Array]:
    return _independent_log_prior(x, table)


@leaf
def _independent_log_prior(x: Array, table: Array) -> tuple[float, Array]:
    value, gradient = 0.0, np.empty(len(x))
    for i in range(len(x)):
        distance = x[i] - table[i, CENTRE]
        value += table[i, LINEAR] * x[i] - table[i, PRECISION] * distance**2 / 2
        gradient[i] = table[i, LINEAR] - table[i, PRECISION] * distance
        if table[i, EXPONENTIAL] or table[i, SOFTPLUS]:
            odds = math.exp(x[i])
            value -= table[i, EXPONENTIAL] * odds + table[i, SOFTPLUS] * math.log1p(odds)
            gradient[i] -= odds * (table[i, EXPONENTIAL] + table[i, SOFTPLUS] / (1 + odds))
    return value, gradient


@kernel
def log_posterior(
    x: Array,
    table: Array,
    source: Array,
    sceptical: Array,
    batches: Array,
    kappa: float,
) -> tuple[float, Array]:
    """The value and the gradient at `x`.

    For each of the likelihood's parameters, `source` gives its position in `x`, or -1 for a slope
    fixed at 0, and `sceptical` whether it has that prior instead of a row of `table`.
    """
    value, gradient = _independent_log_prior(x, table)
    theta = np.zeros(len(source))
    for k in range(len(source)):
        if source[k] >= 0:
            theta[k] = math.exp(x[source[k]]) if _is_shape(k) else x[source[k]]
    total, by_theta = log_likelihood(theta, batches, 1, kappa, 1.0)
    value += total[0]

    if sceptical.any():
        value += _sceptical_log_prior(theta, sceptical, kappa)
        # Cheap beside the likelihood. NUTS stays exact, since the value is.
        for k in range(len(theta)):
            held, step = theta[k], _DIFFERENCE * (theta[k] if _is_shape(k) else 1.0)
            theta[k] = held + step
            above = _sceptical_log_prior(theta, sceptical, kappa)
            theta[k] = held - step
            by_theta[0, k] += (above - _sceptical_log_prior(theta, sceptical, kappa)) / (2 * step)
            theta[k] = held

    for k in range(len(source)):
        if source[k] >= 0:
            gradient[source[k]] += by_theta[0, k] * (theta[k] if _is_shape(k) else 1.0)
    if not abs(value + gradient.sum()) < 1e300:
        return -math.inf, np.zeros(len(x))
    return value, gradient


@leaf
def _is_shape(k: int) -> bool:
    return SHAPE < k < SHAPE + PREDICTORS


@leaf
def _normal(x: float, centre: float, sd: float) -> float:
    return -(((x - centre) / sd) ** 2) / 2 - math.log(sd)


@leaf
def _sceptical_log_prior(theta: Array, active: Array, kappa: float) -> float:
    a = theta[SHAPE:]
    priors = _no_effect(
        (a[SWITCH], a[NEVER_CONTROL], a[SWITCHER_CONTROL], a[NEVER_TREATED], a[SWITCHER_TREATED]),
        (theta[SWITCH], theta[NEVER_CONTROL], theta[SWITCHER_CONTROL]),
        (theta[LAM_CONTROL], theta[LAM_TREATED]),
        kappa,
    )
    value, width = 0.0, (len(theta) - PARAMETERS) // PREDICTORS
    strata = ((NEVER_TREATED, NEVER_CONTROL, 0), (SWITCHER_TREATED, SWITCHER_CONTROL, 3))
    for treated, control, first in strata:
        shape, log_rate, slopes = priors[first], priors[first + 1], priors[first + 2]
        if active[SHAPE + treated]:
            value += _normal(math.log(a[treated]), shape[0], shape[1])
        if active[treated]:
            value += _normal(theta[treated], log_rate[0], log_rate[1])
        for column in range(PARAMETERS, PARAMETERS + width):
            if active[column + treated * width]:
                distance = (
                    theta[column + treated * width] - slopes[0] * theta[column + control * width]
                )
                value -= (distance / slopes[1]) ** 2 / 2
    return value

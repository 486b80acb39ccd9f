"""The log posterior, up to a constant, over logs of shapes, the logit of a share, and the rest."""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import leaf
from ..kernels.entry import metered
from ..kernels.layout import (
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
from .sceptical import no_effect_rule, slope_prior

# The columns of a table of independent priors. On the unconstrained scale, Jacobian included,
# Normal, log-normal, Gamma, Beta, logistic and flat priors all have a log density of the form
#     -PRECISION (x - CENTRE)**2 / 2 + LINEAR x - EXPONENTIAL exp(x) - SOFTPLUS log(1 + exp(x)).
# Two flags follow: the kernel takes exp(x); the prior is a sceptical one instead.
CENTRE, PRECISION, LINEAR, EXPONENTIAL, SOFTPLUS, POSITIVE, SCEPTICAL = range(7)
# For `straight`: what the parameter is to its duration, and the row of that duration's tail.
ROLE, OWN_TAIL, COLUMNS = range(7, 10)
_DIFFERENCE = 1e-5

_no_effect = leaf(no_effect_rule(math.log, math.exp, math.lgamma, max))
_slope_prior = leaf(slope_prior)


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


@leaf
def log_posterior(
    x: Array, table: Array, source: Array, address: int, batches: Array, tie: float, meter: Array
) -> tuple[float, Array]:
    """The value and the gradient at `x`, with the likelihood of the `Kernel` at `address`.

    For each of the kernel's parameters, `source` gives its position in `x`, or -1 for a slope
    fixed at 0.
    """
    value, gradient = _independent_log_prior(x, table)
    theta = np.zeros(len(source))
    positive, sceptical = np.zeros(len(source), np.bool_), np.zeros(len(source), np.bool_)
    for k in range(len(source)):
        at = int(source[k])
        if at >= 0:
            positive[k], sceptical[k] = table[at, POSITIVE], table[at, SCEPTICAL]
            theta[k] = math.exp(x[at]) if positive[k] else x[at]
    total, by_theta = metered(address, theta, batches, 1, tie, 1.0, meter)
    value += total[0]

    if sceptical.any():
        # The slopes' derivatives are exact, and the rest differences. NUTS needs only the value so.
        value += _sceptical_log_prior(theta, sceptical, tie, by_theta[0])
        unused = np.zeros(len(theta))
        for k in range(SWITCH, PARAMETERS):
            held, step = theta[k], _DIFFERENCE * (theta[k] if positive[k] else 1.0)
            theta[k] = held + step
            above = _sceptical_log_prior(theta, sceptical, tie, unused)
            theta[k] = held - step
            below = _sceptical_log_prior(theta, sceptical, tie, unused)
            by_theta[0, k] += (above - below) / (2 * step)
            theta[k] = held

    for k in range(len(source)):
        at = int(source[k])
        if at >= 0:
            gradient[at] += by_theta[0, k] * (theta[k] if positive[k] else 1.0)
    if not abs(value + gradient.sum()) < 1e300:
        return -math.inf, np.zeros(len(x))
    return value, gradient


@leaf
def _normal(x: float, centre: float, sd: float) -> float:
    return -(((x - centre) / sd) ** 2) / 2 - math.log(sd)


@leaf
def _sceptical_log_prior(theta: Array, active: Array, kappa: float, by_slopes: Array) -> float:
    """The value. Its derivatives in the slopes are added to `by_slopes`."""
    a, value, width = theta[SHAPE:], 0.0, (len(theta) - PARAMETERS) // PREDICTORS
    priors = _no_effect(
        (a[SWITCH], a[NEVER_CONTROL], a[SWITCHER_CONTROL], a[NEVER_TREATED], a[SWITCHER_TREATED]),
        (theta[SWITCH], theta[NEVER_CONTROL], theta[SWITCHER_CONTROL]),
        (theta[LAM_CONTROL], theta[LAM_TREATED]),
        kappa,
    )
    strata = ((NEVER_TREATED, NEVER_CONTROL, 0), (SWITCHER_TREATED, SWITCHER_CONTROL, 3))
    for treated, control, first in strata:
        shape, log_rate, slopes = priors[first], priors[first + 1], priors[first + 2]
        if active[SHAPE + treated]:
            value += _normal(math.log(a[treated]), shape[0], shape[1])
        if active[treated]:
            value += _normal(theta[treated], log_rate[0], log_rate[1])
        for column in range(PARAMETERS, PARAMETERS + width):
            if active[column + treated * width]:
                centre, sd = _slope_prior(slopes, theta[column + control * width])
                distance = (theta[column + treated * width] - centre) / sd
                value -= distance**2 / 2
                by_slopes[column + treated * width] -= distance / sd
                by_slopes[column + control * width] += distance / sd * slopes[0]
    return value

"""Mean survival within a stratum, in closed form."""

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, logsumexp

from ..arrays import Array, Numbers
from ..families.family import Family
from .cohort import SWITCHERS, Cohort, Strata, Window

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def mean_parts(cohort: Cohort, strata: Strata) -> Array:
    """``E[Y0]`` and ``E[Y1 - kappa Y0]``, as (draw, 2, stratum). Either may be infinite."""
    laws = cohort.laws
    if isinstance(strata, str) and strata == "all":
        return cohort.mix(mean_parts(cohort, "never"), mean_parts(cohort, SWITCHERS))
    weights = cohort.weights(strata)

    def average(log_mean: Array) -> Array:
        with np.errstate(over="ignore"):
            return (weights * np.where(weights > 0, np.exp(log_mean)[:, np.newaxis], 0.0)).sum(-1)

    def after_switch(law: Family, lam: Array) -> Array:
        power = -lam / law.shape
        if isinstance(strata, Window):
            return average(law.log_mean() + log_switch_moment(laws.switch, power, strata))
        with np.errstate(over="ignore"):
            return average(law.log_mean()) * np.asarray(strata) ** power

    if isinstance(strata, str):
        parts = [average(law.log_mean()) for law in (laws.never_control, laws.never_treated)]
        return np.stack(parts, axis=1)
    is_window = isinstance(strata, Window)
    wait = average(log_switch_moment(laws.switch, 1.0, Window(*strata))) if is_window else strata
    control = wait + after_switch(laws.switcher_control, laws.lam_control)
    return np.stack([control, after_switch(laws.switcher_treated, laws.lam_treated)], axis=1)


def log_switch_moment(switch: Family, power: Numbers, window: Window) -> Array:
    """``log E[S**power | S in window]``.

    It is infinite only if the window reaches down to 0 and ``power <= -switch.shape``.
    """
    # S**power is a power of the cumulative hazard at S, which is a standard exponential.
    exponent = power / switch.shape
    if window == SWITCHERS:
        moment = np.where(exponent > -1, gammaln(1 + exponent), np.inf)
    else:
        ends = (switch.cumulative_hazard(end) for end in window)
        moment = _log_exponential_moment(*np.broadcast_arrays(exponent, *ends))
    return moment - exponent * switch.log_rate


def _log_exponential_moment(power: Array, low: Array, high: Array) -> Array:
    """``log E[E**power | low < E < high]`` for a standard exponential ``E``."""
    order = 1 + power
    with np.errstate(all="ignore"):
        mass, upper = np.empty(order.shape), low > order
        mass[upper] = gammaincc(order[upper], low[upper]) - gammaincc(order[upper], high[upper])
        lower = ~upper
        mass[lower] = gammainc(order[lower], high[lower]) - gammainc(order[lower], low[lower])
        moment = gammaln(order) + np.log(mass) + low - np.log(-np.expm1(low - high))
    # SciPy's incomplete gamma needs a positive order, and its differences can cancel or underflow.
    awkward = (low > 0) & ((order < 1e-3) | (low > 500) | (high < 1.001 * low) | ~(mass > 1e-250))
    moment[awkward] = _log_moment_by_quadrature(power[awkward], low[awkward], high[awkward])
    return np.where((low == 0) & (order <= 0), np.inf, moment)


def _log_moment_by_quadrature(power: Array, low: Array, high: Array) -> Array:
    power, low, high = (values[:, np.newaxis] for values in (power, low, high))
    reach = np.minimum(high - low, 40 + 3 * np.maximum(power, 0))
    log_ratio = np.log1p(reach / low) * (_NODES + 1) / 2
    log_weight = np.log(_WEIGHTS) + log_ratio - low * np.expm1(log_ratio)
    weighted = logsumexp(log_weight + power * (np.log(low) + log_ratio), axis=1)
    return weighted - logsumexp(log_weight, axis=1)

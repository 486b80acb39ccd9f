"""A treated patient's likelihood in any family: the definition, on a dense and fixed grid."""

import numpy as np
from scipy import special, stats

GRID, STEP = np.linspace(-70, 70, 1121, retstep=True)
LOG_LEFT, LOG_RIGHT = special.log_expit(GRID), special.log_expit(-GRID)


def oracle(family, shape, log_rate, tail=1.0):
    scale = np.exp(-log_rate / shape)
    if family == "burr":
        return stats.burr12(shape, 1 / tail, scale=scale * tail ** (-1 / shape))
    if family == "lognormal":
        return stats.lognorm(1 / shape, scale=scale)
    return {"weibull": stats.weibull_min, "loglogistic": stats.fisk}[family](shape, scale=scale)


def log_factor(family, params, block, log_time, ends, log_switch=0.0):
    """The log density of the log duration if it `ends`, or else the log survival."""
    lam = params.get("lam_" + block.split("_")[-1], params.get("lam", 0.0))
    shape, tail = params[f"{block}_shape"], params.get(f"{block}_tail", 1.0)
    z = params[f"{block}_log_rate"] + shape * log_time + lam * log_switch
    if family == "lognormal":
        return np.log(shape) - (z**2 + np.log(2 * np.pi)) / 2 if ends else special.log_ndtr(-z)
    if family == "weibull":
        return ends * (np.log(shape) + z) - np.exp(np.minimum(z, 600))
    return ends * (np.log(shape) + z) - (1 / tail + ends) * np.logaddexp(0, z + np.log(tail))


def log_likelihood(family, params, kappa, time, event):
    def factor(*arguments):
        return log_factor(family, params, *arguments)

    def integral(log_values, axis=None):
        return special.logsumexp(log_values, axis=axis) + np.log(STEP)

    def after(first, then, log_length, log_switch=0.0):
        """kappa times the duration `first`, and then the duration `then`, over a length."""
        log_length, log_switch = np.c_[log_length], np.c_[log_switch]
        both = factor(first, log_length + LOG_LEFT - np.log(kappa), True, log_switch)
        both = both + factor(then, log_length + LOG_RIGHT, event, log_switch)
        if event:
            return integral(both, -1) - log_length[:, 0]
        outlasts = factor(first, log_length - np.log(kappa), False, log_switch)[:, 0]
        return np.logaddexp(integral(both + LOG_RIGHT, -1), outlasts)

    log_time = np.log(time)
    if kappa == 0:
        never = factor("never_treated", log_time, event) - event * log_time
        waits, step = np.linspace(-280, 280, 11201, retstep=True)
        both = factor("switch", waits, True) + factor("switcher_treated", log_time, event, waits)
        switcher = special.logsumexp(both) + np.log(step) - event * log_time
    else:
        never = after("never_control", "never_treated", log_time)[0]
        log_switch = log_time + LOG_LEFT - np.log(kappa)
        rest = after("switcher_control", "switcher_treated", log_time + LOG_RIGHT, log_switch)
        switcher = integral(factor("switch", log_switch, True) + LOG_RIGHT + rest)
        if not event:
            switcher = np.logaddexp(switcher, factor("switch", log_time - np.log(kappa), False))
    return special.logsumexp([never, switcher], b=[params["p_never"], 1 - params["p_never"]])

"""One patient's likelihood written the obvious way, with SciPy's adaptive quadrature."""

import math

from scipy.integrate import quad


def survival(t, shape, log_rate):
    return math.exp(-math.exp(log_rate) * t**shape) if t > 0 else 1.0


def density(t, shape, log_rate):
    if t <= 0:
        return 0.0
    return shape * math.exp(log_rate) * t ** (shape - 1) * survival(t, shape, log_rate)


def integral(function, length):
    """Over (0, length), passing both distances to the ends, which may each be singular."""

    def on_logit(z):
        left, right = length / (1 + math.exp(-z)), length / (1 + math.exp(z))
        return function(left, right) * left * right / length

    return quad(on_logit, -45, 45, points=[-12, -5, 0, 5, 12], epsabs=0, epsrel=1e-7, limit=200)[0]


def log_likelihood(params, kappa, arm, time, event, switch_time):
    def law(block, s=1.0):
        lam = params.get("lam_" + block.split("_")[-1], params.get("lam", 0.0))
        return params[f"{block}_shape"], params[f"{block}_log_rate"] + lam * math.log(s)

    p, last = params["p_never"], density if event else survival
    if arm == 0 and not math.isnan(switch_time):
        after = last(time - switch_time, *law("switcher_control", switch_time))
        return math.log((1 - p) * density(switch_time, *law("switch")) * after)
    if arm == 0:
        not_yet = 0 if event else survival(time, *law("switch"))
        return math.log(p * last(time, *law("never_control")) + (1 - p) * not_yet)

    def after(start, left, outlasted):
        """A duration with law `start`, times kappa, and then what `left` gives for the rest."""
        reach = integral(lambda x, y: density(x, *start) * left(x, kappa * y), outlasted / kappa)
        return reach + (0 if event else survival(outlasted / kappa, *start))

    if kappa == 0:
        never = last(time, *law("never_treated"))
        switcher = integral(
            lambda a, b: (
                density(a / b, *law("switch")) / b**2 * last(time, *law("switcher_treated", a / b))
            ),
            1.0,
        )
    else:
        never = after(law("never_control"), lambda _, w: last(w, *law("never_treated")), time)
        switcher = after(
            law("switch"),
            lambda s, rest: after(
                law("switcher_control", s), lambda _, w: last(w, *law("switcher_treated", s)), rest
            ),
            time,
        )
    return math.log(p * never + (1 - p) * switcher)

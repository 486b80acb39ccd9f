"""The sceptical priors: the arm with hidden switches is centred on no effect.

Each prior is Normal, for a shape on its log, about the value at which a stratum's times have the
same mean and spread in both arms. Switchers are taken at the median switch time, and covariates at
their means.
"""

import math
from collections.abc import Callable
from typing import Any

# Standard deviations at kappa = 0: of log(E[Y1] / E[Y0]), of the log shape, and of the slopes.
NEVER_RATIO_SD, NEVER_SHAPE_SD, NEVER_SLOPE_SD = 0.5, 0.07, 0.3
SWITCHER_RATIO_SD, SWITCHER_SHAPE_SD, SWITCHER_SLOPE_SD = 0.35, 0.2, 0.5
# For kappa Y0 + W to spread like Y0, W needs a smaller shape. The log shape that comes closest in
# likelihood falls by about SHAPE_FALL * kappa. That holds only near no effect, so its sd widens.
SHAPE_FALL, SHAPE_WIDENING = 1.7, 0.3
# The fall and the widening stop at this kappa. Smaller shapes are implausible, and NUTS diverges.
SHAPE_KAPPA = 0.75
# A sum of two Weibulls starts more steeply than its spread suggests, by this much in log shape.
STEEPER_START = 0.2
# At kappa = 1 no effect is impossible, so the centre stops at a gain of this share of E[Y0].
SMALLEST_GAIN = 0.02

_QUANTILE = 1.96
_NEVER_UPPER = math.exp(_QUANTILE * NEVER_RATIO_SD)
_SWITCHER_UPPER = math.exp(_QUANTILE * SWITCHER_RATIO_SD)
_LOG_LOG_2 = math.log(math.log(2))


def no_effect_rule(log: Any, exp: Any, log_gamma: Any, maximum: Any) -> Callable[..., Any]:
    """The rule, in terms of the given functions, so that Numba and PyTensor run one statement."""

    def rule(shapes: Any, log_rates: Any, lams: Any, kappa: Any) -> Any:
        """A (centre, sd) for the log shape, the log rate and the slopes of each treated block.

        `shapes` are those of the five Weibull blocks, and `log_rates` those of the first three.
        For slopes, `slope_prior` completes it.
        """
        switch, never_control, switcher_control, never_treated, switcher_treated = shapes
        log_wait = (_LOG_LOG_2 - log_rates[0]) / switch
        log_never = log_gamma(1 + 1 / never_control) - log_rates[1] / never_control
        log_rest = log_gamma(1 + 1 / switcher_control)
        log_rest -= (log_rates[2] + lams[0] * log_wait) / switcher_control
        log_switcher = log(exp(log_wait) + exp(log_rest))

        # The ratio of means is kappa + (1 - kappa) exp(noise). Its median is 1, and the noise
        # widens with kappa so that the ratio's 97.5% point stays where it is.
        gain = maximum(1 - kappa, SMALLEST_GAIN)
        never_noise = log((_NEVER_UPPER - kappa) / gain) / _QUANTILE
        switcher_noise = log((_SWITCHER_UPPER - kappa) / gain) / _QUANTILE
        never = log_gamma(1 + 1 / never_treated) - log(gain) - log_never
        switcher = log_gamma(1 + 1 / switcher_treated) - log(gain) - log_switcher
        # Given the switch time, covariates move only the part of Y0 that comes after it.
        after_switch = exp(log_rest - log_switcher)
        # A Weibull's shape is about 1 over its coefficient of variation; this is that of S + rest.
        variation = ((1 - after_switch) / switch) ** 2 + (after_switch / switcher_control) ** 2
        capped = kappa - maximum(kappa - SHAPE_KAPPA, 0.0)
        fall, widening = SHAPE_FALL * capped, SHAPE_WIDENING * capped
        return (
            (log(never_control) - fall, NEVER_SHAPE_SD + widening),
            (never_treated * never, never_treated * never_noise),
            (never_treated / never_control, NEVER_SLOPE_SD),
            (STEEPER_START - log(variation) / 2 - fall, SWITCHER_SHAPE_SD + widening),
            (switcher_treated * switcher - lams[1] * log_wait, switcher_treated * switcher_noise),
            (after_switch * switcher_treated / switcher_control, SWITCHER_SLOPE_SD),
        )

    return rule


def slope_prior(from_rule: tuple[Any, Any], under_control: Any) -> tuple[Any, Any]:
    """The centre and sd of a treated slope, given the same stratum's slope under control."""
    return from_rule[0] * under_control, from_rule[1]

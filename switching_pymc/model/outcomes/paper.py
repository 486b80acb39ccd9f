"""Which prior each sampled variable has, for scaled times and standardised covariates."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from ...numerics.posterior import sceptical
from ...trial.arms import ARMS
from ..analysis import Analysis, sampled_name
from ..compat import InferenceData
from ..names import WEIBULL_BLOCKS, lam_name, real_name
from ..prior import Prior
from ..record import read_analysis

_SHAPE = Prior("Gamma", alpha=0.1, beta=0.1)
_VAGUE = Prior("Normal", mu=0, sigma=100)
_SLOPE = Prior("Normal", mu=0, sigma=1)
_TREATED_SHAPE = Prior("Gamma", alpha=100, beta=100)
_TREATED_LOG_RATE = Prior("Normal", mu=0, sigma=0.5)
_ITT_SHAPE = Prior("Gamma", alpha=0.01, beta=0.01)


def _block(name: str, shape: Prior, log_rate: Prior) -> dict[str, Prior]:
    return {f"{name}_shape": shape, f"{name}_log_rate": log_rate, f"{name}_coef": _SLOPE}


# By role, "control" being the arm that switches. Each comes after those that it may depend on.
_PAPER = {
    "p_never": Prior("Beta", alpha=1, beta=1),
    # The same as Beta(1, 1) on the share at the covariates' means.
    "never_intercept": Prior("Logistic", mu=0, s=1),
    "never_coef": _SLOPE,
    **_block("switch", _SHAPE, _VAGUE),
    **_block("never_control", _SHAPE, _VAGUE),
    **_block("switcher_control", _SHAPE, _VAGUE),
    **dict.fromkeys(("lam", "lam_control", "lam_treated"), _VAGUE),
    **_block("never_treated", _TREATED_SHAPE, _TREATED_LOG_RATE),
    **_block("switcher_treated", _TREATED_SHAPE, _TREATED_LOG_RATE),
}

_ALIKE = "Log-normal about the shape that spreads times alike in both arms (sd {} at kappa 0)"
_RATIO = "Normal about equal mean times in both arms (sd of their log ratio {} at kappa 0)"
_SLOPES = "Normal about the slopes that act alike in both arms (sd {})"
# In the order of the results of `sceptical.no_effect_rule`.
SCEPTICAL = {
    "never_treated_shape": _ALIKE.format(sceptical.NEVER_SHAPE_SD),
    "never_treated_log_rate": _RATIO.format(sceptical.NEVER_RATIO_SD),
    "never_treated_coef": _SLOPES.format(sceptical.NEVER_SLOPE_SD),
    "switcher_treated_shape": _ALIKE.format(sceptical.SWITCHER_SHAPE_SD),
    "switcher_treated_log_rate": _RATIO.format(sceptical.SWITCHER_RATIO_SD),
    "switcher_treated_coef": _SLOPES.format(sceptical.SWITCHER_SLOPE_SD),
}


def stated_priors(analysis: Analysis) -> dict[str, Prior | str]:
    """Each sampled variable's prior; in words for a sceptical one, which depends on others."""
    names = analysis.parameter_names
    if analysis.intention_to_treat:
        return {sampled_name(n): _ITT_SHAPE if n.endswith("_shape") else _VAGUE for n in names}
    by_role: dict[str, Prior | str] = {
        **_PAPER,
        **(SCEPTICAL if analysis.priors == "sceptical" else {}),
    }
    stated = {real_name(role, analysis.switch_arm): prior for role, prior in by_role.items()}
    return {
        **{sampled_name(name): prior for name, prior in stated.items() if name in names},
        **analysis.prior_overrides,
    }


def priors_of(idata: InferenceData) -> dict[str, Prior | str]:
    """The priors that a fit was made with, by sampled variable.

    The keys are the names that ``prior_overrides`` takes. A sceptical prior depends on other
    parameters, and is given in words.

    Examples
    --------
    >>> priors_of(idata)["lam"]  # doctest: +SKIP
    Prior('Normal', mu=0, sigma=100)
    """
    return stated_priors(read_analysis(idata))


def sceptical_prior(
    analysis: Analysis,
    name: str,
    scaled: dict[str, Any],
    kappa: Any,
    functions: tuple[Any, ...] = (np.log, np.exp, gammaln, np.maximum),
) -> tuple[Any, Any]:
    """The centre and sd of one parameter's sceptical prior, given the earlier ones in `scaled`.

    For slopes, the centre is to be multiplied by the same stratum's slopes in the other arm.
    """

    def value(role: str) -> Any:
        # Only the priors of later parameters, which are not returned, use this stand-in.
        return scaled.get(real_name(role, analysis.switch_arm), 1.0)

    priors = sceptical.no_effect_rule(*functions)(
        [value(f"{block}_shape") for block in WEIBULL_BLOCKS],
        [value(f"{block}_log_rate") for block in WEIBULL_BLOCKS[:3]],
        [value(lam_name(arm, analysis.shared_lambda)) for arm in ARMS],
        kappa,
    )
    return priors[list(SCEPTICAL).index(real_name(name, analysis.switch_arm))]

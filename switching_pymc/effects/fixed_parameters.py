"""The model at parameter values that the user supplies."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..model.analysis import Analysis
from ..model.compat import InferenceData
from ..model.covariates import Covariates
from ..model.fitted import as_inference_data, as_posterior
from ..model.options import model_options
from ..model.parameters import Draws
from ..numerics.arrays import Array
from ..storage.time_ratio import model_at
from ..trial.table import validate_trial


def log_likelihood(
    data: pd.DataFrame,
    params: Mapping[str, Any],
    kappa: float = 0.0,
    *,
    family: str = "weibull",
    covariates: Covariates = None,
    switch_arm: str = "control",
    other_arm_switches: str = "error",
) -> Array:
    """Each patient's log-likelihood, from the kernel and the rule that the sampler uses.

    The stratum, the switch time and the other arm's outcome are integrated out where they were
    not seen. Densities are per unit of the data's time.

    Parameters
    ----------
    data
        A trial table. Any number of rows, of either arm, will do.
    params
        Values in the data's own units, by name. Give ``lam``, or ``lam_control`` and
        ``lam_treated``. Each ``_coef`` follows the order of `covariates`. The Burr family adds a
        ``_tail`` beside each ``_shape``.
    kappa, family, covariates, switch_arm, other_arm_switches
        As in `build_model`.

    Examples
    --------
    >>> log_likelihood(data, params, kappa=0.5).sum()
    """
    analysis, draw = _at(locals())
    return analysis.model.log_likelihood(draw)[0]


def at_parameters(
    data: pd.DataFrame,
    params: Mapping[str, Any],
    kappa: float = 0.0,
    *,
    family: str = "weibull",
    covariates: Covariates = None,
    switch_arm: str = "control",
    other_arm_switches: str = "error",
) -> InferenceData:
    """Inference data with the single draw `params`, for estimands at known parameters.

    The arguments are those of `log_likelihood`. With covariates, estimands average over the
    patients in `data`. With ``never_time_ratio``, ``before_switch_time_ratio`` and
    ``after_switch_time_ratio`` in place of the treated arm's parameters, treatment stretches time
    by those factors, and there is no `kappa`.

    Examples
    --------
    >>> ace(at_parameters(data, params, kappa=0.5), "never").item()
    """
    analysis, draw = _at(locals())
    return as_inference_data(analysis, as_posterior(analysis, draw))


def _at(arguments: Mapping[str, Any]) -> tuple[Analysis, Draws]:
    table = validate_trial(arguments["data"], both_arms=False)
    analysis = Analysis.of(*model_at(arguments["params"], **model_options(arguments)), table)
    model: Any = analysis.model
    return analysis, model.at(arguments["params"])

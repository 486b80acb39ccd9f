"""The observed variable of each model: its log-probability by patient, and its replicates."""

import functools
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from ...numerics.arrays import Array
from ...numerics.families.weibull import Weibull
from ...numerics.laws import Laws, PotentialOutcomes
from ...numerics.likelihood import layout
from ..censoring import censoring_times
from ..names import WEIBULL_BLOCKS
from ..record import OUTCOME_FIELDS
from ..simulation import observe
from .op import PatientLogLikelihood

# PyMC infers the length of a patient's outcome from a parameter of that length.
_FIELDS = np.zeros(len(OUTCOME_FIELDS))


def add_outcome(
    data: pd.DataFrame,
    observed: Any,
    theta: Any,
    in_switch_arm: Any,
    design: Any,
    kappa: Any,
    time_scale: Any,
) -> None:
    """The principal-stratification likelihood. The arguments are the kernel's."""
    pm.CustomDist(
        "outcome",
        *(theta, in_switch_arm, design, kappa, time_scale, _FIELDS),
        logp=_log_probability,
        random=functools.partial(_replicate, data),
        signature="(p),(),(k),(),(),(f)->(f)",
        observed=observed,
        dims=("patient", "field"),
    )


def add_itt_outcome(
    data: pd.DataFrame, observed: Any, shape: Any, log_rate: Any, time_scale: Any
) -> None:
    """A censored Weibull for each patient. Switches play no part."""
    pm.CustomDist(
        "outcome",
        *(shape, log_rate, time_scale, _FIELDS),
        logp=_itt_log_probability,
        random=functools.partial(_replicate_itt, data),
        signature="(),(),(),(f)->(f)",
        observed=observed,
        dims=("patient", "field"),
    )


def _unbatched(parameter: Any, dimensions: int) -> Any:
    """PyMC gives a parameter that all patients share a leading axis of length 1."""
    return parameter.squeeze(tuple(range(parameter.ndim - dimensions)))


def _log_probability(
    outcome: Any, theta: Any, in_switch_arm: Any, design: Any, kappa: Any, scale: Any, _: Any
) -> Any:
    return PatientLogLikelihood()(
        _unbatched(theta, 1),
        outcome,
        in_switch_arm,
        design,
        _unbatched(kappa, 0),
        _unbatched(scale, 0),
    )[0]


def _itt_log_probability(outcome: Any, shape: Any, log_rate: Any, scale: Any, _: Any) -> Any:
    time, event = outcome[..., layout.TIME], outcome[..., layout.EVENT]
    log_hazard = log_rate + shape * pt.log(time / scale)
    return event * (pt.log(shape / time) + log_hazard) - pt.exp(log_hazard)


def _replicate(
    data: pd.DataFrame,
    theta: Array,
    in_switch_arm: Array,
    design: Array,
    kappa: Array,
    scale: Array,
    _: Array,
    rng: np.random.Generator,
    size: Any = None,
) -> Array:
    theta, unit = theta.ravel(), scale.item()
    slopes = theta[layout.PARAMETERS :].reshape(layout.PREDICTORS, design.shape[1])
    predictors = theta[: layout.PREDICTORS, np.newaxis] + slopes @ design.T
    weibulls = enumerate(WEIBULL_BLOCKS, start=layout.SWITCH)
    laws = Laws(
        never_logit=predictors[layout.NEVER],
        lam_control=theta[layout.LAM_CONTROL],
        lam_treated=theta[layout.LAM_TREATED],
        kappa=kappa.item(),
        **{block: Weibull(theta[layout.SHAPE + k], predictors[k]) for k, block in weibulls},
    )
    drawn = laws.sample(rng, len(data))
    outcomes = PotentialOutcomes(
        unit * drawn.switch_time, unit * drawn.control, unit * drawn.treated
    )
    return observe(outcomes, in_switch_arm != 0, censoring_times(data, rng))


def _replicate_itt(
    data: pd.DataFrame,
    shape: Array,
    log_rate: Array,
    scale: Array,
    _: Array,
    rng: np.random.Generator,
    size: Any = None,
) -> Array:
    time = scale.item() * Weibull(shape, log_rate).sample(rng, len(data))
    outcomes = PotentialOutcomes(np.full(len(data), np.inf), time, time)
    return observe(outcomes, np.zeros(len(data), bool), censoring_times(data, rng))

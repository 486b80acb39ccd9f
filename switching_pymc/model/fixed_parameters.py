"""The model at parameter values that the user supplies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..numerics.arrays import Array
from .analysis import Analysis, describe_patients
from .compat import InferenceData, inference_data
from .covariates import Covariates
from .parameters import Draws, shares_lambda, single_draw
from .pointwise import pointwise_log_likelihood
from .record import coef_dim, record_groups


def log_likelihood(
    data: pd.DataFrame,
    params: Mapping[str, Any],
    kappa: float = 0.0,
    *,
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
        ``lam_treated``. Each ``_coef`` follows the order of `covariates`.
    kappa, covariates, switch_arm, other_arm_switches
        As in `build_model`.

    Examples
    --------
    >>> log_likelihood(data, params, kappa=0.5).sum()  # doctest: +SKIP
    """
    analysis, draw = _at(data, params, kappa, covariates, switch_arm, other_arm_switches)
    return pointwise_log_likelihood(analysis, draw)[0]


def at_parameters(
    data: pd.DataFrame,
    params: Mapping[str, Any],
    kappa: float = 0.0,
    *,
    covariates: Covariates = None,
    switch_arm: str = "control",
    other_arm_switches: str = "error",
) -> InferenceData:
    """Inference data with the single draw `params`, for estimands at known parameters.

    The arguments are those of `log_likelihood`. With covariates, estimands average over the
    patients in `data`.

    Examples
    --------
    >>> ace(at_parameters(data, params, kappa=0.5), "never").item()  # doctest: +SKIP
    """
    analysis, draw = _at(data, params, kappa, covariates, switch_arm, other_arm_switches)
    return inference_data({"posterior": as_posterior(analysis, draw), **record_groups(analysis)})


def as_posterior(analysis: Analysis, draws: Draws, chains: int = 1) -> xr.Dataset:
    """The inverse of `flat_draws`."""
    length = len(next(iter(draws.values()))) // chains
    coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(length)}
    variables = {}
    for name, values in draws.items():
        dims = ["chain", "draw"]
        if values.ndim > 1:
            block = name.removesuffix("_scaled").removesuffix("_coef")
            dims.append(coef_dim(analysis.design, block))
            coords[dims[-1]] = analysis.design.blocks[block]
        variables[name] = (dims, values.reshape(chains, length, *values.shape[1:]))
    return xr.Dataset(variables, coords)


def _at(
    data: pd.DataFrame,
    params: Mapping[str, Any],
    kappa: float,
    covariates: Covariates,
    switch_arm: str,
    other_arm_switches: str,
) -> tuple[Analysis, Draws]:
    analysis = describe_patients(
        data,
        kappa,
        covariates=covariates,
        shared_lambda=shares_lambda(params),
        switch_arm=switch_arm,
        other_arm_switches=other_arm_switches,
    )
    return analysis, single_draw(params, analysis.design)

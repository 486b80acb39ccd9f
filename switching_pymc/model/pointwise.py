"""The likelihood kernel called from Python, with parameters by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import logit

from ..numerics.likelihood.entry import fill_log_likelihood, load_kernel
from ..numerics.weibull import Array, Weibull
from .analysis import Analysis
from .names import ARMS, BLOCKS, WEIBULL_BLOCKS, lam_name, real_name
from .params import Draws
from .record import outcome_matrix

# Stands in for the infinite logit of a share that is exactly 0 or 1.
_CERTAIN = 1e50


def kernel_order(analysis: Analysis) -> list[str]:
    """The names of the kernel's first parameters, in the order of `numerics.likelihood.layout`."""
    roles = [
        "never_intercept",
        *(f"{block}_log_rate" for block in WEIBULL_BLOCKS),
        *(f"{block}_shape" for block in WEIBULL_BLOCKS),
        *(lam_name(arm, analysis.shared_lambda) for arm in ARMS),
    ]
    return [real_name(role, analysis.switch_arm) for role in roles]


def slope_order(analysis: Analysis) -> list[str]:
    """The sub-models in the order in which the kernel takes their slopes."""
    return [real_name(role, analysis.switch_arm) for role in BLOCKS]


def kernel_parameters(analysis: Analysis, draws: Draws) -> Array:
    """The kernel's parameter vector for each draw, for unscaled times and covariates."""
    values: Mapping[str, Any] = draws
    if "p_never" in draws:
        values = draws | {"never_intercept": logit(draws["p_never"]).clip(-_CERTAIN, _CERTAIN)}
    columns = [np.column_stack([values[name] for name in kernel_order(analysis)])]
    for block in slope_order(analysis):
        slopes = np.zeros((len(columns[0]), len(analysis.design.columns)))
        if block in analysis.design.blocks:
            slopes[:, analysis.design.positions(block)] = draws[f"{block}_coef"]
        columns.append(slopes)
    return np.hstack(columns)


def pointwise_log_likelihood(analysis: Analysis, draws: Draws, fineness: float = 1.0) -> Array:
    """The log-likelihood by draw and patient. A `fineness` above 1 refines the quadrature."""
    outcome = outcome_matrix(analysis.data)
    if analysis.intention_to_treat:
        return _itt_log_likelihood(analysis, draws, outcome)
    thetas = kernel_parameters(analysis, draws)
    values = np.full((len(thetas), len(outcome)), np.nan)
    jacobian = np.empty((len(outcome), thetas.shape[1]))
    patients = (outcome, analysis.in_switch_arm.astype(float), analysis.design.matrix.copy("C"))
    load_kernel()
    for theta, row in zip(np.ascontiguousarray(thetas), values, strict=True):
        fill_log_likelihood(row, jacobian, theta, *patients, analysis.kappa, 1.0, float(fineness))
    return values


def _itt_log_likelihood(analysis: Analysis, draws: Draws, outcome: Array) -> Array:
    arm = analysis.data["arm"].to_numpy()
    shape, log_rate = (
        np.column_stack([draws[f"{name}_{part}"] for name in ARMS])[:, arm]
        for part in ("shape", "log_rate")
    )
    law, time, event = Weibull(shape, log_rate), outcome[:, 0], outcome[:, 1]
    return event * law.log_hazard(time) - law.cumulative_hazard(time)

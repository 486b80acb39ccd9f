"""The likelihood kernel called from Python, with parameters by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import logit

from ..numerics.arrays import Array
from ..numerics.families.weibull import Weibull
from ..numerics.likelihood.batches import arrange
from ..numerics.likelihood.entry import load_kernel, log_likelihood
from ..trial.arms import ARMS
from .analysis import Analysis
from .names import BLOCKS, WEIBULL_BLOCKS, lam_name, real_name
from .parameters import Draws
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
    if analysis.intention_to_treat:
        return _itt_log_likelihood(analysis, draws)
    thetas, batches = (
        kernel_parameters(analysis, draws),
        batches_of(analysis, analysis.design.matrix, 1.0),
    )
    values = np.empty((len(thetas), len(analysis.data)))
    for theta, row in zip(thetas, values, strict=True):
        row[:] = log_likelihood(theta.copy(), batches, len(row), analysis.kappa, float(fineness))[0]
    return values


def batches_of(analysis: Analysis, design: Array, time_scale: float) -> Array:
    """The patients as the kernel takes them. Loads the kernel too."""
    load_kernel()
    in_switch_arm = analysis.in_switch_arm.astype(float)
    return arrange(outcome_matrix(analysis.data), in_switch_arm, design.copy("C"), time_scale)


def _itt_log_likelihood(analysis: Analysis, draws: Draws) -> Array:
    arm, time, event = (analysis.data[name].to_numpy() for name in ("arm", "time", "event"))
    shape, log_rate = (
        np.column_stack([draws[f"{name}_{part}"] for name in ARMS])[:, arm]
        for part in ("shape", "log_rate")
    )
    law = Weibull(shape, log_rate)
    return event * law.log_hazard(time) - law.cumulative_hazard(time)

"""The likelihood kernel called from Python, with parameters by name."""

import numpy as np
import xarray as xr

from ..numerics.arrays import Array
from ..numerics.likelihood.batches import arrange
from ..numerics.likelihood.entry import log_likelihood
from .analysis import Analysis
from .fitted import Fitted
from .parameters import Draws, count_draws
from .record import outcome_matrix


def pointwise_log_likelihood(analysis: Analysis, draws: Draws, fineness: float = 1.0) -> Array:
    """The log-likelihood by draw and patient. A `fineness` above 1 refines the quadrature."""
    outcome, batches = analysis.outcome, batches_of(analysis, analysis.design.matrix, 1.0)
    address, settings = (
        outcome.kernel.address,
        (outcome.kernel_axis(outcome.axis_value), float(fineness)),
    )
    values = np.empty((count_draws(draws), len(analysis.data)))
    for theta, row in zip(outcome.kernel_vector(draws), values, strict=True):
        row[:] = log_likelihood(address, theta.copy(), batches, len(row), *settings)[0]
    return values


def batches_of(analysis: Analysis, design: Array, time_scale: float) -> Array:
    """The patients as the kernel takes them."""
    in_switch_arm = analysis.in_switch_arm.astype(float)
    return arrange(outcome_matrix(analysis.data), in_switch_arm, design.copy("C"), time_scale, True)


def log_likelihood_group(fitted: Fitted) -> xr.Dataset:
    values = pointwise_log_likelihood(fitted.analysis, fitted.draws)
    return fitted.labelled("outcome", values, {"patient": fitted.patients}).to_dataset()

"""The observed variable: its log-probability by patient, and its replicates."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm

from ...numerics.arrays import Array
from ...numerics.likelihood.layout import OUTCOME_FIELDS
from ..analysis import Analysis
from ..censoring import censoring_times
from ..outcomes.outcome import Outcome
from ..simulation import observe
from .op import PatientLogLikelihood

# PyMC infers the length of a patient's outcome from a parameter of that length.
_FIELDS = np.zeros(len(OUTCOME_FIELDS))


def add_observed(analysis: Analysis, observed: Any, *inputs: Any) -> None:
    """`inputs` are those that `_log_probability` unpacks."""
    op = PatientLogLikelihood(analysis.outcome.kernel, len(analysis.design.columns))
    pm.CustomDist(
        "outcome",
        *(*inputs, _FIELDS),
        logp=functools.partial(_log_probability, op, analysis.outcome),
        random=functools.partial(_replicate, analysis),
        signature="(p),(),(k),(),(),(f)->(f)",
        observed=observed,
        dims=("patient", "field"),
    )


def _unbatched(parameter: Any, dimensions: int) -> Any:
    """PyMC gives a parameter that all patients share a leading axis of length 1."""
    return parameter.squeeze(tuple(range(parameter.ndim - dimensions)))


def _log_probability(op: Any, model: Outcome, outcome: Any, *inputs: Any) -> Any:
    theta, in_switch_arm, design, axis, scale, _ = inputs
    numbers = model.kernel_axis(_unbatched(axis, 0)), _unbatched(scale, 0)
    return op(_unbatched(theta, 1), outcome, in_switch_arm, design, *numbers)[0]


def _replicate(analysis: Analysis, *inputs: Array, rng: Any, size: Any = None) -> Array:
    theta, in_switch_arm, design, axis, scale, _ = inputs
    swapped: Any = {analysis.outcome.axis: axis.item()} if analysis.outcome.axis else {}
    outcome = replace(analysis, **swapped).outcome
    laws = outcome.laws(outcome.from_kernel_vector(theta.ravel()), design)
    outcomes = laws.sample(rng, (1, len(analysis.data))).flat(scale.item())
    return observe(outcomes, in_switch_arm != 0, censoring_times(analysis.data, rng))

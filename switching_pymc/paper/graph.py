"""A kernel's likelihood in a PyMC graph: its log-probability by patient, and its replicates."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from ..model.observed import add_observed
from ..model.replicates import censoring_times, observe
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .op import PatientLogLikelihood


def add_kernel(model: Any, variables: dict[str, Any], stored: dict[str, Any]) -> None:
    design = np.zeros((1, 0))
    if "design" in stored:
        design = (stored["design"] - stored["covariate_centre"]) / stored["covariate_spread"]
    op = PatientLogLikelihood(model.kernel, len(model.design.columns))
    add_observed(
        stored["outcome"],
        model.kernel_vector(variables, pt),
        pt.eq(stored["assigned_arm"], ARMS.index(model.options.switch_arm)),
        design,
        model.tie(stored),
        stored["time_scale"],
        shapes="(p),(),(k),(),()",
        logp=partial(_log_probability, op),
        random=partial(_replicate, model),
    )


def _unbatched(parameter: Any, dimensions: int) -> Any:
    """PyMC gives a parameter that all patients share a leading axis of length 1."""
    return parameter.squeeze(tuple(range(parameter.ndim - dimensions)))


def _log_probability(op: Any, outcome: Any, *inputs: Any) -> Any:
    theta, in_switch_arm, design, tie, scale, _ = inputs
    numbers = _unbatched(tie, 0), _unbatched(scale, 0)
    return op(_unbatched(theta, 1), outcome, in_switch_arm, design, *numbers)[0]


def _replicate(model: Any, *inputs: Array, rng: Any, size: Any = None) -> Array:
    theta, in_switch_arm, design, tie, scale, _ = inputs
    # pm.set_data may have changed the tie.
    assumed = dict.fromkeys(model.assumed, tie.item())
    model = replace(model, options=replace(model.options, **assumed))
    joint, data = model.joint(model.from_kernel_vector(theta.ravel()), design), model.trial.data
    outcomes = joint.sample(rng, (1, len(data))).flat(scale.item())
    return observe(outcomes, in_switch_arm != 0, censoring_times(data, rng))

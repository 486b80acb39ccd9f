"""The multi-state model's likelihood in plain PyTensor, and its replicates."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.raise_op import Assert

from ..model.observed import AUXILIARY, add_observed
from ..model.replicates import outcome_matrix
from ..numerics.arrays import Array
from .density import BEND
from .states import LOST

_SAME_PATIENTS = Assert(
    "The multi-state model's knots come from its patients, so pm.set_data cannot change them. "
    "Build the model again."
)


class ShortTails(Transform):
    """The step into an empty piece keeps its prior's long tail, in which NUTS is slow."""

    name = "asinh"
    ndim_supp = 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        return BEND * pt.arcsinh(value / BEND)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return BEND * pt.sinh(value / BEND)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(pt.cosh(value / BEND))


def add_hazards(model: Any, variables: dict[str, Any], stored: dict[str, Any]) -> None:
    design, by_patient, losses = None, pt.zeros(len(model.trial.data)), []
    if "design" in stored:
        design = (stored["design"] - stored["covariate_centre"]) / stored["covariate_spread"]
    for hazard in model.hazards:
        terms = hazard.log_likelihood(variables, design, stored["time_scale"], pt)
        if hazard.transition.exit == LOST:
            losses.append(terms.sum())
        else:
            by_patient = pt.inc_subtensor(by_patient[hazard.patients], terms)
    if losses:
        # Being lost is no outcome, so it stays out of the pointwise log-likelihood.
        pm.Potential(AUXILIARY, pt.sum(losses))
    add_observed(
        stored["outcome"],
        by_patient,
        pt.concatenate([variables[name].ravel() for name in model.parameters]),
        shapes="(),(p)",
        logp=partial(_log_probability, outcome_matrix(model.trial.data)),
        random=partial(_replicate, model),
    )


def _log_probability(built_for: Array, outcome: Any, by_patient: Any, *_: Any) -> Any:
    return _SAME_PATIENTS(by_patient, pt.eq(outcome, built_for).all())


def _replicate(model: Any, _: Array, point: Array, *__: Any, rng: Any, size: Any = None) -> Array:
    scaled = model.by_name(point.reshape(1, -1))
    time, event, switch_time = (v[0] for v in model.replicate(scaled | model.derived(scaled), rng))
    return np.column_stack([time, event, switch_time <= time, np.minimum(switch_time, time)])

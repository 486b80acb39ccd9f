"""The observed variable: its log-probability by patient, and its replicates."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
from pymc.logprob.abstract import _logprob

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
    logp = functools.partial(_log_probability, op, analysis.outcome)
    variable = pm.CustomDist(
        "outcome",
        *(*inputs, _FIELDS),
        logp=logp,
        random=functools.partial(_replicate, analysis),
        signature="(p),(),(k),(),(),(f)->(f)",
        observed=observed,
        dims=("patient", "field"),
    )
    kind = type(variable.owner.op)
    kind.registration = _Registration(kind, logp)  # type: ignore[attr-defined]


@dataclass
class _Registration:
    """PyMC files a log-probability under its class in one process. This files it in the next."""

    kind: type
    logp: Callable[..., Any]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

        @_logprob.register(self.kind)
        def _(op: Any, values: Any, rng: Any, size: Any, *inputs: Any, **_: Any) -> Any:
            return self.logp(values[0], *inputs)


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

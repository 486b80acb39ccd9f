"""The multi-state model's posterior with no graph to compile, for Normal and Student-t priors."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...numerics.multistate.density import Totals, density_of, parameters_at
from ...numerics.posterior.callback import Density
from ..parameters import Draws, Parameter
from ..prior import Prior
from .hazards import Hazard


@dataclass(frozen=True)
class DirectPosterior:
    model: Any
    density: Density
    totals: list[Totals]

    @property
    def size(self) -> int:
        return self.density.size

    @property
    def limits(self) -> Array:
        return np.full(self.size, np.inf)

    def draws(self, points: Array) -> Draws:
        """The model's variables, sampled and derived, for each row of `points`."""
        priors, scaled = self.model.priors, self.model.by_name(parameters_at(points, self.totals))
        return {each.sampled: scaled[each.name] for each in priors} | self.model.derived(scaled)


def direct_posterior(model: Any) -> DirectPosterior | None:
    """None if a prior is one that only PyMC can evaluate, or can say what is wrong with."""
    try:
        priors = np.vstack([_student_t(each, prior) for each, prior in model.priors.items()])
    except (TypeError, ValueError):
        return None
    design = (model.design.matrix - model.design.centre) / model.design.spread
    totals = [_totals(hazard, design, model.options.time_scale) for hazard in model.hazards]
    return DirectPosterior(model, density_of(priors, totals), totals)


def _student_t(each: Parameter, prior: Prior) -> Array:
    def row(nu: Any, mu: Any = 0.0, sigma: Any = 1.0) -> Array:
        return np.column_stack([np.broadcast_to(value, each.size) for value in (mu, sigma, nu)])

    table = row(**({"nu": math.inf} if prior.name == "Normal" else {}), **prior.arguments)
    if prior.name not in ("Normal", "StudentT") or table[:, 1:].min() <= 0:
        raise ValueError(prior)
    return table


def _totals(hazard: Hazard, design: Array, time_scale: float) -> Totals:
    covariates = design[hazard.patients][:, hazard.columns]
    if hazard.switch_times is not None:
        covariates = np.column_stack([hazard.timing(hazard.switch_times), covariates])
    rows, row_of_patient = np.unique(covariates, axis=0, return_inverse=True)
    at_risk = np.zeros((len(rows), len(hazard.knots)))
    np.add.at(at_risk, row_of_patient.ravel(), hazard.at_risk / time_scale)
    return Totals(hazard.exits.sum(axis=0), hazard.spread.exited @ covariates, rows.T, at_risk.T)

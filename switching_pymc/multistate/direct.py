"""The multi-state model's posterior with no graph to compile, for Normal and Student-t priors."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.parameters import Draws, Parameter
from ..numerics.arrays import Array
from ..numerics.callback import Density
from .density import BEND, Totals, density_of
from .hazards import LEVEL_SD, Hazard


@dataclass(frozen=True)
class DirectPosterior:
    model: Any
    density: Density
    is_step: Array

    @property
    def size(self) -> int:
        return self.density.size

    @property
    def limits(self) -> Array:
        return np.full(self.size, np.inf)

    def draws(self, points: Array) -> Draws:
        """The model's variables, sampled and derived, for each row of `points`."""
        values = points.copy()
        values[:, self.is_step] = BEND * np.sinh(points[:, self.is_step] / BEND)
        priors, scaled = self.model.priors, self.model.by_name(values)
        return {each.sampled: scaled[each.name] for each in priors} | self.model.derived(scaled)


def direct_posterior(model: Any) -> DirectPosterior | None:
    """None if a prior is one that only PyMC can evaluate, or can say what is wrong with."""
    try:
        table = np.vstack([_rows(model, each) for each in model.parameters.values()])
    except (TypeError, ValueError):
        return None
    design = model.design.standardised
    totals = [_totals(hazard, design, model.options.time_scale) for hazard in model.hazards]
    return DirectPosterior(model, density_of(table, totals), ~np.isnan(table[:, -1]))


def _rows(model: Any, each: Parameter) -> Array:
    """A parameter's part of the density's table."""
    name, _, part = each.name.rpartition("_")
    hazard: Any = next((one for one in model.hazards if one.name == name), None)
    pull = hazard.from_steps.mean(axis=1) if part == "steps" else np.nan

    def student_t(nu: Any, mu: Any = 0.0, sigma: Any = 1.0) -> Array:
        return np.column_stack([np.broadcast_to(v, each.size) for v in (mu, sigma, nu, pull)])

    if isinstance(prior := model.priors[each], str):
        return student_t(math.inf, hazard.crude_log_rate(model.options.time_scale), LEVEL_SD)
    rows = student_t(**({"nu": math.inf} if prior.name == "Normal" else {}), **prior.arguments)
    if part == "level" or prior.name not in ("Normal", "StudentT") or rows[:, 1:3].min() <= 0:
        raise ValueError(prior)
    return rows


def _totals(hazard: Hazard, design: Array, time_scale: float) -> Totals:
    covariates = design[hazard.patients][:, hazard.columns]
    if hazard.transition.source:
        covariates = np.column_stack([hazard.timing(hazard.entries), covariates])
    rows, row_of_patient = np.unique(covariates, axis=0, return_inverse=True)
    at_risk = np.zeros((len(rows), len(hazard.knots)))
    np.add.at(at_risk, row_of_patient.ravel(), hazard.at_risk / time_scale)
    return Totals(hazard.exits.sum(axis=0), hazard.durations.exited @ covariates, rows.T, at_risk.T)

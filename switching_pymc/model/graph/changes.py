"""What a user has done to a model since it was built, so that its fit can say so."""

from functools import partial
from typing import Any

import pymc as pm
from pymc.util import treelist

from ...errors import InputError
from ...trial.wording import listed
from ..analysis import Analysis
from ..observed import AUXILIARY
from ..record import CHANGE


class _Potentials(treelist):
    """`pm.sample` keeps no trace of a potential, so each one leaves a data variable as its mark."""

    model: pm.Model

    def append(self, potential: Any) -> None:
        super().append(potential)
        # Unpickling fills the list before it has a model.
        if hasattr(self, "model"):
            with self.model:
                pm.Data(CHANGE + potential.name, 1.0)


def recording_changes(model: pm.Model) -> pm.Model:
    model.potentials = _Potentials(model.potentials)
    model.potentials.model = model
    model.copy = partial(_copy, model)
    return model


def _copy(model: pm.Model) -> pm.Model:
    return recording_changes(pm.Model.copy(model))


def changes_in(model: pm.Model, analysis: Analysis) -> set[str]:
    """The variables that make its posterior another than that of `analysis`."""
    kept = {variable.name for variable in model.unobserved_RVs}
    if lost := [name for name in analysis.model.parameters if name not in kept]:
        sampled = analysis.model.parameters[lost[0]].sampled
        raise InputError(
            f"This model has no variable {listed(lost)} to draw, as after pm.do or pm.observe, and "
            "every effect needs its draws. To hold a parameter at a value, give it a narrow "
            f'prior: prior_overrides={{"{sampled}": sp.Prior("Uniform", lower=..., upper=...)}}.'
        )
    added = {variable.name for variable in (*model.potentials, *model.observed_RVs)} - {
        "outcome",
        AUXILIARY,
    }
    free = {variable.name for variable in model.free_RVs}
    return added | {each.sampled for each in analysis.model.priors} - free

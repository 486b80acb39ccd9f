"""From an analysis to its PyMC model."""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from ...trial.table import validate_trial
from ..analysis import Analysis
from ..base import Model
from ..options import model_options
from ..record import record_groups
from .changes import recording_changes
from .provenance import remember_as_built
from .sampled import add_priors


def build(kind: type[Model], arguments: Mapping[str, Any]) -> pm.Model:
    """From a builder's arguments."""
    options = kind.options_type.of(**model_options(arguments))
    return model_of(Analysis.of(kind, options, validate_trial(arguments["data"])).checked())


def model_of(analysis: Analysis) -> pm.Model:
    """Everything that depends on the patients or on kappa is `pm.Data`, so it can be swapped."""
    # model=None keeps this one apart from any model whose context is open.
    with pm.Model(model=None) as graph:
        model, stored = analysis.model, _add_data(graph, analysis)
        variables = add_priors(model, stored)
        standard = stored.get("covariate_centre"), stored.get("covariate_spread")
        own = model.own_units(variables, pt.log(stored["time_scale"]), *standard)
        for name, value in own.items():
            pm.Deterministic(name, value, dims=model.variables[name].dim)
        model.add_likelihood(variables, stored)
    remember_as_built(graph)
    return recording_changes(graph)


def _add_data(model: pm.Model, analysis: Analysis) -> dict[Any, Any]:
    stored = {}
    for group in record_groups(analysis).values():
        model.add_coords({name: values.to_numpy() for name, values in group.coords.items()})
        for name, values in group.items():
            label = "outcome_data" if name == "outcome" else name
            stored[str(name)] = pm.Data(label, values.to_numpy(), dims=values.dims or None)
    for each in analysis.model.variables.values():
        if each.dim:
            model.add_coord(each.dim, each.coords)
    return stored

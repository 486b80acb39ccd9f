"""What is sampled for a model, compiled as seldom as possible."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

from ..model.analysis import Analysis
from ..model.fitted import as_posterior
from ..model.graph.provenance import is_as_built, structure_of
from ..model.parameters import Draws
from ..model.record import fixed_options
from ..numerics.arrays import Array
from ..numerics.callback import IN_SINGLE, Density
from .native import compile_graph, graph_density, graph_variables

_GRAPHS_BY_STRUCTURE: dict[str, Any] = {}
_GRAPHS_BY_MODEL: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Target:
    """A density over unconstrained points, and how to go from those to a model's variables."""

    density: Density
    # A scattered point, from a seed, and how far from 0 a search may take each coordinate.
    start: Callable[[int], Array]
    limits: Array
    draws: Callable[[Array], Draws]
    # From `draws` and a number of chains.
    posterior: Callable[[Draws, int], xr.Dataset]
    # The variables whose chains must agree.
    judged: Sequence[str]


def target_for(analysis: Analysis, model: Any | None) -> Target:
    """The kernels alone where they can stand for `model`; otherwise its PyMC graph."""
    if model is None or is_as_built(model):
        if (direct := analysis.model.computation.direct(straighten=True)) is not None:
            return _direct_target(analysis, direct)
        if model is None:
            from ..model.graph.build import model_of

            model = model_of(analysis)
    return _graph_target(analysis, model)


def _scattered(size: int, seed: int) -> Array:
    return np.random.default_rng(seed).uniform(-1, 1, size)


def _direct_target(analysis: Analysis, direct: Any) -> Target:
    return Target(
        direct.density.fresh({IN_SINGLE: True}),
        partial(_scattered, direct.size),
        direct.limits,
        direct.draws,
        partial(as_posterior, analysis),
        list(analysis.model.parameters),
    )


def _graph_target(analysis: Analysis, model: Any) -> Target:
    compiled = _compiled_graph(analysis, model)
    names = [variable.name for variable in model.unobserved_RVs]
    # PyMC's own starts would depend on the data that the graph was first compiled with.
    scattered = partial(_scattered, compiled.n_dim)
    limits = [
        next((p.search_limit for p in analysis.model.priors if label.startswith(p.sampled)), np.inf)
        for label in compiled.coords["unconstrained_parameter"]
    ]

    def draws(points: Array) -> Draws:
        values = graph_variables(compiled, points)
        return {name: values[name] for name in names}

    def posterior(values: Draws, chains: int) -> xr.Dataset:
        variables = {}
        for name, each in values.items():
            given = model.named_vars_to_dims.get(name) or [None] * (each.ndim - 1)
            dims = ["chain", "draw", *(dim or f"{name}_dim_{i}" for i, dim in enumerate(given))]
            variables[name] = dims, each.reshape(chains, -1, *each.shape[1:])
        found = xr.Dataset(variables)
        return found.assign_coords(
            {dim: np.array(model.coords.get(dim) or range(n)) for dim, n in found.sizes.items()}
        )

    return Target(
        graph_density(compiled),
        scattered if is_as_built(model) else compiled.initial_point_func,
        np.array(limits),
        draws,
        posterior,
        [
            name
            for name in names
            if name in analysis.model.parameters or model[name] in model.free_RVs
        ],
    )


def _compiled_graph(analysis: Analysis, model: Any) -> Any:
    data = {v.name: v.get_value() for v in model.data_vars if hasattr(v, "get_value")}
    shapes = [(name, values.shape) for name, values in data.items()]
    if is_as_built(model) and analysis.model.computation.swaps_patients:
        graphs = _GRAPHS_BY_STRUCTURE
        key = repr((fixed_options(analysis), shapes))
    else:
        graphs = _GRAPHS_BY_MODEL.setdefault(model, {})
        key = repr((structure_of(model), shapes))
    if key not in graphs:
        graphs[key] = compile_graph(model)
    compiled = graphs[key]
    for name, values in data.items():
        # nutpie does not know the data that only travel with the fit.
        with contextlib.suppress(KeyError):
            compiled = compiled.with_data(**{name: values})
    return compiled

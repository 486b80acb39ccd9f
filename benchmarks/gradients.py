"""One log-probability and gradient at the posterior mode, by each route."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie
from scipy.optimize import minimize
from scipy.special import logit

from switching_pymc.model.analysis import Analysis
from switching_pymc.model.graph.build import model_of
from switching_pymc.model.parameters import Draws
from switching_pymc.numerics.arrays import Array
from switching_pymc.numerics.callback import IN_SINGLE

from . import plain_graph

Gradient = Callable[[], tuple[float, Array]]
_TRANSFORMS = {"log": np.log, "logodds": logit, None: np.asarray}
_PLAIN_GRAPHS: dict[tuple[Any, ...], Any] = {}


def compiled_plain_graph(analysis: Analysis) -> Any:
    """Compiled once for each structure, and then given this analysis's data."""
    data = plain_graph.graph_data(analysis)
    structure = (*data, len(analysis.design.columns))
    if structure not in _PLAIN_GRAPHS:
        _PLAIN_GRAPHS[structure] = nutpie.compile_pymc_model(plain_graph.build_model(analysis))
    return _PLAIN_GRAPHS[structure].with_data(**data)


def as_fit_uses_it(analysis: Analysis) -> Gradient:
    return functools.partial(in_double(analysis).func.fresh({IN_SINGLE: True}), _mode(analysis))


def in_double(analysis: Analysis) -> functools.partial:
    return functools.partial(analysis.model.computation.direct().density, _mode(analysis))


def through_pymc(analysis: Analysis) -> Gradient:
    model = model_of(analysis)
    return _as_nutpie_calls_it(nutpie.compile_pymc_model(model), _model_point(model, analysis))


def through_plain_graph(analysis: Analysis) -> Gradient:
    point = _model_point(plain_graph.build_model(analysis), analysis)
    return _as_nutpie_calls_it(compiled_plain_graph(analysis), point)


@functools.cache
def _mode(analysis: Analysis) -> Array:
    """The kernel's rule follows the parameters, so its cost is timed where the sampler goes."""
    direct = analysis.model.computation.direct()

    def loss(point: Array) -> tuple[float, Array]:
        value, gradient = direct.density(point)
        return -value / len(analysis.data), -gradient / len(analysis.data)

    return minimize(loss, np.zeros(direct.size), jac=True, method="BFGS", tol=1e-4).x


def _variables_at_mode(analysis: Analysis) -> Draws:
    draws = analysis.model.computation.direct().draws(_mode(analysis)[np.newaxis])
    return {name: values[0] for name, values in draws.items()}


def _model_point(model: Any, analysis: Analysis) -> Array:
    mode, parts = _variables_at_mode(analysis), []
    for value in model.value_vars:
        variable = model.values_to_rvs[value]
        transform = getattr(model.rvs_to_transforms[variable], "name", None)
        parts.append(np.ravel(_TRANSFORMS[transform](mode[variable.name])))
    return np.concatenate(parts)


def _as_nutpie_calls_it(compiled: Any, point: Array) -> Gradient:
    """Through the C entry point, so that none of PyTensor's overhead in Python is charged."""
    value, gradient = np.empty(1), np.empty_like(point)
    to_double = ctypes.POINTER(ctypes.c_double)
    pointers = [array.ctypes.data_as(to_double) for array in (point, gradient, value)]

    def call() -> tuple[float, Array]:
        if compiled.compiled_logp_func.ctypes(len(point), *pointers, data):
            raise RuntimeError("The compiled graph has no finite value at the posterior mode.")
        return value[0], gradient

    data = compiled.user_data.ctypes.data
    return call

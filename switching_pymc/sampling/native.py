"""All that rests on nutpie's insides, which are known for the versions in pyproject.toml.

nutpie's public route to a density of one's own takes Python's lock at every gradient. Its class for
PyMC models calls a C function instead, so we fill that in by hand.
"""

import ctypes
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie
import pyarrow as pa

from ..model.parameters import Draws
from ..numerics.arrays import Array
from ..numerics.callback import ITERATIONS, Density, entry_points
from ..numerics.numba_insides import SelfContained

# From nutpie's names to those that ArviZ looks for.
SAMPLE_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "depth": "tree_depth",
    "mean_tree_accept": "acceptance_rate",
}
_EXPAND = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_uint64] * 2, *[ctypes.c_void_p] * 3)


def run_nuts(density: Density, start: Array, watch: Callable[[], None], **settings: Any) -> Draws:
    """One chain's ``point`` and statistics, warm-up included, as far as its budget let it go.

    `watch` is called a few times a second meanwhile.
    """
    model = _through_c(density, start)
    quiet = {"progress_bar": False, "blocking": False, "return_raw_trace": True}
    running = nutpie.sample(model, chains=1, cores=1, **quiet, **settings)
    trace = None
    while trace is None:
        try:
            trace = running.wait(timeout=0.05)
        except TimeoutError:
            watch()
            trace = running.abort() if density.is_spent else None
    length = int(density.state[ITERATIONS])
    return {name: values[:length] for name, values in _columns(trace, density.size).items()}


def _columns(trace: Any, size: int) -> Draws:
    (points,), (stats,) = trace.get_arrow_trace()
    columns = {ours: pa.array(stats.column(name)) for name, ours in SAMPLE_STATS.items()}
    flat = pa.array(points.column("point")).flatten().to_numpy()
    return {"point": flat.reshape(-1, size)} | {k: v.to_numpy(False) for k, v in columns.items()}


def _through_c(density: Density, start: Array) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel

    size, (evaluate, record) = density.size, entry_points()
    unused = {"shared_data", "shared_var_keys", "logp_func", "expand_func"}
    return CompiledPyMCModel(
        compiled_logp_func=evaluate,
        compiled_expand_func=record,
        initial_point_func=lambda seed: start,
        user_data=density.state,
        n_expanded=size,
        shape_info=(["point"], [slice(size)], [(size,)]),
        dims={},
        _n_dim=size,
        _shapes={"point": (size,)},
        _coords={},
        **dict.fromkeys(unused & set(inspect.signature(CompiledPyMCModel).parameters)),
    )


def _expanded(function: Any, data: Array, points: Array, width: int) -> Array:
    call, points = _EXPAND(function.address), np.ascontiguousarray(points)
    values = np.empty((len(points), width))
    for point, row in zip(points, values, strict=True):
        if call(len(point), width, point.ctypes.data, row.ctypes.data, data.ctypes.data):
            raise RuntimeError("The model's variables could not be computed at a draw.")
    return values


def compile_graph(model: Any) -> Any:
    return nutpie.compile_pymc_model(model, pipeline_class=SelfContained)


def graph_density(compiled: Any) -> Density:
    """That of a model from `compile_graph`."""
    address, data = compiled.compiled_logp_func.address, compiled.user_data.ctypes.data
    # With any vector among the variables, n_dim is a NumPy integer, which ctypes refuses.
    return Density.of(int(compiled.n_dim), address, data, compiled, is_clocked=True)


def graph_variables(compiled: Any, points: Array) -> Draws:
    """All of that model's variables, at each row of `points`."""
    values = _expanded(
        compiled.compiled_expand_func, compiled.user_data, points, compiled.n_expanded
    )
    return {
        name: values[:, place].reshape(len(points), *shape)
        for name, place, shape in zip(*compiled.shape_info, strict=True)
    }

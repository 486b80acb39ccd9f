"""What nutpie samples for a model, compiled as seldom as possible."""

import contextlib
import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from ..model.analysis import Analysis
from ..model.fitted import as_posterior
from ..model.graph.provenance import is_as_built, structure_of
from ..model.record import fixed_options
from ..numerics.posterior.straight import from_logs, straightened, to_logs
from .log_posterior import DirectPosterior, direct_posterior
from .modes import Start, scattered_start, starts_for

_GRAPHS_BY_STRUCTURE: dict[str, Any] = {}
_GRAPHS_OF_CHANGED_MODELS: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()


@dataclasses.dataclass(frozen=True)
class Target:
    """A nutpie model for each way to start, and how to turn its posterior group into ours."""

    compiled: list[Any]
    posterior: Callable[[xr.Dataset], xr.Dataset]
    mode_shares: list[float]


def target_for(analysis: Analysis, model: Any | None, seed: int) -> Target:
    """The kernels alone where they can stand for `model`; otherwise its PyMC graph."""
    if model is None or is_as_built(model):
        if (direct := direct_posterior(analysis)) is not None:
            return _direct_target(direct, seed)
        if model is None:
            from ..model.graph.build import model_of

            model = model_of(analysis)
    return _graph_target(analysis, model)


def _direct_target(direct: DirectPosterior, seed: int) -> Target:
    priors = direct.analysis.outcome.priors
    tails = np.repeat([each.part == "tail" for each in priors], [each.size for each in priors])
    density = (
        partial(straightened, tails=tails, arguments=direct.arguments)
        if tails.any()
        else direct.density
    )
    # Compiles here if need be, where Ctrl-C works, and not in the sampler's threads.
    density(np.zeros(direct.size))

    def posterior(raw: xr.Dataset) -> xr.Dataset:
        draws = direct.draws(to_logs(raw["point"].to_numpy().reshape(-1, direct.size), tails))
        return as_posterior(direct.analysis, draws, raw.sizes["chain"])

    def starting_from(start: Start) -> Any:
        return from_pyfunc(
            direct.size,
            make_logp_fn=lambda: density,
            make_expand_fn=lambda *seeds: lambda point: {"point": point},
            expanded_dtypes=[np.dtype(float)],
            expanded_shapes=[(direct.size,)],
            expanded_names=["point"],
            make_initial_point_fn=lambda seed: from_logs(start(seed), tails),
        )

    starts, shares = starts_for(direct, seed)
    return Target([starting_from(start) for start in starts], posterior, shares)


def _graph_target(analysis: Analysis, model: Any) -> Target:
    data = {v.name: v.get_value() for v in model.data_vars if hasattr(v, "get_value")}
    shapes = [(name, values.shape) for name, values in data.items()]
    if as_built := is_as_built(model):
        graphs = _GRAPHS_BY_STRUCTURE
        key = repr((fixed_options(analysis), shapes))
    else:
        graphs = _GRAPHS_OF_CHANGED_MODELS.setdefault(model, {})
        key = repr((structure_of(model), shapes))
    if key not in graphs:
        graphs[key] = nutpie.compile_pymc_model(model)
    compiled = graphs[key]
    for name, values in data.items():
        # nutpie does not know the data that only travel with the fit.
        with contextlib.suppress(KeyError):
            compiled = compiled.with_data(**{name: values})
    if as_built:
        # PyMC's own starts would depend on the data that the graph was first compiled with.
        start = scattered_start(compiled.n_dim)
        compiled = dataclasses.replace(compiled, initial_point_func=start)
    names = [variable.name for variable in model.unobserved_RVs]
    return Target([compiled], lambda raw: raw[names], [])

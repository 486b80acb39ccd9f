"""Sampling a model with NUTS, and checking the result."""

import secrets
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
import nutpie
import xarray as xr

from .. import __version__
from ..errors import InputError
from ..model.analysis import Analysis
from ..model.compat import InferenceData, inference_data
from ..model.fitted import Fitted
from ..model.graph.provenance import data_groups
from ..model.record import CHANGE, record_groups
from ..parallel.executors import core_count
from ..storage.fits import analysis_in
from .budget import MAX_COST, Budget, check_sampler
from .chains import Runner
from .diagnostics import diagnose, warn_of
from .procedure import Procedure
from .targets import Target, target_for


def fit(
    model: Any,
    *,
    draws: int = 1000,
    chains: int = 4,
    seed: int | np.random.Generator | None = None,
    tune: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    progress: bool = True,
    check: bool = True,
    log_likelihood: bool = False,
    max_cost: float | None = None,
) -> InferenceData:
    """Sample a model with nutpie's NUTS, and warn if the result should not be trusted.

    It gives the same posterior as `pm.sample`, much sooner. Chains start at each peak that a
    search finds. If they keep to separate modes, it weighs the modes and mixes their draws.

    Parameters
    ----------
    model
        From `build_model` or one of the other builders. It is not changed.
    draws, chains
        Draws kept from each chain, and the number of chains.
    seed
        The same seed gives the same draws on the same machine, whatever `cores` is. The seed used
        is kept in ``idata.posterior.attrs["seed"]``.
    tune
        Warm-up draws a chain. By default 120, and more with covariates.
    cores
        How many cores to use. By default, all of them.
    target_accept
        NUTS's target acceptance rate. By default 0.9; if the chains then agree but a transition
        diverged, the model is sampled again at 0.98.
    progress
        Show a progress bar in a terminal, and elsewhere a line every ten seconds.
    check
        Run `diagnose`, and issue a `FitWarning` for each thing that it finds.
    log_likelihood
        Add the pointwise log-likelihood, for ``az.loo`` and ``az.compare``.
    max_cost
        The most work to do, as a multiple of an ordinary fit's with 1,000 patients; by default 7.
        A fit that needs more is stopped early. It returns its last few draws, marked as not
        converged, and `diagnose` names the cause.

    Examples
    --------
    >>> idata = fit(build_model(load_example(), kappa=0.5), seed=1)  # doctest: +SKIP
    """
    analysis, groups, pymc_model = _unpack(model)
    settings: dict[str, Any] = {"draws": draws, "chains": chains, "tune": tune, "cores": cores}
    settings |= {"target_accept": target_accept, "max_cost": max_cost}
    check_sampler(**settings)
    seed = plain_seed(seed)
    with _note_if_slow("Compiling the model; later fits will skip this.", progress):
        target = target_for(analysis, pymc_model)
    groups |= sample(analysis, target, seed, **settings, progress=progress)
    fitted = Fitted(analysis, groups)
    if log_likelihood:
        groups["log_likelihood"] = fitted.log_likelihood()
    if check:
        warn_of(diagnose(fitted))
    return inference_data(groups)


def sample(
    analysis: Analysis,
    target: Target,
    seed: int,
    *,
    draws: int,
    chains: int,
    tune: int | None,
    cores: int | None,
    target_accept: float | None = None,
    max_cost: float | None = None,
    progress: bool = False,
    first_draws: int | None = None,
) -> dict[str, xr.Dataset]:
    """The ``posterior`` and ``sample_stats`` groups."""
    slopes = sum(each.size for each in analysis.model.priors if each.unit == "slopes")
    draws, chains = int(draws), int(chains)
    tune = int(tune or 120 + 4 * slopes)
    budget = Budget(
        *analysis.model.computation.work(), max_cost or MAX_COST, chains * (tune + draws)
    )
    # Slopes give the strata more ways to trade places.
    searches = (24 if slopes else 12) if analysis.model.computation.may_have_modes else 1
    with ThreadPoolExecutor(_thread_count(cores)) as pool:
        density = target.density.fresh(budget.for_gradient())
        runner = Runner(density, budget, np.random.default_rng(seed), pool, tune, progress)
        found = Procedure(target, runner, searches, chains, draws, target_accept, first_draws).run()
    posterior = target.posterior(target.draws(found.draws["point"]), chains)
    posterior.attrs = {
        "inference_library": "nutpie",
        "inference_library_version": nutpie.__version__,
        "switching_pymc_version": __version__,
        "seed": seed,
        "tuning_steps": tune,
        "cost": budget.cost,
        # A user may thin the draws, and they are then still judged by these.
        "r_hat_of_all_draws": found.mixing.r_hat,
        "ess_of_all_draws": found.mixing.ess,
        **found.attrs,
    }
    stats = {
        name: (("chain", "draw"), values.reshape(chains, -1))
        for name, values in found.draws.items()
        if name != "point"
    }
    coords = {dim: posterior.indexes[dim] for dim in ("chain", "draw")}
    return {"posterior": posterior, "sample_stats": xr.Dataset(stats, coords)}


def _thread_count(cores: int | None) -> int:
    """Chains differ in cost. Given the whole machine, they share it, so that no core ends early."""
    available = core_count()
    return cores if cores and cores < available else max(cores or 0, 2 * available)


def plain_seed(seed: Any) -> int:
    """The seed as a number that can be recorded; a fresh one for None."""
    if seed is None:
        return secrets.randbelow(2**31)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**31))
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**64:
        raise InputError(f"seed must be a whole number from 0 to 2**64 - 1, not {seed!r}.")
    return int(seed)


def _unpack(model: Any) -> tuple[Analysis, dict[str, xr.Dataset], Any]:
    """Refits pass a bare `Analysis`, which spares them importing PyMC and building a graph."""
    if isinstance(model, Analysis):
        return model, record_groups(model), None
    if "format_version" not in getattr(model, "named_vars", ()):
        raise InputError(
            "fit takes a model from build_model or one of the other builders, not "
            f"this {type(model).__name__}. Use fit(build_model(data, kappa))."
        )
    from ..model.graph.changes import changes_in

    groups = data_groups(model)
    analysis = analysis_in(groups, "model")
    if marks := {CHANGE + name: 1.0 for name in changes_in(model, analysis)}:
        groups["constant_data"] = groups["constant_data"].assign(marks)
        analysis = analysis_in(groups, "model")
    return analysis, groups, model


@contextmanager
def _note_if_slow(note: str, wanted: bool) -> Iterator[None]:
    timer = threading.Timer(3.0, print, [note], {"file": sys.stderr})
    if wanted:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()

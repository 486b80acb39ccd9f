"""Sampling a model with NUTS, and checking the result."""

import secrets
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import nutpie
import xarray as xr

from .. import __version__
from ..errors import InputError, check_count, check_probability
from ..model.analysis import Analysis
from ..model.compat import InferenceData, groups_of, inference_data, low_rank_mass_matrix
from ..model.fitted import Fitted
from ..model.graph.provenance import data_groups
from ..model.pointwise import log_likelihood_group
from ..model.record import analysis_in, record_groups
from .diagnostics import NEARLY_MIXED, convergence, diagnose, warn_of
from .nutpie_models import Target, target_for

TARGET_ACCEPT = 0.9
_SMALL_STEPS = 0.98
# From nutpie's names to those that ArviZ looks for.
_SAMPLE_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "depth": "tree_depth",
    "mean_tree_accept": "acceptance_rate",
}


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
) -> InferenceData:
    """Sample a model with nutpie's NUTS, and warn if the result should not be trusted.

    It gives the same posterior as `pm.sample`, much sooner. Chains start far apart, and in each
    mode with real mass that a search finds, so that R-hat can show a second mode.

    Parameters
    ----------
    model
        From `build_model` or `build_itt_model`. It is not changed.
    draws, chains
        Draws kept from each chain, and the number of chains.
    seed
        The same seed gives the same draws on the same machine, whatever `cores` is. The seed used
        is kept in ``idata.posterior.attrs["seed"]``.
    tune
        Warm-up draws a chain. By default 200, and more with covariates.
    cores
        How many chains run at once. By default, as many as there are cores.
    target_accept
        NUTS's target acceptance rate. By default 0.9; if the chains then agree but a transition
        diverged, the model is sampled again at 0.98.
    progress
        Show a progress bar in a terminal or a notebook.
    check
        Run `diagnose`, and issue a `FitWarning` for each thing that it finds.
    log_likelihood
        Add each patient's log-likelihood at each draw, for ``az.loo``.

    Examples
    --------
    >>> idata = fit(build_model(load_example(), kappa=0.5), seed=1)  # doctest: +SKIP
    """
    analysis, groups, pymc_model = _unpack(model)
    if tune is None:
        tune = 200 + 8 * sum(map(len, analysis.design.blocks.values()))
    check_sampler(draws=draws, chains=chains, tune=tune, cores=cores, target_accept=target_accept)
    seed = plain_seed(seed)

    with _note_if_slow("Compiling the model; later fits will skip this.", progress):
        target = target_for(analysis, pymc_model, seed)
    settings = {"draws": int(draws), "chains": int(chains), "tune": int(tune), "seed": seed}
    for rate in (TARGET_ACCEPT, _SMALL_STEPS) if target_accept is None else (target_accept,):
        groups |= _sample(target, settings | {"target_accept": rate}, cores, progress)
        if not _needs_smaller_steps(groups):
            break
    fitted = Fitted(analysis, groups)
    if log_likelihood:
        groups["log_likelihood"] = log_likelihood_group(fitted)
    if check:
        warn_of(diagnose(fitted))
    return inference_data(groups)


def check_sampler(*, target_accept: float | None = None, **counts: Any) -> None:
    for name, count in counts.items():
        if count is not None or name in ("draws", "chains"):
            check_count(name, count)
    if target_accept is not None:
        check_probability("target_accept", target_accept)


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
            f"fit takes a model from build_model or build_itt_model, not this "
            f"{type(model).__name__}. Use fit(build_model(data, kappa))."
        )
    groups = data_groups(model)
    return analysis_in(groups, "model"), groups, model


@contextmanager
def _note_if_slow(note: str, wanted: bool) -> Iterator[None]:
    timer = threading.Timer(3.0, print, [note], {"file": sys.stderr})
    if wanted:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _run(compiled: Any, **options: Any) -> dict[str, xr.Dataset]:
    # Left to block, nutpie answers Ctrl-C by returning part of a fit as if it were whole.
    running = nutpie.sample(
        compiled,
        save_warmup=False,
        blocking=False,
        **low_rank_mass_matrix(nutpie.sample),
        **options,
    )
    try:
        groups = groups_of(running.wait())
    except KeyboardInterrupt:
        running.cancel()
        raise
    stats = groups["sample_stats"][list(_SAMPLE_STATS)].rename(_SAMPLE_STATS)
    return {"posterior": groups["posterior"], "sample_stats": stats}


def _sample(
    target: Target, settings: dict[str, Any], cores: int | None, progress: bool
) -> dict[str, xr.Dataset]:
    """The chains, shared out among the ways to start."""
    chains, runs = np.arange(settings["chains"]), []
    for index, compiled in enumerate(target.compiled[: len(chains)]):
        own = {
            "chains": len(chains[index :: len(target.compiled)]),
            "seed": settings["seed"] ^ index,
        }
        runs.append(_run(compiled, cores=cores, progress_bar=progress, **settings | own))
    raw = runs[0]
    if len(runs) > 1:
        joined = {name: xr.concat([run[name] for run in runs], "chain") for name in raw}
        raw = {name: group.assign_coords(chain=chains) for name, group in joined.items()}
    posterior = target.posterior(raw["posterior"])
    posterior.attrs = {
        "inference_library": "nutpie",
        "inference_library_version": nutpie.__version__,
        "switching_pymc_version": __version__,
        "seed": settings["seed"],
        "tuning_steps": settings["tune"],
        "target_accept": settings["target_accept"],
    }
    if len(target.mode_shares) > 1:
        posterior.attrs["mode_shares"] = target.mode_shares
    return raw | {"posterior": posterior}


def _needs_smaller_steps(groups: dict[str, xr.Dataset]) -> bool:
    """Chains that disagree are never run again: a luckier run could hide a second mode."""
    diverged = bool(groups["sample_stats"]["diverging"].any())
    return diverged and convergence(inference_data(groups)).max_r_hat < NEARLY_MIXED

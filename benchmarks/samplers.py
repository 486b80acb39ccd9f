"""The three samplers behind one measure. Each runs on one core, with compilation left out."""

import inspect

import numpy as np
import nutpie

import switching_pymc as sp
from switching_pymc.model.analysis import Analysis
from switching_pymc.model.compat import groups_of
from switching_pymc.model.fitted import flat_draws

from . import augmentation
from .gradients import compiled_plain_graph
from .measures import Run, timed
from .trials import SEED, in_own_units

OURS, AUGMENTATION, PLAIN = "switching-pymc", "Data augmentation", "Plain graph"
# The paper discards 25,000 iterations. Far fewer are needed, which is to the baseline's gain.
BURN_IN = 1000
_WARM_UP = 300


def run_fit(analysis: Analysis, chains: int = 4, draws: int = 1000, seed: int = SEED) -> Run:
    """`fit` with its defaults. As for the baselines, diagnostics are not timed."""
    options = {"seed": seed, "cores": 1, "progress": False, "check": False}
    sp.fit(analysis, chains=1, draws=1, tune=1, **options)
    idata, seconds = timed(sp.fit, analysis, chains=chains, draws=draws, **options)
    groups = groups_of(idata)
    # Warm-up is not kept. Counting its draws at the later price understates its gradients.
    length = draws + groups["posterior"].attrs["tuning_steps"]
    gradients = float(groups["sample_stats"]["n_steps"].mean()) * length * chains
    return Run.of(sp.parameters(idata), seconds, gradients)


def run_augmentation(analysis: Analysis, chains: int, iterations: int) -> Run:
    augmentation.run_chain(analysis, 1, 1, SEED)
    settings = {"iterations": iterations, "burn_in": min(BURN_IN, iterations // 2)}
    draws, seconds = timed(augmentation.sample, analysis, chains=chains, seed=SEED, **settings)
    return Run.of(draws, seconds, chains * iterations)


def run_plain_graph(analysis: Analysis, chains: int, draws: int = 1000) -> Run:
    """nutpie with a low-rank mass matrix and a short warm-up, both better than its defaults."""
    newer = "adaptation" in inspect.signature(nutpie.sample).parameters
    trace, seconds = timed(
        nutpie.sample,
        compiled_plain_graph(analysis),
        **({"adaptation": "low_rank"} if newer else {"low_rank_modified_mass_matrix": True}),
        **{"chains": chains, "draws": draws, "tune": min(_WARM_UP, draws)},
        **{"seed": SEED, "cores": 1, "progress_bar": False},
    )
    groups = groups_of(trace)
    draws_by_name = flat_draws(groups["posterior"])
    scaled = {name.removesuffix("_scaled"): values for name, values in draws_by_name.items()}
    scaled = {name: scaled[name] for name in list(analysis.model.parameters)}
    steps = [groups[name]["n_steps"].sum() for name in ("warmup_sample_stats", "sample_stats")]
    return Run.of(in_own_units(analysis, scaled, chains), seconds, float(np.sum(steps)))

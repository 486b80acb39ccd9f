"""Short, quiet fits for replicates, and the rates that their results add up to."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..effects.summary import summarize_quietly
from ..errors import InputError, check_count
from ..model.analysis import Analysis
from ..model.fitted import Fitted
from ..parallel.journal import Record
from ..sampling.budget import check_sampler

DRAWS = 1000
CHAINS = 2
# Unless more than the usual draws were asked for, a refit that has converged by this many stops.
_FIRST_LOOK = 900
# What is kept of each fit's convergence, as it stands where there was no fit.
NO_MIXING: Record = {
    "converged": False,
    "max_r_hat": np.nan,
    "min_ess": np.nan,
    "divergences": np.nan,
}


@dataclass(frozen=True)
class Sampler:
    """How each replicate is sampled."""

    draws: int = DRAWS
    chains: int = CHAINS
    tune: int | None = None
    max_cost: float | None = None

    def __post_init__(self) -> None:
        check_count("draws", self.draws, 10)
        check_count("chains", self.chains, 2)
        check_sampler(**vars(self))

    def fit(self, analysis: Analysis, seed: int) -> Fitted:
        # The sampler is slow to import, and comparators never need it.
        from ..sampling.fit import sample
        from ..sampling.targets import target_for
        from ..sampling.wandering import why_stopped

        first = min(self.draws, _FIRST_LOOK // self.chains) if self.draws <= DRAWS else None
        target = target_for(analysis, None)
        groups = sample(analysis, target, seed, **vars(self), cores=1, first_draws=first)
        fitted = Fitted(analysis, groups)
        if fitted.posterior.attrs.get("stopped"):
            raise InputError(why_stopped(fitted))
        return fitted


def mixing(idata: Fitted) -> Record:
    from ..sampling.diagnostics import convergence

    found = convergence(idata)
    return {name: getattr(found, name) for name in NO_MIXING}


def summary_row(draws: xr.DataArray) -> Record:
    row = summarize_quietly(draws, 0.95).iloc[0]
    if row[["lower", "upper"]].isna().any():
        return {"error": "The effect has no posterior interval."}
    return {name: float(value) for name, value in row.items()}

"""Short, quiet fits for replicates, and the rates that their results add up to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..effects.summary import summarize
from ..errors import check_count
from ..model.analysis import Analysis
from ..model.compat import groups_of
from ..model.fitted import Fitted
from ..parallel.journal import Record

DRAWS = 1000
CHAINS = 2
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

    def __post_init__(self) -> None:
        check_count("draws", self.draws, 10)
        check_count("chains", self.chains, 2)
        if self.tune is not None:
            check_count("tune", self.tune)

    def fit(self, analysis: Analysis, seed: int) -> Fitted:
        # The sampler is slow to import, and comparators never need it.
        from ..sampling.fit import TARGET_ACCEPT, fit

        options: dict[str, Any] = {"cores": 1, "progress": False, "check": False}
        # With the rate given, a divergence is counted and does not cost a second run.
        idata = fit(analysis, **vars(self), seed=seed, target_accept=TARGET_ACCEPT, **options)
        return Fitted(analysis, groups_of(idata))


def mixing(idata: Fitted) -> Record:
    from ..sampling.diagnostics import convergence

    found = convergence(idata)
    return {name: getattr(found, name) for name in NO_MIXING}


def summary_row(draws: xr.DataArray) -> Record:
    row = summarize(draws).iloc[0]
    if row[["lower", "upper"]].isna().any():
        return {"error": "The effect has no posterior interval."}
    return {name: float(value) for name, value in row.items()}

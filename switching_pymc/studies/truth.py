"""The true effects of a scenario, from the package's estimands at known laws."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..numerics.arrays import Array
from ..numerics.estimands.cohort import SWITCHERS
from ..numerics.laws import Stretch

STRATA = ("never", "switchers", "all")
EFFECTS = ("ace", "rmst", "dce")


def true_effects(
    cohort: Any, weights: Array, stretch: Stretch | None, horizon: float
) -> pd.DataFrame:
    """The other arm less the switching arm, where the cohort's draws are mixed with `weights`."""
    other = cohort if stretch is None else replace(cohort, laws=stretch.of_laws(cohort.laws))
    table = pd.DataFrame(np.nan, pd.Index(STRATA, name="stratum"), list(EFFECTS))
    for name, stratum in zip(STRATA, ("never", SWITCHERS, "all"), strict=True):
        with np.errstate(invalid="ignore"):
            means = other.means(stratum)[:, 0] - cohort.means(stratum)[:, 0]
        at, mass = (stratum, np.array([horizon])), weights * cohort.share(stratum).ravel()
        effects = [
            cohort.ace(stratum) if stretch is None else means,
            other.restricted_mean(*at, stretch is None) - cohort.restricted_mean(*at, False),
            other.survival(*at, stretch is None) - cohort.survival(*at, False),
        ]
        if (seen := mass > 0).any():
            table.loc[name] = [np.average(e.ravel()[seen], weights=mass[seen]) for e in effects]
    table.attrs["horizon"] = horizon
    return table

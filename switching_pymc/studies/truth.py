"""The true effects of a scenario, from the package's estimands at known laws."""

from typing import Any

import numpy as np
import pandas as pd

from ..numerics.arrays import Array
from ..numerics.estimands.cohort import SWITCHERS
from ..numerics.laws import PotentialOutcomes

STRATA = ("never", "switchers", "all")
EFFECTS = ("ace", "rmst", "dce")


def true_effects(cohort: Any, weights: Array, horizon: float) -> pd.DataFrame:
    """The other arm less the switching arm, where the cohort's draws are mixed with `weights`."""
    table = pd.DataFrame(np.nan, pd.Index(STRATA, name="stratum"), list(EFFECTS))
    for name, stratum in zip(STRATA, ("never", SWITCHERS, "all"), strict=True):
        at, mass = (stratum, np.array([horizon])), weights * cohort.share(stratum).ravel()
        curves = (cohort.restricted_mean, cohort.survival)
        effects = [cohort.ace(stratum), *(curve(*at, True) - curve(*at, False) for curve in curves)]
        if (seen := mass > 0).any():
            table.loc[name] = [np.average(e.ravel()[seen], weights=mass[seen]) for e in effects]
    return table


def average_effects(outcomes: PotentialOutcomes, horizon: float) -> pd.DataFrame:
    """The same table from many patients' potential outcomes."""
    control, treated, never = outcomes.control, outcomes.treated, np.isinf(outcomes.switch_time)
    within = np.minimum(treated, horizon) - np.minimum(control, horizon)
    effects = np.array([treated - control, within, 1.0 * (treated > horizon) - (control > horizon)])
    rows = [effects[:, members].mean(axis=1) for members in (never, ~never, slice(None))]
    return pd.DataFrame(rows, pd.Index(STRATA, name="stratum"), list(EFFECTS))

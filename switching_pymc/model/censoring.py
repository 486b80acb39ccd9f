"""Replicated trials: the same patients, arms and follow-up, with new outcomes."""

import numpy as np
import pandas as pd
from scipy import stats

from ..numerics.arrays import Array


def censoring_times(data: pd.DataFrame, rng: np.random.Generator) -> Array:
    """When each patient's follow-up ended or would have ended.

    A censored patient's is their own time. For a patient with an event it is ``censor_time``,
    or, without one, a draw from the reverse Kaplan-Meier estimate, given that it came later.
    """
    time, event = data["time"].to_numpy(), data["event"].to_numpy() == 1
    stated = data["censor_time"].to_numpy(dtype=float) if "censor_time" in data else np.nan
    ends = np.where(event, stated, time)
    unknown = np.isnan(ends)
    if unknown.any():
        followed = stats.ecdf(stats.CensoredData.right_censored(time, event)).sf
        level = followed.evaluate(np.nextafter(time[unknown], 0)) * rng.random(unknown.sum())
        # Mass that the estimate leaves beyond the last time goes to that time.
        position = np.searchsorted(-followed.probabilities, -level)
        ends[unknown] = followed.quantiles[position.clip(max=len(followed.quantiles) - 1)]
    return ends

"""When a mean rests so far on the tails that it is no estimate."""

import numpy as np
import xarray as xr

from ..numerics.arrays import Array
from .summary import interval

# An interval that reaches this many times the longest follow-up says nothing that the data know.
_FURTHEST = 10.0
NOT_SHOWN = "tails decide"
TAILS_NOTE = (
    "Where the tails decide a mean, it is not shown: its interval has no end, or runs past "
    f"{_FURTHEST:g} times the longest follow-up. Use the restricted mean (rmst_difference) instead."
)


def tails_decide(means: xr.DataArray, follow_up: float, prob: float = 0.95) -> Array:
    """For each row of the summary of some means, or of their differences.

    A single draw is a known value, not an estimate, so it always stands.
    """
    samples = means.sizes["chain"] * means.sizes["draw"]
    undefined = means.isnull().sum(["chain", "draw"]).to_numpy() > samples * (1 - prob) / 2
    within = (abs(interval(means, prob)) <= _FURTHEST * follow_up).all(axis=0)
    return np.ravel((undefined | ~within) & (samples > 1))

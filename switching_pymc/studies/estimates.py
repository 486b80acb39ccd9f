"""A fit's draws of the estimands that a study scores."""

from typing import Any

import numpy as np
import xarray as xr

from ..effects.caveats import check_means
from ..effects.over_draws import read_source
from ..errors import NotEstimableError
from ..model.fitted import Fitted
from ..numerics.arrays import Array
from .truth import EFFECTS

# For all patients, had nobody switched.
NO_SWITCHING = tuple(f"unswitched_{effect}" for effect in EFFECTS)
_CURVES = {"rmst": "restricted_mean", "dce": "survival"}


def draws_of(fitted: Fitted, estimands: list[str], horizon: float) -> dict[str, xr.DataArray | str]:
    """Each one's draws, or why it is refused.

    They come from one pass over the draws, since making each cohort can cost more than a fit.
    """
    until, sources, refused = np.array([horizon]), {}, {}
    for name in estimands:
        stratum, switching = name.rpartition("_")[0], name not in NO_SWITCHING
        sources[name] = read_source(fitted, None, stratum if switching else "all", switching)
        try:
            if name.endswith("_ace"):
                check_means(sources[name])
        except NotEstimableError as error:
            refused[name] = str(error)

    def effect(cohort: Any, name: str) -> Array:
        source, kind = sources[name], name.rpartition("_")[2]
        cohort = cohort if source.switching else cohort.had_nobody_switched()
        if kind == "ace":
            return cohort.ace(source.strata)
        curve = getattr(cohort, _CURVES[kind])
        return (curve(source.strata, until, True) - curve(source.strata, until, False))[..., 0]

    whole = read_source(fitted)
    values = whole.over_draws(lambda cohort: np.hstack([effect(cohort, n) for n in estimands]))
    found = {name: whole.labelled(name, values[:, at], {}) for at, name in enumerate(estimands)}
    return {**found, **refused}

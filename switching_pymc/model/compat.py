"""Everything that differs between PyMC 5 (ArviZ 0, PyTensor 2) and PyMC 6 (ArviZ 1, PyTensor 3)."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

# `arviz.InferenceData` in the older generation, `xarray.DataTree` in the newer.
InferenceData: TypeAlias = Any


def _major_version(package: str) -> int:
    return int(version(package).split(".")[0])


_USES_DATATREE = _major_version("arviz") >= 1
# The method in which an Op gives its reverse-mode gradient.
GRADIENT_METHOD = "pullback" if _major_version("pytensor") >= 3 else "L_op"
_FEWEST_FOR_LOO = 25


def inference_data(groups: Mapping[str, xr.Dataset]) -> InferenceData:
    """What `pm.sample` would return with these groups."""
    if _USES_DATATREE:
        return xr.DataTree.from_dict(dict(groups))
    import arviz as az

    return az.InferenceData(**groups)


def groups_of(idata: InferenceData) -> dict[str, xr.Dataset]:
    """The groups by name; none if `idata` is not inference data."""
    if isinstance(idata, xr.DataTree):
        return {name: child.to_dataset() for name, child in idata.children.items()}
    if type(idata).__name__ == "InferenceData":
        return {name: idata[name] for name in idata.groups()}
    return {}


def pointwise_loo(idata: InferenceData) -> tuple[Any, Any]:
    """Each patient's leave-one-out score, and the Pareto k that says whether to trust it."""
    import arviz as az

    try:
        found = az.loo(idata, pointwise=True, reff=1.0)
    except ValueError:
        # ArviZ 1 refuses so few draws that no tail can be smoothed. ArviZ 0 marks them so.
        values = groups_of(idata)["log_likelihood"]["outcome"].to_numpy()
        if values[..., 0].size >= _FEWEST_FOR_LOO:
            raise
        scores = -np.log(np.exp(-values).mean(axis=(0, 1)))
        return scores, np.full(len(scores), np.inf)
    return (found.elpd_i if _USES_DATATREE else found.loo_i).values, found.pareto_k.values

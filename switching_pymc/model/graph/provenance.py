"""What a PyMC model holds now, and whether it is still the model that was built."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

_AS_BUILT: WeakKeyDictionary[Any, tuple[Any, ...]] = WeakKeyDictionary()


def structure_of(model: Any) -> tuple[Any, ...]:
    """Changes when a variable, a transform or an initial value does, but not with `pm.set_data`."""
    tables = (model.named_vars, model.rvs_to_transforms, model.rvs_to_initial_values)
    return tuple(tuple(map(id, table.values())) for table in tables)


def remember_as_built(model: Any) -> None:
    _AS_BUILT[model] = structure_of(model)


def is_as_built(model: Any) -> bool:
    return _AS_BUILT.get(model) == structure_of(model)


def data_groups(model: Any) -> dict[str, xr.Dataset]:
    """The ``constant_data`` and ``observed_data`` groups, from the model's current data."""
    stored = xr.Dataset()
    for variable in model.data_vars:
        values = variable.get_value() if hasattr(variable, "get_value") else variable.data
        unnamed = [f"{variable.name}_dim_{axis}" for axis in range(values.ndim)]
        dims = model.named_vars_to_dims.get(variable.name, unnamed)
        coords = {dim: np.array(model.coords[dim]) for dim in dims if model.coords.get(dim)}
        stored[variable.name] = xr.DataArray(values, coords, dims)
    if "outcome_data" not in stored:
        return {"constant_data": stored}
    return {
        "constant_data": stored.drop_vars(["outcome_data", "field"]),
        "observed_data": stored[["outcome_data"]].rename(outcome_data="outcome"),
    }

"""How an analysis travels inside a model and its inference data. `storage.fits` reads it back.

`pm.sample` keeps only arrays and their coordinates. So numbers are stored as data variables, and
the remaining settings as JSON text in the one coordinate of the dimension ``settings``.
"""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..trial.coding import baseline_column
from ..trial.table import CENSORED_EARLY
from .analysis import Analysis
from .replicates import OUTCOME_FIELDS, outcome_matrix

FORMAT_VERSION = 4
# Starts the name of a data variable that stands for a user's change to the model.
CHANGE = "changed_by_"
FLAG = "is_"
_KEPT_ATTRS = ("time_unit", "arm_labels", "simulated", CENSORED_EARLY)


def record_groups(analysis: Analysis) -> dict[str, xr.Dataset]:
    """The ``constant_data`` and ``observed_data`` groups that describe `analysis`."""
    data, design = analysis.data, analysis.design
    baseline = {name: baseline_column(data[name]) for name in design.sources}
    # Patients go by their place in the table, so that a saved fit holds no ids.
    patient = np.arange(len(data))
    variables: dict[str, Any] = {
        "format_version": ("settings", [FORMAT_VERSION]),
        "time_scale": ((), analysis.options.time_scale),
        "assigned_arm": ("patient", data["arm"].to_numpy(dtype=float)),
    }
    variables |= {CHANGE + name: ((), 1.0) for name in analysis.changes}
    coords = {"patient": patient, "settings": [_settings_text(analysis, baseline)]}
    variables |= {name: ((), value) for name, value in analysis.model.assumed.items()}
    variables |= {FLAG + name: ("patient", 1.0 * v) for name, v in analysis.model.flags.items()}
    times = {"censor_time": data["censor_time"].to_numpy(float)} if "censor_time" in data else {}
    for name, values in (times | analysis.model.further_times).items():
        # PyMC refuses NaN in data.
        variables[name] = ("patient", np.nan_to_num(values, nan=-1))
    if design.columns:
        codes = [c.cat.codes if hasattr(c, "cat") else c for c in baseline.values()]
        variables["baseline"] = (("patient", "characteristic"), np.array(codes, dtype=float).T)
        variables["design"] = (("patient", "covariate"), design.matrix)
        variables["covariate_centre"] = ("covariate", design.centre)
        variables["covariate_spread"] = ("covariate", design.spread)
        coords |= {"covariate": design.columns, "characteristic": list(baseline)}
    observed = xr.Dataset(
        {"outcome": (("patient", "field"), outcome_matrix(data))},
        {"patient": patient, "field": list(OUTCOME_FIELDS)},
    )
    return {"constant_data": xr.Dataset(variables, coords), "observed_data": observed}


def fixed_options(analysis: Analysis) -> dict[str, Any]:
    """The options that shape a model's graph: all but the numbers that `pm.set_data` can swap."""
    numbers = ("time_scale", "dropout_hazard_ratio", *analysis.model.assumed)
    return {name: value for name, value in analysis.to_dict().items() if name not in numbers}


def _settings_text(analysis: Analysis, baseline: dict[str, pd.Series]) -> str:
    attrs = analysis.data.attrs
    return json.dumps(
        {
            "package": "switching-pymc",
            **fixed_options(analysis),
            "ignored_switches": analysis.ignored_switches,
            "fitted_with": analysis.model.to_keep,
            "terms": analysis.design.terms,
            "blocks": analysis.design.blocks,
            "baseline_types": {
                name: list(column.cat.categories) if hasattr(column, "cat") else column.dtype.name
                for name, column in baseline.items()
            },
            "attrs": {name: attrs[name] for name in _KEPT_ATTRS if name in attrs},
        }
    )

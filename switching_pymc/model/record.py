"""How an analysis travels inside a model and its inference data, and how it is read back.

`pm.sample` keeps only arrays and their coordinates. So numbers are stored as data variables, and
the remaining settings as JSON text in the one coordinate of the dimension ``settings``.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError, check_format
from ..numerics.likelihood.layout import OUTCOME_FIELDS
from ..trial.coding import baseline_column
from .analysis import Analysis
from .covariates import Design, build_design
from .registry import MODELS, stored_options
from .replicates import outcome_matrix

# Format 2 adds the family and the model's name, and 3 the multi-state model. A fit is saved in the
# earliest that can hold it.
FORMAT_VERSION = 3
# Starts the name of a data variable that stands for a user's change to the model.
CHANGE = "changed_by_"
_FLAG = "is_"
# Format 1 names that model by a flag, and gives it the paper's options.
_FORMAT_1_ITT = {"intention_to_treat": True, "kappa": 0.0, "priors": "paper", "shared_lambda": True}
_KEPT_ATTRS = ("time_unit", "arm_labels", "simulated")


def record_groups(analysis: Analysis) -> dict[str, xr.Dataset]:
    """The ``constant_data`` and ``observed_data`` groups that describe `analysis`."""
    data, design = analysis.data, analysis.design
    baseline = {name: baseline_column(data[name]) for name in design.sources}
    # Patients go by their place in the table, so that a saved fit holds no ids.
    patient = np.arange(len(data))
    variables: dict[str, Any] = {
        "format_version": ("settings", [_format_of(analysis.options)]),
        "time_scale": ((), analysis.options.time_scale),
        "assigned_arm": ("patient", data["arm"].to_numpy(dtype=float)),
    }
    variables |= {CHANGE + name: ((), 1.0) for name in analysis.changes}
    coords = {"patient": patient, "settings": [_settings_text(analysis, baseline)]}
    variables |= {name: ((), value) for name, value in analysis.model.assumed.items()}
    variables |= {_FLAG + name: ("patient", 1.0 * v) for name, v in analysis.model.flags.items()}
    if "censor_time" in data:
        # PyMC refuses NaN in data.
        variables["censor_time"] = ("patient", data["censor_time"].fillna(-1).to_numpy(dtype=float))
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


def _format_of(options: Any) -> int:
    is_first = options.model in ("paper", "itt") and options.family == "weibull"
    return 1 if is_first else options.fit_format


def _settings_text(analysis: Analysis, baseline: dict[str, pd.Series]) -> str:
    attrs = analysis.data.attrs
    return json.dumps(
        {
            "package": "switching-pymc",
            **(_FORMAT_1_ITT if analysis.options.model == "itt" else {"intention_to_treat": False}),
            **fixed_options(analysis),
            "ignored_switches": analysis.ignored_switches,
            "terms": analysis.design.terms,
            "blocks": analysis.design.blocks,
            "baseline_types": {
                name: list(column.cat.categories) if hasattr(column, "cat") else column.dtype.name
                for name, column in baseline.items()
            },
            "has_ids": False,
            "attrs": {name: attrs[name] for name in _KEPT_ATTRS if name in attrs},
        }
    )


def analysis_in(groups: dict[str, xr.Dataset], holder: str) -> Analysis:
    """The inverse of `record_groups`. `holder` names what held the groups, for error messages."""
    constant, settings = _checked_record(holder, groups)
    outcome = groups["observed_data"]["outcome"].to_numpy()
    data = pd.DataFrame(
        {
            "arm": constant["assigned_arm"].to_numpy().astype(np.int64),
            "time": outcome[:, 0],
            "event": outcome[:, 1].astype(np.int64),
            "switch_time": np.where(outcome[:, 2] == 1, outcome[:, 3], np.nan),
        }
    )
    if "censor_time" in constant:
        data["censor_time"] = constant["censor_time"].where(constant["censor_time"] >= 0).values
    if settings["has_ids"]:
        data["id"] = constant["patient"].to_numpy()
    for position, (name, kind) in enumerate(settings["baseline_types"].items()):
        values = constant["baseline"].to_numpy()[:, position]
        if isinstance(kind, list):
            data[name] = pd.Categorical.from_codes(values.astype(int), kind)
        else:
            data[name] = values.astype(np.int64 if kind == "int64" else float)
    data.attrs.update(settings["attrs"])
    released = {"model": "itt" if settings["intention_to_treat"] else "paper"}
    options = stored_options(released | settings | {"covariates": settings["terms"]})
    numbers = ["time_scale", *(each.name for each in MODELS[options.model].sensitivities)]
    options = options.changed(**{name: constant[name].item() for name in numbers})
    for name in options.names():
        if _FLAG + name in constant:
            data[getattr(options, name)] = constant[_FLAG + name].to_numpy().astype(np.int64)
    design, ignored = _read_design(constant, settings), settings["ignored_switches"]
    analysis = Analysis(
        options=options,
        switch_arm=options.switch_arm,
        data=data,
        design=design,
        ignored_switches=ignored,
    )
    changes = _changes(analysis, groups)
    return replace(analysis, changes=changes) if changes else analysis


def _changes(analysis: Analysis, groups: dict[str, xr.Dataset]) -> tuple[str, ...]:
    """Those that were marked, further observations, and what `pm.do` made a constant."""
    constants = list(map(str, groups["constant_data"]))
    sampled = {each.sampled for each in analysis.model.priors}
    found = {name.removeprefix(CHANGE) for name in constants if name.startswith(CHANGE)}
    found |= set(map(str, groups["observed_data"])) - {"outcome"}
    return tuple(sorted(found | sampled.intersection(constants)))


def _checked_record(
    holder: str, groups: dict[str, xr.Dataset]
) -> tuple[xr.Dataset, dict[str, Any]]:
    constant = groups.get("constant_data", xr.Dataset())
    if "format_version" not in constant or "settings" not in constant.coords:
        raise InputError(
            f"This {holder} is not a fit of a switching_pymc model. Pass all of "
            "what fit or pm.sample returns for a model from build_model or another builder, or "
            "the result of at_parameters."
        )
    check_format("This fit", int(constant["format_version"].item()), FORMAT_VERSION)
    if "observed_data" not in groups:
        raise InputError("This fit has lost its observed_data group. Pass the whole fit.")
    return constant, json.loads(constant["settings"].item())


def _read_design(constant: xr.Dataset, settings: dict[str, Any]) -> Design:
    if "design" not in constant:
        return build_design(pd.DataFrame(index=range(constant.sizes["patient"])), None, ())
    return Design(
        terms=settings["terms"],
        blocks=settings["blocks"],
        columns=[str(name) for name in constant["covariate"].to_numpy()],
        matrix=constant["design"].to_numpy(),
        centre=constant["covariate_centre"].to_numpy(),
        spread=constant["covariate_spread"].to_numpy(),
    )

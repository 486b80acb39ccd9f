"""A fit's analysis, read back from what `model.record` stored with its draws."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError, check_format, warn
from ..model.analysis import Analysis
from ..model.compat import InferenceData, groups_of
from ..model.covariates import Design, build_design
from ..model.fitted import Fitted
from ..model.options import with_priors
from ..model.prior import Prior
from ..model.record import CHANGE, FLAG, FORMAT_VERSION
from ..models import MODELS
from .migrations import migrated_fit
from .time_ratio import TimeRatio


def read_fit(idata: InferenceData) -> Fitted:
    """Evaluates no formula."""
    if isinstance(idata, Fitted):
        return idata
    groups = groups_of(idata)
    if not groups and {"chain", "draw"} <= set(getattr(idata, "dims", ())):
        raise InputError(
            "These are draws alone, as az.thin and idata.posterior give, and a fit also needs the "
            "trial that is stored beside them. To thin a whole fit, use "
            "idata.isel(draw=slice(None, None, 5)), or put the draws back into a copy of it: "
            "thinned = idata.copy(); thinned['posterior'] = az.thin(idata)."
        )
    return Fitted(analysis_in(groups, type(idata).__name__), groups)


def read_analysis(idata: InferenceData) -> Analysis:
    return read_fit(idata).analysis


def priors_of(idata: InferenceData) -> dict[str, Prior | str]:
    """The priors that a fit was made with, by sampled variable.

    The keys are the names that ``prior_overrides`` takes. A sceptical prior depends on other
    parameters, and is given in words.

    Examples
    --------
    >>> priors_of(idata)["lam"]
    Prior('Normal', mu=0, sigma=100)
    """
    analysis = read_analysis(idata)
    for note in analysis.change_notes:
        warn(note)
    return {each.sampled: prior for each, prior in analysis.model.priors.items()}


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
    for name in ("censor_time", "progression_time"):
        if name in constant:
            data[name] = constant[name].where(constant[name] >= 0).values
    if settings.get("has_ids"):
        data["id"] = constant["patient"].to_numpy()
    for position, (name, kind) in enumerate(settings["baseline_types"].items()):
        values = constant["baseline"].to_numpy()[:, position]
        if isinstance(kind, list):
            data[name] = pd.Categorical.from_codes(values.astype(int), kind)
        else:
            data[name] = values.astype(np.int64 if kind == "int64" else float)
    data.attrs.update(settings["attrs"])
    model = (MODELS | {"time_ratio": TimeRatio})[settings["model"]]
    stored = with_priors(settings | {"covariates": settings["terms"]})
    options = model.options_type(
        **{k: stored[k] for k in model.options_type.names() if k in stored}
    )
    numbers = ["time_scale", *(each.name for each in model.sensitivities)]
    options = options.changed(**{name: constant[name].item() for name in numbers})
    for name in options.names():
        if FLAG + name in constant:
            data[getattr(options, name)] = constant[FLAG + name].to_numpy().astype(np.int64)
    design, ignored = _read_design(constant, settings), settings["ignored_switches"]
    analysis = Analysis(
        kind=model,
        options=options,
        switch_arm=options.switch_arm,
        data=data,
        design=design,
        ignored_switches=ignored,
        fitted_with=settings["fitted_with"],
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
    check_format("This fit", version := int(constant["format_version"].item()), FORMAT_VERSION)
    if "observed_data" not in groups:
        raise InputError("This fit has lost its observed_data group. Pass the whole fit.")
    return constant, migrated_fit(json.loads(constant["settings"].item()), version, groups)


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

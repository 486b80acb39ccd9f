"""What must be said beside an effect: Kaplan-Meier's, and any reason not to believe the model's."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import FitWarning, NotEstimableError, warn
from ..lifespans import MOST_ALIVE, long_life_doubts
from ..model.analysis import Analysis
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..numerics.arrays import Array
from ..sampling.diagnostics import unmixed
from ..sampling.randomised import contradictions, is_estimate, tie_doubts
from ..storage.fits import read_fit
from ..trial.arms import ARMS
from ..trial.describe import kaplan_meier
from ..trial.wording import listed
from .over_draws import Source
from .rounding import percent
from .strata import Stratum, checked_times, or_default, resolve_stratum
from .summary import interval, quantiles, with_kaplan_meier

_Estimand = TypeVar("_Estimand", bound=Callable[..., xr.DataArray])
_CURVES, _AREAS = ("survival", "dce"), ("rmst", "rmst_difference")
_MOST_HORIZONS = 4
_SURVIVOR_DRAWS = 400


def with_caveats(estimand: _Estimand) -> _Estimand:
    """The estimand, with a user's call of it put through `qualified`."""

    @functools.wraps(estimand)
    def call(idata: InferenceData, *args: Any, **kwargs: Any) -> xr.DataArray:
        draws = estimand(fitted := read_fit(idata), *args, **kwargs)
        if idata is not fitted:
            draws, doubts = qualified(fitted, draws, arguments_of(estimand, args, kwargs))
            warn_user(idata, [*doubts, *long_life_doubts(draws)])
        return draws

    return cast(_Estimand, call)


def arguments_of(
    estimand: Callable[..., Any], args: Iterable[Any], kwargs: Mapping[str, Any]
) -> dict[str, Any]:
    return inspect.signature(estimand).bind(None, *args, **kwargs).arguments


def warn_user(idata: InferenceData, doubts: Iterable[str]) -> None:
    """The package passes itself decoded fits, and then says once, in its own way, what is amiss."""
    for doubt in () if isinstance(idata, Fitted) else doubts:
        warn(FitWarning(doubt))


def is_whole_trial(fitted: Fitted, stratum: Stratum | None, patients: pd.DataFrame | None) -> bool:
    strata = resolve_stratum(stratum, fitted.analysis)
    return patients is None and isinstance(strata, str) and strata == "all" and is_estimate(fitted)


def subgroup_doubts(analysis: Analysis, patients: pd.DataFrame | None) -> list[str]:
    if patients is None or not (reason := analysis.statement.shared_effect):
        return []
    return [
        f"patients= gives no estimate for a subgroup in this fit: {reason}. It can show a benefit "
        "in patients whom the drug does not help. Fit the subgroup's rows by themselves."
    ]


def doubts_of(
    fitted: Fitted,
    stratum: Stratum | None,
    patients: pd.DataFrame | None,
    switching: bool = True,
    horizons: Mapping[float, Mapping[bool, float]] | None = None,
    progression_free: bool = False,
) -> list[str]:
    if unmixed(fitted):
        return []
    stratum = or_default(stratum, fitted.analysis, switching)
    is_tied = not (switching and isinstance(stratum, str) and stratum == "all")
    found = tie_doubts(fitted, patients) if is_tied else []
    if is_whole_trial(fitted, stratum, patients):
        misfits = contradictions(
            fitted, horizons, unswitched=not switching, progression_free=[progression_free]
        )
        return [*found, *misfits]
    return [*found, *subgroup_doubts(fitted.analysis, patients)]


def qualified(
    fitted: Fitted, draws: xr.DataArray, given: Mapping[str, Any]
) -> tuple[xr.DataArray, list[str]]:
    """An estimand's draws, marked with any values from Kaplan-Meier, and the doubts about them."""
    switching, horizons = bool(given.get("switching", True)), None
    is_free = bool(given.get("progression_free"))
    stratum = or_default(given.get("stratum"), fitted.analysis, switching and not is_free)
    asked = stratum, given.get("patients")
    seen = fitted.analysis.progression_free if is_free else fitted.analysis
    draws = marked_if_unmixed(draws, fitted)
    if fitted.analysis.extrapolates(given.get("horizon", given.get("times", 0))):
        draws = draws.assign_attrs(extrapolation=fitted.analysis.extrapolation_note)
    if draws.name in (*_CURVES, *_AREAS) and is_whole_trial(fitted, *asked):
        times = checked_times(given["horizon" if draws.name in _AREAS else "times"])
        arms = observed_curves(seen, times, area=draws.name in _AREAS)
        draws = with_kaplan_meier(draws, arms if "arm" in draws.dims else arms[1] - arms[0])
        if draws.name in _AREAS:
            effect = draws.diff("arm") if "arm" in draws.dims else draws
            pairs = sorted(zip(times.tolist(), interval(effect)[0].ravel(), strict=True))
            step = -(-len(pairs) // _MOST_HORIZONS)
            horizons = {time: {switching: gain} for time, gain in pairs[::-step]}
    return draws, doubts_of(fitted, *asked, switching, horizons, is_free)


def marked_if_unmixed(draws: xr.DataArray, fitted: Fitted) -> xr.DataArray:
    """So that `summarize` gives no figures for them."""
    return draws.assign_attrs(unmixed=reason) if (reason := unmixed(fitted)) else draws


def check_means(source: Source) -> None:
    """Refuse a mean that the model's last rates, going on for ever, would decide."""
    analysis, model = source.analysis, source.analysis.model
    if not model.ends_with_follow_up:
        return
    ends = analysis.data.groupby("arm")["time"].max().to_numpy(float)
    few = replace(source, fitted=source.fitted.thinned_to(_SURVIVOR_DRAWS))
    for name in dict.fromkeys(["all", *[source.stratum] * isinstance(source.stratum, str)]):
        alive = replace(few, strata=model.stratum(name)).by_arm("survival", ends)[..., 0]
        shares = np.diagonal(quantiles(np.moveaxis(alive, 0, -1), [0.5])[0])
        if many := [
            f"{percent(shares[z])} of the {ARMS[z]} arm" for z in (shares > MOST_ALIVE).nonzero()[0]
        ]:
            raise NotEstimableError(
                f"Among {model.whose(name)}, {listed(many)} would outlive follow-up, and "
                f"{model.noun} says nothing of what comes after it. So it gives no mean. Use the "
                "RMST (rmst or rmst_difference) up to a horizon, or extrapolate for a lifetime."
            )


def observed_curves(analysis: Analysis, times: Array, *, area: bool = False) -> Array:
    """Kaplan-Meier survival, or the `area` under it, by arm and time. NaN past an arm's end."""
    arms = []
    for _, curve in kaplan_meier(analysis.data).groupby("arm"):
        grid, alive = curve["time"].to_numpy(), curve["survival"].to_numpy()
        values = alive[np.searchsorted(grid, times, "right") - 1]
        if area:
            values = np.interp(times, grid, np.append(0, np.cumsum(alive[:-1] * np.diff(grid))))
        arms.append(np.where(times <= grid[-1], values, np.nan))
    return np.array(arms)

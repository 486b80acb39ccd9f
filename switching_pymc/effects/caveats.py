"""What must be said beside an effect: Kaplan-Meier's, and any reason not to believe the model's."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import FitWarning, warn
from ..lifespans import long_life_doubts
from ..model.analysis import Analysis
from ..model.compat import InferenceData
from ..model.fitted import Fitted, read_fit
from ..numerics.arrays import Array
from ..sampling.randomised import contradictions, is_estimate, tie_doubts
from ..trial.describe import kaplan_meier
from .strata import Stratum, checked_times, resolve_stratum
from .summary import interval, with_kaplan_meier

_Estimand = TypeVar("_Estimand", bound=Callable[..., xr.DataArray])
_CURVES, _AREAS = ("survival", "dce"), ("rmst", "rmst_difference")
_MOST_HORIZONS = 4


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
) -> list[str]:
    is_tied = not (switching and isinstance(stratum, str) and stratum == "all")
    found = tie_doubts(fitted, patients) if is_tied else []
    if is_whole_trial(fitted, stratum, patients):
        return [*found, *contradictions(fitted, horizons, unswitched=not switching)]
    return [*found, *subgroup_doubts(fitted.analysis, patients)]


def qualified(
    fitted: Fitted, draws: xr.DataArray, given: Mapping[str, Any]
) -> tuple[xr.DataArray, list[str]]:
    """An estimand's draws, marked with any values from Kaplan-Meier, and the doubts about them."""
    asked, horizons = (given.get("stratum"), given.get("patients")), None
    switching = bool(given.get("switching", True))
    if draws.name in (*_CURVES, *_AREAS) and is_whole_trial(fitted, *asked):
        times = checked_times(given["horizon" if draws.name in _AREAS else "times"])
        arms = observed_curves(fitted.analysis, times, area=draws.name in _AREAS)
        draws = with_kaplan_meier(draws, arms if "arm" in draws.dims else arms[1] - arms[0])
        if draws.name in _AREAS:
            effect = draws.diff("arm") if "arm" in draws.dims else draws
            pairs = sorted(zip(times.tolist(), interval(effect)[0].ravel(), strict=True))
            step = -(-len(pairs) // _MOST_HORIZONS)
            horizons = {time: {switching: gain} for time, gain in pairs[::-step]}
    return draws, doubts_of(fitted, *asked, switching, horizons)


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

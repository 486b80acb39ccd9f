"""The causal estimands, draw by draw. An effect is always treated minus control."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError
from ..model.compat import InferenceData
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .caveats import check_means, marked_if_unmixed, with_caveats
from .over_draws import Source, read_source
from .strata import Stratum, checked_horizon, checked_times
from .summary import tails_decide


@with_caveats
def mean_survival(
    idata: InferenceData,
    stratum: Stratum | None = None,
    *,
    patients: pd.DataFrame | None = None,
    switching: bool = True,
) -> xr.DataArray:
    """``E[Y0]`` and ``E[Y1]`` within a stratum, along the dimension ``arm``.

    A mean extrapolates beyond follow-up, and may be infinite. See `ace` for why, and for the
    arguments.
    """
    source = read_source(idata, patients, stratum, switching)
    check_means(source)
    means = source.over_draws(lambda cohort: cohort.means(source.strata))
    return _mean(source, "mean_survival", means, {"arm": list(ARMS)})


@with_caveats
def ace(
    idata: InferenceData,
    stratum: Stratum | None = None,
    *,
    patients: pd.DataFrame | None = None,
    switching: bool = True,
) -> xr.DataArray:
    """The average causal effect ``E[Y1] - E[Y0]`` within a stratum, in the data's time unit.

    It extrapolates beyond follow-up; `rmst_difference` does not. The multi-state model says nothing
    of that time, so it refuses if over 5% of an arm, or of a named stratum, would outlive it.

    Parameters
    ----------
    idata
        A fit, or the result of `at_parameters`.
    stratum
        ``"never"`` (the default), ``"switchers"``, ``"all"``, `Between`, a switch time, or an array
        of switch times, which adds the dimension ``switch_time``. A multi-state fit of both arms'
        switches also has ``"neither"`` (its default), ``"control_only"``, ``"treated_only"`` and
        ``"both"``. With ``switching=False``, or an intention-to-treat fit, the default is
        ``"all"``.
    patients
        Covariates, one row a patient, to average over in place of the trial's patients. Each is
        weighted by their probability of being in the stratum. Where the model gives all patients
        one effect, this is no subgroup analysis, and it warns.
    switching
        False gives the outcome had nobody switched, which needs a multi-state fit.
        It assumes that the drug, taken from the start, would stretch the rest of a switcher's
        untreated time as it does the time before the switch. It changes nothing for those who
        would not switch.

    Returns
    -------
    xarray.DataArray
        With the dimensions ``chain`` and ``draw``.

    Warns
    -----
    FitWarning
        For ``"all"``, where the model contradicts Kaplan-Meier, as `diagnose` describes.

    Notes
    -----
    ``E[Y | S = s]`` grows like ``s ** (-lam / shape)``. So over switch times that reach down to 0,
    a mean is infinite in a draw with ``lam / shape >= switch_shape``. If both arms' means are,
    the effect is NaN, except at ``kappa = 1``. A log-logistic duration has no finite mean if its
    shape is at most 1, nor a Burr one if its shape is at most its tail.

    Examples
    --------
    >>> summarize(ace(idata, "never"))
    """
    source = read_source(idata, patients, stratum, switching)
    check_means(source)
    effect = source.over_draws(lambda cohort: cohort.ace(source.strata))
    return _mean(source, "ace", effect, {})


@with_caveats
def survival(
    idata: InferenceData,
    times: ArrayLike,
    stratum: Stratum | None = None,
    *,
    patients: pd.DataFrame | None = None,
    switching: bool = True,
    progression_free: bool = False,
) -> xr.DataArray:
    """``P(Y0 > time)`` and ``P(Y1 > time)`` within a stratum, along ``arm`` and ``time``.

    `times` count from randomisation, in the data's unit. With `progression_free`, the outcome is
    the earlier of progression and the event. That is for all patients, or those of `patients`, and
    needs a multi-state fit with progression. See `ace` for the other arguments.

    Examples
    --------
    >>> survival(idata, [1, 2, 3], "never").to_dataframe()
    """
    source = read_source(idata, patients, stratum, switching, progression_free)
    grid = checked_times(times)
    values = source.by_arm("survival", grid)
    return source.labelled("survival", values, {"arm": list(ARMS), "time": grid})


@with_caveats
def dce(
    idata: InferenceData,
    times: ArrayLike,
    stratum: Stratum | None = None,
    *,
    patients: pd.DataFrame | None = None,
    switching: bool = True,
    progression_free: bool = False,
) -> xr.DataArray:
    """The distributional causal effect ``P(Y1 > time) - P(Y0 > time)`` within a stratum.

    The arguments are those of `survival`.
    """
    arms = survival(
        idata,
        times,
        stratum,
        patients=patients,
        switching=switching,
        progression_free=progression_free,
    )
    return _difference("dce", arms)


@with_caveats
def cdce(
    idata: InferenceData,
    times: ArrayLike,
    stratum: Stratum | None = None,
    *,
    patients: pd.DataFrame | None = None,
) -> xr.DataArray:
    """The conditional DCE, ``P(Y1 > time | Y1 > S) - P(Y0 > time | Y1 > S)``, for switchers.

    Under control a switcher lives to the switch by definition. This compares the arms among those
    who would also live that long under treatment. Under discontinuation the condition is
    ``Y0 > S``. `stratum` defaults to ``"switchers"``; the arguments are those of `survival`.
    """
    source = read_source(idata, patients, "switchers" if stratum is None else stratum)
    strata, grid = source.strata, checked_times(times)
    source.analysis.model.require("cdce", "switch_times")
    if isinstance(strata, str):
        raise InputError(
            f"cdce conditions on outliving the switch time, which not everyone in {strata!r} has. "
            "Its stratum is 'switchers', a switch time, an array of them, or Between(low, high). "
            "Use dce for 'never' and 'all'."
        )
    values = source.over_times(lambda cohort, y: cohort.conditional_difference(strata, y), grid)
    return source.labelled("cdce", values.swapaxes(1, 2), {"time": grid})


@with_caveats
def rmst(
    idata: InferenceData,
    horizon: ArrayLike,
    stratum: Stratum | None = None,
    *,
    patients: pd.DataFrame | None = None,
    switching: bool = True,
    progression_free: bool = False,
) -> xr.DataArray:
    """The restricted mean survival time ``E[min(Y, horizon)]`` of each ``arm`` within a stratum.

    It is the area under `survival` up to `horizon`. An array of horizons adds the dimension
    ``time``. See `survival` for the other arguments.
    """
    source = read_source(idata, patients, stratum, switching, progression_free)
    grid = checked_horizon(horizon)
    coords = {"arm": list(ARMS), **({"time": grid} if np.ndim(horizon) else {})}
    return source.labelled("rmst", source.by_arm("restricted_mean", grid), coords)


@with_caveats
def rmst_difference(
    idata: InferenceData,
    horizon: ArrayLike,
    stratum: Stratum | None = None,
    *,
    patients: pd.DataFrame | None = None,
    switching: bool = True,
    progression_free: bool = False,
) -> xr.DataArray:
    """``E[min(Y1, horizon)] - E[min(Y0, horizon)]``: event-free time gained up to `horizon`.

    With a horizon inside both arms' follow-up it needs no extrapolation. The arguments are those
    of `rmst`.
    """
    arms = rmst(
        idata,
        horizon,
        stratum,
        patients=patients,
        switching=switching,
        progression_free=progression_free,
    )
    return _difference("rmst_difference", arms)


@with_caveats
def hazard_ratio(
    idata: InferenceData,
    horizon: ArrayLike,
    stratum: Stratum | None = None,
    *,
    patients: pd.DataFrame | None = None,
    switching: bool = True,
    progression_free: bool = False,
) -> xr.DataArray:
    """The ratio of the arms' average hazards up to `horizon`, treated over control.

    An arm's average hazard is its events over its time lived, ``(1 - survival) / rmst``. Below 1
    favours treatment. It needs no proportional hazards, and is near Cox's ratio where they hold.
    The arguments are those of `rmst`.

    Examples
    --------
    >>> summarize(hazard_ratio(idata, 2, "never"))
    """
    source = read_source(idata, patients, stratum, switching, progression_free)
    grid = checked_horizon(horizon)
    ratios = source.over_times(lambda cohort, y: cohort.hazard_ratio(source.strata, y), grid)
    values = ratios.swapaxes(1, 2)
    return source.labelled("hazard_ratio", values, {"time": grid} if np.ndim(horizon) else {})


def stratum_share(
    idata: InferenceData, stratum: Stratum | None = None, *, patients: pd.DataFrame | None = None
) -> xr.DataArray:
    """The probability that a patient is in the stratum, such as ``P(low < S <= high)``.

    A single switch time has no share: use `Between`. See `ace` for the arguments.
    """
    source = read_source(idata, patients, stratum)
    if isinstance(source.strata, np.ndarray):
        raise InputError(
            "Switch times are continuous, so the share who would switch at exactly one time is 0. "
            "Ask for 'all', 'never', 'switchers' or Between(low, high)."
        )
    share = source.over_draws(lambda cohort: cohort.share(source.strata))
    return marked_if_unmixed(source.labelled("stratum_share", share, {}), source.fitted)


@with_caveats
def dce_bounds(
    idata: InferenceData, times: ArrayLike, *, patients: pd.DataFrame | None = None
) -> xr.DataArray:
    """Bounds on the never-switchers' `dce`, however the treated arm splits into strata.

    With ``G1`` the treated arm's survival and ``p`` the share of never-switchers,
    ``max(0, (G1 - 1 + p) / p) <= P(Y1 > time | never) <= min(1, G1 / p)``. The result is these
    less ``P(Y0 > time | never)``, along ``time`` and ``bound`` (``"lower"``, ``"upper"``). With
    covariates, each patient is bounded before averaging. Under discontinuation it is the control
    arm's survival that is bounded.
    """
    source, grid = read_source(idata, patients), checked_times(times)
    source.analysis.model.require("dce_bounds", "bounds")
    values = source.over_times(lambda cohort, y: cohort.bounds(y), grid).swapaxes(1, 2)
    return source.labelled("dce_bounds", values, {"time": grid, "bound": ["lower", "upper"]})


def _mean(source: Source, name: str, values: Array, coords: dict[str, Any]) -> xr.DataArray:
    """Marked, if the tails decide it, so that `summarize` can say so."""
    means = source.labelled(name, values, coords)
    decided = tails_decide(means, source.analysis.follow_up).any()
    return means.assign_attrs(tails_decide=1) if decided else means


def _difference(name: str, arms: xr.DataArray) -> xr.DataArray:
    effect = arms.sel(arm="treated", drop=True) - arms.sel(arm="control", drop=True)
    return effect.rename(name).assign_attrs(arms.attrs)

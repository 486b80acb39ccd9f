"""The causal estimands, draw by draw. An effect is always treated minus control."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError
from ..model.compat import InferenceData
from ..numerics.arrays import Array
from ..numerics.estimands import curves
from ..numerics.estimands.cohort import Cohort, Strata
from ..numerics.estimands.means import mean_parts, weibull_restricted_mean
from ..numerics.families.weibull import Weibull
from ..trial.arms import ARMS
from .over_draws import Source, read_source
from .strata import Stratum, checked_times, resolve_stratum


def mean_survival(
    idata: InferenceData, stratum: Stratum | None = None, *, patients: pd.DataFrame | None = None
) -> xr.DataArray:
    """``E[Y0]`` and ``E[Y1]`` within a stratum, along the dimension ``arm``.

    A mean extrapolates beyond follow-up, and may be infinite. See `ace` for why, and for the
    arguments.
    """
    source = read_source(idata, patients)
    strata = resolve_stratum(stratum, source.analysis)
    means = _mean_parts(source, strata)
    if source.analysis.kappa:
        means[:, 1] += source.analysis.kappa * means[:, 0]
    coords = {"arm": list(ARMS), **_switch_times(stratum, strata)}
    return source.labelled("mean_survival", _real_arms(source, means), coords)


def ace(
    idata: InferenceData, stratum: Stratum | None = None, *, patients: pd.DataFrame | None = None
) -> xr.DataArray:
    """The average causal effect ``E[Y1] - E[Y0]`` within a stratum, in the data's time unit.

    It extrapolates the Weibull laws beyond follow-up; `rmst_difference` does not.

    Parameters
    ----------
    idata
        A fit, or the result of `at_parameters`.
    stratum
        ``"never"`` (the default), ``"switchers"``, ``"all"`` (the default, and the only choice,
        for an intention-to-treat fit), `Between`, a switch time, or an array of switch times,
        which adds the dimension ``switch_time``.
    patients
        Covariates, one row a patient, to average over in place of the trial's patients. Each is
        weighted by their probability of being in the stratum.

    Returns
    -------
    xarray.DataArray
        With the dimensions ``chain`` and ``draw``.

    Notes
    -----
    ``E[Y | S = s]`` grows like ``s ** (-lam / shape)``. So over switch times that reach down to 0,
    a mean is infinite in a draw with ``lam / shape >= switch_shape``. If both arms' means are,
    the effect is NaN, except at ``kappa = 1``.

    Examples
    --------
    >>> summarize(ace(idata, "never"))  # doctest: +SKIP
    """
    source = read_source(idata, patients)
    strata = resolve_stratum(stratum, source.analysis)
    baseline, added = _mean_parts(source, strata).swapaxes(0, 1)
    lost = 1 - source.analysis.kappa
    with np.errstate(invalid="ignore"):
        effect = added - lost * baseline if lost else added
    return source.labelled("ace", source.sign * effect, _switch_times(stratum, strata))


def survival(
    idata: InferenceData,
    times: ArrayLike,
    stratum: Stratum | None = None,
    *,
    patients: pd.DataFrame | None = None,
) -> xr.DataArray:
    """``P(Y0 > time)`` and ``P(Y1 > time)`` within a stratum, along ``arm`` and ``time``.

    `times` count from randomisation, in the data's unit. See `ace` for the other arguments.

    Examples
    --------
    >>> survival(idata, [1, 2, 3], "never").to_dataframe()  # doctest: +SKIP
    """
    source, grid = read_source(idata, patients), checked_times(times)
    strata = resolve_stratum(stratum, source.analysis)
    values = _by_arm(source, strata, grid, curves.survival, Weibull.survival)
    coords = {"arm": list(ARMS), "time": grid, **_switch_times(stratum, strata)}
    return source.labelled("survival", values, coords)


def dce(
    idata: InferenceData,
    times: ArrayLike,
    stratum: Stratum | None = None,
    *,
    patients: pd.DataFrame | None = None,
) -> xr.DataArray:
    """The distributional causal effect ``P(Y1 > time) - P(Y0 > time)`` within a stratum.

    The arguments are those of `survival`.
    """
    return _difference("dce", survival(idata, times, stratum, patients=patients))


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
    source, grid = read_source(idata, patients), checked_times(times)
    _require_strata(source, "cdce")
    strata = resolve_stratum(stratum, source.analysis, default="switchers")
    if isinstance(strata, str):
        raise InputError(
            f"cdce conditions on outliving the switch time, which not everyone in {strata!r} has. "
            "Its stratum is 'switchers', a switch time, an array of them, or Between(low, high). "
            "Use dce for 'never' and 'all'."
        )
    values = source.over_times(
        lambda cohort, y: curves.conditional_difference(cohort, strata, y), grid, _count(strata)
    )
    coords = {"time": grid, **_switch_times(stratum, strata)}
    return source.labelled("cdce", source.sign * values.swapaxes(1, 2), coords)


def rmst(
    idata: InferenceData,
    horizon: ArrayLike,
    stratum: Stratum | None = None,
    *,
    patients: pd.DataFrame | None = None,
) -> xr.DataArray:
    """The restricted mean survival time ``E[min(Y, horizon)]`` of each ``arm`` within a stratum.

    It is the area under `survival` up to `horizon`. An array of horizons adds the dimension
    ``time``. See `ace` for the other arguments.
    """
    source, grid = read_source(idata, patients), checked_times(horizon, "horizon")
    if not grid.all():
        raise InputError(f"horizon must be positive, not {horizon!r}.")
    strata = resolve_stratum(stratum, source.analysis)
    values = _by_arm(source, strata, grid, curves.restricted_mean, weibull_restricted_mean)
    horizons = {"time": grid} if np.ndim(horizon) else {}
    coords = {"arm": list(ARMS), **horizons, **_switch_times(stratum, strata)}
    return source.labelled("rmst", values, coords)


def rmst_difference(
    idata: InferenceData,
    horizon: ArrayLike,
    stratum: Stratum | None = None,
    *,
    patients: pd.DataFrame | None = None,
) -> xr.DataArray:
    """``E[min(Y1, horizon)] - E[min(Y0, horizon)]``: event-free time gained up to `horizon`.

    With a horizon inside follow-up it needs no extrapolation. The arguments are those of `rmst`.
    """
    return _difference("rmst_difference", rmst(idata, horizon, stratum, patients=patients))


def stratum_share(
    idata: InferenceData, stratum: Stratum | None = None, *, patients: pd.DataFrame | None = None
) -> xr.DataArray:
    """The probability that a patient is in the stratum, such as ``P(low < S <= high)``.

    A single switch time has no share: use `Between`. See `ace` for the arguments.
    """
    source = read_source(idata, patients)
    strata = resolve_stratum(stratum, source.analysis)
    if isinstance(strata, np.ndarray):
        raise InputError(
            "Switch times are continuous, so the share who would switch at exactly one time is 0. "
            "Ask for 'all', 'never', 'switchers' or Between(low, high)."
        )
    if source.analysis.intention_to_treat:
        share = np.ones_like(source.draws["control_shape"])
    else:
        share = source.over_draws(lambda cohort: cohort.share(strata))
    return source.labelled("stratum_share", share, {})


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
    _require_strata(source, "dce_bounds")

    def bounds(cohort: Cohort, y: Array) -> Array:
        known = curves.survival(cohort, "never", y, treated=False)
        return np.sort(source.sign * (curves.never_treated_bounds(cohort, y) - known), axis=1)

    values = source.over_times(bounds, grid).swapaxes(1, 2)
    return source.labelled("dce_bounds", values, {"time": grid, "bound": ["lower", "upper"]})


def _mean_parts(source: Source, strata: Strata) -> Array:
    if source.analysis.intention_to_treat:
        with np.errstate(over="ignore"):
            return np.exp(np.hstack([law.log_mean() for law in source.arm_laws()]))
    return source.over_draws(lambda cohort: mean_parts(cohort, strata), _count(strata))


def _by_arm(
    source: Source,
    strata: Strata,
    times: Array,
    within_stratum: Callable[[Cohort, Strata, Array, bool], Array],
    of_weibull: Callable[[Weibull, Array], Array],
) -> Array:
    """A curve as (draw, arm, time, stratum)."""
    if source.analysis.intention_to_treat:
        return np.hstack([of_weibull(law, times) for law in source.arm_laws()])

    def both_arms(cohort: Cohort, y: Array) -> Array:
        return np.stack([within_stratum(cohort, strata, y, arm) for arm in (False, True)], 1)

    return _real_arms(source, source.over_times(both_arms, times, _count(strata))).swapaxes(2, 3)


def _real_arms(source: Source, switching_arm_first: Array) -> Array:
    return switching_arm_first if source.sign > 0 else switching_arm_first[:, ::-1]


def _difference(name: str, arms: xr.DataArray) -> xr.DataArray:
    effect = arms.sel(arm="treated", drop=True) - arms.sel(arm="control", drop=True)
    return effect.rename(name).assign_attrs(arms.attrs)


def _count(strata: Strata) -> int:
    return len(strata) if isinstance(strata, np.ndarray) else 1


def _switch_times(asked: Any, strata: Strata) -> dict[str, Array]:
    return {"switch_time": strata} if isinstance(strata, np.ndarray) and np.ndim(asked) else {}


def _require_strata(source: Source, estimand: str) -> None:
    if source.analysis.intention_to_treat:
        raise InputError(
            f"{estimand} is about a principal stratum, and an intention-to-treat fit has only "
            "'all'. Use dce on this fit, or fit build_model."
        )

"""The rank-preserving structural failure time model (Robins and Tsiatis, 1991)."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..numerics.arrays import Array
from ..numerics.intervals import critical_value
from ..numerics.regression import NotEstimableError, log_rank_z
from ..trial.switching import SwitchingTrial, describe_trial

_GRID_POINTS = 301
_BISECTIONS = 20
_DEFAULT_LIMITS = (-3.0, 3.0)
_NO_RECENSORING = (
    "The data have no censor_time, so nobody was recensored, which can bias the estimate."
)


@dataclass(frozen=True, eq=False)
class StructuralFit:
    """The result of `rpsftm`.

    Attributes
    ----------
    psi
        Time on treatment uses up life ``exp(psi)`` times as fast. Below 0 is a benefit.
    interval
        From the lowest to the highest `psi` that the log-rank test does not reject. An end that
        lies outside the search is infinite.
    z
        The log-rank statistic over the search, indexed by `psi`. It should cross zero once.
    notes
        Reasons for caution.
    """

    psi: float
    interval: tuple[float, float]
    z: pd.Series = field(repr=False)
    notes: tuple[str, ...] = ()


def rpsftm(
    data: pd.DataFrame,
    *,
    switch_arm: str = "control",
    other_arm_switches: str = "error",
    recensor: bool = True,
    prob: float = 0.95,
    limits: tuple[float, float] = _DEFAULT_LIMITS,
) -> StructuralFit:
    """Estimate the rank-preserving structural failure time model by g-estimation.

    A patient's time without treatment is ``U = time_off + exp(psi) * time_on``. The estimate is
    the `psi` at which the log-rank test finds no difference in ``U`` between the arms. The model
    assumes one effect for all patients, whenever their treatment starts.

    Parameters
    ----------
    data
        A trial table.
    switch_arm, other_arm_switches
        As in `build_model`. Control patients are on treatment after their switch; under
        discontinuation, treated patients are off it after theirs.
    recensor
        Censor ``U`` in the switching arm at ``censor_time * min(1, exp(psi))``, so that its
        censoring does not depend on who switched. It needs the column ``censor_time``.
    prob
        The confidence level.
    limits
        The range of `psi` to search.

    Examples
    --------
    >>> result = sp.rpsftm(sp.load_example())
    >>> result.psi, result.interval
    """
    trial = describe_trial(data, switch_arm, other_arm_switches)
    if np.shape(limits) != (2,) or not -50 < limits[0] < limits[1] < 50:
        raise InputError(f"limits must be (lowest, highest) psi, as (-3, 3), not {limits!r}.")
    result = g_estimate(trial, critical_value(prob), recensor, limits)
    if recensor and "censor_time" not in trial.data:
        remedy = "Give read_trial each patient's end of follow-up, or pass recensor=False."
        warn(f"{_NO_RECENSORING} {remedy}")
    return result


def g_estimate(
    trial: SwitchingTrial,
    critical: float,
    recensor: bool = True,
    limits: tuple[float, float] = _DEFAULT_LIMITS,
) -> StructuralFit:
    notes = [_NO_RECENSORING] if recensor and "censor_time" not in trial.data else []
    statistic = _statistic(trial, recensor and not notes)
    grid = np.linspace(*limits, _GRID_POINTS)
    z = np.array([statistic(psi) for psi in grid])
    roots = _crossings(statistic, grid, z, 0.0)
    if not roots:
        raise NotEstimableError(
            f"No psi between {limits[0]:g} and {limits[1]:g} balances the arms. There may be too "
            "few events, or too little difference in treatment; if not, widen rpsftm's limits."
        )
    if roots[-1] - roots[0] > 0:
        notes.append(
            f"{len(roots)} values of psi, from {roots[0]:.3f} to {roots[-1]:.3f}, balance the "
            "arms. The estimate is the middle one."
        )
    ends = roots + [x for sign in (1, -1) for x in _crossings(statistic, grid, z, sign * critical)]
    lower = min(ends) if abs(z[0]) > critical else -np.inf
    upper = max(ends) if abs(z[-1]) > critical else np.inf
    if np.isinf([lower, upper]).any():
        notes.append(f"The interval runs past the search, {limits[0]:g} to {limits[1]:g} in psi.")
    curve = pd.Series(z, pd.Index(grid, name="psi"), name="z")
    return StructuralFit(roots[(len(roots) - 1) // 2], (lower, upper), curve, tuple(notes))


def _statistic(trial: SwitchingTrial, recensor: bool) -> Callable[[float], float]:
    """The log-rank statistic of the untreated times, as a function of psi."""
    data = trial.data
    arm, time, event = (data[name].to_numpy() for name in ("arm", "time", "event"))
    as_assigned = data["switch_time"].fillna(data["time"]).to_numpy()
    time_on = np.where(arm == 1, as_assigned, time - as_assigned)
    end = np.full(len(data), np.inf)
    if recensor and data["switch_time"].notna().any():
        end = np.where(trial.in_switch_arm, np.maximum(data["censor_time"], time), np.inf)

    def statistic(psi: float) -> float:
        untreated = (time - time_on) + np.exp(psi) * time_on
        limit = end * min(1.0, np.exp(psi))
        return log_rank_z(np.minimum(untreated, limit), event * (untreated <= limit), arm)

    return statistic


def _crossings(
    statistic: Callable[[float], float], grid: Array, z: Array, level: float
) -> list[float]:
    """Where the statistic, a step function, passes `level` between points of the grid."""
    grid, above = grid[~np.isnan(z)], z[~np.isnan(z)] > level
    found = []
    for step in np.flatnonzero(above[:-1] != above[1:]):
        low, high = grid[step : step + 2]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            same_side = (statistic(middle) > level) == above[step]
            low, high = (middle, high) if same_side else (low, middle)
        found.append(float(low + high) / 2)
    return found

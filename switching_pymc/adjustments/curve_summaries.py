"""A Kaplan-Meier curve's height or area at a horizon, with each patient's influence on it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import NotEstimableError
from ..numerics.arrays import Array
from ..trial.describe import kaplan_meier


@dataclass(frozen=True)
class CurveSummary:
    """An estimate, and each patient's influence: their squares sum to Greenwood's variance."""

    value: float
    influence: Array


def summarise_curve(
    patients: pd.DataFrame, horizon: float, name: str, *, area: bool = False
) -> CurveSummary:
    """The Kaplan-Meier survival of `patients` at `horizon`, or the `area` under it up to there."""
    if patients.empty:
        raise NotEstimableError(f"There are no {name}.")
    time, event = patients["time"].to_numpy(), patients["event"].to_numpy()
    group = pd.DataFrame({"arm": 0, "time": time, "event": event, "switch_time": np.nan})
    curve = kaplan_meier(group)
    grid, survival, at_risk, events = curve[["time", "survival", "at_risk", "events"]].to_numpy().T
    if horizon > grid[-1] and survival[-1] > 0:
        raise NotEstimableError(
            f"The {name} are followed only to {grid[-1]:.4g}, short of the horizon, "
            f"{horizon:.4g}. Choose an earlier horizon."
        )
    if area:
        widths = np.diff(np.minimum(np.append(grid, horizon), horizon))
        at_stake = (survival * widths)[::-1].cumsum()[::-1]
    else:
        at_stake = np.where(grid <= horizon, survival[grid <= horizon][-1], 0.0)
    jump = at_stake / np.maximum(at_risk - events, 1)
    own = np.searchsorted(grid, time)
    influence = np.cumsum(jump * events / at_risk)[own] - event * jump[own]
    return CurveSummary(float(at_stake[0]), influence)

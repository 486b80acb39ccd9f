"""The log-rank test and the Cox model, for two groups."""

import warnings

import numpy as np

from ..errors import InputError
from .arrays import Array


class NotEstimableError(InputError):
    """These data do not determine the estimate. The message says why."""


def log_rank_z(time: Array, event: Array, group: Array) -> float:
    """``(observed - expected) / sd`` of the events in `group`; NaN if they cannot vary.

    G-estimation needs hundreds of these for each trial, and SciPy's is twenty times slower.
    """
    _, position = np.unique(time, return_inverse=True)
    at_risk = np.bincount(position)[::-1].cumsum()[::-1]
    share = np.bincount(position, group)[::-1].cumsum()[::-1] / at_risk
    events = np.bincount(position, event)
    ties = (at_risk - events) / np.maximum(at_risk - 1, 1)
    variance = np.sum(events * share * (1 - share) * ties)
    excess = np.sum(event * group) - np.sum(events * share)
    return float(excess / np.sqrt(variance)) if variance > 0 else np.nan


def cox(
    time: Array, event: Array, exposed: Array, entry: Array | None = None
) -> tuple[float, float]:
    """The log hazard ratio of the `exposed`, and its standard error, with Efron's ties.

    A row is at risk from just after its `entry` up to its `time`.
    """
    from statsmodels.duration.hazard_regression import PHReg

    entry = np.zeros(len(time)) if entry is None else entry
    for group, name in ((exposed == 1, "treated"), (exposed == 0, "control")):
        failures = time[group & (event == 1)]
        entered, left = (np.searchsorted(np.sort(t[~group]), failures) for t in (entry, time))
        if not (entered > left).any():
            raise NotEstimableError(
                f"No {name} patient has an event while the other group is at risk, so the "
                "hazard ratio has no finite estimate."
            )
    # statsmodels counts a row as at risk at its very entry, which would count a switcher twice.
    after_entry = np.nextafter(entry, np.inf)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = PHReg(time, exposed.astype(float), event, entry=after_entry, ties="efron").fit()
    if not np.isfinite([result.params[0], result.bse[0]]).all():
        raise NotEstimableError("The Cox model did not converge.")
    return float(result.params[0]), float(result.bse[0])

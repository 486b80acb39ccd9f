"""The true effects of a scenario, from the package's estimands at known distributions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ..model.cohort import Window
from ..numerics.arrays import Array
from .simulation import Histories, TrialDesign

STRATA = ("never", "switchers", "all")
# Where both arms switch: under which of them a patient would.
JOINT_STRATA = ("neither", "control_only", "treated_only", "both")
EFFECTS = ("ace", "rmst", "dce")
_HAZARD_STEPS = 400


def true_effects(cohort: Any, weights: Array, horizon: float, last_switch: float) -> pd.DataFrame:
    """The other arm less the switching arm, where the cohort's draws are mixed with `weights`.

    Those who would switch after `last_switch` count as never-switchers.
    """
    table = pd.DataFrame(np.nan, pd.Index(STRATA, name="stratum"), list(EFFECTS))
    later = [Window(last_switch, np.inf)] if last_switch < np.inf else []
    curves, until = (cohort.restricted_mean, cohort.survival), np.array([horizon])
    strata: dict[str, list[Any]] = {
        "never": ["never", *later],
        "switchers": [Window(0.0, last_switch)],
        "all": ["all"],
    }
    for name, parts in strata.items():
        mass = np.concatenate([weights * cohort.share(part).ravel() for part in parts])
        effects = [
            [cohort.ace(part), *(f(part, until, True) - f(part, until, False) for f in curves)]
            for part in parts
        ]
        if (seen := mass > 0).any():
            pooled = (np.concatenate(each, axis=None)[seen] for each in zip(*effects, strict=True))
            table.loc[name] = [np.average(each, weights=mass[seen]) for each in pooled]
    return table


def average_effects(outcomes: Histories, horizon: float, last_switch: float) -> pd.DataFrame:
    """The same table from many patients' potential outcomes."""
    control, treated = outcomes.control, outcomes.treated
    within = np.minimum(treated, horizon) - np.minimum(control, horizon)
    # Those who never have the event have no difference in times.
    with np.errstate(invalid="ignore"):
        gain = treated - control
    effects = np.array([gain, within, 1.0 * (treated > horizon) - (control > horizon)])
    strata = strata_of(outcomes, last_switch)
    within_each = (effects[:, members] for members in strata.values())
    rows = [each.mean(axis=1) if each.size else np.full(len(each), np.nan) for each in within_each]
    return pd.DataFrame(rows, pd.Index(list(strata), name="stratum"), list(EFFECTS))


def strata_of(outcomes: Histories, last_switch: float) -> dict[str, Any]:
    """Each one's members."""
    never = outcomes.switch_time >= np.nextafter(last_switch, np.inf)
    strata: dict[str, Any] = dict(zip(STRATA, (never, ~never, slice(None)), strict=True))
    if outcomes.stop_time is not None:
        stays = outcomes.stop_time >= np.nextafter(last_switch, np.inf)
        joint = (never & stays, ~never & stays, never & ~stays, ~never & ~stays)
        strata |= dict(zip(JOINT_STRATA, joint, strict=True))
    return strata


def hazard_ratio_among(outcomes: Histories, members: Any, plan: TrialDesign) -> float:
    both = np.sort([outcomes.control[members], outcomes.treated[members]])
    if not (count := both.shape[1]):
        return np.nan
    return limiting_hazard_ratio(lambda t: [1 - arm.searchsorted(t) / count for arm in both], plan)


def limiting_hazard_ratio(survival: Callable[[Array], list[Array]], plan: TrialDesign) -> float:
    """What a Cox model would find in an endless trial of this plan: the root of its expected score.

    `survival` gives both arms' curves. Where loss to follow-up changes the hazard, the arms' true
    hazards stand for those seen.
    """
    times = np.linspace(0, plan.follow_up[1], _HAZARD_STEPS + 1)[1:]
    middle = times - times[0] / 2
    followed = np.interp(middle, plan.follow_up, [1, 0]) * np.exp(-plan.dropout_rate * middle)
    curves = np.pad(survival(times), ((0, 0), (1, 0)), constant_values=1)
    sizes = np.array([[1 - plan.allocation], [plan.allocation]]) * curves
    events, at_risk = -np.diff(sizes) * followed, (sizes[:, 1:] + sizes[:, :-1]) / 2

    def score(log_ratio: float) -> float:
        treated = at_risk[1] * np.exp(log_ratio)
        share = treated / np.maximum(at_risk[0] + treated, 1e-300)
        return events[1].sum() - events.sum(axis=0) @ share

    if not score(-30) > 0 > score(30):  # an arm has no events
        return np.nan
    return round(float(np.exp(brentq(score, -30, 30))), 9)

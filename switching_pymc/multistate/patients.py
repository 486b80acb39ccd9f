"""The trial's own patients: their histories completed, replicated, or copied into a placebo."""

from typing import Any

import numpy as np
import pandas as pd

from ..model.parameters import Draws, count_draws
from ..model.replicates import Replicate, kaplan_meier_curves, replicated_ends
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.table import ROUNDING
from .histories import Arm, Split
from .states import MILESTONES, PROGRESSION, SWITCH, Transition


def _new_thresholds(arm: Arm, rng: np.random.Generator) -> dict[Transition, Array]:
    shape = (count_draws(arm.draws), len(arm.matrix))
    return {each: rng.standard_exponential(shape) for each in arm.transitions}


def _completed(model: Any, arm: Arm, rows: Array, rng: np.random.Generator) -> Split:
    """Histories that agree with what was seen: no threshold is below the hazard lived through."""
    thresholds = _new_thresholds(arm, rng)
    for transition, drawn in thresholds.items():
        stays = model.stays[transition.source]
        stays = stays.of(np.isin(stays.patients, rows))
        at, (entry, length) = rows.searchsorted(stays.patients), np.zeros((2, len(rows)))
        entry[at], length[at] = stays.entry, stays.length
        drawn[:, at[stays.exit == transition.exit]] = 0.0
        drawn += arm.piecewise(transition, entry).cumulative(length)
    return arm.history(thresholds).split()


def switch_times(model: Any, draws: Draws, rng: np.random.Generator) -> Array:
    """Each patient's under each arm, given what was seen, as (arm, draw, patient)."""
    data, matrix = model.trial.data, model.design.matrix
    tie = model.cohort(draws, *model.design.distinct).pairs.tie
    found = np.empty((2, count_draws(draws), len(data)))
    for code in (0, 1):
        rows = np.flatnonzero(data["arm"] == code)
        arm, other = (model.arm(z, draws, matrix[rows]) for z in (code, 1 - code))
        own = _completed(model, arm, rows, rng)
        partners = tie.partners_of(code, own, other.history(_new_thresholds(other, rng)).split())
        seen = data["switch_time"].to_numpy()[rows]
        found[code][:, rows] = np.where(np.isnan(seen), own.switch_time, seen)
        found[1 - code][:, rows] = partners.switch_time
    return found


def _replicated(
    model: Any, draws: Draws, rng: np.random.Generator
) -> tuple[Array, Array, dict[str, Array]]:
    """Times, events, and each milestone's times, which may be unseen.

    Follow-up ends as it did, so what becomes of the lost plays no part.
    """
    data = model.trial.data
    times = np.full((1 + len(MILESTONES), count_draws(draws), len(data)), np.inf)
    for code in (0, 1):
        rows = np.flatnonzero(data["arm"] == code)
        arm = model.arm(code, draws, model.design.matrix[rows], dropout=1.0)
        own = arm.history(_new_thresholds(arm, rng))
        for values, found in zip(times, (own.time, *map(own.reached.get, MILESTONES)), strict=True):
            values[:, rows] = np.inf if found is None else found
    ends, step = replicated_ends(data, times.shape[1], rng), model.resolution
    steps = data["time"].to_numpy() / step
    if np.isclose(steps, steps.round(), rtol=ROUNDING).mean() > 0.5:
        # A trial in whole months has steps in its curves, and so must its replicates.
        times = step * (times / step).round().clip(1)
    reached = dict(zip(MILESTONES, times[1:], strict=True))
    return np.minimum(times[0], ends), times[0] <= ends, reached


def replicate(model: Any, draws: Draws, rng: np.random.Generator) -> Replicate:
    time, event, reached = _replicated(model, draws, rng)
    return Replicate(time, event, reached[SWITCH])


def compared(model: Any, draws: Draws, times: Array, rng: np.random.Generator) -> dict[Any, Array]:
    """Counts and Kaplan-Meier curves of what each arm showed, in the trial and its replicates."""
    copy, data = _replicated(model, draws, rng), model.trial.data

    def repeated(values: Any) -> Array:
        return np.broadcast_to(values, copy[0].shape)

    passed = {k: repeated(np.nan_to_num(v, nan=np.inf)) for k, v in model.reached.items()}
    seen = repeated(data["time"]), repeated(data["event"] == 1), passed
    arms = {arm: data["arm"].to_numpy() == code for code, arm in enumerate(ARMS)}
    pair = []
    for time, event, reached in (seen, copy):
        switched, wait = reached[SWITCH] <= time, np.minimum(reached[SWITCH], time)
        found: dict[Any, Array] = {("events", arm): event @ (1.0 * arms[arm]) for arm in arms}
        found |= {("switches", arm): switched @ (1.0 * arms[arm]) for arm in model.switching_arms}
        found |= kaplan_meier_curves(time, event, arms, times)
        at_risk = {f"{arm}_switch": arms[arm] for arm in model.switching_arms}
        found |= kaplan_meier_curves(wait, switched, at_risk, times)
        at_risk = {f"{arm}_event_after": arms[arm] & switched for arm in model.switching_arms}
        found |= kaplan_meier_curves(time - wait, event, at_risk, times)
        if model.options.progression:
            first, at_risk = reached[PROGRESSION], {f"{a}_progression_free": arms[a] for a in arms}
            ended = event | (first <= time)
            found |= kaplan_meier_curves(np.minimum(first, time), ended, at_risk, times)
        pair.append(found)
    return {key: np.array([each[key] for each in pair]) for key in pair[0]}


def placebo_of_both_arms(data: pd.DataFrame, rng: np.random.Generator) -> tuple[Array, Any]:
    """Copies of the arm that switches more. The other's keep switches as often as it has them."""
    arm = data["arm"].to_numpy()
    rates = data["switch_time"].notna().groupby(arm).mean().to_numpy()
    rows = rng.choice(np.flatnonzero(arm == rates.argmax()), len(data))
    return rows, rng.random(len(data)) < rates[arm] / (rates.max() or 1)

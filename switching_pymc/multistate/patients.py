"""The trial's own patients: their histories completed, replicated, or copied into a placebo."""

from typing import Any

import numpy as np
import pandas as pd

from ..model.parameters import Draws, count_draws
from ..model.replicates import Replicate, kaplan_meier_curves, replicated_ends
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.table import ROUNDING
from .histories import Arm, Histories


def _new_fates(arm: Arm, rng: np.random.Generator) -> dict[str, Array]:
    shape = (count_draws(arm.draws), len(arm.matrix))
    return {kind: rng.standard_exponential(shape) for kind in arm.kinds}


def _completed(arm: Arm, seen: pd.DataFrame, lost: Array, rng: np.random.Generator) -> Histories:
    """Histories that agree with what was `seen`: no fate is below the hazard lived through."""
    time, switch_time = seen["time"].to_numpy(), seen["switch_time"].to_numpy()
    switched, event = ~np.isnan(switch_time), seen["event"].to_numpy() == 1
    before, fates = np.fmin(time, switch_time), _new_fates(arm, rng)
    exits = {"switch": switched, "event": event & ~switched, "lost": lost & ~switched}
    for kind, exited in (exits | {"event_after": event, "lost_after": lost}).items():
        if kind in fates:
            is_first = kind in exits
            law = arm.law(kind, None if is_first else before)
            lived = law.cumulative(before if is_first else time - before)
            fates[kind] = lived + np.where(exited & (is_first | switched), 0.0, fates[kind])
    return arm.histories(fates)


def switch_times(model: Any, draws: Draws, rng: np.random.Generator) -> Array:
    """Each patient's under each arm, given what was seen, as (arm, draw, patient)."""
    data, matrix = model.trial.data, model.design.matrix
    tie = model.cohort(draws, *model.design.distinct).pairs.tie
    found = np.empty((2, count_draws(draws), len(data)))
    for code in (0, 1):
        rows = np.flatnonzero(data["arm"] == code)
        arm, other = (model.arm(z, draws, matrix[rows]) for z in (code, 1 - code))
        own = _completed(arm, data.iloc[rows], model.lost[rows], rng)
        partners = tie.partners_of(code, own, other.histories(_new_fates(other, rng)))
        seen = data["switch_time"].to_numpy()[rows]
        found[code][:, rows] = np.where(np.isnan(seen), own.switch_time, seen)
        found[1 - code][:, rows] = partners.switch_time
    return found


def replicate(model: Any, draws: Draws, rng: np.random.Generator) -> Replicate:
    """Follow-up ends as it did, so what becomes of the lost plays no part."""
    data = model.trial.data
    time, switch_time = np.empty((2, count_draws(draws), len(data)))
    for code in (0, 1):
        rows = np.flatnonzero(data["arm"] == code)
        arm = model.arm(code, draws, model.design.matrix[rows], dropout=1.0)
        own = arm.histories(_new_fates(arm, rng))
        time[:, rows], switch_time[:, rows] = own.time, own.switch_time
    ends, step = replicated_ends(data, len(time), rng), model.resolution
    steps = data["time"].to_numpy() / step
    if np.isclose(steps, steps.round(), rtol=ROUNDING).mean() > 0.5:
        # A trial in whole months has steps in its curves, and so must its replicates.
        time, switch_time = (step * (t / step).round().clip(1) for t in (time, switch_time))
    return Replicate(np.minimum(time, ends), time <= ends, switch_time)


def compared(model: Any, draws: Draws, times: Array, rng: np.random.Generator) -> dict[Any, Array]:
    """Counts and Kaplan-Meier curves of what each arm showed, in the trial and its replicates."""
    copy, data = replicate(model, draws, rng), model.trial.data
    seen = data["time"], data["event"] == 1, data["switch_time"].fillna(np.inf)
    arms = {arm: data["arm"].to_numpy() == code for code, arm in enumerate(ARMS)}
    switching = [hazard.arm for hazard in model.hazards if hazard.kind == "switch"]
    pair = []
    for time, event, switch_time in ([np.broadcast_to(v, copy.time.shape) for v in seen], copy):
        switched, wait = switch_time <= time, np.minimum(switch_time, time)
        found: dict[Any, Array] = {("events", arm): event @ (1.0 * arms[arm]) for arm in arms}
        found |= {("switches", arm): switched @ (1.0 * arms[arm]) for arm in switching}
        found |= kaplan_meier_curves(time, event, arms, times)
        at_risk = {f"{arm}_switch": arms[arm] for arm in switching}
        found |= kaplan_meier_curves(wait, switched, at_risk, times)
        at_risk = {f"{arm}_event_after": arms[arm] & switched for arm in switching}
        pair.append(found | kaplan_meier_curves(time - wait, event, at_risk, times))
    return {key: np.array([each[key] for each in pair]) for key in pair[0]}


def placebo_of_both_arms(data: pd.DataFrame, rng: np.random.Generator) -> tuple[Array, Any]:
    """Copies of the arm that switches more. The other's keep switches as often as it has them."""
    arm = data["arm"].to_numpy()
    rates = data["switch_time"].notna().groupby(arm).mean().to_numpy()
    rows = rng.choice(np.flatnonzero(arm == rates.argmax()), len(data))
    return rows, rng.random(len(data)) < rates[arm] / rates.max()

"""Replicated trials: the same patients, arms and follow-up, with new outcomes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ..numerics.arrays import Array

# The columns of the outcome matrix. Without a switch, switched is 0 and switch_time is time.
OUTCOME_FIELDS = ("time", "event", "switched", "switch_time")
# Follow-up may be overstated by this share before it shows in the replicates' events.
_MOST_UNSEEN = 0.02


@dataclass(frozen=True)
class PotentialOutcomes:
    """What would happen to each patient. `switch_time` is infinite for never-switchers."""

    switch_time: Array
    control: Array
    treated: Array

    def flat(self, unit: float = 1.0) -> "PotentialOutcomes":
        """One patient after another, with times multiplied by `unit`."""
        return PotentialOutcomes(*(unit * times.ravel() for times in vars(self).values()))


class Replicate(NamedTuple):
    """As (draw, patient). The `switch_time` may be unseen, and is infinite if it never comes."""

    time: Array
    event: Array
    switch_time: Array


def ends_before_cutoff(data: pd.DataFrame) -> bool:
    """Whether censored patients left so long before ``censor_time`` that it is not their end."""
    censored = data.reindex(columns=["time", "censor_time"])[data["event"] == 0].dropna()
    return bool(censored["censor_time"].sum() > (1 + _MOST_UNSEEN) * censored["time"].sum())


def censoring_times(data: pd.DataFrame, rng: np.random.Generator) -> Array:
    """When each patient's follow-up ended or would have ended.

    A censored patient's is their own time. For a patient with an event it is ``censor_time``,
    or, without one, a draw from the reverse Kaplan-Meier estimate, given that it came later. They
    get such a draw too if follow-up `ends_before_cutoff`, since they might have been lost as well.
    """
    time, event = data["time"].to_numpy(), data["event"].to_numpy() == 1
    is_stated = "censor_time" in data and not ends_before_cutoff(data)
    stated = data["censor_time"].to_numpy(dtype=float) if is_stated else np.nan
    ends = np.where(event, stated, time)
    unknown = np.isnan(ends)
    if unknown.any():
        followed = stats.ecdf(stats.CensoredData.right_censored(time, event)).sf
        level = followed.evaluate(np.nextafter(time[unknown], 0)) * rng.random(unknown.sum())
        # Mass that the estimate leaves beyond the last time goes to that time.
        position = np.searchsorted(-followed.probabilities, -level)
        ends[unknown] = followed.quantiles[position.clip(max=len(followed.quantiles) - 1)]
    return ends


def replicated_ends(data: pd.DataFrame, count: int, rng: np.random.Generator) -> Array:
    """`censoring_times` for `count` replicates, as (replicate, patient)."""
    # Copies of a trial have its reverse Kaplan-Meier estimate, so one call serves them all.
    copies = data.filter(["time", "event", "censor_time"]).iloc[np.tile(range(len(data)), count)]
    return censoring_times(copies, rng).reshape(count, -1)


def observe(outcomes: PotentialOutcomes, in_switch_arm: Array, censor_time: Array) -> Array:
    """What a trial sees of each patient, with `OUTCOME_FIELDS` on the last axis."""
    # An event too soon after the switch for floating point must still come after it.
    too_soon = outcomes.control == outcomes.switch_time
    control = np.where(too_soon, np.nextafter(outcomes.control, np.inf), outcomes.control)
    event_time = np.where(in_switch_arm, control, outcomes.treated)
    time = np.clip(event_time, np.finfo(float).tiny, censor_time)
    switched = in_switch_arm & (outcomes.switch_time <= time)
    wait = np.where(switched, outcomes.switch_time, time)
    return np.stack([time, event_time <= censor_time, switched, wait], axis=-1)


def kaplan_meier_curves(
    time: Array, event: Array, groups: dict[str, Array], times: Array
) -> dict[str, Array]:
    """A curve for each row and group, level after its last patient and NaN if it has none.

    SciPy's estimate takes one sample a call, and a check needs ten thousand.
    """
    # Patients leave one at a time, those with events before those censored at the same time.
    order = np.argsort(np.where(event, time, np.nextafter(time, np.inf)), axis=1)
    time, event = (np.take_along_axis(values, order, axis=1) for values in (time, event))
    rows, width = len(time), len(times) + 1
    cell = np.searchsorted(times, time) + width * np.arange(rows)[:, np.newaxis]
    found = {}
    for name, members in groups.items():
        members = np.take_along_axis(np.broadcast_to(members, time.shape), order, axis=1)
        at_risk, ended = members[:, ::-1].cumsum(axis=1)[:, ::-1], members & event
        with np.errstate(divide="ignore"):
            steps = np.bincount(cell[ended], np.log1p(-1 / at_risk[ended]), rows * width)
        survival = np.exp(steps.reshape(rows, width).cumsum(axis=1)[:, :-1])
        found[name] = np.where(at_risk[:, :1] > 0, survival, np.nan)
    return found


def outcome_matrix(data: pd.DataFrame) -> Array:
    time, switch_time = data["time"].to_numpy(), data["switch_time"].to_numpy()
    switched = ~np.isnan(switch_time)
    columns = (time, data["event"].to_numpy(), switched, np.where(switched, switch_time, time))
    return np.column_stack(columns).astype(float, order="C")

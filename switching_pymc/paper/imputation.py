"""The distribution of a patient's stratum and switch time, given the parameters and what was seen.

Arrays are (draw, patient).
"""

from collections.abc import Callable
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from ..errors import InputError
from ..model.parameters import Draws, count_draws
from ..numerics.arrays import Array
from .joint import JointDistribution
from .kernel_model import CERTAIN_LOGIT, KernelModel

_SLICE_STEPS = 24
# By then a slice's box is narrower than floating point.
_MOST_SHRINKS = 200


def never_probability(model: KernelModel, draws: Draws) -> Array:
    """Bayes' rule, from each patient's likelihood as a never-switcher and as a switcher."""
    certain = np.full(count_draws(draws), CERTAIN_LOGIT)
    as_never, as_switcher = (
        model.log_likelihood(draws | {"p_never": expit(logit), "never_intercept": logit})
        for logit in (certain, -certain)
    )
    with np.errstate(invalid="ignore"):
        prior_logit = model.joint(draws, model.design.matrix).never_logit
        probability = expit(prior_logit + (as_never - as_switcher))
    if np.isnan(probability).any():
        row = np.isnan(probability).any(axis=0).argmax() + 1
        raise InputError(
            f"What was seen of the patient in row {row} is impossible at these parameters, in "
            "either stratum. Check the parameters' values and their time unit."
        )
    return probability


def draw_never(model: KernelModel, draws: Draws, rng: np.random.Generator) -> Array:
    probability = never_probability(model, draws)
    return rng.random(probability.shape) < probability


def draw_switch_times(
    model: KernelModel, draws: Draws, never: Array, rng: np.random.Generator
) -> Array:
    """Each switch time, given who is a never-switcher. It is infinite for those."""
    joint, data = model.joint(draws, model.design.matrix), model.trial.data
    time, event, seen = (
        np.broadcast_to(data[name].to_numpy(), never.shape)
        for name in ("time", "event", "switch_time")
    )
    hazard = joint.switch.cumulative_hazard(time) + rng.standard_exponential(never.shape)
    later = np.maximum(joint.switch.time_at(hazard), np.nextafter(time, np.inf))
    switch_time = np.where(np.isnan(seen), later, seen)
    for ended, weigh in ((1, type(joint).after_event), (0, type(joint).after_censoring)):
        chosen = ~never & ~model.trial.in_switch_arm & (event == ended)
        switch_time[chosen] = _slice_sample(weigh, _take(joint, chosen), time[chosen], rng)
    return np.where(never, np.inf, switch_time.clip(np.finfo(float).tiny, np.finfo(float).max))


@np.errstate(all="ignore")
def _slice_sample(
    weigh: Callable[[JointDistribution, Array, Array], tuple[Array, Array]],
    joint: JointDistribution,
    time: Array,
    rng: np.random.Generator,
) -> Array:
    """Neal's (2003) shrinking slice sampler on the unit square, with a chain for each `time`.

    Each step first proposes from the whole square, so a chain forgets its start at once where the
    weight is flat, and closes in geometrically where it is peaked.
    """
    point = rng.random((1 if joint.closed_form else 2, len(time)))
    switch, height = weigh(joint, time, point)
    height = np.fmax(height, -np.inf)
    for _ in range(_SLICE_STEPS):
        level = height - rng.standard_exponential(len(time))
        waiting, their_joint = np.arange(len(time)), joint
        low, high = np.zeros_like(point), np.ones_like(point)
        for _ in range(_MOST_SHRINKS):
            proposal = low + (high - low) * rng.random(low.shape)
            new_switch, new_height = weigh(their_joint, time[waiting], proposal)
            inside = new_height >= level[waiting]
            moved, outside = waiting[inside], np.flatnonzero(~inside)
            point[:, moved] = proposal[:, inside]
            switch[moved], height[moved] = new_switch[inside], new_height[inside]
            if not len(outside):
                break
            waiting, proposal = waiting[outside], proposal[:, outside]
            below = proposal < point[:, waiting]
            low = np.where(below, proposal, low[:, outside])
            high = np.where(below, high[:, outside], proposal)
            their_joint = _take(their_joint, outside)
    return switch


def _take(joint: Any, chosen: Array) -> Any:
    """The distributions at a (draw, patient) mask or, if they are flat, at some positions."""
    if isinstance(joint, np.ndarray):
        return (np.broadcast_to(joint, chosen.shape) if chosen.ndim > 1 else joint)[chosen]
    if not is_dataclass(joint) or isinstance(joint, type):
        return joint
    return replace(joint, **{name: _take(part, chosen) for name, part in vars(joint).items()})

"""The discrepancy measures of the paper's posterior predictive checks.

Arrays are (draw, patient).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import log_expit

from ..model.parameters import Draws
from ..model.replicates import kaplan_meier_curves
from ..numerics.arrays import Array
from .families.family import Family
from .imputation import draw_never, draw_switch_times
from .joint import JointDistribution
from .kernel_model import KernelModel


@dataclass(frozen=True)
class CompletedTrial:
    """Outcomes together with everyone's `switch_time`, which is infinite for never-switchers."""

    in_switch_arm: Array
    time: Array
    event: Array
    switch_time: Array

    @property
    def never(self) -> Array:
        return np.isinf(self.switch_time)

    @property
    def can_switch(self) -> Array:
        return self.in_switch_arm & ~self.never

    @property
    def switched(self) -> Array:
        return self.in_switch_arm & (self.switch_time <= self.time)

    @property
    def wait(self) -> Array:
        """The time to the switch or to the end of follow-up."""
        return np.minimum(self.switch_time, self.time)


def compared(
    model: KernelModel, draws: Draws, times: Array, rng: np.random.Generator
) -> dict[Any, Array]:
    """Every measure and curve, with the trial and then its replicate on the first axis."""
    joint, data = model.joint(draws, model.design.matrix), model.trial.data
    never = draw_never(model, draws, rng)
    time, event = (np.broadcast_to(v, never.shape) for v in (data["time"], data["event"] == 1))
    if model.statement.no_closed_form:
        # No measure that remains needs the value of an unseen switch time.
        switch_time = np.where(never, np.inf, data["switch_time"].fillna(np.finfo(float).max))
    else:
        switch_time = draw_switch_times(model, draws, never, rng)
    pair = []
    for outcomes in ((time, event, switch_time), model.replicate(draws, rng)):
        trial = CompletedTrial(model.trial.in_switch_arm, *outcomes)
        pair.append(measures(trial, joint) | curves(trial, data["arm"].to_numpy() == 1, times))
    return {key: np.array([each[key] for each in pair]) for key in pair[0]}


@np.errstate(all="ignore")
def measures(trial: CompletedTrial, joint: JointDistribution) -> dict[tuple[str, str], Array]:
    """Each measure for each draw, by (measure, group). NaN where it is not defined."""
    switch_deviance = _deviance(joint.switch, trial.wait, trial.switched)
    bic = deviance = np.full(len(trial.time), np.nan)
    if joint.closed_form:
        dist, duration = _outcome_distribution(trial, joint)
        deviance = _deviance(dist, duration, trial.event).sum(axis=1)
        # The penalty of the BIC is the same for both trials, so it is left out.
        terms = _log_likelihood(dist, duration, trial.event) + _stratum_log_likelihood(trial, joint)
        bic = -2 * terms.sum(axis=1)
    found = {
        ("bic", "all"): bic,
        ("deviance", "survival"): deviance,
        ("deviance", "switch_time"): switch_deviance.sum(axis=1, where=trial.can_switch),
    }
    for group, (signal, noise) in _signals_and_noises(trial).items():
        found |= {("signal", group): signal, ("noise", group): noise}
        found["ratio", group] = signal / noise
    return found


def curves(trial: CompletedTrial, treated: Array, times: Array) -> dict[str, Array]:
    """Kaplan-Meier curves as (draw, time). `treated` marks the real treated arm."""
    groups = {"control": ~treated, "treated": treated}
    groups |= {"never": trial.never, "switchers": ~trial.never}
    found = kaplan_meier_curves(trial.time, trial.event, groups, times)
    switching = {"switch_time": trial.can_switch}
    return found | kaplan_meier_curves(trial.wait, trial.switched, switching, times)


def _outcome_distribution(trial: CompletedTrial, joint: JointDistribution) -> tuple[Family, Array]:
    """Each patient's distribution given their switch time, and the duration under it."""
    switch_time = np.where(trial.never, 1.0, trial.switch_time)
    cases: list[Any] = [trial.never & trial.in_switch_arm, trial.never, trial.in_switch_arm, True]
    options = (
        joint.never_control,
        joint.never_treated,
        joint.control_after_switch(switch_time),
        joint.treated_given_switch(switch_time),
    )
    chosen = {name: np.select(cases, [vars(o)[name] for o in options]) for name in vars(options[0])}
    dist = replace(options[0], **chosen)
    spent = np.where(trial.in_switch_arm, trial.wait, 0.0)
    return dist, np.where(trial.never, trial.time, trial.time - spent)


def _stratum_log_likelihood(trial: CompletedTrial, joint: JointDistribution) -> Array:
    """In the arm that switches, a switch time past follow-up counts as censored."""
    wait = np.where(trial.in_switch_arm, trial.wait, trial.switch_time)
    timing = _log_likelihood(joint.switch, wait, trial.switched | ~trial.in_switch_arm)
    return np.where(
        trial.never, log_expit(joint.never_logit), log_expit(-joint.never_logit) + timing
    )


def _log_likelihood(dist: Family, duration: Array, ended: Array) -> Array:
    return np.where(ended, dist.log_hazard(duration), 0.0) - dist.cumulative_hazard(duration)


def _deviance(dist: Family, duration: Array, ended: Array) -> Array:
    """``-2 (M + d log(d - M))``, with ``M = d - H`` the martingale residual."""
    hazard = dist.cumulative_hazard(duration)
    return -2 * (np.where(ended, 1 + np.log(hazard), 0.0) - hazard)


def _signals_and_noises(trial: CompletedTrial) -> dict[str, tuple[Array, Array]]:
    """The gap between the arms' mean event times, or the mean switch time, and its error."""
    found = {}
    for group, members in (("never", trial.never), ("switchers", ~trial.never)):
        (first, first_variance), (second, second_variance) = (
            _mean_and_its_variance(trial.time, members & trial.event & arm)
            for arm in (trial.in_switch_arm, ~trial.in_switch_arm)
        )
        found[group] = abs(first - second), np.sqrt(first_variance + second_variance)
    mean, variance = _mean_and_its_variance(trial.wait, trial.switched)
    return found | {"switch_time": (mean, np.sqrt(variance))}


def _mean_and_its_variance(values: Array, members: Array) -> tuple[Array, Array]:
    count = members.sum(axis=1)
    mean = (values * members).sum(axis=1) / count
    squares = ((values - mean[:, np.newaxis]) ** 2 * members).sum(axis=1)
    return mean, squares / (count * (count - 1))

"""Mean survival within a stratum, in closed form."""

import numpy as np

from ...model.cohort import SWITCHERS, Strata, Window
from ...numerics.arrays import Array, Numbers
from ..families.family import Family
from .cohort import Cohort


def mean_parts(cohort: Cohort, strata: Strata) -> Array:
    """``E[S]``, ``E[Y0 - S]`` and ``E[Y1 - kappa Y0]``, as (draw, 3, stratum).

    Any may be infinite. A never-switcher's ``S`` counts as 0.
    """
    joint = cohort.joint
    if isinstance(strata, str) and strata == "all":
        return cohort.mix(mean_parts(cohort, "never"), mean_parts(cohort, SWITCHERS))
    weights = cohort.weights(strata)

    def average(log_mean: Array) -> Array:
        with np.errstate(over="ignore"):
            return (weights * np.where(weights > 0, np.exp(log_mean)[:, np.newaxis], 0.0)).sum(-1)

    def after_switch(dist: Family, lam: Array) -> Array:
        power = -lam / dist.shape
        if isinstance(strata, Window):
            return average(dist.log_mean() + log_switch_moment(joint.switch, power, strata))
        with np.errstate(over="ignore"):
            return average(dist.log_mean()) * np.asarray(strata) ** power

    if isinstance(strata, str):
        parts = [average(dist.log_mean()) for dist in (joint.never_control, joint.never_treated)]
        return np.stack([np.zeros_like(parts[0]), *parts], axis=1)
    is_window = isinstance(strata, Window)
    wait = average(log_switch_moment(joint.switch, 1.0, Window(*strata))) if is_window else strata
    rest = after_switch(joint.switcher_control, joint.lam_control)
    added = after_switch(joint.switcher_treated, joint.lam_treated)
    return np.stack([np.broadcast_to(wait, rest.shape), rest, added], axis=1)


def log_switch_moment(switch: Family, power: Numbers, window: Window) -> Array:
    """``log E[S**power | S in window]``. It can be infinite only if the window is open-ended."""
    if window == SWITCHERS:
        return switch.log_moment(power / switch.shape) - power / switch.shape * switch.log_rate
    return switch.log_moment_between(power, *window)


@np.errstate(invalid="ignore")
def times_mean(factor: Numbers, mean: Array) -> Array:
    """A factor of 0 cancels even an infinite mean."""
    return np.where(np.equal(factor, 0), 0.0, factor * mean)

"""The patients that an estimand averages over, and their chances of being in a stratum."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit, softmax

from ...model.cohort import SWITCHERS, Strata, Window
from ...numerics.arrays import Array
from ..joint import JointDistribution


@dataclass(frozen=True)
class Cohort:
    """Its arrays are (draw, patient or 1). Each row is a `fraction` of the cohort."""

    joint: JointDistribution
    fraction: Array

    def share(self, strata: str | Window) -> Array:
        """The probability of the stratum, as (draw, 1)."""
        if isinstance(strata, str) and strata == "all":
            return np.ones((len(self.joint.never_logit), 1))
        return (np.exp(self._log_chance(self.joint.never_logit, strata)) * self.fraction).sum(-1)

    def weights(self, strata: Strata) -> Array:
        """Each patient's part of each stratum, as (draw, stratum, patient)."""
        # An empty stratum still has a distribution, so a certain logit must not erase every weight.
        log_chance = self._log_chance(np.clip(self.joint.never_logit, -700, 700), strata)
        if log_chance.shape[-1] == 1:
            log_chance = np.zeros_like(log_chance)
        return softmax(log_chance + np.log(self.fraction), axis=-1)

    def variety(self) -> Array:
        """How widely the switchers' log rates differ between patients, in each draw."""
        joint = (self.joint.switcher_control, self.joint.switcher_treated)
        return np.prod([1 + np.ptp(dist.log_rate, axis=1) for dist in joint], axis=0)

    def mix(self, never: Array, switchers: Array) -> Array:
        """The value for everyone, from those of the two strata. An empty one counts for nothing."""
        total = np.zeros_like(never)
        for stratum, value in (("never", never), (SWITCHERS, switchers)):
            share = self.share(stratum).reshape(-1, *[1] * (value.ndim - 1))
            total += share * np.where(share > 0, value, 0.0)
        return total

    def _log_chance(self, never_logit: Array, strata: Strata) -> Array:
        """The log probability of each stratum; for single switch times, the log density."""
        if isinstance(strata, str):
            return log_expit(never_logit)[:, np.newaxis]
        switch = self.joint.switch
        if isinstance(strata, Window):
            before, until = (switch.cumulative_hazard(end) for end in strata)
            with np.errstate(divide="ignore", invalid="ignore"):
                within = np.log(-np.expm1(np.fmin(before - until, 0.0))) - before
            return (log_expit(-never_logit) + within)[:, np.newaxis]
        by_time = switch.mapped(lambda values: values[:, np.newaxis])
        return log_expit(-never_logit)[:, np.newaxis] + by_time.log_density(strata[:, np.newaxis])

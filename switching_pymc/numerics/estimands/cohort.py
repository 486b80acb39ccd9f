"""The patients that an estimand averages over, and their chances of being in a stratum."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import log_expit, softmax

from ..arrays import Array
from ..laws import Laws


class Window(NamedTuple):
    """The switchers with ``low < S < high``."""

    low: float
    high: float


# "all", "never", a window, or a 1-D array of switch times, each a stratum of its own.
Strata: TypeAlias = str | Window | Array
SWITCHERS = Window(0.0, np.inf)


@dataclass(frozen=True)
class Cohort:
    """Laws with (draw, patient or 1) arrays, and the `fraction` of the cohort that each row is."""

    laws: Laws
    fraction: Array

    def share(self, strata: str | Window) -> Array:
        """The probability of the stratum, as (draw, 1)."""
        if isinstance(strata, str) and strata == "all":
            return np.ones((len(self.laws.never_logit), 1))
        return (np.exp(self._log_chance(self.laws.never_logit, strata)) * self.fraction).sum(-1)

    def weights(self, strata: Strata) -> Array:
        """Each patient's part of each stratum, as (draw, stratum, patient)."""
        # An empty stratum still has a law, so a certain logit must not erase every weight.
        log_chance = self._log_chance(np.clip(self.laws.never_logit, -700, 700), strata)
        if log_chance.shape[-1] == 1:
            log_chance = np.zeros_like(log_chance)
        return softmax(log_chance + np.log(self.fraction), axis=-1)

    def variety(self) -> Array:
        """How widely the switchers' log rates differ between patients, in each draw."""
        laws = (self.laws.switcher_control, self.laws.switcher_treated)
        return np.prod([1 + np.ptp(law.log_rate, axis=1) for law in laws], axis=0)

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
        switch = self.laws.switch
        if isinstance(strata, Window):
            before, until = (switch.cumulative_hazard(end) for end in strata)
            with np.errstate(divide="ignore", invalid="ignore"):
                within = np.log(-np.expm1(np.fmin(before - until, 0.0))) - before
            return (log_expit(-never_logit) + within)[:, np.newaxis]
        by_time = switch.mapped(lambda values: values[:, np.newaxis])
        return log_expit(-never_logit)[:, np.newaxis] + by_time.log_density(strata[:, np.newaxis])

"""The joint law of a patient's stratum, switch time and two potential outcomes.

Everything in `numerics` is written for switching in the control arm. Under discontinuation the
arms change places before they get here, so "control" is always the arm whose switches are seen.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from .arrays import Array, Numbers
from .families.weibull import Weibull


@dataclass(frozen=True)
class PotentialOutcomes:
    """What would happen to each patient. `switch_time` is infinite for never-switchers."""

    switch_time: Array
    control: Array
    treated: Array


@dataclass(frozen=True)
class Laws:
    """The six sub-models, with any covariates already added to the logit and the log rates.

    The arrays broadcast together, as (draw, patient) when they come from a fit.
    """

    never_logit: Array
    switch: Weibull
    never_control: Weibull
    switcher_control: Weibull
    never_treated: Weibull
    switcher_treated: Weibull
    lam_control: Array
    lam_treated: Array
    kappa: float

    @property
    def p_never(self) -> Array:
        return expit(self.never_logit)

    def control_after_switch(self, switch_time: Numbers) -> Weibull:
        """The law of ``Y0 - S`` given ``S``."""
        return self.switcher_control.shifted(self.lam_control * np.log(switch_time))

    def treated_given_switch(self, switch_time: Numbers) -> Weibull:
        """The law of ``Y1 - kappa Y0`` given ``S``."""
        return self.switcher_treated.shifted(self.lam_treated * np.log(switch_time))

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> PotentialOutcomes:
        never = rng.random(size) < self.p_never
        switch_time = np.maximum(self.switch.sample(rng, size), np.finfo(float).tiny)
        control = np.where(
            never,
            self.never_control.sample(rng, size),
            switch_time + self.control_after_switch(switch_time).sample(rng, size),
        )
        added = np.where(
            never,
            self.never_treated.sample(rng, size),
            self.treated_given_switch(switch_time).sample(rng, size),
        )
        treated = added + self.kappa * control if self.kappa else added
        return PotentialOutcomes(np.where(never, np.inf, switch_time), control, treated)

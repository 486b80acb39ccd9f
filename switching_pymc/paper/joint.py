"""The joint distribution of a patient's stratum, switch time and two potential outcomes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..model.replicates import PotentialOutcomes
from ..numerics.arrays import Array, Numbers
from .families.family import Family


@dataclass(frozen=True)
class JointDistribution:
    """The six sub-models, with any covariates already added to the logit and the log rates.

    The arrays broadcast together, as (draw, patient) when they come from a fit.
    """

    never_logit: Array
    switch: Family
    never_control: Family
    switcher_control: Family
    never_treated: Family
    switcher_treated: Family
    lam_control: Array
    lam_treated: Array
    kappa: float

    @property
    def p_never(self) -> Array:
        return expit(self.never_logit)

    @property
    def closed_form(self) -> bool:
        """Whether, given the stratum and ``S``, a treated time is one member of the family."""
        return not self.kappa

    def control_after_switch(self, switch_time: Numbers) -> Family:
        """The distribution of ``Y0 - S`` given ``S``."""
        return self.switcher_control.shifted(self.lam_control * np.log(switch_time))

    def treated_given_switch(self, switch_time: Numbers) -> Family:
        """The distribution of ``Y1 - kappa Y0`` given ``S``."""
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

    def after_censoring(self, time: Array, point: Array) -> tuple[Array, Array]:
        """``S`` and ``Y0`` at the quantiles `point`, and ``log P(Y1 > time | S, Y0)``."""
        switch = quantile(self.switch, point[0])
        if self.kappa:
            rest = quantile(self.control_after_switch(switch), point[1])
            time = time - self.kappa * (switch + rest)
        return switch, -self.treated_given_switch(switch).cumulative_hazard(time)

    def after_event(self, time: Array, point: Array) -> tuple[Array, Array]:
        """``S`` at the quantile ``point[0]``, and a log weight with mean ``f(Y1 = time | S)``."""
        if not self.kappa:
            switch = quantile(self.switch, point[0])
            return switch, self.treated_given_switch(switch).log_density(time)
        switch = quantile(self.switch, point[0] * chance_below(self.switch, time / self.kappa))
        left = time - self.kappa * switch
        rest, gain = self.control_after_switch(switch), self.treated_given_switch(switch)
        rest = rest.stretched(self.kappa)
        # The two parts add up to `left`. Drawing the smaller and weighing the larger keeps the
        # weight bounded, although a shape below 1 makes a density infinite at 0.
        terms = []
        for smaller, larger in ((rest, gain), (gain, rest)):
            chance = chance_below(smaller, left / 2)
            remainder = left - quantile(smaller, point[1] * chance)
            terms.append(np.log(chance) + larger.log_density(remainder))
        return switch, np.logaddexp(*terms)


def chance_below(dist: Family, time: Array) -> Array:
    return -np.expm1(-dist.cumulative_hazard(time))


def quantile(dist: Family, level: Array) -> Array:
    return np.maximum(dist.time_at(-np.log1p(-level)), np.finfo(float).tiny)

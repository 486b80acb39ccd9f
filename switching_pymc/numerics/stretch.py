"""The time-ratio model's joint law, in which treatment stretches a patient's control time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array, Numbers
from .laws import Laws, PotentialOutcomes, chance_below, quantile


@dataclass(frozen=True)
class Stretch:
    """The factors that turn a patient's time in the switching arm into that in another world."""

    never: Numbers = 1.0
    before_switch: Numbers = 1.0
    after_switch: Numbers = 1.0

    def had_nobody_switched(self) -> "Stretch":
        """That of the switching arm, if the drug would stretch all of a switcher's time alike."""
        return Stretch(after_switch=self.after_switch / self.before_switch)

    def applied_to(self, outcomes: PotentialOutcomes) -> PotentialOutcomes:
        time, never = outcomes.control, np.isinf(outcomes.switch_time)
        before = np.minimum(outcomes.switch_time, time)
        stretched = self.after_switch * time + (self.before_switch - self.after_switch) * before
        other = np.where(never, self.never * time, stretched)
        return PotentialOutcomes(outcomes.switch_time, time, other)


@dataclass(frozen=True)
class StretchedLaws(Laws):
    """The treated blocks are the control arm's, stretched; a switcher also has ``r_b S``."""

    stretch: Stretch

    @classmethod
    def of(cls, laws: Laws, stretch: Stretch) -> "StretchedLaws":
        """Only the control arm of `laws` is used."""
        treated: dict[str, Any] = {
            "never_treated": laws.never_control.stretched(stretch.never),
            "switcher_treated": laws.switcher_control.stretched(stretch.after_switch),
            "lam_treated": laws.lam_control,
            "stretch": stretch,
        }
        return cls(**vars(laws) | treated)

    def treated_delay(self, switch_time: Array) -> Numbers:
        return self.stretch.before_switch * switch_time

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> PotentialOutcomes:
        return self.stretch.applied_to(super().sample(rng, size))

    def after_censoring(self, time: Array, point: Array) -> tuple[Array, Array]:
        switch = quantile(self.switch, point[0])
        left = time - self.treated_delay(switch)
        return switch, -self.treated_given_switch(switch).cumulative_hazard(left)

    def after_event(self, time: Array, point: Array) -> tuple[Array, Array]:
        # Each half of the points draws one of the two parts, as the smaller, and weighs the other.
        # That keeps the weight bounded, although a shape below 1 makes a density infinite at 0.
        before, level = self.stretch.before_switch, 1 - abs(2 * point[0] - 1)
        wait, typical = self.switch.stretched(before), self.treated_given_switch(time / before)
        chances = chance_below(wait, time / 2), chance_below(typical, time / 2)
        early, drawn = point[0] < 0.5, quantile(wait, level * chances[0])
        rest = np.where(early, time - drawn, quantile(typical, level * chances[1]))
        switch = np.where(early, drawn, time - rest) / before
        if_late = np.log(chances[1]) + wait.log_density(time - rest) - typical.log_density(rest)
        weight = np.where(early, np.log(chances[0]), if_late)
        return switch, weight + self.treated_given_switch(switch).log_density(rest)

"""A joint distribution in which treatment stretches time, as in a scenario with a time ratio."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.replicates import PotentialOutcomes
from ..numerics.arrays import Numbers
from .joint import JointDistribution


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
class StretchedDistribution(JointDistribution):
    """The treated blocks are the control arm's, stretched; a switcher also has ``r_b S``."""

    stretch: Stretch

    @classmethod
    def of(cls, joint: JointDistribution, stretch: Stretch) -> "StretchedDistribution":
        """Only the control arm of `joint` is used."""
        treated: dict[str, Any] = {
            "never_treated": joint.never_control.stretched(stretch.never),
            "switcher_treated": joint.switcher_control.stretched(stretch.after_switch),
            "lam_treated": joint.lam_control,
            "stretch": stretch,
        }
        return cls(**vars(joint) | treated)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> PotentialOutcomes:
        return self.stretch.applied_to(super().sample(rng, size))

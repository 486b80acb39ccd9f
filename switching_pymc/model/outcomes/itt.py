"""Intention to treat: one distribution for each arm as randomised, whoever switched."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...numerics.arrays import Array
from ...numerics.families.family import Family
from ...numerics.laws import PotentialOutcomes
from ...trial.arms import ARMS
from ..parameters import Draws, Parameter, duration_parameters
from ..prior import Prior
from .outcome import TAIL_PRIOR, Outcome, Statement, require_events

_PRIORS = {
    "shape": Prior("Gamma", alpha=0.01, beta=0.01),
    "log_rate": Prior("Normal", mu=0, sigma=100),
    "tail": TAIL_PRIOR,
}


class ArmLaws(NamedTuple):
    control: Family
    treated: Family

    def sample(self, rng: np.random.Generator, size: tuple[int, ...]) -> PotentialOutcomes:
        return PotentialOutcomes(np.full(size, np.inf), *(law.sample(rng, size) for law in self))


@dataclass(frozen=True)
class WholeArms:
    """The estimands of the one stratum, "all"."""

    laws: ArmLaws
    fraction: Array

    def share(self, strata: str) -> Array:
        return np.ones_like(self.laws.control.shape)

    @np.errstate(over="ignore")
    def means(self, strata: str) -> Array:
        return np.exp(np.stack([law.log_mean() for law in self.laws], axis=1))

    @np.errstate(invalid="ignore")
    def ace(self, strata: str) -> Array:
        return np.diff(self.means(strata), axis=1)[:, 0]

    def survival(self, strata: str, times: Array, treated: bool) -> Array:
        return self.laws[treated].survival(times)[:, np.newaxis]

    def restricted_mean(self, strata: str, times: Array, treated: bool) -> Array:
        return self.laws[treated].restricted_mean(times)[:, np.newaxis]


class IntentionToTreat(Outcome):
    noun = "an intention-to-treat fit"
    cohort = WholeArms
    likelihood = "itt"

    def _parameters(self) -> list[Parameter]:
        return [each for arm in ARMS for each in duration_parameters(self.family, arm)]

    def _priors(self) -> dict[str, Prior | str]:
        return {name: _PRIORS[each.part] for name, each in self.parameters.items()}

    def _kernel_order(self) -> tuple[list[str], list[str], list[str]]:
        return list(self.parameters), [], []

    def laws(self, draws: Draws, matrix: Array) -> ArmLaws:
        return ArmLaws(*(self.duration(draws, arm, matrix) for arm in ARMS))

    def check_trial(self, data: pd.DataFrame) -> None:
        for code, arm in enumerate(ARMS):
            require_events(data[data["arm"] == code], f" of the {arm} arm")

    @property
    def statement(self) -> Statement:
        note = "Intention to treat: treated minus control as randomised, whoever switched."
        return Statement([note], "Intention to treat.")

"""Intention to treat: one distribution for each arm as randomised, whoever switched."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...numerics.arrays import Array
from ...numerics.estimands.cohort import Strata
from ...numerics.families.family import Family
from ...numerics.laws import PotentialOutcomes
from ...trial.arms import ARMS
from ...trial.switching import SwitchingTrial
from ..base import Statement, require_events
from ..cohort import Cohort
from ..options import Options
from ..parameters import Draws, Parameter
from ..prior import Prior
from .kernel_model import DurationOptions, KernelModel
from .laws import duration_parameters, duration_priors

_VAGUE = Prior("Gamma", alpha=0.01, beta=0.01), Prior("Normal", mu=0, sigma=100)


class IttOptions(DurationOptions):
    model = "itt"


class ArmLaws(NamedTuple):
    control: Family
    treated: Family

    def sample(self, rng: np.random.Generator, size: tuple[int, ...]) -> PotentialOutcomes:
        return PotentialOutcomes(np.full(size, np.inf), *(law.sample(rng, size) for law in self))


@dataclass(frozen=True)
class WholeArms(Cohort):
    """The estimands of the one stratum, "all"."""

    laws: ArmLaws

    def share(self, strata: Strata) -> Array:
        return np.ones_like(self.laws.control.shape)

    @np.errstate(over="ignore")
    def means(self, strata: Strata) -> Array:
        return np.exp(np.stack([law.log_mean() for law in self.laws], axis=1))

    def survival(self, strata: Strata, times: Array, treated: bool) -> Array:
        return self.laws[treated].survival(times)[:, np.newaxis]

    def restricted_mean(self, strata: Strata, times: Array, treated: bool) -> Array:
        return self.laws[treated].restricted_mean(times)[:, np.newaxis]


class IntentionToTreat(KernelModel):
    options_type = IttOptions
    noun = "an intention-to-treat fit"
    likelihood = "itt"
    is_choice = doubts_its_priors = False

    @classmethod
    def prepare(cls, table: pd.DataFrame, options: Options) -> SwitchingTrial:
        return SwitchingTrial(data=table)

    def _parameters(self) -> list[Parameter]:
        return [each for arm in ARMS for each in duration_parameters(self.family, arm)]

    def _priors(self) -> dict[str, Prior | str]:
        return duration_priors(self.family, ARMS, *_VAGUE)

    def _kernel_order(self) -> tuple[list[str], list[str], list[str]]:
        return list(self.parameters), [], []

    def laws(self, draws: Draws, matrix: Array) -> ArmLaws:
        return ArmLaws(*(self.duration(draws, arm, matrix) for arm in ARMS))

    def cohort(self, draws: Draws, rows: Array, fraction: Array) -> Cohort:
        return WholeArms(self.laws(draws, rows))

    def check_trial(self) -> None:
        data = self.trial.data
        for code, arm in enumerate(ARMS):
            require_events(data[data["arm"] == code], f" of the {arm} arm")

    @property
    def statement(self) -> Statement:
        note = "Intention to treat: treated minus control as randomised, whoever switched."
        tails, no_mean = self.family.title, "".join(self._no_mean())
        return Statement([note], "Intention to treat.", tails=tails, infinite_means=no_mean)

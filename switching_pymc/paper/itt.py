"""Intention to treat: one distribution for each arm as randomised, whoever switched."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..model.base import require_events
from ..model.cohort import Cohort, Strata
from ..model.options import Options
from ..model.parameters import Draws, Parameter
from ..model.prior import Prior
from ..model.replicates import PotentialOutcomes
from ..model.statement import Statement
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.switching import SwitchingTrial
from .families.family import Family
from .kernel_model import DurationOptions, KernelModel
from .priors import duration_parameters, duration_priors

_VAGUE = Prior("Gamma", alpha=0.01, beta=0.01), Prior("Normal", mu=0, sigma=100)


class IttOptions(DurationOptions):
    model, noun = "itt", "an intention-to-treat fit"


class ArmDistributions(NamedTuple):
    control: Family
    treated: Family

    def sample(self, rng: np.random.Generator, size: tuple[int, ...]) -> PotentialOutcomes:
        return PotentialOutcomes(np.full(size, np.inf), *(dist.sample(rng, size) for dist in self))


@dataclass(frozen=True)
class WholeArms(Cohort):
    """The estimands of the one stratum, "all"."""

    joint: ArmDistributions

    def share(self, strata: Strata) -> Array:
        return np.ones_like(self.joint.control.shape)

    @np.errstate(over="ignore")
    def means(self, strata: Strata) -> Array:
        return np.exp(np.stack([dist.log_mean() for dist in self.joint], axis=1))

    def survival(self, strata: Strata, times: Array, treated: bool) -> Array:
        return self.joint[treated].survival(times)[:, np.newaxis]

    def restricted_mean(self, strata: Strata, times: Array, treated: bool) -> Array:
        return self.joint[treated].restricted_mean(times)[:, np.newaxis]


class IntentionToTreat(KernelModel):
    options_type = IttOptions
    likelihood = "itt"

    @classmethod
    def prepare(cls, table: pd.DataFrame, options: Options) -> SwitchingTrial:
        return SwitchingTrial(data=table)

    def _parameters(self) -> list[Parameter]:
        return [each for arm in ARMS for each in duration_parameters(self.family, arm)]

    def _priors(self) -> dict[str, Prior | str]:
        return duration_priors(self.family, ARMS, *_VAGUE)

    def _kernel_order(self) -> tuple[list[str], list[str], list[str]]:
        return list(self.parameters), [], []

    def joint(self, draws: Draws, matrix: Array) -> ArmDistributions:
        return ArmDistributions(*(self.duration(draws, arm, matrix) for arm in ARMS))

    def cohort(self, draws: Draws, rows: Array, fraction: Array) -> Cohort:
        return WholeArms(self.joint(draws, rows))

    def pointwise(self, draws: Draws) -> Array:
        """With a further column for each switcher's survival up to the switch."""
        data, values = self.trial.data, self.log_likelihood(draws)
        rows = np.flatnonzero(data["switch_time"].notna())
        times, treated = data["switch_time"].to_numpy()[rows], data["arm"].to_numpy()[rows] == 1
        by_arm = [dist.cumulative_hazard(times) for dist in self.joint(draws, self.design.matrix)]
        values[:, rows] += (hazards := np.where(treated, by_arm[1], by_arm[0]))
        return np.hstack([values, -hazards])

    def check_trial(self) -> None:
        data = self.trial.data
        for code, arm in enumerate(ARMS):
            require_events(data[data["arm"] == code], f" of the {arm} arm")

    @property
    def statement(self) -> Statement:
        note = "Intention to treat: treated minus control as randomised, whoever switched."
        tails, no_mean = self.family.title, "".join(self.no_mean())
        return Statement([note], "Intention to treat.", tails=tails, infinite_means=no_mean)

"""What diagnostics, sweeps, and the predictive and placebo checks ask of a model."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .parameters import Draws, Parameter
from .replicates import kaplan_meier_curves


@dataclass(frozen=True, eq=False)
class Checks:
    """The ability "imputation" also needs ``stratum_chances`` and ``switch_times`` here."""

    # Whether `diagnose` looks for parameters that are left to a vague prior.
    doubts_its_priors: ClassVar[bool] = False

    model: Any

    @property
    def usual_horizon(self) -> float | None:
        """Where a check's restricted mean ends by default; None if checks are of the ACE."""
        return self.model.trial.horizon

    @property
    def is_as_randomised(self) -> bool:
        """Whether the effect for all patients should be Kaplan-Meier's."""
        return True

    @property
    def hidden(self) -> list[Parameter]:
        """The parameters that only the arm with hidden switches can speak to."""
        return []

    def alternatives(self) -> dict[str, dict[str, Any]]:
        """The fits of `prior_sweep` by default: for each name, the options that differ."""
        return {"as given": {}}

    def prior_conflicts(self, scaled: Draws) -> tuple[str, ...]:
        return ()

    def tie_doubts(self, cohorts: Iterable[Any]) -> list[str]:
        """Reasons, seen in some draws' cohorts, to doubt whatever rests on the tie."""
        return []

    def compared(self, draws: Draws, times: Array, rng: np.random.Generator) -> dict[Any, Array]:
        """For predictive checks, each curve or measure of the trial and then of its replicates."""
        copy, data = self.model.replicate(draws, rng), self.model.trial.data
        arms = {arm: data["arm"].to_numpy() == code for code, arm in enumerate(ARMS)}
        seen = [np.broadcast_to(v, copy.time.shape) for v in (data["time"], data["event"] == 1)]
        pair = [kaplan_meier_curves(time, event, arms, times) for time, event in (seen, copy[:2])]
        return {arm: np.array([curves[arm] for curves in pair]) for arm in arms}

    def placebo_rows(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The row that each patient of a placebo copies, and whether they keep its switch."""
        trial = self.model.trial
        arm = trial.data["arm"].to_numpy()
        rows = rng.choice(np.flatnonzero(arm == ARMS.index(trial.words.arm)), len(arm))
        return rows, trial.in_switch_arm

"""What the checks ask of the multi-state model."""

from typing import Any

import numpy as np

from ..model.checks import Checks
from ..model.parameters import Draws
from ..model.prior import Prior
from ..numerics.arrays import Array
from . import patients
from .cohort import JOINT
from .members import FURTHEST_RATIO

_MOST_WITHOUT_ROOT = 0.05


class MultistateChecks(Checks):
    def alternatives(self) -> dict[str, dict[str, Any]]:
        def for_all(part: str, prior: Prior) -> dict[str, Any]:
            names = (each.sampled for each in self.model.priors if each.name.endswith(part))
            return {"prior_overrides": dict.fromkeys(names, prior)}

        steps = {sd: Prior("StudentT", nu=3, mu=0, sigma=sd) for sd in (0.2, 1)}
        found = {f"steps scale {sd}": for_all("_steps", prior) for sd, prior in steps.items()}
        for part, words in (("_lam", "lam"), ("_coef", "slopes"))[
            : 1 + bool(self.model.design.columns)
        ]:
            for sd in (0.3, 3):
                found[f"{words} sd {sd}"] = for_all(part, Prior("Normal", mu=0, sigma=sd))
        return {"as given": {}} | found

    @property
    def is_as_randomised(self) -> bool:
        return self.model.options.dropout_hazard_ratio == (1, 1)

    def tie_doubts(self, cohorts: Any) -> list[str]:
        if not self.model.switching_arms:
            return []
        share = np.concatenate([each.pairs.tie.has_no_root for each in cohorts]).mean()
        doubt = (
            f"In about {share:.0%} of the draws, no time ratio within a factor of "
            f"{FURTHEST_RATIO:g} puts the two arms on one scale, and the closest was used. Effects "
            "within strata, and had nobody switched, are then poorly determined. This happens when "
            "the arms switch alike, or one has few events."
        )
        return [doubt] if share > _MOST_WITHOUT_ROOT else []

    def switch_times(self, draws: Draws, rng: np.random.Generator) -> Array:
        return patients.switch_times(self.model, draws, rng)[self.model.leading_arm]

    def stratum_chances(self, draws: Draws, rng: np.random.Generator) -> dict[str, Array]:
        switches = np.isfinite(patients.switch_times(self.model, draws, rng))
        found = {"never": ~switches[self.model.leading_arm]}
        for name in self.model.strata.keys() & JOINT.keys():
            found[name] = (switches[0] == JOINT[name][0]) & (switches[1] == JOINT[name][1])
        return {name: found[name] for name in self.model.named_strata if name in found}

    def placebo_rows(self, rng: np.random.Generator) -> tuple[Array, Array]:
        if self.model.options.switch_arm == "both":
            return patients.placebo_of_both_arms(self.model.trial.data, rng)
        return super().placebo_rows(rng)

    def compared(self, draws: Draws, times: Array, rng: np.random.Generator) -> dict[Any, Array]:
        return patients.compared(self.model, draws, times, rng)

"""What the checks ask of the paper's model."""

from typing import Any

import numpy as np

from ..errors import option
from ..model.parameters import Draws, Parameter
from ..model.prior import Prior
from ..numerics.arrays import Array
from ..trial.arms import other_arm
from . import discrepancies, imputation
from .families.weibull import Weibull
from .kernel_model import FamilyChecks
from .names import DURATIONS

# How many prior standard deviations out a posterior median may lie.
PRIOR_TAIL = 3.0
_LAM_PRIORS = {
    "lam variance 1": Prior("Normal", mu=0, sigma=1),
    "lam variance 10": Prior("Normal", mu=0, sigma=10**0.5),
    "lam flat": Prior("Flat"),
}


class PaperChecks(FamilyChecks):
    doubts_its_priors = True

    @property
    def hidden(self) -> list[Parameter]:
        blocks, lam = (
            [self.model.real(block) for block in DURATIONS[3:]],
            self.model.real("lam_treated"),
        )
        return [each for each in self.model.priors if each.block in blocks or each.name == lam]

    def alternatives(self) -> dict[str, dict[str, Any]]:
        given, shared = self.model.options.priors, not self.model.options.shared_lambda
        changes: dict[str, dict[str, Any]] = {given: {}}
        for name, prior in _LAM_PRIORS.items():
            changes[name] = {"prior_overrides": dict.fromkeys(self.model.lams, prior)}
        changes["one lambda" if shared else "two lambdas"] = {"shared_lambda": shared}
        log_rates = [each.sampled for each in self.hidden if each.part == "log_rate"]
        start, other_set = ("", "sceptical") if given == "paper" else ("paper, ", "paper")
        for sd in (1, 2):
            wide = dict.fromkeys(log_rates, Prior("Normal", mu=0, sigma=sd))
            name = f"{start}{other_arm(self.model.options.switch_arm)} log rates sd {sd}"
            changes[name] = {"priors": "paper", "prior_overrides": wide}
        return changes | (
            {other_set: {"priors": other_set}} if self.model.family is Weibull else {}
        )

    def prior_conflicts(self, scaled: Draws) -> tuple[str, ...]:
        far = []
        for each in (each for each in self.hidden if each.part == "log_rate"):
            if isinstance(prior := self.model.priors[each], str):
                with np.errstate(all="ignore"):
                    centre, sd = self.model.dependent_prior(each.name, scaled, self.model.assumed)
            elif prior.name == "Normal":
                given = prior.arguments
                centre, sd = given.get("mu", 0), given.get("sigma", given.get("tau", 1) ** -0.5)
            else:
                continue
            if (distance := abs(np.median((scaled[each.name] - centre) / sd))) > PRIOR_TAIL:
                far.append(f"{each.name} ({distance:.1f} standard deviations out)")
        other_set = "sceptical" if self.model.options.priors == "paper" else "paper"
        other = f"{option('priors', other_set)} and " if self.model.family is Weibull else ""
        caution = (
            f"The posterior lies far in the tail of the prior for {' and '.join(far)}. The prior "
            "conflicts with the data, and it shapes the effect within each stratum. Compare with "
            f"{other}the multi-state model, and run placebo_check. Widening the prior alone is no "
            "remedy."
        )
        return (caution,) if far else ()

    def compared(self, draws: Draws, times: Array, rng: np.random.Generator) -> dict[Any, Array]:
        return discrepancies.compared(self.model, draws, times, rng)

    def stratum_chances(self, draws: Draws, rng: np.random.Generator) -> dict[str, Array]:
        return {"never": imputation.never_probability(self.model, draws)}

    def switch_times(self, draws: Draws, rng: np.random.Generator) -> Array:
        never = imputation.draw_never(self.model, draws, rng)
        return imputation.draw_switch_times(self.model, draws, never, rng)

"""The strata and the switching arm, which saved time-ratio fits share with the paper's model."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import logit

from ..model.base import require_events, require_switches
from ..model.cohort import Cohort, Strata
from ..model.parameters import STANDARD_NORMAL, Belief, Draws, Parameter
from ..model.prior import Prior
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .joint import JointDistribution
from .kernel_model import KernelModel
from .names import BLOCKS, DURATIONS, real_name
from .priors import duration_parameters, further_parts

SHARE_PRIORS = {
    "p_never": Prior("Beta", alpha=1, beta=1),
    # The same as Beta(1, 1) on the share at the covariates' means.
    "never_intercept": Prior("Logistic", mu=0, s=1),
    "never_coef": STANDARD_NORMAL,
}


@dataclass(frozen=True)
class RealArms(Cohort):
    """A cohort of `estimands`, with the switching arm first. `sign` is -1 if that is treated."""

    inner: Any
    sign: int

    def share(self, strata: Strata) -> Array:
        return self.inner.share(strata)

    def survival(self, strata: Strata, times: Array, treated: bool) -> Array:
        return self.inner.survival(strata, times, treated == (self.sign > 0))

    def restricted_mean(self, strata: Strata, times: Array, treated: bool) -> Array:
        return self.inner.restricted_mean(strata, times, treated == (self.sign > 0))

    def means(self, strata: Strata) -> Array:
        return self.inner.means(strata)[:, :: self.sign]

    def ace(self, strata: Strata) -> Array:
        return self.sign * self.inner.ace(strata)

    def variety(self) -> Array:
        return self.inner.variety()

    def weights(self, strata: Strata) -> Array:
        return self.inner.weights(strata)

    def conditional_difference(self, strata: Strata, times: Array) -> Array:
        return self.sign * self.inner.conditional_difference(strata, times)

    def bounds(self, times: Array) -> Array:
        known = self.inner.survival("never", times, treated=False)
        return np.sort(self.sign * (self.inner.never_treated_bounds(times) - known), axis=1)

    def had_nobody_switched(self) -> "RealArms":
        return RealArms(self.inner.had_nobody_switched(), self.sign)


class Stratified(KernelModel):
    """A role is the name that something has when it is the control arm that switches."""

    # Made from `joint` and each row's share of the patients, it computes the estimands.
    cohort_type: ClassVar[Any]
    # The role of the sub-model that fills each of the five durations of `JointDistribution`.
    roles: ClassVar[tuple[str, ...]] = DURATIONS

    @property
    def strata(self) -> dict[str, str]:
        return self.trial.words.strata

    @property
    def tells_strata_apart(self) -> bool:
        return "never" in self.design.blocks

    def cohort(self, draws: Draws, rows: Array, fraction: Array) -> Cohort:
        return RealArms(self.cohort_type(self.joint(draws, rows), fraction), self._sign)

    @classmethod
    def blocks(cls, switch_arm: str) -> tuple[str, ...]:
        own = {"never", *(real_name(role, switch_arm) for role in cls.roles)}
        return tuple(block for block in BLOCKS if block in own)

    @property
    def _sign(self) -> int:
        return 1 if self.options.switch_arm == "control" else -1

    def _lam(self, arm: str) -> str:
        return "lam"

    def real(self, role: str) -> str:
        return real_name(role, self.options.switch_arm)

    @property
    def lams(self) -> list[str]:
        """The switching arm's, then the other's."""
        return [self.real(self._lam(arm)) for arm in ARMS]

    def check_trial(self) -> None:
        require_events(self.trial.data)
        require_switches(self.trial.data)

    def _parameters(self) -> list[Parameter]:
        share = Parameter("p_never", "share", "never", search_limit=math.inf)
        if "never" in self.design.blocks:
            share = Parameter("never_intercept", block="never", unit="level", search_limit=math.inf)
        # A switcher's cumulative hazard goes as s**lam, and s is a time too.
        lams = {f"switcher_{arm}": [self._lam(arm)] for arm in ARMS}
        blocks = self.blocks(self.options.switch_arm)[1:]
        return [
            share,
            *(p for b in blocks for p in duration_parameters(self.family, b, *lams.get(b, ()))),
            *(Parameter(name, belief=Belief(5.0, STANDARD_NORMAL)) for name in sorted(self.lams)),
        ]

    def _kernel_order(self) -> tuple[list[str], list[str], list[str]]:
        share, blocks = next(iter(self.parameters)), list(map(self.real, self.roles))
        names = [f"{block}_{part}" for part in ("log_rate", "shape") for block in blocks]
        tails = [f"{block}_{part}" for part in further_parts(self.family) for block in blocks]
        return [share, *names, *self.lams], ["never", *blocks], tails

    def joint(self, draws: Draws, matrix: Array) -> JointDistribution:
        intercept = logit(draws["p_never"]) if "p_never" in draws else draws["never_intercept"]
        control, treated = (draws[name][:, np.newaxis] for name in self.lams)
        durations = {role: self.duration(draws, self.real(role), matrix) for role in self.roles}
        return JointDistribution(
            never_logit=intercept[:, np.newaxis] + self.shift(draws, "never", matrix),
            lam_control=control,
            lam_treated=treated,
            kappa=self.assumed.get("kappa", 0.0),
            **{name: durations[role] for name, role in zip(DURATIONS, self.roles, strict=True)},
        )

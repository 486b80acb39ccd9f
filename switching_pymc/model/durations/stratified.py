"""What the models of never-switchers and switchers share: the strata, and the switching arm."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import logit

from ...numerics.arrays import Array
from ...numerics.estimands.cohort import Strata
from ...numerics.laws import Laws
from ...trial.arms import ARMS
from ...trial.wording import duration
from ..base import Statement, require_events, require_switches
from ..cohort import Cohort
from ..parameters import STANDARD_NORMAL, Belief, Draws, Parameter, count_draws
from ..prior import Prior
from . import discrepancies, imputation
from .kernel_model import KernelModel
from .laws import duration_parameters, further_parts
from .names import BLOCKS, DURATIONS, real_name

SHARE_PRIORS = {
    "p_never": Prior("Beta", alpha=1, beta=1),
    # The same as Beta(1, 1) on the share at the covariates' means.
    "never_intercept": Prior("Logistic", mu=0, s=1),
    "never_coef": STANDARD_NORMAL,
}
_RECHECKED_DRAWS = 12
# Switches are bunched if half of them are within this share of their median time.
_BUNCHED, _FEWEST_BUNCHED = 0.05, 5


@dataclass(frozen=True)
class RealArms(Cohort):
    """A cohort of `numerics`, whose first arm is the one that switches. `sign` is -1 if treated."""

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

    abilities: ClassVar[tuple[str, ...]] = ("bounds", "switch_times", "imputation")
    # Made from `laws` and each row's share of the patients, it computes the estimands.
    cohort_type: ClassVar[Any]
    # The role of the sub-model that fills each of the five durations of `Laws`.
    roles: ClassVar[tuple[str, ...]] = DURATIONS

    switch_times = imputation.switch_times
    compared = discrepancies.compared

    @property
    def strata(self) -> dict[str, str]:
        return self.trial.words.strata

    @property
    def tells_strata_apart(self) -> bool:
        return "never" in self.design.blocks

    def stratum_chances(self, draws: Draws, rng: np.random.Generator) -> dict[str, Array]:
        return {"never": imputation.never_probability(self, draws)}

    @property
    def curve_labels(self) -> dict[str, str]:
        labels = {name: f"{words}' event times" for name, words in self.strata.items()}
        return labels | {"switch_time": f"{self.trial.words.event} times"}

    def cohort(self, draws: Draws, rows: Array, fraction: Array) -> Cohort:
        return RealArms(self.cohort_type(self.laws(draws, rows), fraction), self._sign)

    @classmethod
    def blocks(cls, switch_arm: str) -> tuple[str, ...]:
        own = {"never", *(real_name(role, switch_arm) for role in cls.roles)}
        return tuple(block for block in BLOCKS if block in own)

    @property
    def _sign(self) -> int:
        return 1 if self.options.switch_arm == "control" else -1

    def _lam(self, arm: str) -> str:
        return "lam"

    def _real(self, role: str) -> str:
        return real_name(role, self.options.switch_arm)

    @property
    def _lams(self) -> list[str]:
        """The switching arm's, then the other's."""
        return [self._real(self._lam(arm)) for arm in ARMS]

    def check_trial(self) -> None:
        require_events(self.trial.data)
        require_switches(self.trial.data)

    def obstacle(self) -> str:
        """As in an open-label extension. Then the data drive the shape of the switch times up."""
        times, words = self.trial.data["switch_time"].dropna(), self.trial.words
        count = int(((times / times.median() - 1).abs() <= _BUNCHED).sum())
        if count < max(len(times) / 2, _FEWEST_BUNCHED):
            return ""
        return (
            f"Of the {len(times)} {words.events}, {count} come at or near one time, "
            f"{duration(times.median(), self.trial.time_unit)}. This model needs those times "
            "to be spread out. Use build_multistate_model, which does not, or compare_methods: "
            f"intention to treat, RPSFTM and IPE do not model when patients {words.verb}."
        )

    def quadrature_error(self, draws: Draws) -> float:
        count = count_draws(draws)
        chosen = np.linspace(0, count - 1, min(count, _RECHECKED_DRAWS)).astype(int)
        some = {name: values[chosen] for name, values in draws.items()}
        usual, finer = (self.log_likelihood(some, fineness) for fineness in (1, 2))
        with np.errstate(invalid="ignore"):
            errors = np.abs(usual - finer) / np.maximum(1, np.abs(finer))
        return float(np.where(np.isnan(errors), np.inf, errors).max())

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
            *(Parameter(name, belief=Belief(5.0, STANDARD_NORMAL)) for name in sorted(self._lams)),
        ]

    def _kernel_order(self) -> tuple[list[str], list[str], list[str]]:
        share, blocks = next(iter(self.parameters)), list(map(self._real, self.roles))
        names = [f"{block}_{part}" for part in ("log_rate", "shape") for block in blocks]
        tails = [f"{block}_{part}" for part in further_parts(self.family) for block in blocks]
        return [share, *names, *self._lams], ["never", *blocks], tails

    def laws(self, draws: Draws, matrix: Array) -> Laws:
        intercept = logit(draws["p_never"]) if "p_never" in draws else draws["never_intercept"]
        control, treated = (draws[name][:, np.newaxis] for name in self._lams)
        durations = {role: self.duration(draws, self._real(role), matrix) for role in self.roles}
        return Laws(
            never_logit=intercept[:, np.newaxis] + self.shift(draws, "never", matrix),
            lam_control=control,
            lam_treated=treated,
            kappa=self.assumed.get("kappa", 0.0),
            **{name: durations[role] for name, role in zip(DURATIONS, self.roles, strict=True)},
        )

    def _stated(self, notes: list[str], caption: str, own_priors: str, **rest: str) -> Statement:
        """With what both models say alike, and a word on any priors that the user has replaced."""
        names, words = ", ".join(self.options.prior_overrides), self.trial.words
        unbounded = (
            f"where lam / shape >= switch_shape, the earliest {words.switchers} live so long that "
            "their average has no limit"
        )
        return Statement(
            notes=[words.strata_note(), *notes],
            caption=f"{caption}{names and ', some replaced'}.",
            own_priors=own_priors + (names and f" Replaced here: the priors of {names}."),
            tails=self.family.title,
            infinite_means="; and ".join([*self._no_mean(), unbounded]),
            **rest,
        )

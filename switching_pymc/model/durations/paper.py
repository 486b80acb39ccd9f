"""The model of Mattei, Ding, Ballerini and Mealli: ``Y1 = kappa Y0 + W`` within each stratum."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln

from ...errors import InputError, check_choice, check_flag
from ...numerics.estimands.curves import PaperCohort
from ...numerics.families.burr import Burr
from ...numerics.families.loglogistic import LogLogistic
from ...numerics.families.weibull import Weibull
from ...numerics.posterior import sceptical
from ...trial.arms import ARMS, other_arm
from ...trial.wording import listed
from ..base import Sensitivity, Statement, Work
from ..options import check_kappa
from ..parameters import Draws, Parameter
from ..prior import Prior
from .kernel_model import DurationOptions
from .laws import duration_priors
from .names import DURATIONS, lam_name, real_name
from .stratified import SHARE_PRIORS, Stratified

PRIOR_SETS = ("paper", "sceptical")
KAPPA = Sensitivity("kappa", (0, 0.25, 0.5, 0.75, 1), needs_refit=True)
# How many prior standard deviations out a posterior median may lie.
PRIOR_TAIL = 3.0
# Without the Weibull's shortcuts a node takes this many times as long. Without covariates an
# ordinary draw has few nodes, so in those units it is this much smaller.
_SLOW_NODE, _FEW_NODES = 4.0, {False: 2.5, True: 1.4}
# The log-logistic's double integrals are this much cheaper again at an ordinary point, but not at
# the absurd ones that warm-up visits.
_LOGLOGISTIC_SAVING = 1.8

_VAGUE = Prior("Gamma", alpha=0.1, beta=0.1), Prior("Normal", mu=0, sigma=100)
_TREATED = Prior("Gamma", alpha=100, beta=100), Prior("Normal", mu=0, sigma=0.5)

_ALIKE = "Log-normal about the shape that spreads times alike in both arms (sd {} at kappa 0)"
_RATIO = "Normal about equal mean times in both arms (sd of their log ratio {} at kappa 0)"
_SLOPES = "Normal about the slopes that act alike in both arms (sd {})"
# In the order of the results of `sceptical.no_effect_rule`.
_SCEPTICAL = {
    "never_treated_shape": _ALIKE.format(sceptical.NEVER_SHAPE_SD),
    "never_treated_log_rate": _RATIO.format(sceptical.NEVER_RATIO_SD),
    "never_treated_coef": _SLOPES.format(sceptical.NEVER_SLOPE_SD),
    "switcher_treated_shape": _ALIKE.format(sceptical.SWITCHER_SHAPE_SD),
    "switcher_treated_log_rate": _RATIO.format(sceptical.SWITCHER_RATIO_SD),
    "switcher_treated_coef": _SLOPES.format(sceptical.SWITCHER_SLOPE_SD),
}


_LAM_PRIORS = {
    "lam variance 1": Prior("Normal", mu=0, sigma=1),
    "lam variance 10": Prior("Normal", mu=0, sigma=10**0.5),
    "lam flat": Prior("Flat"),
}


@dataclass(frozen=True, kw_only=True)
class PaperOptions(DurationOptions):
    model = "paper"

    kappa: float = 0.0
    priors: str = "paper"
    shared_lambda: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.settle(kappa=check_kappa(self.kappa))
        self.settle(shared_lambda=check_flag("shared_lambda", self.shared_lambda))
        check_choice("priors", self.priors, PRIOR_SETS)
        if self.priors == "sceptical" and self.family != "weibull":
            raise InputError(
                f"The sceptical priors were made for the Weibull family, not for {self.family!r}. "
                "For priors that are centred on no effect in any family, use the time-ratio "
                "model: build_time_ratio_model."
            )

    def overrides_under(self, changes: Mapping[str, Any]) -> dict[str, Prior]:
        """Two lams both inherit one lam's prior. One lam inherits that of the switching arm's."""
        shared = changes.get("shared_lambda", self.shared_lambda)
        if shared == self.shared_lambda:
            return self.prior_overrides
        prior = self.prior_overrides.get(lam_name(self.switch_arm, self.shared_lambda))
        old, new = ([lam_name(arm, each) for arm in ARMS] for each in (not shared, shared))
        kept = {name: value for name, value in self.prior_overrides.items() if name not in old}
        return kept | (dict.fromkeys(new, prior) if prior else {})


class Paper(Stratified):
    options_type = PaperOptions
    noun = "the paper's model"
    sensitivities = (KAPPA,)
    cohort_type = PaperCohort
    likelihood = "paper"

    def _lam(self, arm: str) -> str:
        return lam_name(arm, self.options.shared_lambda)

    def _priors(self) -> dict[str, Prior | str]:
        by_role = {
            **SHARE_PRIORS,
            **duration_priors(self.family, DURATIONS[:3], *_VAGUE),
            **dict.fromkeys(("lam", "lam_control", "lam_treated"), _VAGUE[1]),
            **duration_priors(self.family, DURATIONS[3:], *_TREATED),
            **(_SCEPTICAL if self.options.priors == "sceptical" else {}),
        }
        return {self._real(role): prior for role, prior in by_role.items()}

    @property
    def hidden(self) -> list[Parameter]:
        blocks, lam = [self._real(block) for block in DURATIONS[3:]], self._real("lam_treated")
        return [each for each in self.priors if each.block in blocks or each.name == lam]

    def alternatives(self) -> dict[str, dict[str, Any]]:
        given, shared = self.options.priors, not self.options.shared_lambda
        changes: dict[str, dict[str, Any]] = {given: {}}
        for name, prior in _LAM_PRIORS.items():
            changes[name] = {"prior_overrides": dict.fromkeys(self._lams, prior)}
        changes["one lambda" if shared else "two lambdas"] = {"shared_lambda": shared}
        log_rates = [each.sampled for each in self.hidden if each.part == "log_rate"]
        start, other_set = ("", "sceptical") if given == "paper" else ("paper, ", "paper")
        for sd in (1, 2):
            wide = dict.fromkeys(log_rates, Prior("Normal", mu=0, sigma=sd))
            name = f"{start}{other_arm(self.options.switch_arm)} log rates sd {sd}"
            changes[name] = {"priors": "paper", "prior_overrides": wide}
        return changes | ({other_set: {"priors": other_set}} if self.family is Weibull else {})

    def _shared_effect(self) -> str:
        slopes = [self.design.blocks.get(block, []) for block in DURATIONS[1:]]
        lacking = [repr(c) for c in self.design.columns if not all(c in own for own in slopes)]
        return listed(lacking) and f"not every stratum and arm has a slope for {listed(lacking)}"

    def other_choices(self) -> list[str]:
        applies = {
            "the other set of priors": self.family is Weibull,
            "a smaller kappa": self.options.kappa > 0,
            "the multi-state model": True,
        }
        return [*super().other_choices(), *filter(applies.get, applies)]

    def dependent_prior(self, name: str, scaled: Draws, assumed: Any, xp: Any = np) -> Any:
        def value(name: str) -> Any:
            # Only the priors of later parameters, which are not returned, use this stand-in.
            return scaled.get(name, 1.0)

        rule = sceptical.no_effect_rule(xp.log, xp.exp, getattr(xp, "gammaln", gammaln), xp.maximum)
        prior = rule(
            [value(self._real(f"{block}_shape")) for block in DURATIONS],
            [value(self._real(f"{block}_log_rate")) for block in DURATIONS[:3]],
            list(map(value, self._lams)),
            assumed["kappa"],
        )[list(_SCEPTICAL).index(self._real(name))]
        if not (each := self.parameters[name]).coords:
            return prior
        under_control = self.slopes(scaled, real_name(each.block, "treated"), each.coords, xp)
        centre, sd = sceptical.slope_prior(prior, under_control.T)
        return centre.T, sd

    def cautions(self, scaled: Draws) -> tuple[str, ...]:
        far = []
        for each in (each for each in self.hidden if each.part == "log_rate"):
            if isinstance(prior := self.priors[each], str):
                with np.errstate(all="ignore"):
                    centre, sd = self.dependent_prior(each.name, scaled, self.assumed)
            elif prior.name == "Normal":
                given = prior.arguments
                centre, sd = given.get("mu", 0), given.get("sigma", given.get("tau", 1) ** -0.5)
            else:
                continue
            if (distance := abs(np.median((scaled[each.name] - centre) / sd))) > PRIOR_TAIL:
                far.append(f"{each.name} ({distance:.1f} standard deviations out)")
        other_set = "sceptical" if self.options.priors == "paper" else "paper"
        other = f"priors={other_set!r} and " if self.family is Weibull else ""
        caution = (
            f"The posterior lies far in the tail of the prior for {' and '.join(far)}. The prior "
            "conflicts with the data, and it shapes the effect within each stratum. Compare with "
            f"{other}the multi-state model, and run placebo_check. Widening the prior alone is no "
            "remedy."
        )
        return (caution,) if far else ()

    def work(self) -> Work:
        is_double, has_covariates = self.options.kappa > 0, bool(self.design.columns)
        ordinary, overhead, _ = self._work(is_double)
        # The Burr's nodes are slow too, but so are its ordinary fits, whose tails need more steps.
        if self.family not in (Weibull, Burr):
            overhead /= _SLOW_NODE
            ordinary /= 1 if has_covariates else _FEW_NODES[is_double]
        saves = self.family is LogLogistic and is_double and not has_covariates
        saving = _LOGLOGISTIC_SAVING if saves else 1.0
        return Work(ordinary / saving, overhead, saving)

    @property
    def statement(self) -> Statement:
        kappa, words = self.options.kappa, self.trial.words
        assumes, other = words.leans if kappa == 1 else None, words.other_arm
        tie = "a patient's times under the two arms are independent within a stratum"
        if kappa:
            part = "as long as" if kappa == 1 else f"{kappa:g} times"
            tie = f"every patient's time in the {other} arm is at least {part} their time in "
            tie += f"the {words.arm} arm"
        tie += f", so it shows {assumes} by assumption" if assumes else ""
        tie, assumed = f"kappa = {kappa:g} assumes that {tie}.", f" (assumes {assumes})"
        whose, advice = "sceptical", "Run placebo_check, and compare the multi-state model."
        priors = here = (
            "The sceptical priors are centred on no effect, yet on some trials they often find "
            f"one that is not there. {advice}"
        )
        if self.options.priors == "paper":
            whose, leaning = "the paper's", words.paper_leaning(kappa)
            both = f"{words.paper_leaning(0)} at kappa = 0, and {words.paper_leaning(0.5)} above it"
            priors = f"For {words.never}, the paper's priors {both}. {advice}"
            here = f"For {words.never}, the paper's priors {leaning} at this kappa. {advice}"
        convolved = f"above 0, the {other} arm's times are not {self.family.title} within a stratum"
        return self._stated(
            [tie],
            f"kappa = {kappa:g}{assumed if assumes else ''}; {whose} priors",
            here,
            tie=tie,
            priors=priors,
            assumes=f"kappa = 1 assumes {assumes}" if assumes else "",
            no_closed_form=f"at kappa = {kappa:g}: {convolved}" if kappa else "",
            shared_effect=self._shared_effect(),
        )

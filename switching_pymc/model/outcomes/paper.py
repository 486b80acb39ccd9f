"""The model of Mattei, Ding, Ballerini and Mealli: ``Y1 = kappa Y0 + W`` within each stratum."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from ...numerics.estimands.curves import PaperCohort
from ...numerics.families.weibull import Weibull
from ...numerics.posterior import sceptical
from ...trial.arms import other_arm
from ...trial.wording import listed, wording
from ..names import DURATIONS, real_name
from ..parameters import Draws, Parameter
from ..prior import Prior
from .outcome import Statement
from .strata import SHARE_PRIORS, Stratified, block_priors

# How many prior standard deviations out a posterior median may lie.
PRIOR_TAIL = 3.0

_SHAPE = Prior("Gamma", alpha=0.1, beta=0.1)
_VAGUE = Prior("Normal", mu=0, sigma=100)
_TREATED_SHAPE = Prior("Gamma", alpha=100, beta=100)
_TREATED_LOG_RATE = Prior("Normal", mu=0, sigma=0.5)


# By role, "control" being the arm that switches. Each comes after those that it may depend on.
_PAPER: dict[str, Prior | str] = {
    **SHARE_PRIORS,
    **block_priors("switch", _SHAPE, _VAGUE),
    **block_priors("never_control", _SHAPE, _VAGUE),
    **block_priors("switcher_control", _SHAPE, _VAGUE),
    **dict.fromkeys(("lam", "lam_control", "lam_treated"), _VAGUE),
    **block_priors("never_treated", _TREATED_SHAPE, _TREATED_LOG_RATE),
    **block_priors("switcher_treated", _TREATED_SHAPE, _TREATED_LOG_RATE),
}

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


class Paper(Stratified):
    noun = "the paper's model"
    axis = "kappa"
    cohort = PaperCohort
    likelihood = "paper"

    def _priors(self) -> dict[str, Prior | str]:
        by_role = {**_PAPER, **_SCEPTICAL} if self.spec.priors == "sceptical" else _PAPER
        return {self._real(role): prior for role, prior in by_role.items()}

    @property
    def hidden(self) -> list[Parameter]:
        blocks, lam = [self._real(block) for block in DURATIONS[3:]], self._real("lam_treated")
        return [each for each in self.priors if each.block in blocks or each.name == lam]

    def alternatives(self) -> dict[str, dict[str, Any]]:
        given, shared = self.spec.priors, not self.spec.shared_lambda
        changes: dict[str, dict[str, Any]] = {given: {}}
        for name, prior in _LAM_PRIORS.items():
            changes[name] = {"prior_overrides": dict.fromkeys(self._lams, prior)}
        changes["one lambda" if shared else "two lambdas"] = {"shared_lambda": shared}
        log_rates = [each.sampled for each in self.hidden if each.part == "log_rate"]
        start, other_set = ("", "sceptical") if given == "paper" else ("paper, ", "paper")
        for sd in (1, 2):
            wide = dict.fromkeys(log_rates, Prior("Normal", mu=0, sigma=sd))
            name = f"{start}{other_arm(self.spec.switch_arm)} log rates sd {sd}"
            changes[name] = {"priors": "paper", "prior_overrides": wide}
        return changes | ({other_set: {"priors": other_set}} if self.family is Weibull else {})

    @property
    def shared_effect(self) -> str:
        slopes = [self.design.blocks.get(block, []) for block in DURATIONS[1:]]
        lacking = [repr(c) for c in self.design.columns if not all(c in own for own in slopes)]
        return listed(lacking) and f"not every stratum and arm has a slope for {listed(lacking)}"

    def other_choices(self) -> list[str]:
        applies = {
            "the other set of priors": self.family is Weibull,
            "a smaller kappa": self.spec.kappa > 0,
            "the time-ratio model": True,
        }
        return [*super().other_choices(), *filter(applies.get, applies)]

    def dependent_prior(self, name: str, scaled: Draws, axis: Any, xp: Any = np) -> tuple[Any, Any]:
        def value(name: str) -> Any:
            # Only the priors of later parameters, which are not returned, use this stand-in.
            return scaled.get(name, 1.0)

        rule = sceptical.no_effect_rule(xp.log, xp.exp, getattr(xp, "gammaln", gammaln), xp.maximum)
        prior = rule(
            [value(self._real(f"{block}_shape")) for block in DURATIONS],
            [value(self._real(f"{block}_log_rate")) for block in DURATIONS[:3]],
            list(map(value, self._lams)),
            axis,
        )[list(_SCEPTICAL).index(self._real(name))]
        if not (each := self.parameters[name]).columns:
            return prior
        under_control = self.slopes(scaled, real_name(each.block, "treated"), each.columns, xp)
        centre, sd = sceptical.slope_prior(prior, under_control.T)
        return centre.T, sd

    def cautions(self, scaled: Draws) -> tuple[str, ...]:
        far = []
        for each in (each for each in self.hidden if each.part == "log_rate"):
            if isinstance(prior := self.priors[each], str):
                with np.errstate(all="ignore"):
                    centre, sd = self.dependent_prior(each.name, scaled, self.spec.kappa)
            elif prior.name == "Normal":
                given = prior.arguments
                centre, sd = given.get("mu", 0), given.get("sigma", given.get("tau", 1) ** -0.5)
            else:
                continue
            if (distance := abs(np.median((scaled[each.name] - centre) / sd))) > PRIOR_TAIL:
                far.append(f"{each.name} ({distance:.1f} standard deviations out)")
        other_set = "sceptical" if self.spec.priors == "paper" else "paper"
        other = f"priors={other_set!r} and " if self.family is Weibull else ""
        caution = (
            f"The posterior lies far in the tail of the prior for {' and '.join(far)}. The prior "
            "conflicts with the data, and it shapes the effect within each stratum. Compare with "
            f"{other}the time-ratio model, and run placebo_check. Widening the prior alone is no "
            "remedy."
        )
        return (caution,) if far else ()

    @property
    def has_slow_nodes(self) -> bool:
        # The Burr's are slow too, but so are its ordinary fits, whose tails need many more steps.
        return self.family is not Weibull and not self.family.has_tail()

    @property
    def statement(self) -> Statement:
        kappa, words = self.spec.kappa, wording(self.spec.switch_arm)
        assumes, other = words.leans if kappa == 1 else None, words.other_arm
        tie = "a patient's times under the two arms are independent within a stratum"
        if kappa:
            part = "as long as" if kappa == 1 else f"{kappa:g} times"
            tie = f"every patient's time in the {other} arm is at least {part} their time in "
            tie += f"the {words.arm} arm"
        tie += f", so it shows {assumes} by assumption" if assumes else ""
        axis, assumed = f"kappa = {kappa:g} assumes that {tie}.", f" (assumes {assumes})"
        whose, advice = "sceptical", "Run placebo_check, and compare the time-ratio model."
        priors = here = (
            "The sceptical priors are centred on no effect, yet on some trials they often find "
            f"one that is not there. {advice}"
        )
        if self.spec.priors == "paper":
            whose, leaning = "the paper's", words.paper_leaning(kappa)
            both = f"{words.paper_leaning(0)} at kappa = 0, and {words.paper_leaning(0.5)} above it"
            priors = f"For {words.never}, the paper's priors {both}. {advice}"
            here = f"For {words.never}, the paper's priors {leaning} at this kappa. {advice}"
        changed, replaced = self._replaced()
        convolved = f"above 0, the {other} arm's times are not {self.family.title} within a stratum"
        return Statement(
            notes=[words.strata_note(), axis],
            caption=f"kappa = {kappa:g}{assumed if assumes else ''}; {whose} priors{changed}.",
            axis=axis,
            priors=priors,
            own_priors=here + replaced,
            assumes=assumes,
            infinite_means=self._infinite_means(),
            no_closed_form=f"at kappa = {kappa:g}: {convolved}" if kappa else "",
        )

"""The model of Mattei, Ding, Ballerini and Mealli: ``Y1 = kappa Y0 + W`` within each stratum."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln, logit

from ...errors import TrialDataError
from ...numerics.arrays import Array
from ...numerics.estimands.curves import PaperCohort
from ...numerics.laws import Laws
from ...numerics.posterior import sceptical
from ...trial.arms import ARMS
from ...trial.wording import wording
from ..names import BLOCKS, DURATIONS, lam_name, real_name
from ..parameters import Draws, Parameter, duration_parameters
from ..prior import Prior
from .outcome import TAIL_PRIOR, Outcome, Statement, require_events

# How many prior standard deviations out a posterior median may lie.
PRIOR_TAIL = 3.0

_SHAPE = Prior("Gamma", alpha=0.1, beta=0.1)
_VAGUE = Prior("Normal", mu=0, sigma=100)
_SLOPE = Prior("Normal", mu=0, sigma=1)
_TREATED_SHAPE = Prior("Gamma", alpha=100, beta=100)
_TREATED_LOG_RATE = Prior("Normal", mu=0, sigma=0.5)


def _block(name: str, shape: Prior, log_rate: Prior) -> dict[str, Prior]:
    priors = {"shape": shape, "log_rate": log_rate, "tail": TAIL_PRIOR, "coef": _SLOPE}
    return {f"{name}_{part}": prior for part, prior in priors.items()}


# By role, "control" being the arm that switches. Each comes after those that it may depend on.
_PAPER: dict[str, Prior | str] = {
    "p_never": Prior("Beta", alpha=1, beta=1),
    # The same as Beta(1, 1) on the share at the covariates' means.
    "never_intercept": Prior("Logistic", mu=0, s=1),
    "never_coef": _SLOPE,
    **_block("switch", _SHAPE, _VAGUE),
    **_block("never_control", _SHAPE, _VAGUE),
    **_block("switcher_control", _SHAPE, _VAGUE),
    **dict.fromkeys(("lam", "lam_control", "lam_treated"), _VAGUE),
    **_block("never_treated", _TREATED_SHAPE, _TREATED_LOG_RATE),
    **_block("switcher_treated", _TREATED_SHAPE, _TREATED_LOG_RATE),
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


class Paper(Outcome):
    noun = "the paper's model"
    strata = ("never", "switchers")
    axis = "kappa"
    cohort = PaperCohort
    likelihood = "paper"

    def _real(self, role: str) -> str:
        return real_name(role, self.spec.switch_arm)

    @property
    def _lams(self) -> list[str]:
        """The switching arm's, then the other's."""
        return [self._real(lam_name(arm, self.spec.shared_lambda)) for arm in ARMS]

    def _parameters(self) -> list[Parameter]:
        # A switcher's cumulative hazard goes as s**lam, and s is a time too.
        lams = {f"switcher_{arm}": [lam_name(arm, self.spec.shared_lambda)] for arm in ARMS}
        share, intercept = ("p_never", "share"), ("never_intercept", "intercept")
        return [
            Parameter(*(intercept if "never" in self.design.blocks else share), "never"),
            *(
                each
                for b in DURATIONS
                for each in duration_parameters(self.family, b, *lams.get(b, ()))
            ),
            *(Parameter(name, "lam") for name in sorted(self._lams)),
        ]

    def _priors(self) -> dict[str, Prior | str]:
        by_role = {**_PAPER, **_SCEPTICAL} if self.spec.priors == "sceptical" else _PAPER
        return {self._real(role): prior for role, prior in by_role.items()}

    def _kernel_order(self) -> tuple[list[str], list[str], list[str]]:
        roles = [f"{block}_{part}" for part in ("log_rate", "shape") for block in DURATIONS]
        share = next(iter(self.parameters))
        blocks = list(map(self._real, BLOCKS))
        return [share, *map(self._real, roles), *self._lams], blocks, blocks[1:]

    def laws(self, draws: Draws, matrix: Array) -> Laws:
        intercept = logit(draws["p_never"]) if "p_never" in draws else draws["never_intercept"]
        control, treated = (draws[name][:, np.newaxis] for name in self._lams)
        return Laws(
            never_logit=intercept[:, np.newaxis] + self.shift(draws, "never", matrix),
            lam_control=control,
            lam_treated=treated,
            kappa=self.spec.kappa,
            **{role: self.duration(draws, self._real(role), matrix) for role in DURATIONS},
        )

    def check_trial(self, data: pd.DataFrame) -> None:
        require_events(data)
        if data["switch_time"].isna().all():
            raise TrialDataError(
                f"Column 'switch_time' is empty in all {len(data)} rows: with no switches there "
                "are no strata to learn about. Check that the right column was read, or use "
                "build_itt_model."
            )

    @property
    def hidden(self) -> list[Parameter]:
        blocks, lam = [self._real(block) for block in DURATIONS[3:]], self._real("lam_treated")
        return [each for each in self.priors if each.block in blocks or each.name == lam]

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
        caution = (
            f"The posterior lies far in the tail of the prior for {' and '.join(far)}. The prior "
            "conflicts with the data, and it shapes the effect within each stratum. Compare with "
            f"priors={other_set!r}, and run placebo_check. Widening the prior alone is no remedy."
        )
        return (caution,) if far else ()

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
        whose, priors = "sceptical", "The sceptical priors are centred on no effect."
        if self.spec.priors == "paper":
            whose, lean = "the paper's", f"lean toward {words.leans} for {words.never}"
            priors = f"Results under {whose} priors {lean}; compare the sceptical priors."
        overrides = ", ".join(self.spec.prior_overrides)
        changed = overrides and ", some replaced"
        replaced = overrides and f" Replaced here: the priors of {overrides}."
        convolved = f"above 0, the {other} arm's times are not {self.family.title} within a stratum"
        return Statement(
            notes=[words.strata_note(), axis, priors + replaced],
            caption=f"kappa = {kappa:g}{assumed if assumes else ''}; {whose} priors{changed}.",
            axis=axis,
            priors=priors,
            assumes=assumes,
            infinite_means=f"where lam / shape >= switch_shape, the earliest {words.switchers} "
            "live so long that their average has no limit",
            no_closed_form=f"at kappa = {kappa:g}: {convolved}" if kappa else "",
        )

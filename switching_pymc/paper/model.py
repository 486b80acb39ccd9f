"""The model of Mattei, Ding, Ballerini and Mealli: ``Y1 = kappa Y0 + W`` within each stratum."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from ..errors import InputError, check_choice, check_flag
from ..model.base import Sensitivity
from ..model.options import check_kappa
from ..model.parameters import Draws
from ..model.prior import Prior
from ..model.statement import Statement
from ..trial.arms import ARMS
from . import wording
from .checks import PaperChecks
from .computation import PaperComputation
from .estimands.curves import PaperCohort
from .kernel_model import DurationOptions
from .names import DURATIONS, lam_name, real_name
from .posterior import sceptical
from .priors import duration_priors
from .stratified import SHARE_PRIORS, Stratified

PRIOR_SETS = ("paper", "sceptical")
KAPPA = Sensitivity("kappa", (0, 0.25, 0.5, 0.75, 1), needs_refit=True)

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


@dataclass(frozen=True, kw_only=True)
class PaperOptions(DurationOptions):
    model, noun = "paper", "the paper's model"
    otherwise = "It belongs to the multi-state model."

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
                "For priors that favour neither arm and need no family, use the multi-state model."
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
    sensitivities = (KAPPA,)
    cohort_type = PaperCohort
    likelihood = "paper"
    abilities = ("bounds", "switch_times", "imputation")
    computation_type = PaperComputation
    checks_type = PaperChecks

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
        return {self.real(role): prior for role, prior in by_role.items()}

    def dependent_prior(self, name: str, scaled: Draws, assumed: Any, xp: Any = np) -> Any:
        def value(name: str) -> Any:
            # Only the priors of later parameters, which are not returned, use this stand-in.
            return scaled.get(name, 1.0)

        rule = sceptical.no_effect_rule(xp.log, xp.exp, getattr(xp, "gammaln", gammaln), xp.maximum)
        prior = rule(
            [value(self.real(f"{block}_shape")) for block in DURATIONS],
            [value(self.real(f"{block}_log_rate")) for block in DURATIONS[:3]],
            list(map(value, self.lams)),
            assumed["kappa"],
        )[list(_SCEPTICAL).index(self.real(name))]
        if not (each := self.parameters[name]).coords:
            return prior
        under_control = self.slopes(scaled, real_name(each.block, "treated"), each.coords, xp)
        centre, sd = sceptical.slope_prior(prior, under_control.T)
        return centre.T, sd

    @cached_property
    def statement(self) -> Statement:
        return wording.statement(self)

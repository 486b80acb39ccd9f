"""The time-ratio model: treatment stretches time, by a ratio that may differ between strata."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError
from ...numerics.arrays import Array
from ...numerics.estimands.stretched import StretchedCohort
from ...numerics.likelihood.time_ratio import kernel_axis
from ...numerics.stretch import Stretch, StretchedLaws
from ..base import Model, Sensitivity, Statement
from ..options import check_heterogeneity
from ..parameters import STANDARD_NORMAL, Draws, Parameter
from ..prior import Prior, allowed_factor
from .kernel_model import DurationOptions
from .laws import duration_priors
from .names import DURATIONS
from .stratified import SHARE_PRIORS, Stratified

RATIOS = ("never_time_ratio", "before_switch_time_ratio", "after_switch_time_ratio")
_DEPARTURES = ("before_switch_departure", "after_switch_departure")
NO_WORST_CASE = "That is no worst case: each fit averages over its prior, and fixes no departure."

_WEAK = Prior("LogNormal", mu=0, sigma=1), Prior("Normal", mu=0, sigma=5)


def prior_factor(model: Model, heterogeneity: float) -> float | None:
    """That of a switchers' ratio about a common effect. None if the user has replaced its prior."""
    is_own = all(model.priors[model.parameters[name]] == STANDARD_NORMAL for name in _DEPARTURES)
    return allowed_factor(heterogeneity) if is_own else None


def _meaning(model: Model, value: float) -> str:
    if not value:
        return "the drug has one common effect."
    words, meaning = model.trial.words, "the prior is that wide."
    if factor := prior_factor(model, value):
        meaning = (
            f"the drug's effect on {words.switchers}, before or after their {words.event}, has a "
            f"prior that puts it within a factor of {factor:.2g} of a common effect, with 95% "
            "probability."
        )
    return f"{meaning} {NO_WORST_CASE}"


def _label(model: Model, value: float) -> str:
    if not value:
        return "a common effect"
    factor = prior_factor(model, value)
    return f"95% of the prior within\na factor of {factor:.2g}" if factor else ""


HETEROGENEITY = Sensitivity("heterogeneity", (0, 0.15, 0.3, 0.5), True, _meaning, _label)


@dataclass(frozen=True, kw_only=True)
class TimeRatioOptions(DurationOptions):
    model = "time_ratio"

    family: str = "burr"
    heterogeneity: float = 0.3

    def __post_init__(self) -> None:
        super().__post_init__()
        self.settle(heterogeneity=check_heterogeneity(self.heterogeneity))


class TimeRatio(Stratified):
    options_type = TimeRatioOptions
    noun = "the time-ratio model"
    sensitivities = (HETEROGENEITY,)
    abilities = (*Stratified.abilities, "unswitched")
    cohort_type = StretchedCohort
    likelihood = "time_ratio"
    roles = (*DURATIONS[:3], *DURATIONS[1:3])
    instead: ClassVar = {
        "kappa": "The ratios tie the arms instead: leave kappa out, and vary heterogeneity with "
        "heterogeneity_sweep.",
        "priors": "It has one set, centred on no effect. Change any of them with prior_overrides.",
        "shared_lambda": "Both arms have the same lam. Leave it out.",
    }

    @property
    def usual_horizon(self) -> float:
        return self.trial.horizon

    def _parameters(self) -> list[Parameter]:
        ratio = Parameter(RATIOS[0], "positive")
        return [*super()._parameters(), ratio, *map(Parameter, _DEPARTURES)]

    def _priors(self) -> dict[str, Prior | str]:
        by_role = {
            **SHARE_PRIORS,
            **duration_priors(self.family, DURATIONS[:3], *_WEAK),
            "lam": STANDARD_NORMAL,
            RATIOS[0]: Prior("LogNormal", mu=0, sigma=0.7),
            **dict.fromkeys(_DEPARTURES, STANDARD_NORMAL),
        }
        return {self._real(role): prior for role, prior in by_role.items()}

    def _kernel_order(self) -> tuple[list[str], list[str], list[str]]:
        names, blocks, tails = super()._kernel_order()
        return names, blocks, [*tails, RATIOS[0], *_DEPARTURES]

    def kernel_tie(self, tie: Any) -> Any:
        return kernel_axis(tie, mirrored=self._sign < 0)

    @property
    def ratio_rows(self) -> dict[str, tuple[str, str]]:
        event = self.trial.words.event
        periods = [("switchers", f", {when} the {event}") for when in ("before", "after")]
        return dict(zip(RATIOS, (("never", ""), *periods), strict=True))

    def ratios(self, values: Mapping[str, Any], assumed: Any, xp: Any = np) -> dict[str, Any]:
        before, after = (xp.exp(assumed["heterogeneity"] * values[name]) for name in _DEPARTURES)
        never = values[RATIOS[0]]
        return dict(zip(RATIOS, (never, never * before, after), strict=True))

    def single_draw(self, params: Mapping[str, Any]) -> Draws:
        """Users give the three ratios, which settle the departures."""
        if missing := [name for name in RATIOS if name not in params]:
            raise InputError(f"params lacks {', '.join(missing)}. Give all three time ratios.")
        ratios = [Parameter(name, "positive") for name in RATIOS]
        never, before, after = (each.checked(params[each.name]) for each in ratios)
        departures = np.log([before / never, after]) / self.options.heterogeneity
        others = {name: value for name, value in params.items() if name not in RATIOS[1:]}
        return super().single_draw(others | dict(zip(_DEPARTURES, departures, strict=True)))

    def laws(self, draws: Draws, matrix: Array) -> StretchedLaws:
        # A ratio is treated over control, and a stretch starts from the switching arm.
        ratios = self.ratios(draws, self.assumed).values()
        stretch = Stretch(*(ratio[:, np.newaxis] ** self._sign for ratio in ratios))
        return StretchedLaws.of(super().laws(draws, matrix), stretch)

    @property
    def hidden(self) -> list[Parameter]:
        return [self.parameters[name] for name in (RATIOS[0], *_DEPARTURES)]

    def alternatives(self) -> dict[str, dict[str, Any]]:
        changed = {
            "ratio sd 0.35": {RATIOS[0]: Prior("LogNormal", mu=0, sigma=0.35)},
            "ratio sd 1.4": {RATIOS[0]: Prior("LogNormal", mu=0, sigma=1.4)},
            "lam sd 0.3": {"lam": Prior("Normal", mu=0, sigma=0.3)},
            "lam sd 3": {"lam": Prior("Normal", mu=0, sigma=3)},
        }
        return {"as given": {}} | {name: {"prior_overrides": v} for name, v in changed.items()}

    @property
    def statement(self) -> Statement:
        words, spread = self.trial.words, self.options.heterogeneity
        model = (
            "The time-ratio model assumes that treatment stretches each patient's time by a "
            "factor, so that patients in a stratum rank alike in both arms. A ratio above 1 is a "
            "longer time with treatment."
        )
        meaning = f"treatment has one effect, the same for {words.never} and {words.switchers}"
        if spread and not prior_factor(self, spread):
            meaning = f"the {words.switchers}' log ratios depart by that multiple of your priors"
        elif spread:
            meaning = (
                f"each of the {words.switchers}' two ratios lies within a factor of "
                f"{allowed_factor(spread):.3g} of a common effect (with 95% prior probability)"
            )
        tie = f"heterogeneity = {spread:g} assumes that {meaning}."
        prior = self.priors[self.parameters[RATIOS[0]]]
        priors = f"The prior of the {words.never}' ratio is {prior!r}."
        if isinstance(prior, Prior) and prior.name == "LogNormal" and "sigma" in prior.arguments:
            centre = math.exp(prior.arguments.get("mu", 0))
            factor = allowed_factor(prior.arguments["sigma"])
            ends = f"between {centre / factor:.2g} and {centre * factor:.2g}"
            priors = f"The prior puts the {words.never}' ratio {ends} (with 95% probability)."
        return self._stated(
            [model, tie],
            f"Time-ratio model, heterogeneity = {spread:g}; its own priors",
            priors,
            tie=tie,
            priors=priors,
            shared_effect="its time ratios are the same for all patients",
        )

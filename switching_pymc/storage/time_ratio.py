"""What is left of the withdrawn time-ratio model: enough to read its fits, and known ratios."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from ..errors import InputError
from ..model.base import Sensitivity
from ..model.checks import Checks
from ..model.computation import Computation
from ..model.parameters import STANDARD_NORMAL, Draws, Parameter
from ..model.prior import Prior, allowed_factor
from ..model.statement import Statement
from ..numerics.arrays import Array
from ..paper.estimands.stretched import StretchedCohort
from ..paper.kernel_model import DurationOptions
from ..paper.model import Paper
from ..paper.names import DURATIONS
from ..paper.priors import duration_priors
from ..paper.stratified import SHARE_PRIORS, Stratified
from ..paper.stretch import Stretch, StretchedDistribution
from ..paper.wording import stated

RATIOS = ("never_time_ratio", "before_switch_time_ratio", "after_switch_time_ratio")
_DEPARTURES = ("before_switch_departure", "after_switch_departure")
_WEAK = Prior("LogNormal", mu=0, sigma=1), Prior("Normal", mu=0, sigma=5)


def _withdrawn(*_: Any) -> NoReturn:
    raise InputError(
        "The time-ratio model was withdrawn. Its saved fits still give their parameters, "
        "diagnostics and effects. For anything else, fit build_multistate_model."
    )


@dataclass(frozen=True, kw_only=True)
class TimeRatioOptions(DurationOptions):
    model, noun = "time_ratio", "the time-ratio model"
    otherwise = "The three time ratios tie the arms instead. Leave it out."

    family: str = "burr"
    heterogeneity: float = 0.3


class _Refusals(Checks):
    hidden = property(_withdrawn)

    def compared(self, *_: Any, **__: Any) -> NoReturn:
        _withdrawn()


class TimeRatio(Stratified):
    """One ratio stretches a never-switcher's time, and two more a switcher's, before and after."""

    options_type = TimeRatioOptions
    checks_type, computation_type = _Refusals, Computation
    sensitivities = (Sensitivity("heterogeneity", (), needs_refit=True),)
    abilities = ("bounds", "switch_times", "unswitched")
    cohort_type = StretchedCohort
    roles = (*DURATIONS[:3], *DURATIONS[1:3])
    kernel = property(_withdrawn)

    def require(self, what: str, ability: str | None = None) -> None:
        if ability and ability not in self.abilities:
            _withdrawn()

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
        return {self.real(role): prior for role, prior in by_role.items()}

    def ratios(self, values: Mapping[Any, Any]) -> dict[str, Any]:
        before, after = (np.exp(self.options.heterogeneity * values[name]) for name in _DEPARTURES)
        never = values[RATIOS[0]]
        return dict(zip(RATIOS, (never, never * before, after), strict=True))

    def at(self, params: Mapping[str, Any]) -> Draws:
        """Users give the three ratios, which settle the departures."""
        if missing := [name for name in RATIOS if name not in params]:
            raise InputError(f"params lacks {', '.join(missing)}. Give all three time ratios.")
        never, before, after = (Parameter(n, "positive").checked(params[n]) for n in RATIOS)
        departures = np.log([before / never, after]) / self.options.heterogeneity
        others = {name: value for name, value in params.items() if name not in RATIOS[1:]}
        return super().at(others | dict(zip(_DEPARTURES, departures, strict=True)))

    def joint(self, draws: Draws, matrix: Array) -> StretchedDistribution:
        # A ratio is treated over control, and a stretch starts from the switching arm.
        ratios = self.ratios(draws).values()
        stretch = Stretch(*(ratio[:, np.newaxis] ** self._sign for ratio in ratios))
        return StretchedDistribution.of(super().joint(draws, matrix), stretch)

    @cached_property
    def statement(self) -> Statement:
        spread = self.options.heterogeneity
        note = (
            "The time-ratio model takes treatment to stretch each patient's time by a factor. It "
            "was withdrawn, since it can reverse a late benefit: fit build_multistate_model."
        )
        tie = (
            f"heterogeneity = {spread:g} puts each of the {self.trial.words.switchers}' ratios "
            f"within a factor of {allowed_factor(spread):.3g} of a common effect, under the "
            "default priors."
        )
        caption = f"Time-ratio model (withdrawn), heterogeneity = {spread:g}; its own priors"
        shared = "its time ratios are the same for all patients"
        return stated(self, [note, tie], caption, "", tie=tie, shared_effect=shared)


def model_at(params: Mapping[str, Any], **given: Any) -> tuple[type[Stratified], Any]:
    """The model that the names of a user's parameters imply, with its options."""
    if any(str(name).endswith("_time_ratio") for name in params):
        return TimeRatio, TimeRatioOptions.of(**given)
    is_shared = not ("lam_control" in params or "lam_treated" in params)
    return Paper, Paper.options_type.of(**given, shared_lambda=is_shared)

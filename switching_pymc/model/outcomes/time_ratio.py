"""The time-ratio model: treatment stretches time, by a ratio that may differ between strata."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError
from ...numerics.arrays import Array
from ...numerics.estimands.stretched import StretchedCohort
from ...numerics.likelihood.time_ratio import kernel_axis
from ...numerics.stretch import Stretch, StretchedLaws
from ...trial.wording import wording
from ..names import DURATIONS
from ..parameters import Draws, Parameter
from ..prior import NORMAL_95, Prior
from ..spec import Spec
from .outcome import Statement
from .strata import SHARE_PRIORS, Stratified, block_priors

RATIOS = ("never_time_ratio", "before_switch_time_ratio", "after_switch_time_ratio")
_DEPARTURES = ("before_switch_departure", "after_switch_departure")
NO_WORST_CASE = "That is no worst case: each fit averages over its prior, and fixes no departure."

_STANDARD = Prior("Normal", mu=0, sigma=1)
_WEAK = Prior("LogNormal", mu=0, sigma=1), Prior("Normal", mu=0, sigma=5)
_PRIORS = {
    **SHARE_PRIORS,
    **{name: prior for role in DURATIONS[:3] for name, prior in block_priors(role, *_WEAK).items()},
    "lam": _STANDARD,
    RATIOS[0]: Prior("LogNormal", mu=0, sigma=0.7),
    **dict.fromkeys(_DEPARTURES, _STANDARD),
}


def allowed_factor(sd: float) -> float:
    """How far from its median a log-normal prior reaches, with 95% probability."""
    return math.exp(NORMAL_95 * sd)


def prior_factor(spec: Spec, heterogeneity: float) -> float | None:
    """That of a switchers' ratio about a common effect. None if the user has replaced its prior."""
    is_own = all(spec.prior_overrides.get(name, _STANDARD) == _STANDARD for name in _DEPARTURES)
    return allowed_factor(heterogeneity) if is_own else None


class TimeRatio(Stratified):
    noun = "the time-ratio model"
    axis = "heterogeneity"
    cohort = StretchedCohort
    likelihood = "time_ratio"
    roles = (*DURATIONS[:3], *DURATIONS[1:3])
    defaults: ClassVar = {"family": "burr", "heterogeneity": 0.3}
    refuses: ClassVar = {
        "kappa": "The ratios tie the arms instead: leave kappa out, and vary heterogeneity with "
        "heterogeneity_sweep.",
        "priors": "It has one set, centred on no effect. Change any of them with prior_overrides.",
        "shared_lambda": "Both arms have the same lam. Leave it out.",
    }

    @property
    def reports_means(self) -> bool:
        return False

    def _parameters(self) -> list[Parameter]:
        departures = (Parameter(name, "departure") for name in _DEPARTURES)
        return [*super()._parameters(), Parameter(RATIOS[0], "ratio"), *departures]

    def _priors(self) -> dict[str, Prior | str]:
        return {self._real(role): prior for role, prior in _PRIORS.items()}

    def _kernel_order(self) -> tuple[list[str], list[str], list[str]]:
        names, blocks, tails = super()._kernel_order()
        return names, blocks, [*tails, RATIOS[0], *_DEPARTURES]

    def kernel_axis(self, axis: Any) -> Any:
        return kernel_axis(axis, mirrored=self.spec.switch_arm == "treated")

    def ratios(self, values: Mapping[str, Any], axis: Any, xp: Any = np) -> dict[str, Any]:
        before, after = (xp.exp(axis * values[name]) for name in _DEPARTURES)
        return dict(
            zip(RATIOS, (values[RATIOS[0]], values[RATIOS[0]] * before, after), strict=True)
        )

    def single_draw(self, params: Mapping[str, Any]) -> Draws:
        """Users give the three ratios, which settle the departures."""
        if missing := [name for name in RATIOS if name not in params]:
            raise InputError(f"params lacks {', '.join(missing)}. Give all three time ratios.")
        never, before, after = (Parameter(name, "ratio").checked(params[name]) for name in RATIOS)
        departures = np.log([before / never, after]) / self.axis_value
        others = {name: value for name, value in params.items() if name not in RATIOS[1:]}
        return super().single_draw(others | dict(zip(_DEPARTURES, departures, strict=True)))

    def laws(self, draws: Draws, matrix: Array) -> StretchedLaws:
        # A ratio is treated over control, and a stretch starts from the switching arm.
        power = 1 if self.spec.switch_arm == "control" else -1
        ratios = (
            ratio[:, np.newaxis] ** power for ratio in self.ratios(draws, self.axis_value).values()
        )
        return StretchedLaws.of(super().laws(draws, matrix), Stretch(*ratios))

    @property
    def hidden(self) -> list[Parameter]:
        return [self.parameters[name] for name in (RATIOS[0], *_DEPARTURES)]

    @property
    def shared_effect(self) -> str:
        return "its time ratios are the same for all patients"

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
        words, spread = wording(self.spec.switch_arm), self.axis_value
        model = (
            "The time-ratio model assumes that treatment stretches each patient's time by a "
            "factor, so that patients in a stratum rank alike in both arms. A ratio above 1 is a "
            "longer time with treatment."
        )
        meaning = f"treatment has one effect, the same for {words.never} and {words.switchers}"
        if spread and not prior_factor(self.spec, spread):
            meaning = f"the {words.switchers}' log ratios depart by that multiple of your priors"
        elif spread:
            meaning = (
                f"each of the {words.switchers}' two ratios lies within a factor of "
                f"{allowed_factor(spread):.3g} of a common effect (with 95% prior probability)"
            )
        axis = f"heterogeneity = {spread:g} assumes that {meaning}."
        prior = self.priors[self.parameters[RATIOS[0]]]
        priors = f"The prior of the {words.never}' ratio is {prior!r}."
        if isinstance(prior, Prior) and prior.name == "LogNormal" and "sigma" in prior.arguments:
            centre, factor = (
                math.exp(prior.arguments.get("mu", 0)),
                allowed_factor(prior.arguments["sigma"]),
            )
            ends = f"between {centre / factor:.2g} and {centre * factor:.2g}"
            priors = f"The prior puts the {words.never}' ratio {ends} (with 95% probability)."
        changed, replaced = self._replaced()
        return Statement(
            notes=[words.strata_note(), model, axis],
            caption=f"Time-ratio model, heterogeneity = {spread:g}; its own priors{changed}.",
            axis=axis,
            priors=priors,
            own_priors=priors + replaced,
            infinite_means=self._infinite_means(),
        )

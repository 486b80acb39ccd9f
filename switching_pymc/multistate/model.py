"""The multi-state model: piecewise constant hazards in each arm, and a tie that needs no refit."""

from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError, TrialDataError, option
from ..model.base import Model, Sensitivity, require_events, require_switches
from ..model.parameters import STANDARD_NORMAL, Draws, Parameter, count_draws, slope_parameters
from ..model.prior import Prior
from ..model.statement import Statement
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.lost import lost_flags
from . import patients, wording
from .checks import MultistateChecks
from .cohort import Pairs, TiedCohort
from .computation import MultistateComputation
from .hazards import BLOCKS, Hazard, hazards_of
from .histories import Arm
from .options import MultistateOptions
from .pieces import resolution_of

_DEPARTURES = Parameter(
    "departures",
    dim="departure",
    coords=tuple(f"{arm}_{when}" for arm in ARMS for when in ("before", "after")),
)
_FEWEST_MEMBERS = 2048
# A placebo's cohort is this much smaller, which widens its one interval by under 1%.
_PLACEBO_SAVING = 4


class Multistate(Model):
    options_type = MultistateOptions
    sensitivities = wording.ASSUMPTIONS
    abilities = ("unswitched", "bounds", "switch_times", "imputation", "hazards", "assumptions")
    ends_with_follow_up = True
    computation_type = MultistateComputation
    checks_type = MultistateChecks

    replicate = patients.replicate

    @classmethod
    def blocks(cls, switch_arm: str) -> tuple[str, ...]:
        return BLOCKS

    @classmethod
    def can(cls, options: Any, ability: str) -> bool:
        return super().can(options, ability) and (ability != "unswitched" or options.undoes)

    def require(self, what: str, ability: str | None = None) -> None:
        if ability == "unswitched" and not self.options.undoes:
            raise InputError(
                "switching=False asks what would have happened had nobody switched. With "
                "switch_to='other_therapy', randomisation does not say what that therapy did. Ask "
                "for the patients who would not switch, or weight with sp.adjust.ipcw."
            )
        super().require(what, ability)

    def check_trial(self) -> None:
        require_events(self.trial.data)
        require_switches(self.trial.data)
        names, words = [hazard.name for hazard in self.hazards], self.trial.words
        if "control_switch" not in names and self.options.switch_arm == "both":
            raise TrialDataError(
                f"Only treated patients switched, so pass {option('switch_arm', 'treated')}."
            )
        for arm in ARMS:
            if f"{arm}_switch" in names and f"{arm}_event_after" not in names:
                raise TrialDataError(
                    f"Nobody in the {arm} arm was followed after their {words.event}, so the data "
                    "do not say what came next. Column 'time' must run on to the event or the end "
                    "of follow-up."
                )

    @cached_property
    def lost(self) -> Array:
        data, column = self.trial.data, self.options.lost
        return np.zeros(len(data), bool) if column is None else lost_flags(data, column)

    @property
    def flags(self) -> dict[str, Array]:
        return {} if self.options.lost is None else {"lost": self.lost}

    @cached_property
    def resolution(self) -> float:
        return resolution_of(self.trial.data[["time", "switch_time"]].to_numpy().ravel())

    @cached_property
    def hazards(self) -> list[Hazard]:
        return hazards_of(self.trial.data, self.lost, self.design, self.resolution)

    @cached_property
    def _stated_priors(self) -> dict[Parameter, Prior | str]:
        """In the order that the compiled density takes."""
        slopes = {each.block: each for each in slope_parameters(self.design)}
        priors: dict[Parameter, Prior | str] = {}
        for hazard in self.hazards:
            priors |= hazard.priors()
            priors |= {slopes[hazard.name]: STANDARD_NORMAL} if hazard.columns else {}
        return priors | {_DEPARTURES: STANDARD_NORMAL}

    def _parameters(self) -> list[Parameter]:
        return list(self._stated_priors)

    def _slopes(self) -> list[Parameter]:
        return []

    def _priors(self) -> dict[str, Prior | str]:
        stated = sorted(self._stated_priors.items(), key=lambda pair: isinstance(pair[1], str))
        return {each.name: prior for each, prior in stated}

    def dependent_prior(
        self, name: str, scaled: Draws, assumed: Any, xp: Any = np
    ) -> tuple[Any, Any]:
        (hazard,) = (each for each in self.hazards if name == f"{each.name}_level")
        return hazard.level_prior(scaled, self.options.time_scale)

    @property
    def implied(self) -> list[Parameter]:
        return [hazard.log_rate for hazard in self.hazards]

    def own_units(self, scaled: Any, *scales: Any) -> dict[str, Any]:
        own = super().own_units(scaled, *scales)
        return own | {each.log_rate.name: each.log_rates(scaled | own) for each in self.hazards}

    def by_name(self, points: Array) -> Draws:
        """The values on the priors' scale, from rows that hold them end to end."""
        own = self.parameters.values()
        parts = np.split(points, np.cumsum([each.size for each in own])[:-1], axis=1)
        return {p.name: x if p.coords else x[:, 0] for p, x in zip(own, parts, strict=True)}

    def add_likelihood(self, variables: dict[str, Any], stored: dict[str, Any]) -> None:
        from .likelihood import add_hazards  # it imports PyMC

        add_hazards(self, variables, stored)

    def log_likelihood(self, draws: Draws) -> Array:
        values = np.zeros((count_draws(draws), len(self.trial.data)))
        for each in self.hazards:
            values[:, each.patients] += each.log_likelihood(draws, self.design.matrix, 1.0, np)
        return values

    @property
    def strata(self) -> dict[str, str]:
        return wording.JOINT_WORDS if self.options.switch_arm == "both" else self._one_arms_strata

    @property
    def named_strata(self) -> dict[str, str]:
        return super().named_strata | self._one_arms_strata

    @property
    def _one_arms_strata(self) -> dict[str, str]:
        return {name: f"{who} during follow-up" for name, who in self.trial.words.strata.items()}

    @property
    def tells_strata_apart(self) -> bool:
        return bool(self.design.columns)

    def tells_apart(self, column: str) -> bool:
        events = (each.name for each in self.hazards if each.kind.startswith("event"))
        return all(column in self.design.sources_of(name) for name in events)

    @property
    def leading_arm(self) -> int:
        """The arm whose switch makes a switcher."""
        return ARMS.index(self.trial.words.arm)

    @cached_property
    def reach(self) -> float:
        return float(self.trial.data.groupby("arm")["time"].quantile(0.95).min())

    @property
    def cohort_size(self) -> int:
        """It grows with the trial, so that its error stays small beside the posterior's."""
        size = max(_FEWEST_MEMBERS, 2 ** (3 * len(self.trial.data) // 2).bit_length())
        return size // _PLACEBO_SAVING if self.trial.is_placebo else size

    def arm(self, code: int, draws: Draws, matrix: Array, dropout: float | None = None) -> Arm:
        own = {hazard.kind: hazard for hazard in self.hazards if hazard.arm == ARMS[code]}
        return Arm(own, draws, matrix, dropout or self.options.dropout_hazard_ratio[code])

    def cohort(self, draws: Draws, rows: Array, fraction: Array) -> TiedCohort:
        return TiedCohort(Pairs(self, draws, rows, fraction, self.options))

    @property
    def assumptions(self) -> list[Sensitivity]:
        moot = [] if self.options.lost else [f"{arm}_dropout" for arm in ARMS]
        moot += [] if self.options.undoes else ["switchers_effect"]
        return [each for each in self.sensitivities if each.name not in moot]

    @cached_property
    def statement(self) -> Statement:
        return wording.statement(self)

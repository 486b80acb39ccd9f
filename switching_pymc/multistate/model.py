"""The multi-state model: piecewise constant hazards in each arm, and a tie that needs no refit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, TrialDataError, option
from ..model.base import Model, Sensitivity, require_events
from ..model.parameters import STANDARD_NORMAL, Draws, Parameter, count_draws, slope_parameters
from ..model.prior import Prior
from ..model.statement import Statement
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.lost import lost_flags
from ..trial.progression import COLUMN, has_progression, progression_times
from ..trial.switching import arms_meant
from . import patients, wording
from .checks import MultistateChecks
from .cohort import Pairs, TiedCohort
from .computation import MultistateComputation
from .hazards import Hazard, hazards_of
from .histories import Arm
from .options import MultistateOptions
from .pieces import resolution_of
from .states import (
    EVENT,
    LOST,
    MILESTONES,
    PROGRESSION,
    SWITCH,
    State,
    Stays,
    Transition,
    stays_of,
    transitions_of,
)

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
    sensitivities = (*wording.TIES, *wording.DROPOUTS)
    abilities = (
        "unswitched",
        "bounds",
        "switch_times",
        "imputation",
        "hazards",
        "assumptions",
        "progression",
    )
    ends_with_follow_up = True
    computation_type = MultistateComputation
    checks_type = MultistateChecks

    replicate = patients.replicate

    @classmethod
    def blocks(cls, switch_arm: str) -> tuple[str, ...]:
        return _names(MILESTONES)

    @classmethod
    def settled(cls, options: Any, table: pd.DataFrame) -> MultistateOptions:
        arm = arms_meant(table, options.switch_arm, options.other_arm_switches, options.switch_to)
        progression = options.progression and has_progression(table)
        covariates = _by_hazard(options.covariates, progression)
        return replace(options, switch_arm=arm, progression=progression, covariates=covariates)

    @classmethod
    def can(cls, options: Any, ability: str) -> bool:
        has = {"unswitched": options.undoes, "progression": options.progression}
        return has.get(ability, super().can(options, ability))

    def require(self, what: str, ability: str | None = None) -> None:
        if ability == "unswitched" and not self.options.undoes:
            raise InputError(
                "switching=False asks what would have happened had nobody switched. With "
                "switch_to='other_therapy', randomisation does not say what that therapy did. Ask "
                "for the patients who would not switch, or weight with sp.adjust.ipcw."
            )
        if ability == "progression" and not self.options.progression:
            raise InputError(
                f"{what} needs progression as a state, and this fit has none. Fit a table with "
                "times of progression, as read_trial's progression_time= or progression_where= "
                "give, and leave out progression=False."
            )
        if ability in ("bounds", "switch_times", "imputation") and not self.strata:
            raise InputError(
                f"{what} needs principal strata. Nobody switched in this trial, so its only "
                "stratum is 'all'."
            )

    def check_trial(self) -> None:
        require_events(self.trial.data)
        if self.options.switch_arm == "both" and self.switching_arms == ["treated"]:
            raise TrialDataError(
                f"Only treated patients switched, so pass {option('switch_arm', 'treated')}."
            )
        fitted = {(each.arm, each.transition) for each in self.hazards}
        for each in self.hazards:
            source, way = each.transition
            if way in MILESTONES and (each.arm, Transition(source | {way}, EVENT)) not in fitted:
                state = wording.state_words(source | {way}, self.trial.words.event)
                remedy = f", or pass {option('progression', False)}" * self.options.progression
                raise TrialDataError(
                    f"Nobody in the {each.arm} arm was followed after {state}, so the data do not "
                    "say what came next. Let column 'time' run on to the event or the end of "
                    f"follow-up{remedy}."
                )

    @cached_property
    def lost(self) -> Array:
        data, column = self.trial.data, self.options.lost
        return np.zeros(len(data), bool) if column is None else lost_flags(data, column)

    @property
    def flags(self) -> dict[str, Array]:
        return {} if self.options.lost is None else {"lost": self.lost}

    @cached_property
    def reached(self) -> dict[str, Array]:
        """When each patient was seen to reach each of the model's milestones, or NaN."""
        data = self.trial.data
        progression = {PROGRESSION: progression_times(data)} if self.options.progression else {}
        return progression | {SWITCH: data["switch_time"].to_numpy()}

    @property
    def further_times(self) -> dict[str, Array]:
        return {COLUMN: self.reached[PROGRESSION]} if self.options.progression else {}

    @cached_property
    def resolution(self) -> float:
        return resolution_of(np.concatenate([self.trial.data["time"], *self.reached.values()]))

    @cached_property
    def stays(self) -> dict[State, Stays]:
        data = self.trial.data
        ending = np.select([data["event"] == 1, self.lost], [EVENT, LOST], "")
        return stays_of(self.reached, data["time"].to_numpy(), ending, self.resolution / 4)

    @cached_property
    def hazards(self) -> list[Hazard]:
        arm, transitions = self.trial.data["arm"].to_numpy(), transitions_of([*self.reached])
        shared = self.design, self.resolution, self.trial.fitted_with.get("knots")
        found: list[Hazard] = []
        for code in (0, 1):
            stays = {s: each.of(arm[each.patients] == code) for s, each in self.stays.items()}
            found += hazards_of(code, transitions, stays, *shared)
        return found

    @property
    def to_keep(self) -> dict[str, Any]:
        return {"knots": {each.name: each.knots.tolist() for each in self.hazards}}

    @cached_property
    def switching_arms(self) -> list[str]:
        return [*dict.fromkeys(each.arm for each in self.hazards if each.transition.exit == SWITCH)]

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
        """Without the density of being lost, which is no outcome."""
        values = np.zeros((count_draws(draws), len(self.trial.data)))
        for each, terms in self._terms(draws):
            values[:, each.patients] += terms
        return values

    def pointwise(self, draws: Draws) -> Array:
        """A patient gets a further column after each milestone that the paper's model lacks."""
        count, parts = len(self.trial.data), dict[State, Any]()
        for each, terms in self._terms(draws):
            further = each.transition.source - {SWITCH if each.arm == self.trial.words.arm else ""}
            if further not in parts:
                parts[further] = np.zeros((len(terms), count)), np.zeros(count, bool)
            values, is_used = parts[further]
            values[:, each.patients] += terms
            is_used[each.patients] = True
        return np.hstack([values[:, is_used] for values, is_used in parts.values()])

    def _terms(self, draws: Draws) -> Iterator[tuple[Hazard, Array]]:
        for each in (each for each in self.hazards if each.transition.exit != LOST):
            yield each, each.log_likelihood(draws, self.design.matrix, 1.0, np)

    @property
    def strata(self) -> dict[str, str]:
        is_joint = self.options.switch_arm == "both" and self.switching_arms
        return wording.JOINT_WORDS if is_joint else self._one_arms_strata

    @property
    def named_strata(self) -> dict[str, str]:
        return super().named_strata | self._one_arms_strata

    @property
    def _one_arms_strata(self) -> dict[str, str]:
        strata = self.trial.words.strata if self.switching_arms else {}
        return {name: f"{who} during follow-up" for name, who in strata.items()}

    @property
    def tells_strata_apart(self) -> bool:
        return bool(self.design.columns and self.strata)

    def tells_apart(self, column: str) -> bool:
        events = (each.name for each in self.hazards if each.transition.exit == EVENT)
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
        own = {hazard.transition: hazard for hazard in self.hazards if hazard.arm == ARMS[code]}
        dropout = dropout or self.options.dropout_hazard_ratio[code]
        return Arm(own, draws, matrix, dropout, self._follow_ups[code])

    @cached_property
    def _follow_ups(self) -> Array:
        return self.trial.data.groupby("arm")["time"].max().to_numpy()

    @cached_property
    def dimensions(self) -> dict[str, int]:
        """Of each hazard's thresholds in a cohort. The busiest get the first and most even."""

        def rank(each: Hazard) -> tuple[Any, ...]:
            exits = each.durations.exited.sum()
            return each.transition.exit == LOST, -exits, each.arm != self.trial.words.arm

        return {each.name: at for at, each in enumerate(sorted(self.hazards, key=rank), start=1)}

    def cohort(self, draws: Draws, rows: Array, fraction: Array) -> TiedCohort:
        return TiedCohort(Pairs(self, draws, rows, fraction, self.options))

    @property
    def assumptions(self) -> list[Sensitivity]:
        moot = [] if self.options.lost else [f"{arm}_dropout" for arm in ARMS]
        moot += [] if self.options.undoes else ["switchers_effect"]
        moot += [] if self.switching_arms else [each.name for each in wording.TIES]
        return [each for each in self.sensitivities if each.name not in moot]

    @cached_property
    def statement(self) -> Statement:
        return wording.statement(self)


def _names(milestones: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{arm}_{each.name}" for arm in ARMS for each in transitions_of(milestones))


def _by_hazard(covariates: Any, progression: bool) -> Any:
    """A hazard after progression takes the covariates of that before it, unless it has its own."""
    if not isinstance(covariates, Mapping):
        names = _names(MILESTONES if progression else [SWITCH])
        return None if covariates is None else dict.fromkeys(names, covariates)
    inherited = {
        f"{arm}_{Transition(each.source | {PROGRESSION}, each.exit).name}": covariates[name]
        for arm in ARMS
        for each in transitions_of([SWITCH])
        if progression and (name := f"{arm}_{each.name}") in covariates
    }
    return {**inherited, **covariates}

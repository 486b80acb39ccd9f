"""The multi-state model: piecewise constant hazards in each arm, and a tie that needs no refit."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError, TrialDataError
from ...numerics.arrays import Array
from ...numerics.multistate.members import FURTHEST_RATIO
from ...trial.arms import ARMS
from ...trial.lost import lost_flags
from ..base import Model, Sensitivity, Statement, Work, require_events, require_switches
from ..parameters import STANDARD_NORMAL, Draws, Parameter, count_draws, slope_parameters
from ..prior import Prior
from . import patients, wording
from .cohort import JOINT, Pairs, TiedCohort
from .direct import DirectPosterior, direct_posterior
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
# So many members, over all its draws, keep the arrays in cache and seldom need Python's lock.
_MEMBERS_AT_ONCE = 2**17
_MOST_WITHOUT_ROOT = 0.05
_GRADIENTS_A_DRAW = 30


class Multistate(Model):
    options_type = MultistateOptions
    noun = "the multi-state model"
    sensitivities = wording.ASSUMPTIONS
    abilities = ("unswitched", "bounds", "switch_times", "imputation", "hazards", "assumptions")
    doubts_its_priors = False
    may_have_modes = False
    swaps_patients = False
    ends_with_follow_up = True
    instead: ClassVar = {
        "kappa": "rank_correlation ties a patient's two outcomes instead: see assume.",
        "family": "Its hazards are constant in pieces, and follow no family. Leave it out.",
        "priors": "It has one set, alike in both arms. Change any of them with prior_overrides.",
        "shared_lambda": "Each arm has its own. Leave it out.",
    }

    replicate = patients.replicate
    compared = patients.compared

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
            raise TrialDataError("Only treated patients switched, so pass switch_arm='treated'.")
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

    def sampled_as(self, parameter: Parameter) -> dict[str, Any]:
        from .likelihood import ShortTails  # it imports PyMC

        return {"default_transform": ShortTails()} if parameter.name.endswith("_steps") else {}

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

    def direct(self, straighten: bool = False) -> DirectPosterior | None:
        return direct_posterior(self)

    def work(self) -> Work:
        ordinary = super().work().ordinary
        return Work(ordinary, ordinary / _GRADIENTS_A_DRAW)

    def alternatives(self) -> dict[str, dict[str, Any]]:
        def for_all(part: str, prior: Prior) -> dict[str, Any]:
            names = (each.sampled for each in self.priors if each.name.endswith(part))
            return {"prior_overrides": dict.fromkeys(names, prior)}

        steps = {sd: Prior("StudentT", nu=3, mu=0, sigma=sd) for sd in (0.2, 1)}
        found = {f"steps scale {sd}": for_all("_steps", prior) for sd, prior in steps.items()}
        for part, words in (("_lam", "lam"), ("_coef", "slopes"))[: 1 + bool(self.design.columns)]:
            for sd in (0.3, 3):
                found[f"{words} sd {sd}"] = for_all(part, Prior("Normal", mu=0, sigma=sd))
        return {"as given": {}} | found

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

    @property
    def draws_at_once(self) -> int:
        return max(1, _MEMBERS_AT_ONCE // self.cohort_size)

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

    @property
    def is_as_randomised(self) -> bool:
        return self.options.dropout_hazard_ratio == (1, 1)

    def tie_doubts(self, cohorts: Any) -> list[str]:
        share = np.concatenate([each.pairs.tie.has_no_root for each in cohorts]).mean()
        doubt = (
            f"In about {share:.0%} of the draws, no time ratio within a factor of "
            f"{FURTHEST_RATIO:g} puts the two arms on one scale, and the closest was used. Effects "
            "within strata, and had nobody switched, are then poorly determined. This happens when "
            "the arms switch alike, or one has few events."
        )
        return [doubt] if share > _MOST_WITHOUT_ROOT else []

    def switch_times(self, draws: Draws, rng: np.random.Generator) -> Array:
        return patients.switch_times(self, draws, rng)[self.leading_arm]

    def stratum_chances(self, draws: Draws, rng: np.random.Generator) -> dict[str, Array]:
        switches = np.isfinite(patients.switch_times(self, draws, rng))
        found = {"never": ~switches[self.leading_arm]}
        for name in self.strata.keys() & JOINT.keys():
            found[name] = (switches[0] == JOINT[name][0]) & (switches[1] == JOINT[name][1])
        return {name: found[name] for name in self.named_strata if name in found}

    @property
    def curve_labels(self) -> dict[str, str]:
        event = self.trial.words.event
        return {each.name: wording.hazard_label(each, event) for each in self.hazards}

    def placebo_rows(self, rng: np.random.Generator) -> tuple[Array, Array]:
        if self.options.switch_arm == "both":
            return patients.placebo_of_both_arms(self.trial.data, rng)
        return super().placebo_rows(rng)

    @cached_property
    def statement(self) -> Statement:
        return wording.statement(self)

"""What a model must state, and what then follows for any of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, TrialDataError, unknown_name
from ..numerics.arrays import Array
from ..numerics.estimands.cohort import SWITCHERS, Strata
from ..trial.arms import ARMS
from ..trial.switching import SwitchingTrial, describe_switches
from .cohort import Cohort
from .covariates import Design
from .options import Options
from .parameters import Draws, Parameter, slope_parameters
from .prior import Prior
from .replicates import Replicate, kaplan_meier_curves


@dataclass(frozen=True)
class Statement:
    """What a reader is told of a model: `notes` under a table, and a `caption` for a figure."""

    notes: Sequence[str]
    caption: str
    # How the arms are tied, and which way the priors lean: along a sweep of the tie, and here.
    tie: str = ""
    priors: str = ""
    own_priors: str = ""
    # If the tie fixes the effect's sign before any data, a clause that says so.
    assumes: str = ""
    # What a mean rests on past follow-up.
    tails: str = "the model's"
    # Clauses: why a mean can be infinite, why some predictive checks are not defined, and why the
    # data cannot tell the effect in one kind of patient from that in another.
    infinite_means: str = ""
    no_closed_form: str = ""
    shared_effect: str = ""
    # Any assumptions that need no refit and differ from their defaults.
    departures: str = ""


class Sensitivity(NamedTuple):
    """An option that the user fixes and sweeps, since the data cannot settle it.

    `meaning` puts a value in words for a tipping point, and `label` briefly for a figure.
    """

    name: str
    grid: tuple[float, ...]
    needs_refit: bool
    meaning: Callable[[Any, float], str] | None = None
    label: Callable[[Any, float], str] | None = None


class Work(NamedTuple):
    """An `ordinary` draw's cost, a gradient's `overhead`, and how far one burst may exceed both."""

    ordinary: float
    overhead: float = 0.0
    leeway: float = 1.0


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """What is fitted to a `trial`, and how its arms are tied. The package asks this, not its name.

    Methods that take `xp` work on NumPy arrays or, given ``pytensor.tensor``, on its variables.
    """

    options_type: ClassVar[type[Options]]
    # As it is named in "... has none".
    noun: ClassVar[str]
    sensitivities: ClassVar[tuple[Sensitivity, ...]] = ()
    # What it allows beyond the main estimands: see the manual.
    abilities: ClassVar[tuple[str, ...]] = ()
    # What to do in place of passing another model's option.
    instead: ClassVar[Mapping[str, str]] = {}
    # Whether ``model=`` takes its name, and whether `diagnose` looks for vague priors.
    is_choice: ClassVar[bool] = True
    doubts_its_priors: ClassVar[bool] = True
    # Whether `fit` must search for separate modes, and whether one graph serves other patients.
    may_have_modes: ClassVar[bool] = True
    swaps_patients: ClassVar[bool] = True
    # Whether it describes follow-up alone. Its strata then go by the switches within follow-up,
    # and it gives a mean only where next to nobody outlives that.
    ends_with_follow_up: ClassVar[bool] = False

    options: Any
    design: Design
    trial: SwitchingTrial

    @abstractmethod
    def _parameters(self) -> list[Parameter]:
        """All but the covariates' slopes."""

    @abstractmethod
    def _priors(self) -> dict[str, Prior | str]:
        """By name, each after those that it depends on. Words stand for a `dependent_prior`."""

    @abstractmethod
    def add_likelihood(self, variables: dict[str, Any], stored: dict[str, Any]) -> None:
        """Call `add_observed`, given the graph's sampled variables and its `record_groups`."""

    @abstractmethod
    def log_likelihood(self, draws: Draws) -> Array:
        """By draw and patient. Here and below, draws are in the data's own units."""

    @abstractmethod
    def cohort(self, draws: Draws, rows: Array, fraction: Array) -> Cohort:
        """Patients of whom a `fraction` has each of the design's `rows`."""

    @abstractmethod
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Replicate:
        """The trial's patients with new outcomes, once for each draw."""

    @property
    @abstractmethod
    def statement(self) -> Statement: ...

    @property
    def strata(self) -> dict[str, str]:
        """The principal strata that all patients fall into, with their words. The first leads."""
        return {}

    @property
    def named_strata(self) -> dict[str, str]:
        """Every stratum that has a name. Some may be unions of the `strata`."""
        return {"all": "all patients", **self.strata}

    @classmethod
    def prepare(cls, table: pd.DataFrame, options: Options) -> SwitchingTrial:
        """A valid table as this model sees it."""
        asked = table, options.switch_arm, options.other_arm_switches
        return describe_switches(*asked, valid=True, one_arm="both" not in options.switch_arms)

    @classmethod
    def blocks(cls, switch_arm: str) -> tuple[str, ...]:
        """The sub-models that take covariates."""
        return ()

    def check_trial(self) -> None:  # noqa: B027
        """Refuse a valid table that this model cannot be fitted to."""

    @property
    def flags(self) -> dict[str, Array]:
        """Any further 0/1 columns that it reads, by the option that names each."""
        return {}

    @property
    def implied(self) -> list[Parameter]:
        """Variables that `own_units` adds for a reader, and that follow from the parameters."""
        return []

    def dependent_prior(
        self, name: str, scaled: Draws, assumed: Any, xp: Any = np
    ) -> tuple[Any, Any]:
        """The centre and sd of a Normal prior (log-normal, if positive), given earlier values."""
        raise KeyError(name)

    def sampled_as(self, parameter: Parameter) -> dict[str, Any]:
        """Any further arguments of a parameter's PyMC variable, under the model's own prior."""
        return {}

    def ratios(self, values: Mapping[str, Any], assumed: Any, xp: Any = np) -> dict[str, Any]:
        """The `ratio_rows` that these parameters imply."""
        return {}

    @property
    def ratio_rows(self) -> dict[str, tuple[str, str]]:
        """Any time ratios, with the stratum and the period of each. The first leads."""
        return {}

    @property
    def usual_horizon(self) -> float | None:
        """Where a check's restricted mean ends by default; None if checks are of the ACE."""
        return self.trial.horizon

    @property
    def hidden(self) -> list[Parameter]:
        """The parameters that only the arm with hidden switches can speak to."""
        return []

    def alternatives(self) -> dict[str, dict[str, Any]]:
        """The fits of `prior_sweep` by default: for each name, the options that differ."""
        return {"as given": {}}

    def other_choices(self) -> list[str]:
        """What else a user might try, when this model will not sample."""
        return ["fewer covariates"] if self.design.columns else []

    def obstacle(self) -> str:
        """Anything in the trial that keeps this model from sampling, whatever the priors."""
        return ""

    def cautions(self, scaled: Draws) -> tuple[str, ...]:
        """Reasons not to take a posterior with these draws at face value."""
        return ()

    def tie_doubts(self, cohorts: Iterable[Any]) -> list[str]:
        """Reasons, seen in some draws' cohorts, to doubt whatever rests on the tie."""
        return []

    @property
    def is_as_randomised(self) -> bool:
        """Whether its effect for all patients should be Kaplan-Meier's."""
        return True

    @property
    def draws_at_once(self) -> int | None:
        """How many draws a cohort takes, if that is fixed. Such cohorts run on threads."""
        return None

    def direct(self, straighten: bool = False) -> Any:
        """A `DirectPosterior`, if `fit` can do without the graph."""
        return None

    @property
    def kernels(self) -> set[Any]:
        """What must be compiled before its first fit."""
        return set()

    def work(self) -> Work:
        return Work(5e5 * max(1.0, len(self.trial.data) / 1000))

    def quadrature_error(self, draws: Draws) -> float:
        """How far a finer rule moves a patient's log-likelihood, if it has any integral."""
        return 0.0

    def compared(self, draws: Draws, times: Array, rng: np.random.Generator) -> dict[Any, Array]:
        """For predictive checks, each curve or measure of the trial and then of its replicates."""
        copy, data = self.replicate(draws, rng), self.trial.data
        arms = {arm: data["arm"].to_numpy() == code for code, arm in enumerate(ARMS)}
        seen = [np.broadcast_to(v, copy.time.shape) for v in (data["time"], data["event"] == 1)]
        pair = [kaplan_meier_curves(time, event, arms, times) for time, event in (seen, copy[:2])]
        return {arm: np.array([curves[arm] for curves in pair]) for arm in arms}

    @property
    def curve_labels(self) -> dict[str, str]:
        """Words for the curves of `compared`, other than the arms'."""
        return {}

    def placebo_rows(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The row that each patient of a placebo copies, and whether they keep its switch."""
        arm = self.trial.data["arm"].to_numpy()
        rows = rng.choice(np.flatnonzero(arm == ARMS.index(self.trial.words.arm)), len(arm))
        return rows, self.trial.in_switch_arm

    def stratum(self, asked: Strata) -> Strata:
        """A stratum's name, a window or some switch times, as the cohort takes it."""
        return SWITCHERS if isinstance(asked, str) and asked == "switchers" else asked

    @property
    def last_switch(self) -> float:
        """The latest time at which a switcher can switch."""
        data, arm = self.trial.data, ARMS.index(self.trial.words.arm)
        return data["time"][data["arm"] == arm].max() if self.ends_with_follow_up else np.inf

    @property
    def lead(self) -> str:
        return next(iter(self.strata), "all")

    @property
    def tells_strata_apart(self) -> bool:
        """Whether its covariates predict the stratum. Its cohort then has `weights`."""
        return False

    def tells_apart(self, column: str) -> bool:
        """Whether the effect is free to differ by this column."""
        return not self.statement.shared_effect and column in self.design.sources

    def whose(self, stratum: str) -> str:
        return self.named_strata[stratum]

    @property
    def assumed(self) -> dict[str, float]:
        return {each.name: getattr(self.options, each.name) for each in self.sensitivities}

    @property
    def assumptions(self) -> list[Sensitivity]:
        """The sensitivities that bear on this analysis."""
        return list(self.sensitivities)

    def sensitivity(self, name: str) -> Sensitivity | None:
        return next((each for each in self.sensitivities if each.name == name), None)

    @classmethod
    def can(cls, options: Any, ability: str) -> bool:
        return ability in cls.abilities

    def require(self, what: str, ability: str | None = None) -> None:
        """Refuse `what` without principal strata, or without one of the `abilities`."""
        if ability == "unswitched" and ability not in self.abilities:
            raise InputError(
                "switching=False asks what would have happened had nobody switched, and "
                f"{self.noun} does not say what a switch does. Fit build_multistate_model or "
                "build_time_ratio_model, or leave switching out."
            )
        if not self.strata:
            raise InputError(
                f"{what} needs principal strata, and {self.noun} has none: its only stratum is "
                "'all'. Fit build_model for effects within strata."
            )
        if ability and ability not in self.abilities:
            builder = "build_multistate_model" if ability == "hazards" else "build_model"
            raise InputError(f"{what} is not available for {self.noun}. Fit {builder} for it.")

    def _slopes(self) -> list[Parameter]:
        return slope_parameters(self.design)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return {each.name: each for each in (*self._parameters(), *self._slopes())}

    @cached_property
    def variables(self) -> dict[str, Parameter]:
        return self.parameters | {each.name: each for each in self.implied}

    @cached_property
    def priors(self) -> dict[Parameter, Prior | str]:
        """Each parameter's prior, with the user's overrides, in the order of sampling."""
        stated = {self.parameters[k]: p for k, p in self._priors().items() if k in self.parameters}
        overrides = self.options.prior_overrides
        return {each: overrides.get(each.sampled, prior) for each, prior in stated.items()}

    def own_units(
        self, scaled: Mapping[str, Any], log_time_scale: Any, centre: Any, spread: Any
    ) -> dict[str, Any]:
        """The parameters that are sampled on another scale, in the data's own units."""
        own, at_centre = {}, {}
        for each in sorted(self.parameters.values(), key=lambda each: each.unit != "slopes"):
            if each.unit == "slopes":
                columns = self.design.positions(each.block)
                own[each.name] = scaled[each.name] / spread[columns]
                at_centre[each.block] = (own[each.name] * centre[columns]).sum(axis=-1)
            elif each.unit == "level":
                power = sum(scaled[p] if isinstance(p, str) else p for p in each.time_powers)
                own[each.name] = scaled[each.name]
                for shift in (power * log_time_scale, at_centre.get(each.block, 0.0)):
                    by_draw = each.coords and np.ndim(shift)
                    own[each.name] = own[each.name] - (shift[..., None] if by_draw else shift)
        return own

    def derived(self, scaled: Draws) -> Draws:
        """All that follows from the values on the priors' scale."""
        scales = np.log(self.options.time_scale), self.design.centre, self.design.spread
        return self.own_units(scaled, *scales) | self.ratios(scaled, self.assumed)

    def single_draw(self, params: Mapping[str, Any]) -> Draws:
        """A user's parameter values, checked, as one draw."""
        for name in params:
            if name not in self.parameters:
                hint = "" if self.design.columns else " Slopes need covariates= too."
                raise InputError(unknown_name("parameter", name, self.parameters) + hint)
        if missing := [name for name in self.parameters if name not in params]:
            raise InputError(f"params lacks {', '.join(missing)}. Give a value for each.")
        return {name: p.checked(params[name])[np.newaxis] for name, p in self.parameters.items()}


def require_events(data: pd.DataFrame, where: str = "") -> None:
    if not data["event"].any():
        raise TrialDataError(
            f"Column 'event' is 0 in all {len(data)} rows{where}: with no events there is no "
            "survival law to fit. Check that 1 means an event; read a flag such as ADaM's CNSR, "
            "where 1 means censored, with read_trial(censored=...)."
        )


def require_switches(data: pd.DataFrame) -> None:
    if data["switch_time"].isna().all():
        raise TrialDataError(
            f"Column 'switch_time' is empty in all {len(data)} rows: with no switches there "
            "are no strata to learn about. Check that the right column was read, or use "
            "build_itt_model."
        )

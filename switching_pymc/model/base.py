"""What a model must state, and what then follows for any of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, TrialDataError, advice
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.switching import SwitchingTrial, describe_switches
from .checks import Checks
from .cohort import SWITCHERS, Cohort, Strata
from .computation import Computation
from .covariates import Design
from .options import Options
from .parameters import Draws, Parameter, slope_parameters
from .prior import Prior
from .replicates import Replicate
from .statement import Statement


class Sensitivity(NamedTuple):
    """An option that the user fixes and sweeps, since the data cannot settle it.

    `meaning` puts a value in words for a tipping point, and `topic` says what it is about.
    """

    name: str
    grid: tuple[float, ...]
    needs_refit: bool
    meaning: Callable[[Any, float], str] | None = None
    topic: str = ""


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """What is fitted to a `trial`, and how its arms are tied. The package asks this, not its name.

    Methods that take `xp` work on NumPy arrays or, given ``pytensor.tensor``, on its variables.
    """

    options_type: ClassVar[type[Options]]
    sensitivities: ClassVar[tuple[Sensitivity, ...]] = ()
    # What it allows beyond the main estimands: see the manual.
    abilities: ClassVar[tuple[str, ...]] = ()
    # Whether it describes follow-up alone. Its strata then go by the switches within follow-up,
    # and it gives a mean only where next to nobody outlives that.
    ends_with_follow_up: ClassVar[bool] = False

    computation_type: ClassVar[type[Computation]] = Computation
    checks_type: ClassVar[type[Checks]] = Checks

    options: Any
    design: Design
    trial: Any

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
    def noun(self) -> str:
        return self.options.noun

    @property
    def computation(self) -> Computation:
        return self.computation_type(self)

    @property
    def checks(self) -> Checks:
        return self.checks_type(self)

    @property
    def strata(self) -> dict[str, str]:
        """The principal strata that all patients fall into, with their words. The first leads."""
        return {}

    @property
    def named_strata(self) -> dict[str, str]:
        """Every stratum that has a name. Some may be unions of the `strata`."""
        return {"all": "all patients", **self.strata}

    @classmethod
    def settled(cls, options: Any, table: pd.DataFrame) -> Any:
        """With any options that depend on the table decided."""
        return options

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
    def further_times(self) -> dict[str, Array]:
        """Any further columns of times that it reads, by name."""
        return {}

    @property
    def to_keep(self) -> dict[str, Any]:
        """What it chose from the data. A saved fit gives it back as its trial's `fitted_with`."""
        return {}

    def pointwise(self, draws: Draws) -> Array:
        """`log_likelihood` for ArviZ, which compares any fits with as many columns.

        So a model of other outcomes than the paper's must cut some patients' histories in parts.
        """
        return self.log_likelihood(draws)

    @property
    def implied(self) -> list[Parameter]:
        """Variables that `own_units` adds for a reader, and that follow from the parameters."""
        return []

    def dependent_prior(
        self, name: str, scaled: Draws, assumed: Any, xp: Any = np
    ) -> tuple[Any, Any]:
        """The centre and sd of a Normal prior (log-normal, if positive), given earlier values."""
        raise KeyError(name)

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
                f"{self.noun} does not say what a switch does. Fit build_multistate_model, or "
                "leave switching out."
            )
        if not self.strata and ability != "progression":
            raise InputError(
                f"{what} needs principal strata, and {self.noun} has none: its only stratum is "
                "'all'. Fit build_model for effects within strata."
            )
        if ability and ability not in self.abilities:
            builder = (
                "build_multistate_model" if ability in ("hazards", "progression") else "build_model"
            )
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
        return self.own_units(scaled, *scales)


def require_events(data: pd.DataFrame, where: str = "") -> None:
    if not data["event"].any():
        raise TrialDataError(
            f"Column 'event' is 0 in all {len(data)} rows{where}: with no events there is no "
            "survival curve to fit. Check that 1 means an event; read a flag such as ADaM's CNSR, "
            f"where 1 means censored, with {advice('read_trial(censored=...)', '--censored')}."
        )


def require_switches(data: pd.DataFrame) -> None:
    if data["switch_time"].isna().all():
        raise TrialDataError(
            f"Column 'switch_time' is empty in all {len(data)} rows: with no switches there "
            "are no strata to learn about. Check that the right column was read, or use "
            "build_multistate_model."
        )

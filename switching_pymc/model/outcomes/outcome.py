"""What an outcome model must state, and what then follows for any of them."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import expit

from ...errors import InputError, TrialDataError, unknown_name
from ...numerics.arrays import Array
from ...numerics.families import FAMILIES
from ...numerics.families.family import Family
from ...numerics.families.weibull import Weibull
from ...numerics.likelihood.entry import Kernel
from ..covariates import Design
from ..parameters import Draws, Parameter, slope_parameters
from ..prior import Prior
from ..spec import Spec

# Stands in for the infinite logit of a share that is exactly 0 or 1.
CERTAIN_LOGIT = np.float64(1e50)
TAIL_PRIOR = Prior("LogNormal", mu=-1, sigma=1.5)


@dataclass(frozen=True)
class Statement:
    """What a reader is told of a model: `notes` under a table, and a `caption` for a figure."""

    notes: Sequence[str]
    caption: str
    # What the value of the axis assumes, and which way the priors lean: along it, and at it.
    axis: str = ""
    priors: str = ""
    own_priors: str = ""
    # "benefit" or "harm", if the settings fix the effect's sign before any data.
    assumes: str | None = None
    # Clauses: why a mean can be infinite, and why the laws lack a `closed_form`, if they do.
    infinite_means: str = ""
    no_closed_form: str = ""


@dataclass(frozen=True, eq=False)
class Outcome(ABC):
    """How the two arms' outcomes are tied. The rest of the package asks this, never its name.

    Methods that take `xp` work on NumPy arrays or, given ``pytensor.tensor``, on its variables.
    """

    # As it is named in "... has none".
    noun: ClassVar[str]
    # The principal strata that it tells apart. With any, its likelihood is an integral.
    strata: ClassVar[tuple[str, ...]] = ()
    # The option that the user fixes and sweeps, since the data cannot settle it.
    axis: ClassVar[str | None] = None
    # Made from `laws` and each row's share of the patients, it computes the estimands.
    cohort: ClassVar[Any]
    # The module of `numerics.likelihood` that holds its kernel.
    likelihood: ClassVar[str]
    # Its defaults for options that have none of their own, and why it refuses some others.
    defaults: ClassVar[Mapping[str, Any]] = {"family": "weibull"}
    refuses: ClassVar[Mapping[str, str]] = {"heterogeneity": "It belongs to model='time_ratio'."}

    spec: Spec
    design: Design

    @abstractmethod
    def _parameters(self) -> list[Parameter]: ...

    @abstractmethod
    def _priors(self) -> dict[str, Prior | str]:
        """By name, each after those that it depends on. Words stand for a `dependent_prior`."""

    @abstractmethod
    def _kernel_order(self) -> tuple[list[str], list[str], list[str]]:
        """What the kernel takes: parameters, then these sub-models' slopes, then extras."""

    @abstractmethod
    def laws(self, draws: Draws, matrix: Array) -> Any:
        """The joint law for patients with the design rows `matrix`, the switching arm as "control".

        Each of its arrays has shape (draw, patient), or (draw, 1) if all patients share it.
        """

    @abstractmethod
    def check_trial(self, data: pd.DataFrame) -> None:
        """Refuse a valid table that this model cannot be fitted to."""

    @property
    @abstractmethod
    def statement(self) -> Statement: ...

    def dependent_prior(self, name: str, scaled: Draws, axis: Any, xp: Any = np) -> tuple[Any, Any]:
        """The centre and sd of a Normal prior (log-normal, if positive), given earlier values."""
        raise KeyError(name)

    @classmethod
    def blocks(cls, switch_arm: str) -> tuple[str, ...]:
        """The sub-models that take covariates."""
        return ()

    def kernel_axis(self, axis: Any) -> Any:
        """The value of `axis` as the kernel takes it."""
        return axis

    def ratios(self, values: Mapping[str, Any], axis: Any, xp: Any = np) -> dict[str, Any]:
        """Any time ratios, by name, that the parameters imply. The first is the headline."""
        return {}

    def alternatives(self) -> dict[str, dict[str, Any]]:
        """The fits of `prior_sweep` by default: for each name, the options that differ."""
        return {}

    def other_choices(self) -> list[str]:
        """What else a user might try, when this model will not sample."""
        return ["fewer covariates"] if self.design.columns else []

    def cautions(self, scaled: Draws) -> tuple[str, ...]:
        """Reasons not to take a posterior with these draws at face value."""
        return ()

    @property
    def hidden(self) -> list[Parameter]:
        """The parameters that only the arm with hidden switches can speak to."""
        return []

    @property
    def family(self) -> type[Family]:
        return FAMILIES[self.spec.family]

    @property
    def reports_means(self) -> bool:
        """Whether checks default to the ACE, as the paper does, and not to a restricted mean."""
        return self.family is Weibull

    @property
    def has_slow_nodes(self) -> bool:
        """Whether its integrals take several times as long a node as the Weibull's."""
        return False

    @property
    def kernel(self) -> Kernel:
        return Kernel(self.likelihood, self.spec.family)

    @property
    def axis_value(self) -> float:
        return getattr(self.spec, self.axis) if self.axis else 0.0

    @property
    def has_unswitched(self) -> bool:
        """Whether it says what would have happened had nobody switched."""
        return hasattr(self.cohort, "had_nobody_switched")

    @property
    def shared_effect(self) -> str:
        """Why the data cannot tell its effect in one kind of patient from that in another."""
        return ""

    def require_no_switching(self) -> None:
        if not self.has_unswitched:
            raise InputError(
                "switching=False asks what would have happened had nobody switched, and "
                f"{self.noun} does not say what a switch does. Fit build_time_ratio_model, or "
                "leave switching out."
            )

    def require_strata(self, what: str) -> None:
        if not self.strata:
            raise InputError(
                f"{what} needs principal strata, and {self.noun} has none: its only stratum is "
                "'all'. Fit build_model for effects within strata."
            )

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return {each.name: each for each in (*self._parameters(), *slope_parameters(self.design))}

    @cached_property
    def priors(self) -> dict[Parameter, Prior | str]:
        """Each parameter's prior, with the user's overrides, in the order of sampling."""
        stated = {self.parameters[k]: p for k, p in self._priors().items() if k in self.parameters}
        return {each: self.spec.prior_overrides.get(each.sampled, p) for each, p in stated.items()}

    @cached_property
    def positions(self) -> dict[str, Any]:
        """Where each parameter is in the sampled vector: an index, or several for slopes."""
        index = itertools.count()
        places = {each: np.fromiter(index, int, each.size) for each in self.priors}
        return {each.name: at if each.columns else at[0] for each, at in places.items()}

    @cached_property
    def source(self) -> Array:
        """For each element of the kernel's vector, its position among the sampled; -1 if none."""
        return self._pack({name: np.add(at, 1) for name, at in self.positions.items()}, np) - 1

    def kernel_vector(self, values: Mapping[str, Any], xp: Any = np) -> Any:
        """The kernel's parameters, along a last axis. It takes a share as its logit."""
        logits = {}
        for name in (each.name for each in self.priors if each.support == "share"):
            with np.errstate(divide="ignore"):
                logit = xp.log(values[name]) - xp.log1p(-values[name])
            logits[name] = xp.clip(logit, -CERTAIN_LOGIT, CERTAIN_LOGIT)
        return self._pack({**values, **logits}, xp)

    def from_kernel_vector(self, theta: Array) -> Draws:
        """The inverse of `kernel_vector`, for one draw."""
        flat = np.empty((1, self.source.max() + 2))
        flat[0, self.source] = theta
        values = {each: flat[:, self.positions[each.name]] for each in self.priors}
        return {each.name: expit(v) if each.support == "share" else v for each, v in values.items()}

    def _pack(self, values: Mapping[str, Any], xp: Any) -> Any:
        names, blocks, extras = self._kernel_order()
        parts = [xp.stack([values[name] for name in names], axis=-1)]
        if columns := self.design.columns:
            parts += [self.slopes(values, block, columns, xp) for block in blocks]
        if extras:
            parts.append(xp.stack([values[name] for name in extras], axis=-1))
        return xp.concatenate(parts, axis=-1)

    def slopes(self, values: Mapping[str, Any], block: str, columns: Sequence[str], xp: Any) -> Any:
        """A sub-model's slopes on any `columns`: 0 on those that it lacks."""
        own = self.design.blocks.get(block, [])
        parts = [values[f"{block}_coef"]] if own else []
        if own == list(columns):
            return parts[0]
        zero = xp.zeros_like(values[next(iter(self.priors)).name])[..., np.newaxis]
        chosen = [own.index(column) if column in own else -1 for column in columns]
        return xp.concatenate([*parts, zero], axis=-1)[..., chosen]

    def own_units(
        self, scaled: Mapping[str, Any], log_time_scale: Any, centre: Any, spread: Any
    ) -> dict[str, Any]:
        """The parameters that are sampled on another scale, in the data's own units."""
        own, at_centre = {}, {}
        for each in sorted(self.parameters.values(), key=lambda each: not each.columns):
            if each.columns:
                columns = self.design.positions(each.block)
                own[each.name] = scaled[each.name] / spread[columns]
                at_centre[each.block] = (own[each.name] * centre[columns]).sum(axis=-1)
            elif each.sampled != each.name:
                by_unit = sum(scaled[name] for name in each.time_powers) * log_time_scale
                own[each.name] = scaled[each.name] - by_unit - at_centre.get(each.block, 0.0)
        return own

    def single_draw(self, params: Mapping[str, Any]) -> Draws:
        """A user's parameter values, checked, as one draw."""
        for name in params:
            if name not in self.parameters:
                hint = "" if self.design.columns else " Slopes need covariates= too."
                raise InputError(unknown_name("parameter", name, self.parameters) + hint)
        if missing := [name for name in self.parameters if name not in params]:
            raise InputError(f"params lacks {', '.join(missing)}. Give a value for each.")
        return {name: p.checked(params[name])[np.newaxis] for name, p in self.parameters.items()}

    def duration(self, draws: Draws, block: str, matrix: Array) -> Family:
        """The law of one sub-model's duration."""
        own = [p for p in self.parameters.values() if p.block == block and not p.columns]
        law = self.family(**{each.part: draws[each.name][:, np.newaxis] for each in own})
        return law.shifted(self.shift(draws, block, matrix))

    def shift(self, draws: Draws, block: str, matrix: Array) -> Array | float:
        """What the covariates add to a sub-model's log rate or logit."""
        if block not in self.design.blocks:
            return 0.0
        return draws[f"{block}_coef"] @ matrix[:, self.design.positions(block)].T


def require_events(data: pd.DataFrame, where: str = "") -> None:
    if not data["event"].any():
        raise TrialDataError(
            f"Column 'event' is 0 in all {len(data)} rows{where}: with no events there is no "
            "survival law to fit. Check that 1 means an event; read a flag such as ADaM's CNSR, "
            "where 1 means censored, with read_trial(censored=...)."
        )

"""The description of one analysis, apart from its PyMC graph: a `Spec` and its checked data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, check_choice, check_names
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.switching import SwitchingTrial, one_arms_switches
from ..trial.table import validate_trial
from ..trial.wording import listed
from .covariates import Design, build_design, check_estimable
from .outcomes import OUTCOMES, outcome_of
from .outcomes.outcome import Outcome, Statement
from .parameters import Draws
from .spec import MODEL_OPTIONS, MODELS, Spec

# The priors were written for a trial whose longest follow-up is three time units.
SCALED_FOLLOW_UP = 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis(SwitchingTrial, Spec):
    """All that a model is built from, and all that a fit remembers of it. It can be pickled.

    A model with no strata keeps every switch in `data`. `changes` names the variables that a user
    added to the PyMC model, or replaced in it; nothing else is known of them.
    """

    design: Design
    time_scale: float
    changes: tuple[str, ...] = ()

    __eq__, __hash__ = object.__eq__, object.__hash__

    @cached_property
    def outcome(self) -> Outcome:
        return outcome_of(Spec(**self.options()), self.design)

    @property
    def statement(self) -> Statement:
        """The outcome model's, but with no claim about priors that a change may have undone."""
        stated = self.outcome.statement
        if not self.changes:
            return stated
        caption = f"{stated.caption} The model was then changed by {listed(self.changes)}."
        return replace(stated, caption=caption, priors="", own_priors=self.change_notes[0])

    @property
    def change_notes(self) -> list[str]:
        if not self.changes:
            return []
        return [
            f"This model was changed after it was built, by {listed(self.changes)}. What is known "
            "of the package's own priors and their error rates does not apply to it."
        ]

    def require_unchanged(self, reason: str) -> None:
        if self.changes:
            raise InputError(
                f"This fit's model was changed after it was built, by {listed(self.changes)}, and "
                f"{reason}. A prior that is given through prior_overrides is known everywhere."
            )

    @property
    def parameter_names(self) -> list[str]:
        return list(self.outcome.parameters)

    @property
    def arm_sign(self) -> int:
        """Laws put the switching arm first: this factor, or step, restores the real arms."""
        return 1 if self.switch_arm == "control" else -1

    def to_dict(self) -> dict[str, Any]:
        """The options as they apply to `data`, which already shows what became of any switches."""
        options = super().to_dict() | {"covariates": self.design.blocks}
        return {name: value for name, value in options.items() if name != "other_arm_switches"}

    def laws(self, draws: Draws) -> Any:
        return self.outcome.laws(draws, self.design.matrix)

    def own_units(self, scaled: Draws) -> Draws:
        """What is derived from the values on the priors' scale."""
        scales = np.log(self.time_scale), self.design.centre, self.design.spread
        ratios = self.outcome.ratios(scaled, self.outcome.axis_value)
        return self.outcome.own_units(scaled, *scales) | ratios

    def check_override_names(self) -> None:
        sampled = [each.sampled for each in self.outcome.parameters.values()]
        check_names("variable in prior_overrides:", self.prior_overrides, sampled)

    def check_overrides(self) -> None:
        """Meet a mistake in a user's prior before any sampling."""
        self.check_override_names()
        if self.prior_overrides:
            # Only PyMC can tell whether a prior is valid, and it is slow to import.
            from .graph.build import model_of

            model_of(self)

    def resampled(self, rows: Array, arm: Array) -> "Analysis":
        """The same analysis, scaling and all, of the patients at `rows` put in the given arms.

        Switches of patients who land outside the switching arm are hidden.
        """
        data = self.data.iloc[rows].drop(columns="id", errors="ignore").reset_index(drop=True)
        seen = np.asarray(arm) == ARMS.index(self.switch_arm)
        data = data.assign(arm=arm, switch_time=data["switch_time"].where(seen))
        design = replace(self.design, matrix=self.design.matrix[rows])
        return replace(self, data=data, design=design, ignored_switches=0)


def users_spec(options: Mapping[str, Any]) -> Spec:
    """From options that a user gave by name."""
    check_names("model option", options, MODEL_OPTIONS)
    check_choice("model", options.get("model", "paper"), MODELS)
    return Spec(**options)


def bind(spec: Spec, table: pd.DataFrame, *, to_fit: bool = True) -> Analysis:
    """The analysis of a `table` that is already valid. Unless it is `to_fit`, any rows will do."""
    trial = SwitchingTrial(data=table)
    if OUTCOMES[spec.model].strata:
        trial = one_arms_switches(table, spec.switch_arm, spec.other_arm_switches)
    spec = replace(spec, time_scale=spec.time_scale or trial.follow_up / SCALED_FOLLOW_UP)
    analysis = Analysis(
        **spec.options(),
        data=trial.data,
        ignored_switches=trial.ignored_switches,
        design=build_design(
            trial.data, spec.covariates, OUTCOMES[spec.model].blocks(spec.switch_arm)
        ),
    )
    if to_fit:
        analysis.outcome.check_trial(analysis.data)
        check_estimable(analysis.design)
        analysis.check_override_names()
    return analysis


def describe_analysis(data: pd.DataFrame, kappa: float = 0.0, **options: Any) -> Analysis:
    """The analysis that `build_model` would build from the same arguments."""
    return bind(Spec(kappa=kappa, **options), validate_trial(data))


def describe_patients(data: pd.DataFrame, kappa: float, **options: Any) -> Analysis:
    """An analysis to evaluate at known parameters."""
    return bind(Spec(kappa=kappa, **options), validate_trial(data, both_arms=False), to_fit=False)

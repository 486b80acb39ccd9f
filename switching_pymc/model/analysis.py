"""The description of one analysis, apart from its PyMC graph: a model's options and its data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, check_names
from ..trial.progression import progression_free
from ..trial.switching import SwitchingTrial, to_other_therapy
from ..trial.wording import listed
from .base import Model
from .covariates import Design, build_design, check_estimable
from .options import Options
from .statement import Statement

# The priors were written for a trial whose longest follow-up is three time units.
SCALED_FOLLOW_UP = 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis(SwitchingTrial):
    """All that a model is built from, and all that a fit remembers of it. It can be pickled.

    `changes` names the variables that a user added to the PyMC model, or replaced in it; nothing
    else is known of them.
    """

    kind: type[Model]
    options: Any
    design: Design
    changes: tuple[str, ...] = ()
    fitted_with: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, kind: type[Model], options: Options, table: pd.DataFrame) -> "Analysis":
        """Of a `table` that is already valid. Any rows will do, until it is `checked`."""
        trial = kind.prepare(table, options := kind.settled(options, table))
        scale = options.time_scale or trial.follow_up / SCALED_FOLLOW_UP
        design = build_design(trial.data, options.covariates, kind.blocks(options.switch_arm))
        options = replace(options, time_scale=scale)
        return cls(**vars(trial), kind=kind, options=options, design=design)

    def checked(self) -> "Analysis":
        """Itself, if it can be fitted."""
        self.model.check_trial()
        check_estimable(self.design)
        self.check_override_names()
        return self

    @cached_property
    def model(self) -> Model:
        return self.kind(self.options, self.design, self)

    @property
    def undone_arms(self) -> tuple[str, ...]:
        kept = to_other_therapy(getattr(self.options, "switch_to", "other_arm"))
        return tuple(arm for arm in super().undone_arms if arm not in kept)

    @cached_property
    def progression_free(self) -> "Analysis":
        """With progression-free survival as its outcome, for Kaplan-Meier. It has no model."""
        return replace(self, data=progression_free(self.data))

    def under(self, **options: Any) -> "Analysis":
        """With other values of options that leave the data and the covariates as they are."""
        return replace(self, options=self.options.changed(**options))

    @property
    def statement(self) -> Statement:
        """The model's, but with no claim about priors that a change may have undone."""
        stated = self.model.statement
        if not self.changes:
            return stated
        caption = f"{stated.caption} The model was then changed by {listed(self.changes)}."
        return replace(stated, caption=caption, priors="", own_priors=self.change_notes[0])

    @property
    def standing_notes(self) -> list[str]:
        """What goes under every table and figure: unusual assumptions, and ignored switches."""
        return [*filter(None, [self.statement.departures]), *self.ignored_notes]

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

    def to_dict(self) -> dict[str, Any]:
        """The options as they apply to `data`, which already shows what became of any switches."""
        options = self.options.to_dict() | {"covariates": self.design.blocks}
        return {name: value for name, value in options.items() if name != "other_arm_switches"}

    def check_override_names(self) -> None:
        sampled = [each.sampled for each in self.model.parameters.values()]
        check_names("variable in prior_overrides:", self.options.prior_overrides, sampled)

    def placebo(self, rng: np.random.Generator) -> "Analysis":
        """The same analysis, scaling and all, of a trial in which assignment cannot matter."""
        rows, keeps_switch = self.model.checks.placebo_rows(rng)
        data = self.data.iloc[rows].drop(columns="id", errors="ignore").reset_index(drop=True)
        kept = data["switch_time"].where(keeps_switch)
        data = data.assign(arm=self.data["arm"].to_numpy(), switch_time=kept)
        design = replace(self.design, matrix=self.design.matrix[rows])
        copied = replace(self, data=data, design=design, fitted_with={})
        return replace(copied, ignored_switches=0, is_placebo=True)

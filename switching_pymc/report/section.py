"""One model's part of a report: its fits, its finding and its pieces of the page."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from ..errors import InputError, option
from ..model.analysis import Analysis
from ..model.fitted import Fitted
from ..numerics.intervals import finding
from .finding import Finding
from .results import FitKey, Results
from .runs.options import LIFETIME, Plan

Tables = Mapping[str, pd.DataFrame]
Drawings = dict[str, Callable[..., Any]]


@dataclass(frozen=True, eq=False)
class Section(ABC):
    """The last section of a report leads: its finding is the verdict.

    Its templates lie beside its module. ``finding.html`` is the first screen, if it leads. Any
    ``before.html`` and ``after.html`` stand on each side of the standard methods, and any
    ``assumptions.html`` joins the list of assumptions.
    """

    # Its main fits, and the tables and other files that only it saves.
    fits: ClassVar[tuple[str, ...]]
    own_tables: ClassVar[tuple[str, ...]]
    own_files: ClassVar[tuple[str, ...]] = ()
    # The entries of the page's contents, by anchor.
    links_before: ClassVar[Mapping[str, str]] = {}
    links_after: ClassVar[Mapping[str, str]] = {}
    # Whether it is set among the standard adjustments, which are then always run.
    joins_adjustments: ClassVar[bool] = False
    # Whether its templates sum up any other sections, which the page then leaves out.
    sums_up_others: ClassVar[bool] = False
    # Whether its real fit tells how long the chains of a placebo trial must be.
    mixes_like_its_placebos: ClassVar[bool] = False

    analysis: Analysis
    plan: Plan
    # The trial with all its switches.
    table: pd.DataFrame
    placebos: int = 0

    @classmethod
    def check_plan(cls, plan: Plan) -> None:
        """Refuse what it cannot do, if it leads."""
        asked = {
            "question": plan.question not in (None, "never"),
            "subgroups": plan.subgroups,
            "lifetime": plan.lifetime or plan.group(LIFETIME),
        }
        for name in filter(asked.get, asked):
            raise InputError(
                f"{name} needs the multi-state model, which this report leaves out. Give "
                f"{option('model', 'multistate')} or {option('model', 'all')}."
            )

    def check_analysis(self) -> None:  # noqa: B027
        """Refuse, before any sampling, what its analysis does not allow."""

    @abstractmethod
    def finding(self, results: Results, tables: Tables) -> Finding: ...

    @property
    def name(self) -> str:
        return self.analysis.options.model

    @cached_property
    def main(self) -> dict[str, Analysis]:
        """By the name that each has in the tables."""
        return {self.name: self.analysis}

    @property
    def sweeps(self) -> dict[tuple[str, str], dict[Any, Analysis]]:
        """By main fit and option, the analysis at each value."""
        own = self.analysis.model.sensitivities
        return {(self.name, each.name): swept(self.analysis, each.name, each.grid) for each in own}

    def every(self) -> list[Analysis]:
        """All that is to be fitted, in the order of the table of convergence."""
        return [*self.main.values(), *(a for each in self.sweeps.values() for a in each.values())]

    def key(self, analysis: Analysis) -> FitKey:
        values = ", ".join(f"{name} {value:g}" for name, value in analysis.model.assumed.items())
        return FitKey.of(self.name, f"{analysis.model.noun} ({values})", analysis)

    @property
    def checked(self) -> str:
        """The main fit that gets the predictive checks."""
        return self.name

    @property
    def placebo_counts(self) -> dict[str, int]:
        return {self.name: self.placebos}

    @property
    def switching(self) -> bool:
        """False if its finding is about all patients, had nobody switched."""
        return True

    @property
    def had_nobody_switched(self) -> str:
        return self.analysis.undone.capitalize()

    @property
    def horizon(self) -> float:
        return self.analysis.round_horizon

    def answer(self, results: Results) -> Any:
        """Anything more that its `main_table` needs. It is kept in the results' `answers`."""
        return None

    def main_table(self, results: Results) -> str:
        """For a terminal, as soon as it is fitted."""
        return repr(results.effects[self.checked])

    def needs_placebo(self, results: Results) -> bool:
        """Whether a placebo check could change its verdict."""
        gains = (
            results.effects[name].loc[(each.model.lead, "rmst_difference")]
            for name, each in self.main.items()
            if each.model.strata and results.converged(name)
        )
        return any(finding(row["lower"], row["upper"]) != "inconclusive" for row in gains)

    def examine(self, results: Results, progress: bool) -> Any:
        """Anything more that it computes. It is kept in the results' `further`."""
        return None

    def writers(self, results: Results) -> dict[str, Callable[[Path], None]]:
        """For each of its `own_files` that is to be saved, a function of the path."""
        return {}

    def tables(self, results: Results) -> dict[str, pd.DataFrame]:
        """Any beyond those of its fits, sweeps and checks."""
        return {}

    def figures(self, results: Results, tables: Tables, fits: Mapping[str, Fitted]) -> Drawings:
        """By name, each a function of ``ax``. The main `fits` are thinned."""
        return {}

    @property
    def words(self) -> dict[str, Any]:
        """What the shared parts of the page, and its own templates, say of it."""
        model, words = self.analysis.model, self.analysis.words
        return {
            "question": f"A narrower question: the patients who would never {words.verb}",
            "whose": model.whose(model.lead),
            "population": f"the trial's patients who, if assigned to {words.assigned}, would have "
            f"the event without a {words.event} before it",
            "beside": "Beside it stands the average causal effect (ACE), the difference in mean "
            "times with no limit.",
            "strata": words.strata_note(),
            "placebo_arm": f"this trial's {words.arm} arm",
            # Where another section sums it up: its fits with strata, and what sets it apart.
            "marks": {self.name: model.noun.removeprefix("the ").capitalize()},
            "in_brief": "",
            "fitted": model.noun.removeprefix("the "),
            # The columns of its table of priors, and how a caption names each main fit.
            "priors": {self.name: "Prior"},
            "under": {},
            "effects": {(self.name, model.lead): model.whose(model.lead).capitalize()},
        }

    @property
    def folder(self) -> Path:
        return Path(inspect.getfile(type(self))).parent


def swept(analysis: Analysis, name: str, values: tuple[float, ...]) -> dict[Any, Analysis]:
    """At these values, and at its own."""
    own = getattr(analysis.options, name)
    return {value: analysis.under(**{name: value}) for value in sorted({own, *values})}

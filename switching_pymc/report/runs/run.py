"""A run that is ready to start, and how its results are saved."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from platform import python_version
from typing import Any

import pandas as pd

from ...model.analysis import Analysis
from ...model.fitted import Fitted
from ...model.options import MODEL
from ...parallel.executors import Workers
from . import saving
from .folder import NUMBERS, PAGE, PLAN, Folder
from .inputs import Trial
from .options import BOTH, SAMPLER, Plan
from .plan import plan_text

_LIBRARIES = ("pymc", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas")


@dataclass(frozen=True, eq=False)
class Run:
    """`command` is "fit" or "report". The plan has its seed and checksums filled in."""

    command: str
    plan: Plan
    trial: Trial
    # That of the one fit, or of a report's first `Section`.
    analysis: Analysis
    sections: dict[str, Any]
    folder: Folder | None
    executor: Workers = None
    visits: pd.DataFrame | None = None
    # Further files to save, by name.
    texts: Mapping[str, str] = field(default_factory=dict)
    # What a simulated trial should show, by question and estimand.
    truth: Mapping[Any, float] = field(default_factory=dict)

    @property
    def lead(self) -> Any:
        return [*self.sections.values()][-1]

    @property
    def among_adjustments(self) -> list[str]:
        return [name for name, section in self.sections.items() if section.joins_adjustments]

    @property
    def horizon(self) -> float:
        return self.plan.horizon or (self.lead if self.sections else self.analysis).horizon

    @property
    def unit(self) -> str:
        return self.analysis.time_unit or "time units"

    @property
    def had_nobody_switched(self) -> str:
        words = self.analysis.words
        where = f" in the {words.arm} arm" * bool(self.analysis.ignored_switches)
        return f"Had nobody{where} {words.past}"

    @property
    def _unused(self) -> Collection[str]:
        given = self.plan.group(MODEL)
        return given.keys() - self.analysis.options.to_dict().keys() if self.plan.model else ()

    @property
    def extrapolated(self) -> bool:
        return self.analysis.extrapolates(self.horizon)

    @property
    def sampler(self) -> dict[str, Any]:
        return self.plan.group(SAMPLER)

    def document(self, **content: Any) -> dict[str, Any]:
        """What goes into the JSON: `content`, then how it was made."""
        analysis, plan = self.analysis, self.plan
        model = {k: v for k, v in plan.group(MODEL).items() if k not in self._unused}
        model |= self.lead.analysis.options.own() if self.sections else {}
        model |= {"model": plan.model or BOTH, "switch_arm": analysis.switch_arm}
        model |= {"time_scale": analysis.options.time_scale}
        return saving.document(
            self.command,
            simulated=plan.simulated,
            horizon=self.horizon,
            extrapolated=self.extrapolated,
            **content,
            data=self.trial.facts(),
            model=model | {"ignored_switches": analysis.ignored_switches},
            sampler={name: value for name, value in self.sampler.items() if name != "cores"},
            versions={"python": python_version(), **{name: version(name) for name in _LIBRARIES}},
        )

    def plan_text(self, folder: Folder) -> str:
        return plan_text(self.plan, folder.path, self.command, self._unused)

    def save(
        self, document: Mapping[str, Any], fits: Mapping[str, Fitted], page: str | None = None
    ) -> None:
        """Write the results, with `fits` by file name, if the run has a folder."""
        if self.folder is None:
            return
        with self.folder.filling() as place:
            for name, fitted in fits.items():
                saving.write_fit(fitted.groups, place / name)
            for name, table in document["tables"].items():
                labels = {"simulated": self.plan.simulated}
                saving.write_csv(table, place / "tables" / f"{name}.csv", **labels)
            for name, text in self.texts.items():
                saving.write_text(text, place / name)
            saving.write_text(saving.json_text(document), place / NUMBERS)
            saving.write_text(self.plan_text(self.folder), place / PLAN)
            if page is not None:
                saving.write_text(page, place / PAGE)

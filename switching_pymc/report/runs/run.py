"""A run that is ready to start, and how its results are saved."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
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
from .options import SAMPLER, Plan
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
    def shown(self) -> list[Any]:
        """The sections that the page has in full, from the lead on."""
        return [self.lead] if self.lead.sums_up_others else [*self.sections.values()][::-1]

    @property
    def among_adjustments(self) -> list[str]:
        return [section.name for section in self.shown if section.joins_adjustments]

    @property
    def has_switches(self) -> bool:
        return bool(self.trial.data["switch_time"].notna().any())

    @property
    def has_progression(self) -> bool:
        analysis = self.lead.analysis
        return analysis.model.can(analysis.options, "progression")

    @property
    def event(self) -> str:
        return self.plan.endpoint or "the event"

    @property
    def horizon(self) -> float:
        return self.plan.horizon or (self.lead if self.sections else self.analysis).horizon

    @property
    def unit(self) -> str:
        return self.analysis.time_unit or "time units"

    @property
    def _unused(self) -> Collection[str]:
        if len(self.sections) > 1:
            return ()
        return self.plan.group(MODEL).keys() - self.analysis.options.to_dict().keys()

    @property
    def extrapolated(self) -> bool:
        return self.analysis.extrapolates(self.horizon)

    @property
    def sampler(self) -> dict[str, Any]:
        return self.plan.group(SAMPLER)

    def document(self, **content: Any) -> dict[str, Any]:
        """What goes into the JSON: `content`, then how it was made."""
        analysis, plan = (self.lead if self.sections else self).analysis, self.plan
        model = {k: v for k, v in plan.group(MODEL).items() if k not in self._unused}
        for section in self.sections.values():
            model |= section.analysis.options.own()
        model |= {"model": plan.model, "switch_arm": analysis.switch_arm}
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
        self,
        document: Mapping[str, Any],
        fits: Mapping[str, Fitted],
        page: str | None = None,
        writers: Mapping[str, Callable[[Path], None]] | None = None,
    ) -> None:
        """Write the results, if the run has a folder. `fits` and `writers` go by file name."""
        if self.folder is None:
            return
        with self.folder.filling() as place:
            for name, fitted in fits.items():
                saving.write_fit(fitted.groups, place / name)
            for name, table in document["tables"].items():
                saving.write_csv(table, place / f"tables/{name}.csv", simulated=self.plan.simulated)
            for name, write in (writers or {}).items():
                write(place / name)
            for name, text in self.texts.items():
                saving.write_text(text, place / name)
            saving.write_text(saving.json_text(document), place / NUMBERS)
            saving.write_text(self.plan_text(self.folder), place / PLAN)
            if page is not None:
                saving.write_text(page, place / PAGE)

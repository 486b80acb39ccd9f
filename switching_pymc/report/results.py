"""What a report's fits, sweeps and checks found."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..checks.placebo import PlaceboCheck
from ..checks.predictive import PredictiveChecks
from ..checks.sweep_result import Sweep
from ..effects.summary_table import SummaryTable
from ..model.analysis import Analysis
from ..model.fitted import Fitted
from ..sampling.diagnostics import Diagnostics
from .comparison import Comparison
from .runs.run import Run


class FitKey(NamedTuple):
    """The main fit that this is a variant of, its `name` in words, and what varies."""

    analysis: str
    name: str
    settings: tuple[tuple[str, Any], ...]

    @classmethod
    def of(cls, main: str, name: str, analysis: Analysis) -> "FitKey":
        return cls(main, name, tuple(analysis.model.assumed.items()))


@dataclass(frozen=True, eq=False)
class Results:
    """They are filled in as the run goes on.

    `every` and `diagnostics` have all the fits. The rest go by the main fits' names.
    """

    run: Run
    comparison: Comparison
    every: dict[FitKey, Fitted] = field(default_factory=dict)
    diagnostics: dict[FitKey, Diagnostics] = field(default_factory=dict)
    keys: dict[str, FitKey] = field(default_factory=dict)
    fits: dict[str, Fitted] = field(default_factory=dict)
    effects: dict[str, SummaryTable] = field(default_factory=dict)
    sweeps: dict[tuple[str, str], Sweep] = field(default_factory=dict)
    predictive: dict[str, PredictiveChecks] = field(default_factory=dict)
    # By section: see `Section.answer` and `Section.examine`.
    answers: dict[str, Any] = field(default_factory=dict)
    further: dict[str, Any] = field(default_factory=dict)
    # These come last, after the other tables and figures.
    placebo: dict[str, PlaceboCheck] = field(default_factory=dict)

    def converged(self, name: str) -> bool:
        return self.diagnostics[self.keys[name]].converged

    def unmixed(self, name: str) -> str:
        """Why this fit gives no figures, if it gives none."""
        return self.effects[name].attrs.get("unmixed", "")

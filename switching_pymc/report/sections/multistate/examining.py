"""What a report asks of a multi-state fit, beyond its table of effects and its checks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....checks.assumed_effect import Effect
from ....checks.tipping import TippingPoints, tipping_of
from ....effects.subgroups import subgroup_effects
from ....effects.summary_table import SummaryTable
from ....errors import FitWarning, InputError, warn
from ....lifetime import wording
from ....lifetime.cautions import MANY_FAILED, TOO_LONG
from ....lifetime.result import Extrapolation
from ....model.compat import inference_data
from ....parallel.progress import track
from ...results import Results
from ...runs.run import Run
from ...section import Section
from .answering import headline_effect
from .lifetime import TABLES, curves_of

_NO_FIT = "The data do not determine this curve."
_WITHHELD = {
    TOO_LONG: (
        "The curve keeps too many patients alive for too long. It needs a life table, or a time "
        "at which to stop counting."
    ),
    MANY_FAILED: "Its uncertainty could not be computed.",
}


@dataclass(frozen=True, eq=False)
class Examined:
    """All are of the headline's effect.

    There are no `tipping` points if the report draws no conclusion, or nobody is in the stratum.
    Where `lifetime` curves were asked for and cannot be had, `no_lifetime` says why.
    """

    tipping: TippingPoints | None
    subgroups: dict[str, SummaryTable]
    lifetime: Extrapolation | None
    no_lifetime: str

    @property
    def lifetime_assumes(self) -> list[str]:
        return wording.of_assumptions(self.lifetime, briefly=True)

    def why_withheld(self, family: str, table: str) -> str:
        """For a clinician. The remedy is among the curves' notes."""
        kinds = self.lifetime._withheld(TABLES.index(table)) if self.lifetime else {}
        return _WITHHELD.get(kinds[family], _NO_FIT) if family in kinds else ""

    def lifetime_told(self, discount: float) -> list[str]:
        return wording.told(self.lifetime, discount)


def examine(section: Section, results: Results, subgroups: list[str], progress: bool) -> Examined:
    effect, tipping = headline_effect(section, results), None
    asked: dict[str, Any] = {"horizon": effect.horizon, "switching": effect.switching}
    with track("Tipping points", 1 + len(subgroups), progress) as advance:
        is_judged = results.converged(section.name) and not results.run.extrapolated
        has_estimate = not np.isnan(results.answers[section.name].main).any()
        if is_judged and has_estimate and section.analysis.model.assumptions:
            tipping, _ = tipping_of(effect)
        advance()
        split = {}
        for by in subgroups:
            split[by] = subgroup_effects(effect.fitted, by, effect.stratum, **asked)
            advance()
    lifetime, why_not = None, ""
    try:
        lifetime = (
            _lifetime(effect, section, results.run, progress) if section.plan.lifetime else None
        )
    except InputError as error:
        warn(f"There are no lifetime curves. {(why_not := str(error))}")
    return Examined(tipping, split, lifetime, why_not)


def _lifetime(effect: Effect, section: Section, run: Run, progress: bool) -> Extrapolation:
    asked = {"switching": effect.switching, "executor": run.executor, "progress": progress}
    result = curves_of(inference_data(effect.fitted.groups), run.plan, section.table, **asked)
    for note in result.notes:
        warn(FitWarning(note))
    return result

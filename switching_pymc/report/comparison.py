"""The standard methods as a report runs them, each with its main diagnostic."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from ..adjustments.comparison import BASIC, METHODS, answers, ask, table_of
from ..adjustments.result import Adjustment
from ..parallel.executors import core_count
from ..trial.progression import progression_free
from ..trial.switching import switches_to_undo
from .runs.adjusting import adjust_options
from .runs.options import ADJUST
from .runs.run import Run

_KINDS = ("rpsftm_hazard_ratio", "ipe", "two_stage", "g_estimation", "ipcw", "msm")
_AS_RANDOMISED = ("itt_cox", "itt_rmst")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The table of `compare_methods`, and the `adjustments` in it that could be computed.

    With progression, `progression_free` has its rows as randomised.
    """

    table: pd.DataFrame
    adjustments: dict[str, Adjustment]
    progression_free: pd.DataFrame | None = None

    @property
    def undone(self) -> str:
        """Whose switches the methods undid, as a clause for a label."""
        return self.table.attrs["undone"]

    @property
    def main(self) -> list[str]:
        """One row for each kind of adjustment: without recensoring only if it could not be done."""
        stand_ins = {name: f"{name}_no_recensoring" for name in _KINDS}
        return [
            other if name not in self.adjustments and other in self.adjustments else name
            for name, other in stand_ins.items()
            if name in self.table.index
        ]

    @property
    def done(self) -> dict[str, Adjustment]:
        """Those of the `main` rows that could be computed."""
        return {name: self.adjustments[name] for name in self.main if name in self.adjustments}

    def medians(self) -> pd.DataFrame:
        found = {name: each.survival_summary().loc["median"] for name, each in self.done.items()}
        return pd.concat(found, names=["method"]).reset_index().assign(undone=self.undone)

    def diagnostics(self) -> pd.DataFrame:
        rows = [
            {
                "method": name,
                "undone": result.undone,
                "hazard_ratio": result.hazard_ratio,
                "resamples": self.table.attrs["bootstrap"],
                "events": result.events["observed"].sum(),
                "events_lost": result.events["lost"].sum(),
                "diagnostic": _diagnostic(result),
                "cautions": len(result.notes),
            }
            for name, result in self.adjustments.items()
        ]
        return pd.DataFrame(rows)


def compare(run: Run, progress: bool, resampling: bool = True) -> Comparison:
    """The switches that are undone are those that the plan names, as for the adjust command."""
    plan, data = run.plan, run.trial.data
    options = adjust_options(plan) | ({} if resampling else {"bootstrap": 0})
    # No one bootstrap need be worth the start of workers, but together they are.
    options.update(executor=run.executor or core_count(), progress=progress)
    if isinstance(plan.covariates, Mapping):
        options["covariates"] = run.analysis.design.sources
    trial = switches_to_undo(data, plan.switch_arm, plan.other_arm_switches, plan.switch_to)
    question = ask(trial, run.horizon, visits=run.visits, **options)
    names = METHODS if plan.group(ADJUST) or run.among_adjustments else BASIC
    found = answers(question, names if run.has_switches else ("itt_logrank", *_AS_RANDOMISED))
    table = table_of(question, found)
    adjustments = {name: each.adjustment for name, each in found.items() if each.adjustment}
    if not run.has_progression:
        return Comparison(table, adjustments)
    free = replace(question, trial=replace(trial, data=progression_free(data)), visits=None)
    return Comparison(table, adjustments, table_of(free, answers(free, _AS_RANDOMISED)))


def _diagnostic(result: Adjustment) -> str:
    events = result.events.sum()
    lost = f"{events['lost'] or 'none'} of the {events['observed']} events"
    if result.weights is not None:
        spreads = [
            f"Weights in the {arm} arm average {row['mean']:.2f} and reach {row['max']:.3g}."
            for arm, row in result.weights.iterrows()
        ]
        return " ".join([*spreads, f"It leaves out {lost}."])
    parts = []
    for arm, psi in result.psi.items() if isinstance(result.psi, dict) else [("", result.psi)]:
        roots = result.roots[arm] if arm and result.roots else result.roots
        among = f", one of {len(roots)} solutions" if roots and len(roots) > 1 else ""
        parts.append(f"Psi is {psi:.2f}{f' in the {arm} arm' if arm else ''}{among}.")
    return " ".join([*parts, f"It leaves out {lost}."])

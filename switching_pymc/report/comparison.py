"""The standard methods as a report runs them, each with its main diagnostic."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from ..adjustments.comparison import ADJUSTMENTS, BASIC, METHODS, PRINCIPAL, answers, ask, table_of
from ..adjustments.question import Estimate
from ..adjustments.result import Adjustment
from ..errors import warn
from ..trial.switching import describe_switches
from .runs.adjusting import adjust_options
from .runs.options import ADJUST
from .runs.run import Run

_KINDS = ("rpsftm_hazard_ratio", "ipe", "two_stage", "g_estimation", "ipcw", "msm")
# The methods, by how their names start, that take a switch to be to the other arm's treatment.
_TO_OTHER_ARM = ("time_varying_cox", "rpsftm", "ipe", "complier")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The table of `compare_methods`, and the `adjustments` in it that could be computed."""

    table: pd.DataFrame
    adjustments: dict[str, Adjustment]
    both_arms: bool = False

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
        return pd.concat(found, names=["method"]).reset_index()

    def diagnostics(self) -> pd.DataFrame:
        rows = [
            {
                "method": name,
                "events": result.events["observed"].sum(),
                "events_lost": result.events["lost"].sum(),
                "diagnostic": _diagnostic(result),
            }
            for name, result in self.adjustments.items()
        ]
        return pd.DataFrame(rows)


def compare(run: Run, progress: bool) -> Comparison:
    """Where both arms switch, every method that can do so allows for both."""
    plan, one_arm = run.plan, ask(run.analysis, run.horizon)
    if not (plan.group(ADJUST) or run.among_adjustments):
        return Comparison(table_of(one_arm, answers(one_arm, BASIC)), {})
    options = adjust_options(plan)
    options.update(executor=run.executor, progress=progress)
    if isinstance(plan.covariates, Mapping):
        options["covariates"] = run.analysis.design.sources
    both = bool(run.trial.data.groupby("arm")["switch_time"].count().all())
    trial = describe_switches(run.trial.data, "both", "error") if both else run.analysis
    question = ask(trial, run.horizon, visits=run.visits, **options)
    # Strata are those of one arm's switching.
    left_out = _TO_OTHER_ARM if plan.switch_to == "other_therapy" else ()
    names = [name for name in METHODS if not name.startswith(left_out)]
    principal = [name for name in names if METHODS[name].estimates == PRINCIPAL]
    found = answers(question, [name for name in names if name not in principal])
    found = {name: _naming_no_patient(name, each) for name, each in found.items()}
    table = table_of(question, found)
    whole = pd.concat([table, table_of(one_arm, answers(one_arm, principal))]).loc[names]
    whole.attrs = table.attrs
    return Comparison(whole, {n: e.adjustment for n, e in found.items() if e.adjustment}, both)


def _naming_no_patient(name: str, found: Estimate) -> Estimate:
    """A fault in the data lists its patients in brackets, and the page must name none."""
    cause, bracket, _ = found.note.partition(" (")
    if not (found.faulty_data and bracket):
        return found
    label = ADJUSTMENTS[name].label if name in ADJUSTMENTS else f"The row {name}"
    warn(f"{label} could not be computed. {found.note}")
    return replace(found, note=f"{cause}. The run printed which patients.")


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

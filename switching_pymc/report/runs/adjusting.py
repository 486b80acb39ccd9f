"""The comparison of methods that a plan names, and its files. Nothing here imports PyMC."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ... import __version__
from ...adjustments.comparison import ADJUSTMENTS, METHODS, answers, ask, table_of
from ...adjustments.question import Estimate
from ...model.options import MODEL
from ...parallel.executors import Workers
from ...trial.switching import switches_to_undo
from . import saving
from .folder import Folder
from .inputs import load_trial, load_visits
from .options import ADJUST, ADJUST_SHARES, OPTIONS, REPORT, SAMPLER, Plan
from .plan import plan_text

_NAMES = ("adjustments.json", "adjustments-plan.toml", "comparison.csv", "comparison.png")
_ROWS = {name: f"adjusted/{name}.csv" for name in ADJUSTMENTS}


def run_adjustments(
    plan: Plan, plan_file: Path | None, force: bool, executor: Workers, progress: bool
) -> dict[str, Any]:
    """Compare, and save if the plan has a folder. Returns what is saved as JSON."""
    folder = None if plan.out is None else Folder(plan.out, force, (*_NAMES, *_ROWS.values()))
    if folder:
        folder.check([plan.file, plan.subjects, plan.visits, plan_file and plan_file.expanduser()])
    trial = load_trial(plan)
    options = adjust_options(plan := trial.plan)
    question = ask(
        switches_to_undo(trial.data, plan.switch_arm, plan.other_arm_switches, plan.switch_to),
        plan.horizon,
        visits=load_visits(trial),
        executor=executor or plan.cores,
        progress=progress,
        **options,
    )
    found = answers(question, METHODS)
    used = {name: question.options[name] for name in ("bootstrap", "seed")}
    plan = replace(plan, **used, version=__version__)
    arms = {"switch_arm": plan.switch_arm, "other_arm_switches": plan.other_arm_switches}
    document = saving.document(
        "adjust",
        simulated=plan.simulated,
        horizon=question.horizon,
        undone=question.trial.undone,
        options=options | used | arms,
        data=trial.facts(),
        tables={"comparison": table_of(question, found).reset_index(), **_diagnostics(found)},
    )
    if folder:
        _save(folder, plan, document, found)
    return document


def adjust_options(plan: Plan) -> dict[str, Any]:
    """Those of `compare_methods`, apart from the visits."""
    options = {k: v for k, v in plan.group(ADJUST).items() if not k.startswith("visit")}
    return options | {name: getattr(plan, name) for name in ("covariates", "seed", "switch_to")}


def _diagnostics(found: dict[str, Estimate]) -> dict[str, pd.DataFrame]:
    results = {name: each.adjustment for name, each in found.items() if each.adjustment}
    parts = {
        "estimates": {name: result.summary() for name, result in results.items()},
        "events": {name: result.events for name, result in results.items()},
        "weights": {n: r.weights for n, r in results.items() if r.weights is not None},
    }
    timing = [{"method": name, **r.timing} for name, r in results.items() if r.timing]
    return {
        kind: pd.concat(tables, names=["method"]).reset_index()
        for kind, tables in parts.items()
        if tables
    } | ({"timing": pd.DataFrame(timing)} if timing else {})


def _save(folder: Folder, plan: Plan, document: dict[str, Any], found: dict[str, Estimate]) -> None:
    from matplotlib import pyplot

    from ...plots.forest import methods

    unused = [n for n, o in OPTIONS.items() if o.metadata["group"] in (MODEL, SAMPLER, REPORT)]
    text = plan_text(plan, folder.path, "adjust", set(unused) - set(ADJUST_SHARES))
    pyplot.switch_backend("agg")
    table = document["tables"]["comparison"]
    figure: Any = methods(table).figure
    with folder.filling() as place:
        numbers, repeat, comparison, forest = (place / name for name in _NAMES)
        saving.write_text(saving.json_text(document), numbers)
        saving.write_text(text, repeat)
        saving.write_csv(table, comparison, simulated=plan.simulated)
        figure.savefig(forest, dpi=150)
        for name, file in _ROWS.items():
            if result := found[name].adjustment:
                rows = result.data.assign(undone=result.undone)
                saving.write_csv(rows, place / file, simulated=plan.simulated)
    pyplot.close(figure)

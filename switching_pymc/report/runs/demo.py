"""The demo's run: a report on the bundled oncology trial, with the truth beside it."""

from dataclasses import replace
from pathlib import Path

from ...studies.oncology import oncology_truth
from ...trial.datasets import ONCOLOGY, ONCOLOGY_VISITS, bundled
from ..sections import result_files
from .folder import Folder
from .options import Plan
from .preparing import prepare
from .run import Run

_COPIES = {"simulated_trial.csv": ONCOLOGY, "simulated_visits.csv": ONCOLOGY_VISITS}


def prepare_demo(plan: Plan, force: bool) -> Run:
    """The data are saved with the results, so that the plan can be run again."""
    folder = Folder(Path(plan.out or ""), force, (*result_files(), *_COPIES))
    folder.check()
    plan = replace(
        plan,
        file=bundled(ONCOLOGY),
        time_unit="months",
        endpoint="death",
        simulated=True,
        visits=bundled(ONCOLOGY_VISITS),
        visit_time="time",
        confounders=["baseline_marker", "marker", "offered"],
    )
    run = prepare("report", plan, force=force)
    file, visits = (folder.path / name for name in _COPIES)
    plan = replace(run.plan, file=file, visits=visits)
    # As bytes, so that no change of line endings can spoil a checksum.
    texts = {name: bundled(source).read_bytes().decode() for name, source in _COPIES.items()}
    trial, truth = replace(run.trial, plan=plan), oncology_truth(run.horizon)
    return replace(run, plan=plan, trial=trial, folder=folder, texts=texts, truth=truth)

"""A simulation study run from its file, with its results saved in a folder."""

import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from ...storage.migrations import SAVED_STUDY, migrated_analysis
from ...studies.scores import Study
from . import saving
from .folder import Folder
from .plan import seen_from

JOURNAL = "replicates.jsonl"
_NAMES = ("study.json", SAVED_STUDY, "summary.csv", "estimates.csv")


def study_folder(out: Path, force: bool) -> Folder:
    """Summaries beside a journal were made from it, so a resumed study replaces them."""
    return Folder(out, force or (out / JOURNAL).is_file(), _NAMES)


def study_inputs(source: Path, text: str) -> list[Path]:
    named = _named_files(tomllib.loads(text))
    return [source, *(source.parent / options[name] for options, name in named)]


def _named_files(plan: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    tables = (plan.get("trial", {}), *plan["scenarios"].values())
    return [(t, name) for t in tables for name in ("covariates", "background") if name in t]


def save_study(study: Study, source: Path, text: str, folder: Folder) -> dict[str, Any]:
    """Save the study that the file `source` described in `text`. Returns what is saved as JSON."""
    summary = study.summary().reset_index()
    document = saving.document(
        "study", seed=study.seed, settings=study.settings, tables={"summary": summary}
    )
    plan = tomllib.loads(text)
    plan.update(seed=study.seed, replicates=int(summary["replicates"].max()))
    for name, analysis in plan["analyses"].items():
        plan["analyses"][name] = migrated_analysis(analysis, study.settings["analyses"].get(name))
    for options, name in _named_files(plan):
        options[name] = seen_from(folder.path, source.parent / options[name])
    with folder.filling() as place:
        numbers, repeat, scores, estimates = (place / name for name in _NAMES)
        saving.write_text(saving.json_text(document), numbers)
        saving.write_text(tomli_w.dumps(plan), repeat)
        saving.write_csv(summary, scores)
        saving.write_csv(study.estimates, estimates)
    return document

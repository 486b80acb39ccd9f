"""The trial that a plan names, and how it was read. Nothing here imports PyMC."""

import hashlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ...errors import InputError, TrialDataWarning, warn
from ...trial.arms import ARMS
from ...trial.lost import declared_lost, lost_flags
from ...trial.messages import noting_patients
from ...trial.reading.reader import read_trial
from ...trial.reading.visits import read_visits
from .options import READING, Plan
from .plan import CHECKSUMS, checksum, warn_if_other_data

_OTHER_WARNINGS = "Other warnings from reading the data, which the run printed"
_VISITS_WARNINGS = "Warnings from reading the visits, which the run printed"
_OF_BOTH_FILES = ("id", "date_order", "decimal", "encoding")


@dataclass(frozen=True, eq=False)
class Trial:
    """The trial table, the plan with the checksums found, and counts of what reading changed.

    The `warnings` of reading name patients, so the results have the `unnamed_warnings`.
    """

    data: pd.DataFrame
    plan: Plan
    repairs: dict[str, int]
    warnings: list[str]
    unnamed_warnings: list[str]

    def facts(self) -> dict[str, Any]:
        """How the data were read, with nothing about any one patient."""
        data, plan = self.data, self.plan
        labels = data.attrs.get("arm_labels", (0, 1))
        lost = declared_lost(data)
        arms = [
            {
                "arm": ARMS[code],
                "label": str(labels[code]),
                "patients": len(patients),
                "events": int(patients["event"].sum()),
                "switches": int(patients["switch_time"].count()),
                "longest_time": float(patients["time"].max()),
                **({"lost": int(lost_flags(patients, lost).sum())} if lost else {}),
            }
            for code, patients in data.groupby("arm")
        ]
        return {
            "file": plan.file and plan.file.name,
            "sha256": plan.sha256,
            "subjects": plan.subjects and plan.subjects.name,
            "subjects_sha256": plan.subjects_sha256,
            "visits": plan.visits and plan.visits.name,
            "visits_sha256": plan.visits_sha256,
            "simulated": plan.simulated,
            "time_unit": data.attrs.get("time_unit"),
            "arms": arms,
            "repairs": self.repairs,
        }


def load_trial(plan: Plan, frame: pd.DataFrame | None = None) -> Trial:
    """Read the plan's file, or `frame` in its place."""
    if frame is not None:
        plan = with_table(plan, "file", frame)
    elif plan.file is None:
        raise InputError("Name the trial's data file, or a plan whose 'file' does.")
    plan = _with_checksums(plan)
    options = plan.group(READING)
    options["censor_time"] = plan.censor_time or None
    source = plan.file if frame is None else frame
    data, ours, unnamed = _with_warnings(read_trial, source, **options)
    others = sum(not warning.repairs for warning in ours)
    repairs = data.attrs.get("repairs", {}) | ({_OTHER_WARNINGS: others} if others else {})
    if plan.simulated or data.attrs.get("simulated"):
        plan, data.attrs["simulated"] = replace(plan, simulated=True), True
    return Trial(data, plan, repairs, list(map(str, ours)), unnamed)


def load_visits(trial: Trial, frame: pd.DataFrame | None = None) -> pd.DataFrame | None:
    """Read the plan's file of visits, if it has one, or `frame`. Warnings count as repairs."""
    plan, shared = trial.plan, {name: getattr(trial.plan, name) for name in _OF_BOTH_FILES}
    source = plan.visits if frame is None else frame
    if source is None and plan.visits_sha256:
        raise InputError("This plan was run with a table of visits. Pass it again as visits=.")
    if plan.visit_time is None and plan.visits is None:
        return frame
    if source is None or plan.visit_time is None:
        raise InputError("Name both the file of visits=, and its column of times as visit_time=.")
    if plan.visits and plan.file and plan.visits.resolve() == plan.file.resolve():
        shared |= {"where": plan.where, "table": plan.table}
    shared["time"] = plan.visit_time
    visits, ours, unnamed = _with_warnings(read_visits, source, trial.data, **shared)
    trial.repairs.update({_VISITS_WARNINGS: len(ours)} if ours else {})
    trial.unnamed_warnings.extend(unnamed)
    return visits


def _with_warnings(
    read: Callable[..., pd.DataFrame], *arguments: Any, **options: Any
) -> tuple[pd.DataFrame, list[TrialDataWarning], list[str]]:
    with warnings.catch_warnings(record=True) as caught, noting_patients() as named:
        warnings.simplefilter("always", TrialDataWarning)
        table = read(*arguments, **options)
    ours = [each.message for each in caught if isinstance(each.message, TrialDataWarning)]
    for warning in ours:
        warn(warning)
    unnamed = list(map(str, ours))
    for patients in named:
        unnamed = [text.replace(f" ({patients})", "") for text in unnamed]
    return table, ours, unnamed


def with_table(plan: Plan, name: str, frame: pd.DataFrame) -> Plan:
    """The plan with a table in place of one of its files. The checksum is that of its CSV text."""
    text = frame.to_csv(index=False, lineterminator="\n").encode(errors="replace")
    found, key = hashlib.sha256(text).hexdigest(), CHECKSUMS[name]
    warn_if_other_data(getattr(plan, key), found, "this table")
    changes: dict[str, Any] = {name: None, key: found}
    return replace(plan, **changes)


def _with_checksums(plan: Plan) -> Plan:
    found: dict[str, Any] = {}
    for name, key in CHECKSUMS.items():
        if (path := getattr(plan, name)) is None:
            continue
        planned, found[key] = getattr(plan, key), checksum(path)
        if planned and found[key] and planned.lower() != found[key]:
            raise InputError(
                f"{path} has changed since the plan was written: its checksum differs. To analyse "
                f"it as it is now, name it on the command line, or remove {key} from the plan."
            )
    return replace(plan, **found)

"""The trial that a plan names, and how it was read. Nothing here imports PyMC."""

import hashlib
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ...errors import InputError, TrialDataWarning, option, warn
from ...trial.arms import ARMS
from ...trial.lost import declared_lost, lost_flags
from ...trial.notes import DOUBTS, accepted_note, only_using
from ...trial.reading.reader import read_trial
from ...trial.reading.visits import read_visits
from ...trial.reading.words import as_list
from ...trial.table import CENSORED_EARLY, TIMES, censored_early_note
from .options import READING, Plan
from .plan import CHECKSUMS, checksum, warn_if_other_data

_OF_BOTH_FILES = ("id", "date_order", "decimal", "encoding", "accept")


@dataclass(frozen=True, eq=False)
class Trial:
    """The trial table, the plan with the checksums found, and counts of what reading changed.

    The `warnings` of reading quote cells and ids, so the results have the `unnamed_warnings`: a
    fixed text for each kind of repair with its count, and for each doubt that was `accepted`.
    """

    data: pd.DataFrame
    plan: Plan
    repairs: dict[str, int]
    warnings: list[str]
    unnamed_warnings: list[str]
    accepted: list[str]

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
            "accepted": self.accepted,
            CENSORED_EARLY: data.attrs.get(CENSORED_EARLY),
            "progression_note": censored_early_note(data.attrs),
        }


def load_trial(plan: Plan, frame: pd.DataFrame | None = None) -> Trial:
    """Read the plan's file, or `frame` in its place."""
    if frame is not None:
        plan = with_table(plan, "file", frame)
    elif plan.file is None:
        raise InputError("Name the trial's data file, or a plan whose 'file' does.")
    plan = _with_checksums(plan)
    options = plan.group(READING)
    options |= {name: options[name] or None for name in TIMES[1:]}
    if frame is not None and frame.attrs.get("simulated"):
        # A simulation has one unit, however unlike a real trial's its times are.
        options["accept"] = [*as_list(plan.accept), "units"]
    source = plan.file if frame is None else frame
    data, ours = _with_warnings(read_trial, source, **options)
    repairs, accepted = data.attrs.get("repairs", {}), list(data.attrs.get("accepted", ()))
    if plan.simulated or data.attrs.get("simulated"):
        plan, data.attrs["simulated"] = replace(plan, simulated=True), True
    unnamed = _unnamed([repairs, *(each.counts for each in ours)], accepted)
    return Trial(data, plan, repairs, list(map(str, ours)), unnamed, accepted)


def load_visits(trial: Trial, frame: pd.DataFrame | None = None) -> pd.DataFrame | None:
    """Read the plan's file of visits, if it has one, or `frame`. The trial notes how."""
    plan, shared = trial.plan, {name: getattr(trial.plan, name) for name in _OF_BOTH_FILES}
    source = plan.visits if frame is None else frame
    if source is None and plan.visits_sha256:
        raise InputError(
            f"This plan was run with a table of visits. Pass it again as {option('visits')}."
        )
    if plan.visit_time is None and plan.visits is None:
        return frame if frame is None else _noted(trial, frame, [])
    if source is None or plan.visit_time is None:
        raise InputError(
            f"Name both the file of {option('visits')}, and its column of times as "
            f"{option('visit_time')}."
        )
    if plan.visits and plan.file and plan.visits.resolve() == plan.file.resolve():
        shared |= {"where": plan.where, "table": plan.table}
    shared["time"] = plan.visit_time
    with only_using(plan.confounders):
        return _noted(trial, *_with_warnings(read_visits, source, trial.data, **shared))


def _noted(trial: Trial, visits: pd.DataFrame, ours: list[TrialDataWarning]) -> pd.DataFrame:
    given = getattr(visits, "attrs", {}).get("accepted", ())
    accepted = [name for name in DOUBTS if name in given and name not in trial.accepted]
    trial.accepted.extend(accepted)
    trial.unnamed_warnings.extend(_unnamed([each.repairs | each.counts for each in ours], accepted))
    return visits


def _unnamed(counts: list[Mapping[str, int]], accepted: list[str]) -> list[str]:
    totals = sum(map(Counter, counts), Counter[str]())
    return [
        *(f"{kind}: {count:,}." for kind, count in totals.items()),
        *map(accepted_note, accepted),
    ]


def _with_warnings(
    read: Callable[..., pd.DataFrame], *arguments: Any, **options: Any
) -> tuple[pd.DataFrame, list[TrialDataWarning]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TrialDataWarning)
        table = read(*arguments, **options)
    ours = [each.message for each in caught if isinstance(each.message, TrialDataWarning)]
    for warning in ours:
        warn(warning)
    return table, ours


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

"""From typed cells to the trial table: each role is read, checked and put in its place."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ..messages import refuse
from ..table import ROLES, finish, value_problems, with_exact_ties
from . import columns, rows, switches, times
from .codes import Reading, read_arm, read_flag
from .source import Source

_TIMES = ("time", "switch_time", "censor_time")


def assemble(
    source: Source, wanted: Mapping[str, str], treated: Any, unit: str | None, keep: str | None
) -> pd.DataFrame:
    """The trial table, or one error with everything that is wrong with the values."""
    names = columns.locate(wanted, source.frame)
    reading, attrs = _read_roles(source, names, treated, unit)
    if keep is None:
        reading.problems += rows.repeat_problems(reading)
    else:
        reading, first = rows.last_rows(reading)
        source = replace(source, frame=source.frame.iloc[first])
    values, origin = with_exact_ties(reading.columns), reading.origin
    if "switched" not in names:
        reading.problems += switches.unflagged_problems(values, origin)
    refuse([*reading.problems, *value_problems(values, origin, reported=reading.reported)])
    finished = finish(values, origin)
    ordered = {role: finished[role] for role in ROLES if role in finished}
    data = pd.DataFrame(ordered | columns.covariates(source, names))
    data.attrs = {key: value for key, value in attrs.items() if value}
    return data


def _read_roles(
    source: Source, names: Mapping[str, str], treated: Any, unit: str | None
) -> tuple[Reading, dict[str, Any]]:
    """Every column with a role, as floats, and the labels that go into ``attrs``."""
    cells = {role: source.frame[name] for role, name in names.items()}
    labels = {role: source.value_labels.get(name, {}) for role, name in names.items()}
    outcome = "event" if "event" in names else "censored"
    reading = Reading(source.origin({**names, "event": names[outcome]}))
    arm_labels = read_arm(reading, cells["arm"], labels["arm"], treated)
    flag, reading.reported["event"] = read_flag(reading, outcome, cells[outcome], labels[outcome])
    reading.columns["event"] = flag if outcome == "event" else 1 - flag

    timed = {role: cells[role] for role in _TIMES if role in cells}
    if "censor_time" in timed and timed["censor_time"].isna().all():
        del timed["censor_time"]
    if "switched" in names:
        flag, unreadable = read_flag(reading, "switched", cells["switched"], labels["switched"])
        flag = switches.complete_flag(flag, unreadable, reading.columns.get("arm"))
        switches.warn_of_overruled(reading.origin, flag, timed["switch_time"], timed["time"])
        timed["switch_time"] = timed["switch_time"].mask(flag == 0)
    unit = times.declared_unit(source.frame, names["time"], unit)
    unit = times.read_times(reading, timed, cells.get("start"), unit)
    if "switched" in names:
        switches.apply_flag(reading, flag, unreadable, timed["switch_time"])
    return reading, {"time_unit": unit, "arm_labels": arm_labels}

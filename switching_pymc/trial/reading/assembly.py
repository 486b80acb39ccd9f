"""From typed cells to the trial table: each role is read, checked and put in its place."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..lost import lost_problems
from ..messages import refuse
from ..table import CENSORED_EARLY, LOST, ROLES, START_DATE, finish, value_problems, with_exact_ties
from . import adam, columns, doubts, flags, missing, progression, repeats, switches, times, units
from .codes import Reading, read_arm
from .source import Source, unique_names

_TIMES = ("time", "switch_time", "censor_time")


def assemble(
    source: Source,
    wanted: Mapping[str, str],
    options: Mapping[str, Any],
    endpoint: Source | None,
    earlier: Mapping[str, Any],
) -> pd.DataFrame:
    """The trial table, or one error with everything that is wrong with the values.

    `options` are those of `read_trial` that were given a value, `endpoint` the rows of
    progression-free survival, and `earlier` the ``attrs`` that still hold from an earlier reading.
    """
    names = columns.locate(wanted, source.frame)
    unit = units.declared_unit(source.frame, names["time"], options.get("time_unit"))
    source = adam.on_start_clock(source, names, unit)
    reading, attrs = _read_roles(source, names, unit, options)
    progressed = progression.from_column(source, names, attrs["time_unit"], reading.dated)
    intervals = source
    if "keep" in options:
        reading, first, last = repeats.last_rows(reading)
        if progressed is not None:
            progressed = repeats.earliest(progressed, source.frame[names["id"]])
        baseline, source = (replace(source, frame=source.frame.iloc[at]) for at in (first, last))
    else:
        reading.problems += repeats.repeat_problems(reading)
        baseline = source
    optional = {} if progressed is None else {"progression_time": progressed}
    if (lost := reading.columns.pop(LOST, None)) is not None:
        reading.problems += lost_problems(lost, reading)
        optional[LOST], attrs[LOST] = (lost == 1).astype(np.int64), LOST
    values, origin = with_exact_ties(reading.columns), reading.origin
    if options.get("late_switches") == "ignore":
        values = switches.without_late(values, origin)
    if "switched" not in names:
        reading.problems += switches.unflagged_problems(values, origin)
    refuse([*reading.problems, *value_problems(values, origin, reported=reading.reported)])

    reading.columns = values | optional
    repeats.doubt_hidden_id(source, names, values["arm"])
    if "time" not in reading.dated:
        repeats.doubt_study_clock(intervals, names, attrs["time_unit"])
    doubts.doubt_trial(reading, source, attrs["time_unit"], CENSORED_EARLY in earlier)
    if endpoint is not None:
        read = progression.from_rows(endpoint, source, names, values, attrs["time_unit"], options)
        optional, attrs[CENSORED_EARLY] = {"progression_time": read[0], **optional}, read[1]
    finished = finish(values, origin)
    ordered = {role: finished[role] for role in ROLES if role in finished} | optional
    data = pd.DataFrame(ordered | columns.covariates(baseline, names, optional))
    if {"id", "start"} <= names.keys():
        (attrs[START_DATE],) = unique_names([START_DATE], data.columns)
        data[attrs[START_DATE]] = times.start_dates(baseline, names)
    data.attrs = {**earlier, **{key: value for key, value in attrs.items() if value is not None}}
    return data


def _read_roles(
    source: Source, names: Mapping[str, str], unit: str | None, options: Mapping[str, Any]
) -> tuple[Reading, dict[str, Any]]:
    """Every column with a role, as floats, and the labels that go into ``attrs``."""
    cells = {role: source.frame[name] for role, name in names.items()}
    labels = {role: source.value_labels.get(name, {}) for role, name in names.items()}
    reading = flags.read_event(source, names, options)
    cells["switch_time"] = missing.without_filler(
        reading.origin,
        cells.get("switch_time", pd.Series(np.nan, source.frame.index)),
        labels.get("switch_time", {}),
        options.get("no_switch"),
    )
    if "keep" in options:
        cells = repeats.with_gaps_filled(cells)
    arm_labels = read_arm(reading, cells["arm"], labels["arm"], options.get("treated"))
    if "lost" in names:
        read = flags.read_flag(reading, "lost", cells["lost"], labels["lost"])
        reading.columns[LOST], reading.reported[LOST] = read
        if isinstance(options["lost"], Mapping):
            reading.columns[LOST] = np.nan_to_num(read[0])
    elif "lost_codes" in options:
        coded = cells["censored"], labels["censored"], options["lost_codes"]
        reading.columns[LOST] = flags.read_lost_codes(reading, *coded)
        reading.reported[LOST] = reading.reported["event"]

    if "censor_time" in cells and cells["censor_time"].isna().all():
        del cells["censor_time"]
    if "switched" in names:
        switched = cells["switched"], labels["switched"]
        flag, unreadable = flags.read_flag(reading, "switched", *switched)
        if isinstance(options["switched"], Mapping):
            # Another therapy's date is no switch, as asked. That of an unnamed one is in doubt.
            cells["switch_time"], flag = cells["switch_time"].mask(flag == 0), np.nan_to_num(flag)
        flag = switches.complete_flag(flag, unreadable, reading.columns.get("arm"))
        if "keep" in options:
            cells["switch_time"] = repeats.switch_carried(cells, flag)
        switches.doubt_overruled(reading, flag, cells)
        cells["switch_time"] = cells["switch_time"].mask(flag == 0)
    timed = {role: cells[role] for role in _TIMES if role in cells}
    unit = times.read_times(reading, timed, cells.get("start"), unit)
    if "switched" in names:
        switches.apply_flag(reading, flag, unreadable, cells["switch_time"])
    return reading, {"time_unit": unit, "arm_labels": arm_labels}

"""From typed cells to the trial table: each role is read, checked and put in its place."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..lost import lost_problems
from ..messages import refuse
from ..notes import warn_of_data
from ..table import LOST, ROLES, START_DATE, finish, value_problems, with_exact_ties
from . import columns, doubts, flags, missing, repeats, switches, times, units
from .codes import Reading, read_arm
from .source import Source, unique_names
from .words import name_key

_TIMES = ("time", "switch_time", "censor_time")


def assemble(source: Source, wanted: Mapping[str, str], options: Mapping[str, Any]) -> pd.DataFrame:
    """The trial table, or one error with everything that is wrong with the values.

    `options` are those of `read_trial` that were given a value.
    """
    names = columns.locate(wanted, source.frame)
    reading, attrs = _read_roles(source, names, options)
    progression = _read_progression(source, names, attrs["time_unit"], reading.dated)
    if progression is None:
        names.pop("progression_time", None)
    intervals = source
    if "keep" in options:
        reading, first, last = repeats.last_rows(reading)
        if progression is not None:
            progression = repeats.earliest(progression, source.frame[names["id"]])
        baseline, source = (replace(source, frame=source.frame.iloc[at]) for at in (first, last))
    else:
        reading.problems += repeats.repeat_problems(reading)
        baseline = source
    optional = {} if progression is None else {"progression_time": progression}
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
    doubts.doubt_trial(reading, source, attrs["time_unit"])
    finished = finish(values, origin)
    ordered = {role: finished[role] for role in ROLES if role in finished} | optional
    data = pd.DataFrame(ordered | columns.covariates(baseline, names, optional))
    if {"id", "start"} <= names.keys():
        (attrs[START_DATE],) = unique_names([START_DATE], data.columns)
        data[attrs[START_DATE]] = times.start_dates(baseline, names)
    data.attrs = {key: value for key, value in attrs.items() if value}
    return data


def _read_roles(
    source: Source, names: Mapping[str, str], options: Mapping[str, Any]
) -> tuple[Reading, dict[str, Any]]:
    """Every column with a role, as floats, and the labels that go into ``attrs``."""
    cells = {role: source.frame[name] for role, name in names.items()}
    labels = {role: source.value_labels.get(name, {}) for role, name in names.items()}
    outcome = "event" if "event" in names else "censored"
    reading = Reading(origin := source.origin({**names, "event": names[outcome]}, options))
    cells["switch_time"] = missing.without_filler(
        origin, cells["switch_time"], labels["switch_time"], options.get("no_switch")
    )
    if "keep" in options:
        cells = repeats.with_gaps_filled(cells)
    arm_labels = read_arm(reading, cells["arm"], labels["arm"], options.get("treated"))
    if "event_value" in options:
        named = cells["event"], labels["event"], options["event_value"]
        reading.columns["event"] = flags.read_named_event(reading, *named)
    else:
        flag, unreadable = flags.read_flag(reading, outcome, cells[outcome], labels[outcome])
        reading.columns["event"] = flag if outcome == "event" else 1 - flag
        reading.reported["event"] = unreadable
    if "lost" in names:
        read = flags.read_flag(reading, "lost", cells["lost"], labels["lost"])
        reading.columns[LOST], reading.reported[LOST] = read
    elif "lost_codes" in options:
        coded = cells["censored"], labels["censored"], options["lost_codes"]
        reading.columns[LOST] = flags.read_lost_codes(reading, *coded)
        reading.reported[LOST] = reading.reported["event"]

    if "censor_time" in cells and cells["censor_time"].isna().all():
        del cells["censor_time"]
    if "switched" in names:
        switched = cells["switched"], labels["switched"]
        flag, unreadable = flags.read_flag(reading, "switched", *switched)
        flag = switches.complete_flag(flag, unreadable, reading.columns.get("arm"))
        if "keep" in options:
            cells["switch_time"] = repeats.switch_carried(cells, flag)
        switches.doubt_overruled(reading, flag, cells)
        cells["switch_time"] = cells["switch_time"].mask(flag == 0)
    unit = units.declared_unit(source.frame, names["time"], options.get("time_unit"))
    timed = {role: cells[role] for role in _TIMES if role in cells}
    unit = times.read_times(reading, timed, cells.get("start"), unit)
    if "switched" in names:
        switches.apply_flag(reading, flag, unreadable, cells["switch_time"])
    return reading, {"time_unit": unit, "arm_labels": arm_labels}


def _read_progression(
    source: Source, names: Mapping[str, str], unit: str | None, dated: set[str]
) -> np.ndarray | None:
    """For each row. None if there is no such column, or none that was asked for can be read."""
    if (role := "progression_time") not in names:
        return None
    cells = repeats.with_gaps_filled({key: source.frame[name] for key, name in names.items()})
    reading = Reading(origin := source.origin(names), dated=dated)
    # The outcome's times go too, as they settle the origin of any dates that lost their format.
    timed = {"time": cells["time"], role: cells[role].mask(cells[role] == np.inf)}
    times.read_times(reading, timed, cells.get("start"), unit)
    problems = [text for text in reading.problems if text.startswith(origin.column(role))]
    found = reading.columns.get(role, np.full(len(source.frame), np.nan))
    if (found < 0).any():
        problems.append(
            f"{origin.column(role)} is negative ({origin.rows(found < 0, found)}). Leave it empty "
            "for patients who did not progress."
        )
    if problems and name_key(names[role]) == name_key(role):
        message = f"{problems[0]} It is kept as it is, and no adjustment can use it."
        warn_of_data(message, {"Columns of progression times that cannot be used": 1})
        return None
    refuse(problems)
    return found

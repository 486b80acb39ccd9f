"""Times of progression, from a column of their own or from the rows of another endpoint."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import TrialDataError, option
from ..messages import refuse
from ..notes import doubt, warn_of_data
from ..table import CENSORED_EARLY, ROUNDING, Columns, censored_early_note, value_problems
from ..wording import duration
from . import doubts, flags, repeats, times, units
from .adam import on_start_clock
from .codes import Reading
from .source import Source
from .words import label_keys

# Censoring at the last scan leaves a shorter gap than this, as scans are at most 12 weeks apart.
_GAP_DAYS = 90


def from_column(
    source: Source, names: Mapping[str, str], unit: str | None, dated: set[str]
) -> np.ndarray | None:
    """For each row. None if there is no such column."""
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
    if problems and origin.names[role] == role:
        problems[-1] += f" To do without the column, pass {option('progression_time', None)}."
    refuse(problems)
    return found


def from_rows(
    endpoint: Source,
    patients: Source,
    names: Mapping[str, str],
    outcome: Columns,
    unit: str | None,
    options: Mapping[str, Any],
) -> tuple[np.ndarray, int]:
    """For each of the `patients`, and how many had the `endpoint` censored early."""
    names = {
        role: names[role] for role in ("id", "time", "event", "censored", "start") if role in names
    }
    endpoint, patient = _matched(endpoint, patients, names)
    own, scale = units.declared_unit(endpoint.frame, names["time"], None) or unit, 1.0
    if own != unit:
        if own not in units.DAYS or unit not in units.DAYS:
            raise TrialDataError(
                f"The rows of {option('progression_where')} have another unit. Convert them."
            )
        scale = units.DAYS[own] / units.DAYS[unit]
    endpoint = on_start_clock(endpoint, names, own, "Progression-free times")
    reading = _read(endpoint, names, own, options)
    given, is_event = reading.columns["time"], reading.columns["event"] == 1
    end, died = outcome["time"][patient], outcome["event"][patient] == 1
    is_dated = "time" in reading.dated
    signs = [] if is_dated else units.unit_signs(endpoint, names, "time", given)
    doubts.doubt_times(
        [doubts.Times(reading.origin, "time", given, end / scale, is_dated, signs)], own
    )
    # Two units are each rounded in their own way, so they agree only to the day.
    slack = end * ROUNDING if scale == 1 else units.first_day(unit) / 2
    at_end = np.abs((given := given * scale) - end) <= slack
    if (late := is_event & (given > end) & ~at_end).any():
        raise TrialDataError(
            f"The rows of {option('progression_where')} have an event after the patient's death "
            f"or censoring ({reading.origin.rows(late, given, end)}). Correct one of the two."
        )
    progression, known = np.full(len(patients.frame), np.nan), np.zeros(len(patients.frame))
    progression[patient] = np.where(is_event & ~(at_end & died), np.minimum(given, end), np.nan)
    known[patient] = np.where(is_event, end, given)
    gap = _GAP_DAYS * units.first_day(unit) or np.median(outcome["time"]) / 4
    if (early := outcome["time"] - known > gap).any():
        note = censored_early_note({CENSORED_EARLY: early.sum()})
        rows = patients.origin(names).rows(early)
        # No kind is counted here, as the table keeps the count under a key of its own.
        warn_of_data(f"{note} The gaps are over {duration(gap, unit)} ({rows}).", {})
    return progression, int(early.sum())


def _matched(
    endpoint: Source, patients: Source, names: Mapping[str, str]
) -> tuple[Source, np.ndarray]:
    """The endpoint's rows of these patients, with their start, and each row's patient."""
    ids, theirs = (label_keys(each.frame[names["id"]]) for each in (patients, endpoint))
    origin = patients.origin(names)
    if (ids == "").any():
        raise TrialDataError(
            f"{origin.column('id')} has missing values ({origin.rows(ids == '')}), and "
            f"{option('progression_where')} needs every id. Fill them in."
        )
    patient = pd.Index(ids).get_indexer(theirs)
    frame, patient = endpoint.frame[patient >= 0], patient[patient >= 0]
    if "start" in names:
        frame = frame.assign(**{names["start"]: patients.frame[names["start"]].array[patient]})
    endpoint = replace(endpoint, frame=frame)
    if (repeated := pd.Index(patient).duplicated(keep=False)).any():
        raise TrialDataError(
            f"{option('progression_where')} keeps several rows a patient "
            f"({endpoint.origin(names).rows(repeated)}). Add the column that tells them apart."
        )
    if frame.empty:
        raise TrialDataError(
            f"{option('progression_where')} keeps no row of these patients. Correct it."
        )
    if (lacking := ~ids.isin(set(theirs))).any():
        doubt(
            "missing_progression",
            f"{lacking.sum():,} patients have no row that {option('progression_where')} keeps "
            f"({origin.rows(lacking)}), and would count as free of progression. Add their rows.",
        )
    return endpoint, patient


def _read(
    endpoint: Source, names: Mapping[str, str], unit: str | None, options: Mapping[str, Any]
) -> Reading:
    reading = flags.read_event(endpoint, names, options)
    cells = {role: endpoint.frame[name] for role, name in names.items()}
    times.read_times(reading, {"time": cells["time"]}, cells.get("start"), unit)
    problems = value_problems(reading.columns, reading.origin, reported=reading.reported)
    refuse(
        [
            f"In the rows of {option('progression_where')}: {each}"
            for each in (*reading.problems, *problems)
        ]
    )
    return reading

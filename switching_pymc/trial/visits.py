"""The table of visits: values that hold from a time until the patient's next row."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import TrialDataError, advice
from .messages import Origin, listing, refuse
from .notes import warn_of_data
from .reading.columns import ID_NAMES
from .reading.source import matches
from .reading.units import first_day
from .reading.words import label_keys
from .table import ROUNDING

_LATER_BASELINE = ", or name its end with read_visits's baseline="


def id_column(data: pd.DataFrame, name: str | None = None) -> str | None:
    """The trial table's column of ids: `name` if it has one, or else the first usual one."""
    usual = (found for each in (name, *ID_NAMES) if each for found in matches(data.columns, each))
    return next(usual, None)


def patient_ids(data: pd.DataFrame, name: str | None) -> pd.Series:
    column = id_column(data, name)
    if column is None:
        raise TrialDataError(
            "Visits are matched to patients by id, and the trial table has no column of ids. Give "
            "that column the same name in both tables."
        )
    keys = label_keys(data[column])
    if (unclear := keys.duplicated(keep=False) | (keys == "")).any():
        raise TrialDataError(
            f"In the trial table, column {column!r} is empty or repeats "
            f"({Origin(data.index).rows(unclear, data[column])}). Each patient needs an id."
        )
    return data[column]


def positions_in(ids: pd.Series, origin: Origin) -> np.ndarray:
    """For each row of visits, its patient's place among the trial's `ids`."""
    patient = pd.Index(label_keys(ids)).get_indexer(label_keys(origin.ids))
    problems = []
    if (patient < 0).any():
        problems.append(
            f"The visits have patients who are not in the trial table ({origin.rows(patient < 0)})."
            " Correct their ids, or leave their rows out."
        )
    if len(unseen := np.setdiff1d(np.arange(len(ids)), patient)):
        problems.append(
            f"These patients have no visit: {listing(ids.iloc[unseen])}. Give each a row at "
            "randomisation."
        )
    refuse(problems, shareable="The visits and the trial table do not have the same patients.")
    return patient


def in_follow_up(
    patient: np.ndarray, time: np.ndarray, data: pd.DataFrame, origin: Origin
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that hold at some time in follow-up, in order, and their times from 0."""
    if (untimed := ~np.isfinite(time)).any():
        raise TrialDataError(
            f"{origin.column('time')} has no time for some visits ({origin.rows(untimed)}). Fill "
            "them in."
        )
    order = np.lexsort((time, patient))
    own, when = patient[order], time[order]
    opens = np.append(True, own[1:] != own[:-1])

    def rows(mask: np.ndarray) -> str:
        return origin.rows(mask[np.argsort(order)], time)

    def problems() -> Iterator[str]:
        if (repeats := ~opens & (when == np.roll(when, 1))).any():
            yield f"Visits overlap: a patient has two rows at one time ({rows(repeats)}). Keep one."
        day = first_day(data.attrs.get("time_unit"), time)
        if (late := opens & (when > day * (1 + ROUNDING))).any():
            later = origin.unless_passed("baseline", advice(_LATER_BASELINE, ""))
            yield (
                f"There is a gap between randomisation and the first visit ({rows(late)}). Check "
                f"that {origin.names.get('time', 'time')!r} counts from each patient's own "
                f"randomisation. If so, add the values at baseline{later}."
            )

    refuse(list(problems()), shareable="The visits overlap, or do not begin at randomisation.")
    superseded = ~np.roll(opens, -1) & (np.roll(when, -1) <= 0)
    after = ~opens & (when >= data["time"].to_numpy()[own] * (1 - ROUNDING))
    for unused, why in (
        (superseded, "are replaced by a later one at or before baseline"),
        (after, "come at or after the patient's event or censoring"),
    ):
        if unused.any():
            message = f"{unused.sum():,} visits {why}, and are not used ({rows(unused)})."
            warn_of_data(message, {f"Visits that {why}, not used": unused})
    kept = ~superseded & ~after
    return order[kept], np.where(opens, 0.0, np.maximum(when, 0))[kept]


def checked_visits(visits: pd.DataFrame, data: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's patient and the rows, in order, of a table that may have been made by hand."""
    if not isinstance(visits, pd.DataFrame) or not {"id", "time"} <= set(visits):
        raise TrialDataError(
            "visits must be a DataFrame with the columns 'id' and 'time'. Make it with read_visits."
        )
    origin = Origin(visits.index, ids=visits["id"])
    patient = positions_in(patient_ids(data, visits.attrs.get("id_column")), origin)
    if visits["time"].dtype.kind not in "iuf":
        raise TrialDataError("The visits' 'time' must hold numbers. read_visits converts dates.")
    rows, time = in_follow_up(patient, visits["time"].to_numpy(float), data, origin)
    return patient[rows], visits.iloc[rows].assign(time=time).reset_index(drop=True)

"""From a source's rows to one row a patient: filters, the join of subjects, repeated ids."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import TrialDataError
from ..messages import listing, refuse, warn_of_data
from .codes import Reading
from .source import Source, matches
from .words import label_key, label_keys, map_cells, tidy

_ENDPOINT_NAMES = ("PARAMCD", "PARAM", "PARAMN")


def select(source: Source, where: Mapping[str, Any]) -> Source:
    """The rows that hold the value, or one of the values, that ``where`` gives for a column."""
    frame = source.frame
    for name, wanted in where.items():
        labels = source.value_labels.get(name, {})
        keys = label_keys(frame[name])
        keep = np.zeros(len(frame), bool)
        for value in wanted if pd.api.types.is_list_like(wanted) else [wanted]:
            goal = label_key(tidy(value))
            codes = [label_key(code) for code, label in labels.items() if label_key(label) == goal]
            rows = keys.isin(codes or [goal]).to_numpy()
            if not rows.any():
                present = [labels.get(cell, cell) for cell in frame[name].unique()]
                raise TrialDataError(
                    f"where= leaves no rows with {value!r} in column {name!r}, which holds "
                    f"{listing(present, 20)}. Use one of those."
                )
            keep |= rows
        frame = frame[keep]
    return replace(source, frame=frame)


def endpoint_problems(frame: pd.DataFrame) -> Iterator[str]:
    for name in (found for usual in _ENDPOINT_NAMES for found in matches(frame.columns, usual)):
        values = frame[name].dropna()
        endpoints = values[~label_keys(values).duplicated().to_numpy()].tolist()
        if len(endpoints) > 1:
            yield (
                f"Column {name!r} holds several endpoints: {listing(endpoints)}. Choose one, as "
                f"in where={{{name!r}: {endpoints[0]!r}}}."
            )
        return


def join(
    source: Source, subjects: Source, names: Mapping[str, str], subject_names: Mapping[str, str]
) -> Source:
    """Add the subject-level columns that the source lacks. Every patient must be found once."""
    origin, subject_origin = source.origin(names), subjects.origin(subject_names)
    ids, subject_ids = label_keys(origin.ids), label_keys(subject_origin.ids)
    problems = []
    if (repeated := subject_ids.duplicated(keep=False) & (subject_ids != "")).any():
        problems.append(
            f"In subjects=, column {subject_names['id']!r} repeats "
            f"({subject_origin.rows(repeated)}). That table needs one row a patient."
        )
    if (unknown := ~ids.isin(set(subject_ids) - {""})).any():
        problems.append(
            f"{origin.column('id')} has patients who are not in subjects= "
            f"({origin.rows(unknown)}). Add them there, or name a shared id column with id=."
        )
    refuse(problems)
    known = subjects.frame[(subject_ids != "").to_numpy()]
    positions = pd.Index(subject_ids[subject_ids != ""]).get_indexer(ids)
    matched = known.iloc[positions].set_axis(source.frame.index)
    for role in sorted(names.keys() & subject_names.keys() - {"id"}):
        ours, theirs = source.frame[names[role]], matched[subject_names[role]]
        if (differs := label_keys(ours).to_numpy() != label_keys(theirs).to_numpy()).any():
            problems.append(
                f"{origin.column(role)} differs from the same column in subjects= "
                f"({origin.rows(differs, ours, theirs)}). Correct one, or remove it."
            )
    refuse(problems)
    added = [name for name in matched if not matches(source.frame.columns, name)]
    labels = {name: subjects.value_labels[name] for name in added if name in subjects.value_labels}
    frame = source.frame.assign(**{name: matched[name].array for name in added})
    return replace(source, frame=frame, value_labels={**source.value_labels, **labels})


def warn_of_absent(subjects: Source, names: Mapping[str, str], ids: pd.Series) -> None:
    """Warn of randomised subjects without any row in the source. Screen failures have no arm."""
    origin = subjects.origin(names)
    present = label_keys(origin.ids).isin(set(label_keys(ids)))
    absent = ~present
    if "arm" in names:
        arms = label_keys(subjects.frame[names["arm"]])
        absent &= arms.isin(set(arms[present]))
    if absent.any():
        warn_of_data(
            f"{absent.sum():,} of the patients in subjects= have no row in the trial's data, and "
            f"are left out ({origin.rows(absent)}).",
            {"Patients in the subjects' file with no outcome, left out": absent},
        )


def patient_numbers(ids: pd.Series) -> np.ndarray:
    """A number for each patient, in order of first appearance; -1 where the id is missing."""
    return pd.factorize(map_cells(ids, label_key))[0]


def repeat_problems(reading: Reading) -> Iterator[str]:
    origin = reading.origin
    if origin.ids is None:
        return
    patient = pd.Series(patient_numbers(origin.ids))
    if (repeated := patient.duplicated(keep=False) & (patient >= 0)).any():
        yield (
            f"{origin.column('id')} repeats, so there are several rows a patient "
            f"({origin.rows(repeated)}). Correct the ids, or name the right column with id=. If "
            "the rows are visits, keep='last' takes each patient's outcome from the last and "
            "covariates from the first; if endpoints, choose one with where=."
        )


def last_rows(reading: Reading) -> tuple[Reading, np.ndarray]:
    """Each patient's last row of the reading, and the position of their first."""
    origin = reading.origin
    if origin.ids is None:
        raise TrialDataError("keep='last' needs to know the patients: name their column with id=.")
    patient = patient_numbers(origin.ids)
    if (patient < 0).any():
        raise TrialDataError(
            f"{origin.column('id')} has missing values ({origin.rows(patient < 0)}), and "
            "keep='last' needs every id. Fill them in."
        )
    positions = pd.Series(np.arange(len(patient))).groupby(patient)
    first, last = positions.first().to_numpy(), positions.last().to_numpy()
    kept = Reading(
        replace(origin, labels=origin.labels[last], ids=origin.ids.iloc[last]),
        {role: values[last] for role, values in reading.columns.items()},
        {role: cells[last] for role, cells in reading.reported.items()},
        [*reading.problems, *_lost_problems(reading, last[patient])],
    )
    return kept, first


def _lost_problems(reading: Reading, last: np.ndarray) -> Iterator[str]:
    """What an earlier row says, and the patient's last row would overrule."""
    for role, values in reading.columns.items():
        final = values[last]
        if role in ("time", "event"):
            lost, remedy = values > final, "Sort each patient's rows by time, ending at the event"
        else:
            lost, remedy = ~np.isnan(values) & (values != final), "Make the rows agree"
        if role != "censor_time" and lost.any():
            yield (
                f"{reading.origin.column(role)} is at odds with the patient's last row "
                f"({reading.origin.rows(lost, values, final)}). {remedy}."
            )

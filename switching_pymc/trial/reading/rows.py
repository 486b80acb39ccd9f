"""Which of a source's rows are the trial: filters, the choice of arms, and the join of subjects."""

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import TrialDataError, option
from ..messages import listing, refuse, show
from ..notes import doubt, warn_of_repair
from .codes import labels_by_key, named_keys
from .source import Source, matches
from .words import as_list, holds, label_key, label_keys

OTHER_ARMS = "Patients of other arms, left out"
_ENDPOINT_NAMES = ("PARAMCD", "PARAM", "PARAMN")
# These choose a patient's record, or a set of patients other than all who were randomised.
_NOT_A_SUBGROUP = re.compile(r"PARAM(CD|N)?|ANL\d+FL|(SAF|PPROT|PPS|COMPL|EFF|MITT)FL", re.I)


def select(source: Source, where: Mapping[str, Any], keyword: str = "where") -> Source:
    """The rows that hold the value, or one of the values, that ``where`` gives for a column."""
    for name, wanted in where.items():
        source = replace(source, frame=source.frame[_holding(source, name, wanted, keyword)])
    return source


def with_flag(source: Source, where: Mapping[str, Any], keyword: str) -> Source:
    """With a column, named as the option is, that says yes for the rows that `select` would keep.

    It is empty where a column of `where` is, unless that is what `where` asks for.
    """
    found = np.all([_holding(source, *each, keyword) for each in where.items()], axis=0)
    known = found | source.frame[list(where)].notna().all(axis="columns").to_numpy()
    flag = np.where(known, np.where(found, "yes", "no"), np.array(None))
    return replace(source, frame=source.frame.assign(**{option(keyword): flag}))


def _holding(source: Source, name: str, wanted: Any, keyword: str) -> np.ndarray:
    column, labels = source.frame[name], source.value_labels.get(name, {})
    found = np.zeros(len(column), bool)
    for value in [None] if wanted is None else as_list(wanted):
        if not (rows := holds(column, value, labels)).any():
            present = [labels.get(cell, cell) for cell in column.unique()]
            raise TrialDataError(
                f"{option(keyword)} finds no rows with {value!r} in column {name!r}, which holds "
                f"{listing(present, 20)}. Use one of those."
            )
        found |= rows
    return found


def two_arms(source: Source, names: Mapping[str, str], treated: Any, control: Any) -> Source:
    """Without the patients of other arms. One whose arm is in doubt stays, to be refused."""
    origin, column = source.origin(names), source.frame[names["arm"]]
    labels = labels_by_key(column, source.value_labels.get(names["arm"], {}))
    found = f"{origin.column('arm')} holds {listing(labels.values()) or 'nothing'}"
    chosen: set[str] = set()
    for keyword, name in {"treated": treated, "control": control}.items():
        if not (arm := named_keys(labels, name)) or arm <= chosen:
            fault = "is the treated arm" if arm else "is not one of them"
            raise TrialDataError(
                f"{found}, and {option(keyword, name)} {fault}. Correct {option(keyword)}."
            )
        chosen |= arm
    # A stray full stop does not make another arm.
    chosen |= {key for key in labels if key.rstrip(".") in chosen}
    keys, rows = label_keys(column).to_numpy(), np.arange(len(column))
    patient = rows if origin.ids is None else label_keys(origin.ids).to_numpy()
    patient = pd.Series(np.where(patient == "", rows, patient))
    arms = {key: patient.isin(patient[keys == key]) for key in labels}
    left_out = (sum(arms.values()) == 1) & ~np.any([arms[key] for key in chosen], axis=0)
    if (counted := left_out & ~patient.duplicated()).any():
        counts = (
            f"{count:,} in arm {show(labels[key])}"
            for key, members in arms.items()
            if (count := (members & counted).sum())
        )
        warn_of_repair(
            f"Patients of arms other than {show(treated)} and {show(control)} are left out: "
            f"{', '.join(counts)} ({origin.rows(counted)}).",
            {OTHER_ARMS: counted},
        )
    # A real arm may have a like name, as another dose has, but is not so much smaller.
    spelt, fewest = [label_key(labels[key]) for key in chosen], (~left_out).sum() / 10
    for key in (key for key in labels if key not in chosen and arms[key].sum() < fewest):
        if difflib.get_close_matches(label_key(labels[key]), spelt, cutoff=0.8):
            doubt(
                "misspelt_arm",
                f"{origin.column('arm')} holds {show(labels[key])}, which is left out, and may be "
                f"a misspelling of an arm that is not ({origin.rows(arms[key])}). Correct it.",
            )
    return replace(source, frame=source.frame[~np.asarray(left_out)])


def endpoint_problems(frame: pd.DataFrame) -> Iterator[str]:
    for name in (found for usual in _ENDPOINT_NAMES for found in matches(frame.columns, usual)):
        values = frame[name].dropna()
        endpoints = values[~label_keys(values).duplicated().to_numpy()].tolist()
        if len(endpoints) > 1:
            yield (
                f"Column {name!r} holds several endpoints: {listing(endpoints)}. Choose one, as "
                f"in {option('where', {name: endpoints[0]})}."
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
            f"In {option('subjects')}, column {subject_names['id']!r} repeats "
            f"({subject_origin.rows(repeated)}). That table needs one row a patient."
        )
    if (unknown := ~ids.isin(set(subject_ids) - {""})).any():
        problems.append(
            f"{origin.column('id')} has patients who are not in {option('subjects')} "
            f"({origin.rows(unknown)}). Add them there, or check that it is their id."
        )
    refuse(problems)
    known = subjects.frame[(subject_ids != "").to_numpy()]
    positions = pd.Index(subject_ids[subject_ids != ""]).get_indexer(ids)
    matched = known.iloc[positions].set_axis(source.frame.index)
    for role in sorted(names.keys() & subject_names.keys() - {"id"}):
        ours, theirs = source.frame[names[role]], matched[subject_names[role]]
        if (differs := label_keys(ours).to_numpy() != label_keys(theirs).to_numpy()).any():
            problems.append(
                f"{origin.column(role)} differs from the same column in {option('subjects')} "
                f"({origin.rows(differs, ours, theirs)}). Correct one, or remove it."
            )
    refuse(problems)
    added = [name for name in matched if not matches(source.frame.columns, name)]
    frame = source.frame.assign(**{name: matched[name].array for name in added})
    known_of_columns: dict[str, Any] = {}
    for kind in ("value_labels", "descriptions", "periods"):
        of_added = {name: v for name, v in getattr(subjects, kind).items() if name in added}
        known_of_columns[kind] = {**getattr(source, kind), **of_added}
    return replace(source, frame=frame, **known_of_columns)


def subgroup_of(source: Source, where: Mapping[str, Any], ids: pd.Series) -> Source:
    """The rows of the patients whom the user means to analyse: `where`, less its choice of rows."""
    patient = label_keys(ids).to_numpy()
    kept = {
        name: wanted
        for name, wanted in where.items()
        if not _NOT_A_SUBGROUP.fullmatch(name)
        and label_keys(source.frame[name]).groupby(patient).nunique().max() == 1
    }
    return select(source, kept)


def doubt_lost(
    expected: Source, names: Mapping[str, str], kept: pd.Series, excused: set[str], why: str
) -> None:
    """Notice randomised patients who are not among the ids `kept`. Screen failures have no arm."""
    origin = expected.origin(names)
    ids = label_keys(origin.ids)
    present = ids.isin(set(label_keys(kept)))
    lost = ~present & ~ids.isin(excused | {""}) & ~ids.duplicated()
    if "arm" in names:
        arms = label_keys(expected.frame[names["arm"]])
        lost &= arms.isin(set(arms[present]))
    if lost.any():
        doubt(
            "missing_patients",
            f"{lost.sum():,} of the patients {why}, and are left out ({origin.rows(lost)}). The "
            "arms are comparable only if every randomised patient is analysed.",
            {"Randomised patients with no row to analyse, left out": lost},
        )

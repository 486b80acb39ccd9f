"""Yes-or-no columns, from codes, labels or words to 0 and 1."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import option
from ..messages import listing, show
from ..notes import doubt
from .codes import Reading
from .meanings import EVENTS, LOSSES, SWITCHES
from .source import Source
from .words import CENSORED, EVENT, NO, YES, as_list, holds, label_key, label_keys, map_cells

_SWITCHED = {"switched", "switch", "switcher"}
_STAYED = {"not switched", "no switch", "non-switcher", "never"}
# By role: the words that leave no doubt for 1 and for 0, and the rule in an error.
_ROLES = {
    "event": (EVENT, CENSORED, "1 or yes for an event, and 0 or no for censoring"),
    "censored": (CENSORED, EVENT, "0 for an event, and a positive code for censoring"),
    "switched": (_SWITCHED, _STAYED, "1 or yes for a switch, and 0 or no for none"),
    "lost": ({"lost"}, {"not lost"}, "1 or yes for a loss to follow-up, and 0 or no for none"),
}
# The roles that are not about the event: their words, and what 1 stands for.
_OTHERS = {"switched": (SWITCHES, "a switch"), "lost": (LOSSES, "a loss to follow-up")}


def read_event(source: Source, names: Mapping[str, str], options: Mapping[str, Any]) -> Reading:
    """A reading that begins with ``event``, from the column of ``event=`` or of ``censored=``."""
    role = "event" if "event" in names else "censored"
    reading = Reading(source.origin({**names, "event": names[role]}, options))
    cells = source.frame[names[role]], source.value_labels.get(names[role], {})
    if "event_value" in options:
        reading.columns["event"] = _read_named_event(reading, *cells, options["event_value"])
    else:
        flag, reading.reported["event"] = read_flag(reading, role, *cells)
        reading.columns["event"] = flag if role == "event" else 1 - flag
    return reading


def read_flag(
    reading: Reading, role: str, column: pd.Series, value_labels: Mapping[Any, str]
) -> tuple[np.ndarray, np.ndarray]:
    """A column with one of the `_ROLES` as 1, 0 or NaN, and its bad cells."""
    cells = column.dropna().drop_duplicates().tolist()
    labels = {cell: value_labels[cell] for cell in cells if cell in value_labels}
    read, is_guess = _meanings(role, cells, labels)
    values = map_cells(column, read.get, np.nan).to_numpy(float)
    unreadable = np.isnan(values) & column.notna().to_numpy()
    subject = reading.origin.column(role)
    if unreadable.any():
        remedy = "Recode it"
        if role == "event":
            remedy += (
                f", {_naming_event()}, or use {option('censored')} for a column in which 0 is the "
                "event"
            )
        reading.problems.append(
            f"{subject} must be {_ROLES[role][2]} "
            f"({reading.origin.rows(unreadable, column)}). {remedy}."
        )
        return values, unreadable
    texts = {cell: labels.get(cell, cell) for cell in cells}
    if role in ("event", "lost") and set(read.values()) == {1} and column.isna().any():
        values = np.nan_to_num(values)
        # Y or blank is ADaM's own convention.
        is_guess |= not set(map(label_key, cells)) <= {"y", "yes"}
    by_code = all(label_key(text) in YES | NO or _is_code(text) for text in texts.values())
    if by_code and _worded(role, column.name) == 0:
        name = "flag_values" if role in _OTHERS else "swapped_events"
        doubt(name, _against_name(role, column.name))
    elif is_guess:
        goal = 0 if role == "censored" else 1
        what = _OTHERS[role][1] if role in _OTHERS else "an event"
        remedies = {
            "event": _naming_event(),
            "censored": f"give it as {option('event')} and {_naming_event()}",
        }
        remedy = remedies.get(role, "recode it")
        doubt(
            "flag_values" if role in _OTHERS else "event_values",
            f"{subject} is read as {what} where it is "
            f"{listing(texts[cell] for cell in cells if read[cell] == goal) or 'nothing'}, and as "
            f"none elsewhere. If that is wrong, {remedy}.",
        )
    return values, unreadable


def _naming_event() -> str:
    return f"name the value that means an event with {option('event_value')}"


def _meanings(
    role: str, cells: list[Any], labels: Mapping[Any, str]
) -> tuple[dict[Any, float], bool]:
    """Each cell's meaning, and whether that is a guess."""
    coded = {cell: _plain(role, cell) for cell in cells}
    for cell in filter(_is_code, cells if role == "censored" else ()):
        coded[cell] = float(label_key(cell) != "0")
    words = {cell for cell in cells if isinstance(cell, str) and not _is_code(cell)}
    texts = {cell: labels.get(cell, cell) for cell in cells if cell in labels or cell in words}
    plain = {cell: _plain(role, text) for cell, text in texts.items()}
    worded = {c: _worded(role, texts[c]) if math.isnan(v) else v for c, v in plain.items()}
    # Where the label of 0 bears the codes out, only the plainest words may overrule another code.
    is_usual = any(worded[cell] == coded[cell] == 0 for cell in labels)
    said = worded | {c: plain[c] for c in labels if is_usual and worded[c] == 1 - coded[c]}
    is_guess = any(math.isnan(said[cell]) and not math.isnan(worded[cell]) for cell in labels)
    is_guess |= bool(labels) and all(math.isnan(worded[cell]) for cell in labels)
    # Once a label contradicts its code, as in 0 for "Dead", no bare code can be trusted.
    contradicted = any(said[cell] == 1 - coded[cell] for cell in labels)
    read = {cell: said.get(cell, math.nan) for cell in cells}
    if not contradicted:
        read = {cell: coded[cell] if math.isnan(value) else value for cell, value in read.items()}
    events = [cell for cell in texts if read[cell] == (role != "censored")]
    # "Died of other causes" beside "Died of disease" may be censoring.
    several = len({label_key(texts[cell]) for cell in events}) > 1
    return read, is_guess or (several and any(math.isnan(plain[cell]) for cell in events))


def _is_code(cell: Any) -> bool:
    return label_key(cell).isdigit()


def _plain(role: str, cell: Any) -> float:
    word, (yes, no, _) = label_key(cell).rstrip("."), _ROLES[role]
    return 1.0 if word in YES or word in yes else 0.0 if word in NO or word in no else math.nan


def _worded(role: str, text: Any) -> float:
    meaning = (_OTHERS[role][0] if role in _OTHERS else EVENTS).meaning(text)
    return 1 - meaning if role == "censored" else meaning


def _against_name(role: str, name: Any) -> str:
    read, remedy = {
        "event": (
            "1 for an event",
            f"If 1 means censored, use {option('censored')}; if not, confirm it with "
            f"{option('event_value', 1)}",
        ),
        "censored": ("0 for an event", f"If 1 means an event, use {option('event')}"),
        "switched": ("1 for a switch", "If 1 means no switch, recode it"),
        "lost": ("1 for a loss to follow-up", "If 1 means no loss, recode it"),
    }[role]
    return f"Column {name!r} is read as {read}, though its name suggests the reverse. {remedy}."


def read_lost_codes(
    reading: Reading, column: pd.Series, value_labels: Mapping[Any, str], codes: Any
) -> np.ndarray:
    """1 where the ``censored`` column holds one of the user's codes, and 0 elsewhere."""
    subject, lost = reading.origin.column("censored"), np.zeros(len(column), bool)
    for code in as_list(codes):
        found = holds(column, code, value_labels)
        if (found & (reading.columns["event"] == 1)).any():
            reading.problems.append(
                f"{subject} has {show(code)} for an event, and only a censored patient can be "
                f"lost to follow-up. Take it out of {option('lost_codes')}."
            )
            continue
        if not found.any():
            doubt("absent_value", f"{subject} holds no {show(code)}. Check {option('lost_codes')}.")
        lost |= found
    return lost.astype(float)


def _read_named_event(
    reading: Reading, column: pd.Series, value_labels: Mapping[Any, str], event_value: Any
) -> np.ndarray:
    """1 where the column holds one of the user's values, and 0 where it holds another."""
    subject, is_event = reading.origin.column("event"), np.zeros(len(column), bool)
    for value in as_list(event_value):
        is_event |= (found := holds(column, value, value_labels))
        if not found.any():
            present = (value_labels.get(cell, cell) for cell in column.unique())
            reading.problems.append(
                f"{subject} holds {listing(present)}, and no {show(value)}. Correct "
                f"{option('event_value')}."
            )
    others = column[~is_event].dropna()
    others = others[~label_keys(others).duplicated().to_numpy()]
    texts = [value_labels.get(cell, cell) for cell in others]
    unclear = any(0 not in (_plain("event", text), _worded("event", text)) for text in texts)
    if len(others) > 1 and unclear and is_event.any():
        doubt(
            "event_values",
            f"{subject} is read as censored for all of {listing(texts)}. Check that none of them "
            "is an event, or a code for a missing value.",
        )
    return np.where(column.isna() & (len(others) > 0), np.nan, is_event)

"""A reading in progress, and the arms from codes or labels to 0 and 1."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...errors import option
from ..messages import Origin, listing, show
from .words import NO, YES, label_key, label_keys

_CONTROLS = {"control", "placebo"}


@dataclass
class Reading:
    """The trial's columns as floats, as far as they could be read, and what stood in the way."""

    origin: Origin
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    reported: dict[str, np.ndarray] = field(default_factory=dict)
    """Cells that are NaN because they were unreadable, not because they were empty."""
    problems: list[str] = field(default_factory=list)
    dated: set[str] = field(default_factory=set)
    """The roles that were converted from dates or intervals, and so are in the right unit."""


def read_arm(
    reading: Reading, column: pd.Series, value_labels: Mapping[Any, str], treated: Any
) -> list[str] | None:
    """Set ``arm``, and return the source's own labels for control and treated, if it has any."""
    keys, subject = label_keys(column), reading.origin.column("arm")
    labels = labels_by_key(column, value_labels)
    if len(labels) > 2:
        counts = keys[keys != ""].value_counts()
        picking = reading.origin.unless_passed(
            "control", f", or pick two arms with {option('treated')} and {option('control')}"
        )
        reading.problems.append(
            f"{subject} must hold two arms, but holds {listing(labels.values())}. The rarest is at "
            f"{reading.origin.rows(keys == counts.index[-1])}. Correct it{picking}."
        )
        return None
    chosen = _treated_keys(labels, treated)
    if chosen is None:
        found = f"{subject} holds {listing(labels.values())}"
        reading.problems.append(
            f"{found}, which is only one arm. The analysis needs both arms."
            if len(labels) == 1
            else f"{found}. Say which of them is the treated arm with {option('treated')}."
            if treated is None
            else (
                f"{found}, and {option('treated', treated)} is not one of them. Correct "
                f"{option('treated')}."
            )
        )
        return None
    reading.columns["arm"] = np.where(keys == "", np.nan, keys.isin(chosen))
    ordered = sorted(labels, key=lambda key: key in chosen)
    named = not {label_key(label) for label in labels.values()} <= YES | NO
    texts = [labels[key] if isinstance(labels[key], str) else show(labels[key]) for key in ordered]
    return texts if named else None


def labels_by_key(column: pd.Series, value_labels: Mapping[Any, str]) -> dict[str, Any]:
    spellings = column.groupby(label_keys(column).to_numpy(), sort=False).first()
    return {key: value_labels.get(cell, cell) for key, cell in spellings.items() if key}


def named_keys(labels: Mapping[str, Any], name: Any) -> set[str] | None:
    """The one arm that a user names by its label or its code. None if there is no such arm."""
    goal = label_key(name)
    for chosen in (
        {key for key, label in labels.items() if label_key(label) == goal},
        {key for key in labels if key == goal},
        {key for key in labels for side in (YES, NO) if {key, goal} <= side},
    ):
        if len(chosen) == 1:
            return chosen
    return None if labels else set()


def _treated_keys(labels: Mapping[str, Any], treated: Any) -> set[str] | None:
    """Which value marks the treated arm. None if that is not certain."""
    if treated is not None:
        return named_keys(labels, treated)
    words = {key: label_key(label) for key, label in labels.items()}
    # Single letters may as well be the initials of two drugs.
    yes, no = YES - {"t"} | {"treated"}, NO - {"f"} | {"control"}
    chosen = {key for key, word in words.items() if word in yes}
    others = {key for key, word in words.items() if word in no}
    if chosen | others == words.keys() and len(chosen) <= 1 and len(others) <= 1:
        return chosen
    # Labelled codes count only where the label bears the code out: 0 may be "Active".
    if words.keys() == {"0", "1"} and words["0"] in _CONTROLS and words["1"] not in _CONTROLS:
        return {"1"}
    return None

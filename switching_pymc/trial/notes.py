"""What a reading notes: doubts, which stop it unless accepted, and repairs, which warn.

A message may quote cells and ids. What is kept, and so may be shared, is a fixed text and a count.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import TrialDataError, TrialDataWarning, advice, option, unknown_name, warn
from .messages import refusal

# The visits' doubts have names of their own, as a plan has one list for both files.
DOUBTS = {
    "swapped_events": "events and censoring may be swapped",
    "event_values": "it is not certain which values mean an event",
    "flag_values": "it is not certain which values mean a switch or a loss to follow-up",
    "absent_value": "a value that an option names is not in its column",
    "units": "the durations may not all be in the unit stated",
    "date_origins": "the dates may count from different origins",
    "coarse_dates": "some dates give only the week, month, quarter or year",
    "time_codes": "a time may be a code, such as 999",
    "study_clock": "the intervals may not count from randomisation",
    "other_clock": "some durations may count from another day than that of randomisation",
    "cutoff_copy": "the end of follow-up may be a copy of the time of the event",
    "progression_filler": "patients who did not progress may have a time of progression",
    "missing_progression": "some patients have no row of progression-free survival",
    "overruled_switches": "some patients have a switch time, and a flag that says no switch",
    "unknown_switch_times": "some patients may have switched at an unknown time",
    "repeated_patients": "the rows may be visits, and not patients",
    "missing_patients": "some randomised patients are left out",
    "misspelt_arm": "an arm that is left out may be a misspelling of one that is analysed",
    "actual_arm": "the arm may be the treatment received, and not the one randomised",
    "words_among_numbers": "a covariate that is read as categories may be meant as numbers",
    "visit_units": "the visits' times may be in another unit than the trial's",
    "visit_date_origins": "the visits' dates may count from another origin than the trial's",
    "visit_time_codes": "a visit's time may be a code, such as 999",
    "study_days": "the visits' study days may count from the first dose",
    "late_baseline": "a value from over two weeks after randomisation stands for the baseline",
    "measure_units": "a measure may be in several units",
    "assay_limits": "a result beyond an assay's limit is read as that limit",
}


def accepted_note(name: str) -> str:
    return f"A doubt was accepted ({name}): {DOUBTS[name]}."


@dataclass
class Notes:
    """`accept` has the doubts that the user has checked, and `accepted` those that arose."""

    accept: set[str] = field(default_factory=set)
    accepted: set[str] = field(default_factory=set)
    repairs: Counter[str] = field(default_factory=Counter)
    doubts: dict[str, list[str]] = field(default_factory=dict)

    def attrs(self) -> dict[str, Any]:
        kept = {"repairs": dict(self.repairs), "accepted": sorted(self.accepted)}
        return {key: value for key, value in kept.items() if value}


_NOTES: ContextVar[Notes] = ContextVar("notes")
_TERMS: ContextVar[str | None] = ContextVar("terms", default=None)


@contextmanager
def noting(source: Any, accept: Any = None, call: str = "{}") -> Iterator[Notes]:
    """Go on from the notes of `source`, if it is a table. One error then lists the block's doubts.

    `call` shows where, in Python, the user can write ``accept=``.
    """
    names = list(accept) if pd.api.types.is_list_like(accept) else [accept] * (accept is not None)
    for name in (name for name in names if not isinstance(name, str) or name not in DOUBTS):
        raise TrialDataError(unknown_name("doubt", name, DOUBTS))
    earlier = source.attrs if isinstance(source, pd.DataFrame) else {}
    accepted, repairs = DOUBTS.keys() & earlier.get("accepted", ()), earlier.get("repairs")
    notes = Notes({*names, *accepted}, accepted)
    notes.repairs.update(repairs if isinstance(repairs, Mapping) else {})
    token, problems = _NOTES.set(notes), []
    try:
        yield notes
    except TrialDataError as error:
        # A doubt is often the cause of the problem that ended the reading.
        if not notes.doubts:
            raise
        problems = error.problems
    finally:
        _NOTES.reset(token)
    if notes.doubts:
        doubts = [
            f"{' '.join(dict.fromkeys(messages))} If the data are right as they are, say so with "
            f"{advice(call, '{}').format(option('accept', name))}."
            for name, messages in notes.doubts.items()
        ]
        told = "; ".join(DOUBTS[name] for name in notes.doubts)
        raise refusal([*problems, *doubts], shareable=f"The data are in doubt: {told}.")


@contextmanager
def only_using(terms: Any) -> Iterator[None]:
    """In the block, a doubt about one column stops nothing unless these `terms` name it."""
    token = _TERMS.set(str(terms))
    try:
        yield
    finally:
        _TERMS.reset(token)


def accepts(name: str) -> bool:
    """Whether the user has checked this doubt, which has now arisen."""
    notes = _NOTES.get(Notes())
    notes.accepted |= notes.accept & {name}
    return name in notes.accept


def doubt(
    name: str, message: str, repairs: Mapping[str, Any] | None = None, column: str | None = None
) -> None:
    """Stop the reading at its end. If the doubt is accepted, only its `repairs` warn."""
    if column is not None and (terms := _TERMS.get()) is not None and column not in terms:
        warn_of_data(message, {"Doubts about measures that the analysis does not use": 1})
    elif not accepts(name):
        _NOTES.get().doubts.setdefault(name, []).append(message)
    elif repairs:
        warn_of_repair(message, repairs)


def warn_of_repair(message: str, repairs: Mapping[str, Any]) -> None:
    """`repairs` gives a mask of the patients for each kind. The table keeps their counts."""
    counts = _counted(repairs)
    _NOTES.get(Notes()).repairs.update(counts)
    warn(TrialDataWarning(message, repairs=counts))


def warn_of_data(message: str, kinds: Mapping[str, Any]) -> None:
    """For what changes no patient's outcome. `kinds` gives a mask or a count for each."""
    warn(TrialDataWarning(message, counts=_counted(kinds)))


def _counted(kinds: Mapping[str, Any]) -> dict[str, int]:
    return {kind: count for kind, rows in kinds.items() if (count := int(np.sum(rows)))}

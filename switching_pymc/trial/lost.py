"""Who was lost to follow-up. The user must say so: it is never guessed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import TrialDataError, option
from .messages import Origin, listing, refuse
from .notes import noting
from .reading.codes import Reading
from .reading.flags import read_flag
from .reading.words import map_cells, tidy
from .table import LOST


def lost_flags(table: pd.DataFrame, column: str) -> np.ndarray:
    """Whether each patient of a valid trial table was lost, by a flag in any usual spelling."""
    if not isinstance(column, str) or column not in table:
        raise TrialDataError(
            f"{option('lost', column)} must name the column that marks the patients lost to "
            f"follow-up, and the table has only {listing(table.columns, 30)}. Correct it, or read "
            f"the data with {option('lost')} or {option('lost_codes')}, which make the column "
            "'lost'."
        )
    reading = Reading(Origin(table.index, ids=table.get("id"), names={"lost": column}))
    cells = map_cells(table[column], tidy).rename(column)
    with noting(table, call="read_trial's lost= and {}"):
        lost, reading.reported["lost"] = read_flag(reading, "lost", cells, {})
    reading.columns["event"] = table["event"].to_numpy()
    refuse([*reading.problems, *lost_problems(lost, reading)])
    return lost == 1


def declared_lost(table: pd.DataFrame) -> str | None:
    """The column of losses that `read_trial` was told of, if the table still has it."""
    return LOST if LOST in table.attrs and LOST in table else None


def lost_problems(lost: np.ndarray, reading: Reading) -> Iterator[str]:
    """`lost` is 1, 0 or NaN. It may be empty beside an event, which leaves no doubt."""
    origin, event = reading.origin, reading.columns["event"]
    if (unknown := np.isnan(lost) & ~reading.reported["lost"] & (event == 0)).any():
        yield (
            f"{origin.column('lost')} is empty for censored patients ({origin.rows(unknown)}). "
            "Say whether each was lost to follow-up."
        )
    if (both := (lost == 1) & (event == 1)).any():
        yield (
            f"{origin.column('lost')} marks patients as lost to follow-up whose event was seen "
            f"({origin.rows(both)}). Only a censored patient can be lost: if the event became "
            "known after all, clear the mark."
        )

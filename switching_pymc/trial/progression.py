"""Times of progression as a model takes them, and progression-free survival."""

import numpy as np
import pandas as pd

from ..errors import TrialDataError, option
from .messages import Origin
from .table import ROUNDING

COLUMN = "progression_time"


def has_progression(table: pd.DataFrame) -> bool:
    return COLUMN in table and bool(table[COLUMN].notna().any())


def progression_times(table: pd.DataFrame) -> np.ndarray:
    """Those of a valid trial table, or NaN. Progression at the time of the event is none."""
    otherwise = f"To leave progression out of the model, pass {option('progression', False)}."
    if table[COLUMN].dtype.kind not in "iuf":
        raise TrialDataError(f"Column {COLUMN!r} must hold times. Convert it. {otherwise}")
    given = table[COLUMN].to_numpy(float, na_value=np.nan)
    given, time = np.where(given == np.inf, np.nan, given), table["time"].to_numpy()
    if (wrong := (given < 0) | (given > time * (1 + ROUNDING))).any():
        rows = Origin(table.index, ids=table.get("id")).rows(wrong, given, time)
        raise TrialDataError(
            f"Column {COLUMN!r} is negative or later than 'time' ({rows}). Correct it, or leave it "
            f"empty for patients who did not progress in follow-up. {otherwise}"
        )
    for same in (table["switch_time"].to_numpy(), time):
        given = np.where(np.isclose(given, same, rtol=ROUNDING / 2, atol=0), same, given)
    return np.where((given >= time) & (table["event"] == 1), np.nan, np.minimum(given, time))


def progression_free(table: pd.DataFrame) -> pd.DataFrame:
    """The same patients, with the earlier of progression and the event as their outcome."""
    progression = progression_times(table)
    # Progression on the first day is still after time 0.
    time = np.fmin(table["time"], progression.clip(np.finfo(float).tiny))
    event = np.where(np.isnan(progression), table["event"], 1)
    return table.assign(time=time, event=event, switch_time=np.nan).drop(columns=COLUMN)

"""Which of a patient's visits is the baseline."""

import numpy as np
import pandas as pd

from ..notes import doubt, warn_of_data
from ..table import ROUNDING
from .times import FIRST_DOSE
from .visit_times import Clock

# Baseline may run on for two weeks after randomisation, which is day 1.
_LAST_DAY = 15


def from_baseline(
    clock: Clock, times: np.ndarray, series: np.ndarray, flagged: np.ndarray, name: str | None
) -> np.ndarray:
    """With the baseline row of each `series` at or before 0, and those that it replaces earlier."""

    def latest(rows: np.ndarray) -> np.ndarray:
        return pd.Series(times).where(rows).groupby(series).transform("max").to_numpy()

    end, grace = _ends(clock, times, name)
    chosen = flagged & ((times <= end) | ~_is_late(clock, times))
    marked = latest(chosen)
    late = flagged & np.isnan(marked)
    _warn_of_late(clock, "ABLFL", late, is_asked=False)
    grace = np.where(late & ~_has_switched(clock, times), np.inf, grace)
    is_first = times == pd.Series(times).groupby(series).transform("min").to_numpy()
    early = (times <= np.fmax(end, marked)) | (is_first & (times <= grace))
    if (moved := early & ~chosen & (times > end) & _is_late(clock, times)).any():
        doubt(
            "late_baseline",
            "Some first values come later than two weeks from randomisation, and would count as "
            f"baseline ({clock.origin.rows(moved, times)}). Add the values at randomisation.",
        )
    shift = np.fmax(latest(early), 0) + np.where(np.isnan(marked), 0, clock.day or 1)
    return np.where(chosen & (times == marked), 0, np.where(early, times - shift, times))


def _ends(clock: Clock, times: np.ndarray, name: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Up to the first, the latest value is the baseline; up to the second, a first value is."""
    day = np.full(len(times), clock.day * (1 + ROUNDING))
    given = clock.first_dose() if name is None else clock.patients_times(name)
    late, end = _is_late(clock, given), given * (1 + ROUNDING)
    _warn_of_late(clock, name or FIRST_DOSE, late & (times > day) & (times <= end), bool(name))
    grace = np.fmax(day, np.where(_has_switched(clock, given), 0, end))
    return np.fmax(day * clock.counts_from_one, np.where(late & (name is None), 0, end)), grace


def _is_late(clock: Clock, times: np.ndarray) -> np.ndarray:
    last = _LAST_DAY * clock.day or np.inf  # a day may have no known length
    return (times > last * (1 + ROUNDING)) | _has_switched(clock, times)


def _has_switched(clock: Clock, times: np.ndarray) -> np.ndarray:
    return times >= clock.data["switch_time"].to_numpy(float)[clock.patient] * (1 - ROUNDING)


def _warn_of_late(clock: Clock, name: str, rows: np.ndarray, is_asked: bool) -> None:
    if rows.any():
        use = "as asked" if is_asked else "only if none is earlier, and never from the switch on"
        warn_of_data(
            f"{name!r} puts the baseline later than two weeks from randomisation, or not before "
            f"the switch ({clock.origin.rows(rows)}). These visits count as baseline {use}.",
            {"Visits up to a baseline that is later than two weeks, or than the switch": rows},
        )

"""Who switched: told by an empty switch time, or by a flag beside filler."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..arms import ARMS
from ..messages import Origin, warn_of_data
from ..table import Columns, filler_problems
from .codes import Reading

_WHOLE_ARM = 10


def apply_flag(
    reading: Reading, flag: np.ndarray, unreadable: np.ndarray, cells: pd.Series
) -> None:
    """Check the switch times that were read where ``flag`` is not 0 against that flag."""
    origin, switch = reading.origin, reading.columns.get("switch_time")
    name = origin.names["switched"]
    if (untimed := (flag == 1) & cells.isna().to_numpy()).any():
        reading.problems.append(
            f"{origin.column('switch_time')} is empty where {name!r} says that the patient "
            f"switched ({origin.rows(untimed)}). Fill in the time, or correct the flag."
        )
    if switch is None:
        return
    if (unflagged := np.isnan(flag) & ~unreadable & cells.notna().to_numpy()).any():
        reading.problems.append(
            f"{origin.column('switched')} is empty where there is a switch time "
            f"({origin.rows(unflagged, cells)}). Say whether these patients switched."
        )
    switch[flag != 1] = np.nan


def complete_flag(flag: np.ndarray, unreadable: np.ndarray, arm: np.ndarray | None) -> np.ndarray:
    """Read an empty flag as no, where it is ADaM's Y-or-blank or a whole arm leaves it empty."""
    empty = np.isnan(flag) & ~unreadable
    means_no = np.full(len(flag), not (flag == 0).any())
    for rows in () if arm is None else (arm == 0, arm == 1):
        means_no |= rows & empty[rows].all()
    return np.where(empty & means_no, 0.0, flag)


def warn_of_overruled(origin: Origin, flag: np.ndarray, cells: pd.Series, ends: pd.Series) -> None:
    """Warn of the odd switch time under a flag of no that is unlike the filler around it."""
    if cells.dtype.kind != ends.dtype.kind:
        cells, ends = cells.astype(object), ends.astype(object)
    given = cells[(flag == 0) & cells.notna().to_numpy()]
    common = given.value_counts().loc[lambda counts: counts >= 3].index
    odd = (flag == 0) & (cells.notna() & ~cells.isin([0, *common])).to_numpy()
    odd[odd] = [_precedes(cell, end) for cell, end in zip(cells[odd], ends[odd], strict=True)]
    if 0 < odd.sum() <= (flag == 0).sum() / 10:
        warn_of_data(
            f"{origin.column('switch_time')} has a time that does not look like filler where "
            f"{origin.names['switched']!r} says no switch ({origin.rows(odd, cells)}). The flag "
            "is followed: check these patients.",
            {"Switch times ignored, as the flag says no switch": odd},
        )


def _precedes(cell: object, end: object) -> bool:
    try:
        return bool(cell < end)  # type: ignore[operator]
    except TypeError:  # filler may be anything
        return False


def unflagged_problems(columns: Columns, origin: Origin) -> Iterator[str]:
    """Without a flag, filler must not pass for a switch."""
    if not {"arm", "time", "switch_time"} <= columns.keys():
        return
    if problems := list(filler_problems(columns, origin)):
        yield from problems
        return
    given = ~np.isnan(columns["switch_time"])
    for arm, name in enumerate(ARMS):
        rows = columns["arm"] == arm
        if rows.any() and given[rows].all() and (rows.sum() >= _WHOLE_ARM or given.all()):
            yield (
                f"{origin.column('switch_time')} has a value for every {name} patient "
                f"({origin.rows(rows, columns['switch_time'])}), so it may hold filler. Name the "
                "column that says who switched with switched=, even if everyone did."
            )
            return

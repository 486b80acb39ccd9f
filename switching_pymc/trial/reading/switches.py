"""Who switched: told by an empty switch time, or by a flag beside filler."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import option
from ..arms import ARMS
from ..messages import Origin
from ..notes import doubt, warn_of_repair
from ..table import ROUNDING, Columns, filler_problems
from .cells import cell_kind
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


def doubt_overruled(reading: Reading, flag: np.ndarray, cells: Mapping[str, pd.Series]) -> None:
    """Notice switch times under a flag of no that fall within follow-up, and so are no filler."""
    times, stayed = cells["switch_time"].astype(object), flag == 0
    counts = times[stayed].value_counts()
    common = counts.index[counts >= max(3, stayed.sum() / 5)]
    odd = stayed & (times.notna() & ~times.isin(common)).to_numpy()
    ends = cells["time"].astype(object)
    starts = cells["start"].astype(object) if "start" in cells else ends
    odd[odd] = list(map(_is_within, times[odd], starts[odd], ends[odd]))
    for arm in (0, 1):
        rows = stayed & (reading.columns.get("arm") == arm)
        # Some files give everyone who did not switch the time up to which that was known.
        if rows.sum() >= _WHOLE_ARM and odd[rows].mean() > 0.9:
            odd[rows] = False
    if odd.any():
        origin = reading.origin
        doubt(
            "overruled_switches",
            f"{origin.column('switch_time')} has a time that does not look like filler where "
            f"{origin.names['switched']!r} says no switch ({origin.rows(odd, times)}). The flag "
            "is followed: check these patients.",
            {"Switch times ignored, as the flag says no switch": odd},
        )


def _is_within(cell: Any, start: Any, end: Any) -> bool:
    if (kind := cell_kind(cell)) == "date":
        has_start = cell_kind(start) == "date" and start is not end
        after = not has_start or pd.Timestamp(cell) > pd.Timestamp(start)
        return after and (cell_kind(end) != "date" or pd.Timestamp(cell) < pd.Timestamp(end))
    if kind == "interval":
        return cell_kind(end) == kind and cell * 0 < cell < end
    if kind == "number" == cell_kind(end):
        return 0 < cell < end * (1 - ROUNDING) and (start is end or cell != start)
    return kind == "number" and cell > 0


def without_late(columns: Columns, origin: Origin) -> dict[str, np.ndarray]:
    """With no switch that was recorded after the event or censoring."""
    if not {"time", "switch_time"} <= columns.keys():
        return dict(columns)
    time, switch = columns["time"], columns["switch_time"]
    if (late := switch > time).any():
        warn_of_repair(
            f"{late.sum():,} of {np.isfinite(switch).sum():,} switches come after the event or "
            f"censoring, and are read as no switch ({origin.rows(late, switch, time)}).",
            {"Switches after the event or censoring, read as no switch": late},
        )
    return {**columns, "switch_time": np.where(late, np.nan, switch)}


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
                f"column that says who switched with {option('switched')}, even if everyone did."
            )
            return

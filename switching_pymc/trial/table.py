"""The trial table: what makes one valid, and the repairs of zero and tied times."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import TrialDataError, option
from .arms import ARMS
from .messages import Origin, listing, refuse
from .notes import doubt, noting, warn_of_repair

REQUIRED = ("arm", "time", "event", "switch_time")
ROLES = (*REQUIRED, "censor_time")
TIMES = ("time", "switch_time", "censor_time", "progression_time")
# The key of `attrs` that names the column of randomisation dates, and that column's usual name.
START_DATE = "start_date"
# The same for the flag of loss to follow-up. Without this key, no column is taken for that flag.
LOST = "lost"
# The key that counts the patients whose progression-free survival was censored early.
CENSORED_EARLY = "pfs_censored_early"

Columns = Mapping[str, np.ndarray]
"""Float arrays by role. A role that could not be read at all is left out."""

# Times this close, for their size, are one time that was rounded or stored in single precision.
ROUNDING = 1e-6
_CODES = {"arm": "0 for control and 1 for treated", "event": "1 for an event and 0 for censoring"}


def validate_trial(data: pd.DataFrame, *, both_arms: bool = True) -> pd.DataFrame:
    """A checked copy of a trial table, on a fresh index, with zero and tied times repaired.

    With `both_arms`, the arms are to be compared: a single arm is an error, and so is a doubt.
    """
    _check_layout(data)
    origin = Origin(data.index, ids=data.get("id"))
    columns, problems = {}, []
    for role in ROLES:
        if role not in data:
            continue
        values, unreadable = _floats(data[role])
        if unreadable.any():
            problems.append(
                f"{origin.column(role)} must hold numbers ({origin.rows(unreadable, data[role])})."
                " Use read_trial to convert labels, dates and text."
            )
        else:
            columns[role] = values
    given, columns = columns, with_exact_ties(columns)
    problems += value_problems(columns, origin, both_arms=both_arms)
    if {"arm", "time", "event", "switch_time"} <= columns.keys() and _awkward(columns).any():
        problems += filler_problems(columns, origin)
    problems += _repeat_problems(columns, origin)
    refuse(problems)
    table = data.reset_index(drop=True).copy()
    with noting(data, call="read_trial(data, {})") as notes:
        if both_arms:
            doubt_cutoff(columns, origin)
        finished = finish(columns, origin)
    table.attrs.update(notes.attrs())
    for role, values in finished.items():
        if table[role].dtype != values.dtype or values is not given[role]:
            table[role] = values
    return table


def censored_early_note(attrs: Mapping[Any, Any]) -> str:
    """To show wherever progression-free survival is. It is empty if nobody was censored early."""
    if not (count := attrs.get(CENSORED_EARLY)):
        return ""
    return (
        f"For {count:,} patient{'s' if count > 1 else ''}, progression-free survival was censored "
        "well before follow-up ended. That gap counts as free of progression, which overstates "
        "progression-free survival."
    )


def _check_layout(data: pd.DataFrame) -> None:
    if not isinstance(data, pd.DataFrame):
        raise TrialDataError(
            f"The trial data must be a pandas DataFrame, not {type(data).__name__}. "
            "Use read_trial to make one from a file."
        )
    if not data.columns.is_unique:
        repeated = data.columns[data.columns.duplicated()].unique()
        raise TrialDataError(f"More than one column is named {listing(repeated)}. Rename them.")
    if absent := [role for role in REQUIRED if role not in data]:
        raise TrialDataError(
            f"The trial table has no column {listing(absent)}; it has {listing(data.columns, 30)}."
            f" Name yours in read_trial(data, {absent[0]}=...)."
        )
    if data.empty:
        raise TrialDataError("The trial table has no rows. It needs one row a patient.")


def _floats(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The column as floats, and which of its entries are not numbers."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan), np.zeros(len(column), bool)
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    if numbers.dtype.kind not in "biuf" or column.dtype.kind in "mM":
        numbers = pd.Series(np.nan, column.index)
    values = numbers.to_numpy(float, na_value=np.nan)
    return values, np.isnan(values) & column.notna().to_numpy()


def with_exact_ties(columns: Columns) -> dict[str, np.ndarray]:
    """With a switch time that differs from the patient's time only by rounding set equal to it."""
    if not {"time", "switch_time"} <= columns.keys():
        return dict(columns)
    time, switch = columns["time"], columns["switch_time"]
    near = np.isclose(switch, time, rtol=ROUNDING, atol=0) & (switch != time)
    return {**columns, "switch_time": np.where(near, time, switch) if near.any() else switch}


def value_problems(
    columns: Columns, origin: Origin, *, both_arms: bool = True, reported: Columns | None = None
) -> Iterator[str]:
    """Everything wrong with the values, but for the cells that are already ``reported``."""
    for role, values in columns.items():
        empty = np.isnan(values)
        if reported and role in reported:
            empty &= ~reported[role]
        if role != "switch_time" and empty.any():
            remedy = _missing_remedy(role, empty, columns)
            yield f"{origin.column(role)} has missing values ({origin.rows(empty)}). {remedy}."
        if role in _CODES:
            wrong = ~np.isnan(values) & (values != 0) & (values != 1)
            rule, remedy = f"must be {_CODES[role]}", "Recode it"
        else:
            wrong = (values < 0) | np.isinf(values)
            rule, remedy = "is negative or infinite", "Times count from randomisation: correct them"
            if role == "switch_time":
                remedy += f". {origin.filler_remedy}"
        if wrong.any():
            yield f"{origin.column(role)} {rule} ({origin.rows(wrong, values)}). {remedy}."
    yield from _order_problems(columns, origin)
    arm = columns.get("arm")
    if both_arms and arm is not None and arm[0] in (0, 1) and (arm == arm[0]).all():
        yield (
            f"{origin.column('arm')} holds only one arm: every patient is {ARMS[int(arm[0])]}. "
            "The analysis needs both arms."
        )


def _missing_remedy(role: str, empty: np.ndarray, columns: Columns) -> str:
    if role == "censor_time":
        return "Give the data cut-off, also for patients who had the event, or leave the column out"
    if role == "time" and "event" in columns and (columns["event"][empty] != 1).mean() > 0.5:
        return (
            "It seems to be given only for events. Censored patients must stay in the analysis: "
            "give each the time or date of last contact, when last known to be alive or event-free"
        )
    return "Fill them in, or remove those patients"


def _order_problems(columns: Columns, origin: Origin) -> Iterator[str]:
    if "time" not in columns:
        return
    time, name = columns["time"], origin.names.get("time", "time")
    switch, end = columns.get("switch_time"), columns.get("censor_time")
    if switch is not None and (late := (switch > time) & (time >= 0) & (switch < np.inf)).any():
        yield (
            f"{origin.column('switch_time')} is later than {name!r} "
            f"({origin.rows(late, switch, time)}). A switch cannot follow the event or censoring: "
            f"check the values and their unit. {origin.filler_remedy}. If they are real, read the "
            f"data with {option('late_switches', 'ignore')}, which counts them as no switch."
        )
    if end is not None and (early := (end < time * (1 - ROUNDING)) & (end >= 0)).any():
        yield (
            f"{origin.column('censor_time')} is earlier than {name!r} "
            f"({origin.rows(early, end, time)}). Follow-up cannot end before the patient was last "
            "seen: correct it, or leave the column out."
        )
    if (time == 0).all():
        yield f"{origin.column('time')} is 0 for every patient. Name the column of follow-up times."


def cutoff_copies_time(columns: Columns | pd.DataFrame) -> bool:
    """Whether in some arm most events fall at their own `censor_time`, which then tells of them."""
    if "censor_time" not in columns:
        return False
    arm, time, event, cutoff = (
        np.asarray(columns[role], float) for role in ("arm", "time", "event", "censor_time")
    )
    # A copy may have been rounded, or have had a day added, which takes more events to show.
    for slack, fewest in ((time * ROUNDING, 3), (np.median(time) / 50, 8)):
        by_arm = ((cutoff - time <= slack)[(arm == each) & (event == 1)] for each in (0, 1))
        if any(found.sum() >= fewest and found.mean() > 0.5 for found in by_arm):
            return True
    return False


def doubt_cutoff(columns: Columns, origin: Origin) -> None:
    """Censoring, and not the event, is what happens when follow-up ends."""
    if "censor_time" not in columns:
        return
    time, cutoff = (origin.names.get(role, role) for role in ("time", "censor_time"))
    at_end, event = np.isclose(columns["time"], columns["censor_time"]), columns["event"] == 1
    if min(event.sum(), (~event).sum()) >= 3 and at_end[event].mean() - at_end[~event].mean() > 0.5:
        doubt(
            "swapped_events",
            f"{origin.column('event')} may have events and censoring swapped: "
            f"{at_end[event].sum():,} of its {event.sum():,} events fall at the very end of "
            f"follow-up, {cutoff!r}. Check what its values mean.",
        )
    if cutoff_copies_time(columns):
        doubt(
            "cutoff_copy",
            f"{origin.column('censor_time')} seems to be a copy of {time!r}, also for patients who "
            "had the event. Recensoring at it can turn a benefit into harm. Give the time at which "
            "follow-up would have ended without the event, such as the data cut-off, or leave the "
            "column out.",
        )


def filler_rows(columns: Columns, role: str) -> np.ndarray:
    """Where a time is 0 or the end of follow-up, as it often is when nothing happened."""
    ends = (0, columns["time"], columns.get("censor_time", 0))
    return np.any([np.isclose(columns[role], end, rtol=ROUNDING, atol=0) for end in ends], axis=0)


def filler_problems(columns: Columns, origin: Origin) -> Iterator[str]:
    """Notice switch times of 0, or of the end of follow-up, that are too many to be real."""
    switch = columns["switch_time"]
    given, suspect = ~np.isnan(switch), filler_rows(columns, "switch_time")
    arms = [rows for rows in (columns["arm"] == 0, columns["arm"] == 1) if rows.any()]
    filler = len(arms) == 2 and given.all() and suspect.any()
    for rows in arms:
        count = (suspect & rows).sum()
        filler |= count >= 3 and given[rows].all()
        filler |= count >= 5 and 3 * count >= given[rows].sum()
    if filler:
        yield (
            f"{origin.column('switch_time')} seems to hold filler: {suspect.sum():,} of its "
            f"{given.sum():,} values are 0 or the end of follow-up "
            f"({origin.rows(suspect, switch)}). {origin.filler_remedy}."
        )


def _repeat_problems(columns: Columns, origin: Origin) -> Iterator[str]:
    """One id with several times. Exact copies of a patient pass, as resampling makes them."""
    if origin.ids is None or "time" not in columns or origin.ids.is_unique:
        return
    times = pd.Series(columns["time"]).groupby(origin.ids.to_numpy())
    if (repeated := (times.transform("nunique") > 1).to_numpy()).any():
        yield (
            f"Column 'id' repeats, with different times ({origin.rows(repeated, columns['time'])})."
            " The table needs one row a patient: correct the ids, or use "
            "read_trial(data, keep='last') if these are one patient's visits."
        )


def _awkward(columns: Columns) -> np.ndarray:
    switch = columns["switch_time"]
    return (switch == 0) | ((switch == columns["time"]) & (columns["event"] == 1))


def finish(columns: Columns, origin: Origin) -> dict[str, np.ndarray]:
    """Valid columns in their final types, repaired where a duration of zero has no density."""
    result = dict(columns)
    if (columns["time"] == 0).any() or _awkward(columns).any():
        result |= _repair(columns, origin)
    return result | {role: columns[role].astype(np.int64) for role in _CODES}


def _repair(columns: Columns, origin: Origin) -> dict[str, np.ndarray]:
    time, switch = columns["time"], columns["switch_time"]
    durations = np.concatenate([time, switch, time - switch])
    step = durations[durations > 0].min() / 2
    repaired, notes = {}, []
    for role in ("time", "switch_time", "censor_time"):
        if role in columns:
            zero = columns[role] == 0
            repaired[role] = np.where(zero, step, columns[role])
            if zero.any():
                notes.append(
                    f"{origin.column(role)} is 0 ({origin.rows(zero)}): moved to {step:.6g}, "
                    "half the shortest duration in the trial."
                )
    time, switch = repaired["time"], repaired["switch_time"]
    tied = (switch == time) & (columns["event"] == 1)
    if tied.any():
        earlier = np.where(time > step, time - step, time / 2)
        # A step below the precision of the time must still break the tie.
        switch[tied] = np.minimum(earlier, time * (1 - 2 * ROUNDING))[tied]
        notes.append(
            f"{origin.column('switch_time')} equals the time of the event ({origin.rows(tied)}): "
            "moved just before it."
        )
    zeros = np.concatenate([columns[role] == 0 for role in repaired])
    counted = {
        "Times of zero, moved to half the trial's shortest duration": zeros,
        "Switches at the very time of the event, moved before it": tied,
    }
    warn_of_repair(" ".join(notes), counted)
    return repaired

"""Several rows a patient: noticing them, and taking each patient's last."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ...errors import TrialDataError, option
from ..notes import doubt
from ..table import ROUNDING
from .codes import Reading
from .source import Source
from .units import first_day
from .words import label_key, map_cells, name_key

_LIKE_AN_ID = re.compile(
    r"(u?subj|subject|pat|patient|pt|p|participant|person|record|case|study|rand|randomi[sz]ation"
    r"|screening)(id|identifier|no|nr|num|number|code)|mrn|record|participant|case"
)
_GROUPS = re.compile(r"site|cent(er|re)|cluster|hospital|country|investigator|invid")
# With this many repeats, a column is the same within arms by chance one time in a million.
_TELLING_REPEATS = 20


def doubt_hidden_id(source: Source, names: Mapping[str, str], arm: np.ndarray) -> None:
    """Notice a column that nobody named, whose repeats keep to one arm as a patient's rows do."""
    if name_key(names.get("id", "id")) != "id":
        return
    others = [name for name in source.frame if name not in names.values()]
    for name in sorted(others, key=lambda name: not _LIKE_AN_ID.fullmatch(name_key(name))):
        column, key = source.frame[name], name_key(name)
        is_named = bool(_LIKE_AN_ID.fullmatch(key)) and "id" not in names
        if _GROUPS.search(key) or column.isna().any() or not _may_be_ids(column):
            continue
        patient = pd.factorize(column)[0]
        rows = np.bincount(patient)
        many_repeat = (rows > 1).sum() >= max(10, len(rows) / 3)
        is_telling = many_repeat and len(arm) - len(rows) >= _TELLING_REPEATS
        treated = np.bincount(patient, arm)
        if rows.max() > 1 and (is_named or is_telling) and ((treated % rows) == 0).all():
            doubt(
                "repeated_patients",
                f"Column {name!r} looks like the patients' id, and has {len(rows):,} values in "
                f"{len(arm):,} rows ({source.origin(names).rows(rows[patient] > 1, column)}). "
                "Each row is counted as a patient. If the rows are visits, use "
                f"{option('id', name)} and {option('keep', 'last')}.",
            )
            return


def _may_be_ids(column: pd.Series) -> bool:
    kind = pd.api.types.infer_dtype(column)
    is_whole = kind == "floating" and (column % 1 == 0).all()
    return is_whole or kind in ("integer", "string", "categorical")


def doubt_study_clock(source: Source, names: Mapping[str, str], unit: str | None) -> None:
    """Notice where the times are the ends of intervals, and a patient's first begins after 0."""
    frame, origin = source.frame, source.origin(names)
    stop = pd.to_numeric(frame[names["time"]], errors="coerce").astype(float)
    patient = np.arange(len(frame)) if origin.ids is None else patient_numbers(origin.ids)
    before = stop.groupby(patient).shift().to_numpy()
    partner = re.sub("stop|end", "start", name_key(names["time"]))
    for name in (name for name in frame if frame[name].dtype.kind in "iuf"):
        start = frame[name].to_numpy(float, na_value=np.nan)
        day = first_day(unit, start) * (1 + ROUNDING)
        follows = (np.abs(start - before) <= day)[~np.isnan(before)]
        is_start = name_key(name) == partner or follows.sum() > max(2, 0.9 * len(follows))
        late = np.isnan(before) & (start > day)
        if is_start and (start < stop).mean() > 0.9 and late.any():
            doubt(
                "study_clock",
                f"Column {name!r} seems to begin the intervals that {names['time']!r} ends, and "
                f"begins after 0 for {late.sum():,} patients ({origin.rows(late, start)}). Times "
                "are read as counting from randomisation. If they run on the study's clock, "
                f"subtract each patient's first {name!r} from all of them. Late entry is not "
                "allowed for.",
            )


def with_gaps_filled(cells: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
    """What holds for the whole patient may stand on any one of their rows."""
    if "id" not in cells:
        return dict(cells)
    patient, filled = patient_numbers(cells["id"]), {}
    for role in cells.keys() & {"arm", "start", "censor_time", "lost"}:
        filled[role] = carried(carried(cells[role], patient)[::-1], patient[::-1])[::-1]
    return {**cells, **filled}


def carried(column: pd.Series, patient: np.ndarray) -> pd.Series:
    """With each gap filled from the patient's row before."""
    own = np.arange(len(column))
    source = pd.Series(own).where(column.notna().to_numpy()).groupby(patient).ffill()
    return column.iloc[np.where(source.isna(), own, source).astype(int)].set_axis(column.index)


def switch_carried(cells: Mapping[str, pd.Series], flag: np.ndarray) -> pd.Series:
    """The switch times, also on later rows whose flag still says that the patient switched."""
    times = cells["switch_time"]
    if "id" not in cells:
        return times
    return times.where(flag != 1, carried(times, patient_numbers(cells["id"])).array)


def earliest(times: np.ndarray, ids: pd.Series) -> np.ndarray:
    """For each patient, in the order of `last_rows`."""
    return pd.Series(times).groupby(patient_numbers(ids)).min().to_numpy()


def patient_numbers(ids: pd.Series) -> np.ndarray:
    """A number for each patient, in order of first appearance; -1 where the id is missing."""
    return pd.factorize(map_cells(ids, label_key))[0]


def repeat_problems(reading: Reading) -> Iterator[str]:
    origin = reading.origin
    if origin.ids is None:
        return
    patient = pd.Series(patient_numbers(origin.ids))
    if (repeated := patient.duplicated(keep=False) & (patient >= 0)).any():
        other = origin.unless_passed("id", f", or name the right column with {option('id')}")
        yield (
            f"{origin.column('id')} repeats, so there are several rows a patient "
            f"({origin.rows(repeated)}). Correct the ids{other}. If the rows are visits, "
            f"{option('keep', 'last')} takes each patient's outcome from the last and covariates "
            f"from the first; if endpoints, choose one with {option('where')}."
        )


def last_rows(reading: Reading) -> tuple[Reading, np.ndarray, np.ndarray]:
    """Each patient's last row of the reading, and the positions of their first and last."""
    origin = reading.origin
    if origin.ids is None:
        raise TrialDataError(
            f"{option('keep', 'last')} needs to know the patients: name their column with "
            f"{option('id')}."
        )
    patient = patient_numbers(origin.ids)
    if (patient < 0).any():
        raise TrialDataError(
            f"{origin.column('id')} has missing values ({origin.rows(patient < 0)}), and "
            f"{option('keep', 'last')} needs every id. Fill them in."
        )
    positions = pd.Series(np.arange(len(patient))).groupby(patient)
    first, last = positions.first().to_numpy(), positions.last().to_numpy()
    if "switch_time" in reading.columns:
        switch = carried(pd.Series(reading.columns["switch_time"]), patient)
        reading.columns["switch_time"] = switch.to_numpy(copy=True)
    kept = Reading(
        origin.at(last),
        {role: values[last] for role, values in reading.columns.items()},
        {role: cells[last] for role, cells in reading.reported.items()},
        [*reading.problems, *_lost_problems(reading, last[patient])],
        reading.dated,
    )
    return kept, first, last


def _lost_problems(reading: Reading, last: np.ndarray) -> Iterator[str]:
    """What an earlier row says, and the patient's last row would overrule."""
    times = reading.columns.get("time", np.zeros(len(last)))
    for role, values in reading.columns.items():
        final = values[last]
        if role == "event" and not (times > times[last]).any():
            lost, deaths = values > final, option("where", {"to": 3})
            remedy = (
                "The rows are in order of time, so it marks other kinds of event too, as with a "
                "row for each transition between states. Keep only the rows in which it marks the "
                f"outcome: if that is the state 3 of a column 'to', pass {deaths}"
            )
        elif role in ("time", "event"):
            lost, remedy = values > final, "Sort each patient's rows by time, ending at the event"
        elif role == "lost":
            lost, remedy = values > final, "Mark a loss to follow-up on the patient's last row"
        else:
            lost, remedy = ~np.isnan(values) & (values != final), "Make the rows agree"
        if role != "censor_time" and lost.any():
            yield (
                f"{reading.origin.column(role)} is at odds with the patient's last row "
                f"({reading.origin.rows(lost, values, final)}). {remedy}."
            )

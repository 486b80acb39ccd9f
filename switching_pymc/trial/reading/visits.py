"""From a file or a DataFrame to the table of visits."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import advice, check_flag
from ..messages import Origin, listing, refuse, showing_progress
from ..notes import noting, warn_of_data
from ..table import ROLES, TIMES, validate_trial
from ..visits import id_column, in_follow_up, patient_ids, positions_in
from . import columns as column_finder
from . import measures, rows
from .baseline import from_baseline
from .formats import load
from .reader import Table, check_choices, typed
from .repeats import carried
from .source import Request, Source, matches
from .units import is_study_day
from .visit_times import Clock
from .words import YES, as_list, label_keys, name_key

_STOPS = {"start": "stop", "tstart": "tstop"}
_ADAM = {"derived": "DTYPE", "flag": "ABLFL"}


def read_visits(
    source: Table,
    data: pd.DataFrame,
    *,
    time: str,
    stop: str | None = None,
    id: str | None = None,
    start: str | None = None,
    baseline: str | None = None,
    measure: str | None = None,
    value: str | None = None,
    columns: Sequence[str] | None = None,
    carry_forward: bool = False,
    where: Mapping[str, Any] | None = None,
    table: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    accept: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read the covariates that change over time, for the methods of `adjust`.

    Parameters
    ----------
    source
        A file or DataFrame with a row for each visit, interval or measurement.
    data
        The trial table, with the same patients' ids.
    time
        The column of the time or date from which a row's values hold.
    stop
        The column of each row's end, to check for gaps and overlaps. ``stop`` is found beside
        ``start``, and ``tstop`` beside ``tstart``.
    start
        With dates, the column of randomisation dates in either table. By default, the dates that
        `read_trial` kept.
    baseline
        A column of the trial table: visits up to that date or time count as baseline. By default
        randomisation or, with dates or study days, ADaM's ``TRTSDT`` where it comes within two
        weeks and before any switch. A row that ``ABLFL`` flags is preferred.
    measure, value
        With a row for each measurement, the columns of its name and its value. By default
        ``PARAMCD``, and ``AVAL`` or failing that ``AVALC``. Each measure becomes a column.
    columns
        The columns or measures to read. By default, all.
    carry_forward
        Whether an empty cell takes the patient's previous value, and is not an error.
    id, where, table, date_order, decimal, encoding, accept
        As in `read_trial`.

    Returns
    -------
    pandas.DataFrame
        ``id``, ``time`` and the values, which hold until the patient's next row or the end of
        follow-up. Each patient's first row is at time 0.

    Examples
    --------
    >>> visits = sp.read_visits("adlb.xpt", data, time="ADT")  # doctest: +SKIP
    """
    refuse(check_choices({"date_order": date_order, "decimal": decimal}))
    data, filters = validate_trial(data, both_arms=False), dict(where or {})
    check_flag("carry_forward", carry_forward)
    asked = {"time": time, "stop": stop, "id": id, "measure": measure, "value": value}
    sought = [str(name) for name in asked.values() if name is not None]
    with noting(None, accept) as notes, showing_progress("the visits"):
        loaded = load(source, Request([*sought, *filters], table, encoding, decimal, date_order))
        names = _settle_names(loaded, data, asked, start, filters)
        wide = [] if "measure" in names else _value_columns(loaded, names, columns)
        chosen = _chosen_rows(loaded, names, wide, filters, columns, data)
        origin = chosen.origin(names, ["baseline"] if baseline else [])
        clock = Clock(
            chosen, origin, data, positions_in(patient_ids(data, names["id"]), origin), start
        )
        visits = _assembled(clock, _times(clock, baseline), wide, carry_forward)
    visits.attrs.update({"accepted": sorted(notes.accepted)} if notes.accepted else {})
    return visits


def _chosen_rows(
    source: Source,
    names: Mapping[str, str],
    wide: Sequence[str],
    filters: Mapping[str, Any],
    columns: Sequence[str] | None,
    data: pd.DataFrame,
) -> Source:
    found = column_finder.locate({name: str(name) for name in filters}, source.frame)
    chosen = _typed(source, names, [*found.values(), *wide])
    chosen = rows.select(chosen, {found[name]: kept for name, kept in filters.items()})
    if "measure" in names and columns is not None:
        chosen = rows.select(chosen, {names["measure"]: as_list(columns)}, "columns")
    ids = patient_ids(data, names["id"])
    chosen = _without_strangers(chosen, names, ids, data.attrs.get("repairs", {}))
    if "derived" in names and names["derived"] not in found.values():
        chosen = _without_derived(chosen, names)
    return chosen


def _assembled(
    clock: Clock, times: np.ndarray, wide: Sequence[str], carry_forward: bool
) -> pd.DataFrame:
    chosen, origin, data, patient = clock.source, clock.origin, clock.data, clock.patient
    names, ids = origin.names, patient_ids(data, origin.names["id"])
    if "measure" in names:
        read = measures.from_rows(chosen, origin)
        at, values, absent = measures.side_by_side(read, patient, times, origin)
        patient, times, origin = patient[at], np.maximum(times[at], 0), origin.at(at)
    else:
        read, absent = measures.from_columns(chosen, origin, wide), np.array(False)
        values = pd.DataFrame({name: read[name].cells.array for name in wide}, range(len(times)))
    values = _carried(values, patient, times, carry_forward | absent)

    kept, times = in_follow_up(patient, times, data, origin)
    values = values.iloc[kept].reset_index(drop=True).apply(column_finder.plain_type)
    unexplained = [name for name, each in read.items() if not each.has_words]
    _check_complete(values[unexplained], patient[kept], origin.at(kept))
    visits = pd.DataFrame({"id": ids.array[patient[kept]], "time": times}).join(values)
    visits.attrs = {"id_column": ids.name}
    return visits


def _settle_names(
    source: Source,
    data: pd.DataFrame,
    asked: Mapping[str, str | None],
    start: str | None,
    filters: Mapping[str, Any],
) -> dict[str, str]:
    present, time = list(source.frame.columns), name_key(asked["time"])
    usual = {
        "id": column_finder.find_id(source, Source(data)) or id_column(source.frame) or "id",
        "stop": _STOPS.get(time),
        "start": start,
        "date": re.sub("y$", "t", time) if is_study_day(time) else None,
        **_ADAM,
    }
    values = [name for name in ("AVAL", "AVALC") if matches(present, name)]
    if asked["measure"] or asked["value"] or (values and matches(present, "PARAMCD")):
        value = asked["value"] or next(iter(values), "AVAL")
        asked = {**asked, "measure": asked["measure"] or "PARAMCD", "value": value}
        usual["text"] = "AVALC" if matches([value], "AVAL") else None
    wanted = {r: n for r, n in usual.items() if n and (r == "id" or matches(present, n))}
    wanted |= {
        role: str(name) for role, name in asked.items() if name is not None or role == "time"
    }
    keywords = {"time": advice("time", "visit_time")}
    sought = [(keywords.get(role, role), name) for role, name in wanted.items()]
    sought += [("where", str(name)) for name in filters]
    column_finder.require(sought, present)
    return column_finder.locate(wanted, present)


def _value_columns(
    source: Source, names: Mapping[str, str], wanted: Sequence[str] | None
) -> list[str]:
    """The columns with no role here or in the trial table."""
    taken = {name for role, name in names.items() if role not in ("date", *_ADAM)}
    free = [name for name in source.frame if name not in {*taken, *ROLES, *TIMES, "id"}]
    if wanted is not None:
        column_finder.require([("columns", name) for name in as_list(wanted)], free)
        return [matches(free, name)[0] for name in as_list(wanted)]
    free = [name for name in free if name not in map(names.get, _ADAM)]
    if not free:
        warn_of_data(
            f"The visits have no column of values beside {listing(source.frame)}, so they give no "
            "confounder. Check that this is the right table.",
            {"Tables of visits with no values": 1},
        )
    return free


def _typed(source: Source, names: Mapping[str, str], others: Sequence[str]) -> Source:
    """Only the columns that are used, as a laboratory's file may have a hundred more."""
    shared = [names[role] for role in ("value", "text") if role in names]
    needed, present = {*names.values(), *others}, list(source.frame)
    for name in shared or others:
        needed.update(measures.unit_columns(present, name, bool(shared)))
    timed = {role: names[role] for role in ("id", "time", "stop", "start") if role in names}
    return typed(source, timed, verbatim=shared, needed=needed)


def _without_strangers(
    source: Source, names: Mapping[str, str], ids: pd.Series, repairs: Mapping[str, int]
) -> Source:
    """If a patient of the trial has no visit, other ids may be mistakes, and stay to be named."""
    known = set(label_keys(ids))
    keys = label_keys(given := source.frame[names["id"]])
    strange = ~keys.isin(known | {""}).to_numpy()
    # The table keeps only a count of the other arms' patients, as its attrs reach the results.
    if keys[strange].nunique() == repairs.get(rows.OTHER_ARMS):
        return replace(source, frame=source.frame[~strange])
    if not strange.any() or known - set(keys):
        return source
    others = given[strange].unique()
    warn_of_data(
        f"The visits have {len(others):,} patients who are not in the trial table "
        f"({listing(others)}), and their rows are not used. That is right if they "
        "were left out of it on purpose; if not, correct their ids.",
        {"Patients with visits who are not in the trial table, left out": len(others)},
    )
    return replace(source, frame=source.frame[~strange])


def _without_derived(source: Source, names: Mapping[str, str]) -> Source:
    """ADaM's derived rows are no visits. A derived baseline stays, as does a whole measure."""
    kinds = source.frame[names["derived"]]
    is_whole = kinds.notna().groupby(_measure_numbers(source, names)).transform("all").to_numpy()
    derived = kinds.notna().to_numpy() & ~is_whole & ~_flagged(source, names)
    if derived.any():
        warn_of_data(
            f"{derived.sum():,} rows are derived and not observed, as {names['derived']!r} says, "
            f"and are not used ({source.origin(names).rows(derived, kinds)}). To use any as a "
            "visit, empty that cell.",
            {"Derived rows among the visits, not used": derived},
        )
    return replace(source, frame=source.frame[~derived])


def _flagged(source: Source, names: Mapping[str, str]) -> np.ndarray:
    if "flag" not in names:
        return np.zeros(len(source.frame), bool)
    return label_keys(source.frame[names["flag"]]).isin(YES).to_numpy()


def _measure_numbers(source: Source, names: Mapping[str, str]) -> np.ndarray:
    if "measure" not in names:
        return np.zeros(len(source.frame), int)
    return pd.factorize(label_keys(source.frame[names["measure"]]))[0]


def _times(clock: Clock, baseline: str | None) -> np.ndarray:
    """Each row's time, checked, and not above 0 for a row up to the baseline."""
    names = clock.origin.names
    flagged = _flagged(clock.source, names)
    series = _measure_numbers(clock.source, names) * len(clock.data) + clock.patient
    times = clock.times("time", flagged)
    clock.doubt_times(times)
    if "stop" in names:
        clock.check_intervals(times, clock.times("stop", flagged), series)
    return from_baseline(clock, times, series, flagged, baseline)


def _carried(
    values: pd.DataFrame, patient: np.ndarray, times: np.ndarray, allowed: np.ndarray
) -> pd.DataFrame:
    """With the patient's previous value in the gaps up to baseline, and in those `allowed`."""
    order = np.lexsort((times, patient))
    allowed = np.broadcast_to(allowed | (times <= 0)[:, np.newaxis], values.shape)
    result = dict(values.items())
    for at in np.flatnonzero(values.isna().any()):
        column = values.iloc[:, at]
        filled = carried(column.iloc[order], patient[order]).sort_index()
        result[column.name] = filled.where(allowed[:, at] | column.notna())
    return pd.DataFrame(result, values.index)


def _check_complete(values: pd.DataFrame, patient: np.ndarray, origin: Origin) -> None:
    """A column that a patient lacks throughout, such as a date of relapse, is refused when used."""
    given = values.notna()
    gaps = ~given & given.groupby(patient).transform("any")
    is_first, problems = np.append(True, patient[1:] != patient[:-1]), []
    others = advice("read only the other columns or measures", "take it out of the file")
    carrying = advice(", keep the previous value with carry_forward=True", "")
    for name in values:
        later = gaps[name] & given[name].groupby(patient).cummax()
        if (first := gaps[name] & is_first).any():
            problems.append(
                f"{name!r} is missing at baseline ({origin.rows(first)}), and no earlier value can "
                f"stand in. Fill it in, or {others}."
            )
        if later.any():
            problems.append(
                f"{name!r} is missing at some of a patient's visits ({origin.rows(later)}). Fill "
                f"it in{carrying}, or {others}."
            )
    refuse(problems)

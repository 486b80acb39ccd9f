"""From a file or a DataFrame to the table of visits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import TrialDataError, check_flag
from ..messages import Origin, listing, refuse, warn_of_data
from ..table import ROLES, ROUNDING, START_DATE, validate_trial
from ..visits import id_column, in_follow_up, patient_ids, positions_in
from . import columns as column_finder
from . import rows
from .cells import kind_of
from .day_numbers import MODERN, day_counts, numbered_dates
from .formats import load
from .reader import Table, check_choices, typed
from .source import Request, Source, matches
from .units import DAYS
from .words import as_list, name_key

_STOPS = {"start": "stop", "tstart": "tstop"}
_MEASURE, _VALUE = "PARAMCD", "AVAL"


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
        ADaM's ``TRTSDT``, with dates and measurements, and otherwise randomisation.
    measure, value
        With a row for each measurement, the columns of its name and its value. By default
        ``PARAMCD`` and ``AVAL``. Each measure becomes a column, and each change opens a row.
    columns
        The columns or measures to read. By default, all.
    carry_forward
        Whether an empty cell takes the patient's previous value, and is not an error.
    id, where, table, date_order, decimal, encoding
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
    loaded = load(source, Request([str(time), *filters], table, encoding))
    asked = {"time": time, "stop": stop, "id": id, "measure": measure, "value": value}
    names = _settle_names(loaded, data, asked, start, filters)
    timed = {role: name for role, name in names.items() if role not in ("measure", "value")}
    found = column_finder.locate({name: str(name) for name in filters}, loaded.frame)
    chosen = rows.select(
        typed(loaded, timed, decimal, date_order), {found[k]: v for k, v in filters.items()}
    )
    if "measure" in names and columns is not None:
        chosen = rows.select(chosen, {names["measure"]: as_list(columns)})
    origin, ids = chosen.origin(names), patient_ids(data, names["id"])
    patient = positions_in(ids, origin)
    clock = _Clock(chosen, names, data, patient, start)
    times = clock.times("time")
    if "stop" in names:
        _check_intervals(patient, times, clock.times("stop"), data, origin)
    if baseline is None and "measure" in names and clock.has_dates:
        baseline = next((c for c in matches(data, "TRTSDT") if kind_of(data[c]) == "date"), None)
    times = clock.from_baseline(times, baseline)

    values = pd.DataFrame(_values(chosen, names, columns))
    if "measure" in names:
        at, values = _by_measure(chosen, names, patient, times, carry_forward)
        patient, times = patient[at], times[at]
        origin = origin.at(at)
    elif check_flag("carry_forward", carry_forward):
        order = np.lexsort((times, patient))
        values = values.iloc[order].groupby(patient[order]).ffill().sort_index()
    kept, times = in_follow_up(patient, times, data, origin)
    values = values.iloc[kept].reset_index(drop=True)
    _check_complete(values, patient[kept], origin.at(kept))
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
    present = list(source.frame.columns)
    usual = {
        "id": column_finder.find_id(source, Source(data)) or id_column(source.frame) or "id",
        "stop": _STOPS.get(name_key(asked["time"])),
        "start": start,
    }
    if (
        asked["measure"]
        or asked["value"]
        or (matches(present, _MEASURE) and matches(present, _VALUE))
    ):
        asked = {
            **asked,
            "measure": asked["measure"] or _MEASURE,
            "value": asked["value"] or _VALUE,
        }
    wanted = {r: n for r, n in usual.items() if n and (r == "id" or matches(present, n))}
    wanted |= {
        role: str(name) for role, name in asked.items() if name is not None or role == "time"
    }
    sought = [*wanted.items(), *(("where", str(name)) for name in filters)]
    column_finder.require(sought, present)
    return column_finder.locate(wanted, present)


class _Clock:
    """Turns the source's dates or durations into the trial table's times."""

    def __init__(
        self,
        source: Source,
        names: Mapping[str, str],
        data: pd.DataFrame,
        patient: np.ndarray,
        start: str | None,
    ) -> None:
        self.data, self.patient, self.origin = data, patient, source.origin(names)
        roles = [role for role in ("time", "stop", "start") if role in names]
        self.cells = {role: source.frame[names[role]] for role in roles}
        kept = data.attrs.get(START_DATE)
        if "start" not in names and (start := start or (kept if kept in data else None)):
            self.cells["start"] = self._of_patients("start", start)
        time = self.cells["time"]
        is_unformatted = kind_of(time) == "number" and time.dtype.kind in "iuf"
        is_unformatted = is_unformatted and time.min() > max(MODERN[0], data["time"].max())
        if "start" in self.cells and (is_unformatted or kind_of(time) == "date"):
            self.cells = numbered_dates(self.cells)
        self.has_dates = kind_of(self.cells["time"]) == "date"

    def times(self, role: str) -> np.ndarray:
        times = self._converted(cells := self.cells[role], self.origin.column(role))
        if np.isnan(times).any():
            raise TrialDataError(
                f"{self.origin.column(role)} must hold a number or a whole date in every row "
                f"({self.origin.rows(np.isnan(times), cells)}). Correct them."
            )
        return times

    def from_baseline(self, times: np.ndarray, baseline: str | None) -> np.ndarray:
        """With the latest visit up to baseline at 0, and earlier ones before it."""
        end = self._converted(self.cells["start"], "") if self.has_dates else np.zeros(len(times))
        if baseline is not None:
            given = self._converted(self._of_patients("baseline", baseline), repr(baseline))
            end = np.fmax(end, given)
        early = times <= end
        latest = pd.Series(np.where(early, times, np.nan)).groupby(self.patient).transform("max")
        return np.where(early & (latest > 0), times - latest, times)

    def _of_patients(self, option: str, name: str) -> pd.Series:
        column_finder.require([(option, name)], list(self.data.columns))
        return self.data[matches(self.data.columns, name)[0]].iloc[self.patient]

    def _converted(self, cells: pd.Series, subject: str) -> np.ndarray:
        kind, unit = kind_of(cells), self.data.attrs.get("time_unit")
        if kind not in ("date", "interval"):
            return pd.to_numeric(cells.astype(object), errors="coerce").to_numpy(float)
        if unit not in DAYS or (kind == "date" and "start" not in self.cells):
            raise TrialDataError(
                f"{subject} holds dates or intervals. To convert them, read the trial table with "
                "time_unit=, and name the column of randomisation dates with start=."
            )
        if kind == "interval":
            return (pd.to_timedelta(cells) / pd.Timedelta(days=DAYS[unit])).to_numpy(float)
        return (day_counts(cells)[0] - day_counts(self.cells["start"])[0] + 1) / DAYS[unit]


def _check_intervals(
    patient: np.ndarray, start: np.ndarray, stop: np.ndarray, data: pd.DataFrame, origin: Origin
) -> None:
    following = pd.Series(start).iloc[np.lexsort((start, patient))]
    following = following.groupby(patient[following.index]).shift(-1).sort_index().to_numpy()
    due = np.where(np.isnan(following), data["time"].to_numpy()[patient], following)
    # A follow-up of 0 has been moved in the trial table.
    differs = ~np.isclose(stop, due, rtol=ROUNDING, atol=0) & ~(np.isnan(following) & (stop == 0))
    faults = {
        "leaves a gap before the patient's next row or end of follow-up": differs & (stop < due),
        "overlaps the patient's next row": differs & (stop > following),
    }
    refuse(
        [
            f"{origin.column('stop')} {fault} ({origin.rows(found, stop, due)}). Correct the rows."
            for fault, found in faults.items()
            if found.any()
        ]
    )


def _values(
    source: Source, names: Mapping[str, str], wanted: Sequence[str] | None
) -> dict[str, pd.Series]:
    """The columns with no role here or in the trial table."""
    if "measure" in names:
        return {}
    taken = {*names.values(), *ROLES, "progression_time", "id"}
    kept = [name for name in source.frame if name not in taken]
    if wanted is not None:
        column_finder.require([("columns", name) for name in as_list(wanted)], kept)
        kept = [matches(kept, name)[0] for name in as_list(wanted)]
    narrowed = replace(source, frame=source.frame[[names["id"], *kept]])
    typed_columns = column_finder.covariates(narrowed, {"id": names["id"]})
    return {name: typed_columns[name] for name in kept}


def _by_measure(
    source: Source,
    names: Mapping[str, str],
    patient: np.ndarray,
    times: np.ndarray,
    carry_forward: bool,
) -> tuple[np.ndarray, pd.DataFrame]:
    """The source's rows at which some value changes, and all the values from then on."""
    origin, cells = source.origin(names), source.frame[[names["measure"], names["value"]]]
    long = cells.set_axis(["measure", "value"], axis=1).reset_index(drop=True)
    empty = long["measure"].isna() | (long["value"].isna() & (not carry_forward))
    if empty.any():
        raise TrialDataError(
            f"{origin.column('value')} or its measure is missing ({origin.rows(empty)}). Fill it "
            "in, or keep the previous value with carry_forward=True."
        )
    long = long.assign(patient=patient, time=times, row=long.index).dropna()
    long = long.assign(measure=long["measure"].astype(str)).sort_values("time", kind="stable")
    if clashing := sorted(set(long["measure"]) & {"id", "time"}):
        raise TrialDataError(f"A measure is called {listing(clashing)}. Rename it.")
    repeats = long.duplicated(["patient", "time", "measure"], keep="last")
    if (differs := repeats & ~long.duplicated(list(long.columns[:-1]), keep="last")).any():
        warn_of_data(
            "A measure has two values at one time "
            f"({origin.rows(np.isin(np.arange(len(times)), long['row'][differs]))}). The later row "
            "is used."
        )
    long["time"] = long["time"].clip(lower=0)
    wide = long.groupby(["patient", "time", "measure"])["value"].last().unstack()
    wide = wide.groupby("patient").ffill().infer_objects()
    before = wide.groupby("patient").shift()
    changes = ((wide != before) & wide.notna()).any(axis=1).to_numpy()
    at = long.groupby(["patient", "time"])["row"].last().to_numpy()
    return at[changes], wide[changes].reset_index(drop=True).rename_axis(columns=None)


def _check_complete(values: pd.DataFrame, patient: np.ndarray, origin: Origin) -> None:
    """A column that a patient lacks throughout, such as a date of relapse, is refused when used."""
    gaps = values.isna() & values.notna().groupby(patient).transform("any")
    refuse(
        [
            f"{name!r} is missing at some of a patient's visits ({origin.rows(gaps[name])}). Fill "
            "it in, keep the previous value with carry_forward=True, or leave it out of columns=."
            for name in values
            if gaps[name].any()
        ]
    )

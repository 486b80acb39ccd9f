"""From a file or a DataFrame to the trial table."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from ...errors import TrialDataError, option
from ..messages import listing, refuse, showing_progress
from ..notes import noting
from ..table import CENSORED_EARLY, LOST, START_DATE
from . import adam, columns, rows
from .assembly import assemble
from .cells import interpret
from .dates import ORDERS
from .decimals import MARKS
from .formats import load
from .missing import without_codes
from .source import Request, Source, matches
from .words import as_list, label_keys, name_key

Table: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_CHOICES = {
    "keep": ("last",),
    "date_order": ORDERS,
    "decimal": MARKS,
    "late_switches": ("error", "ignore"),
}
# The options that may map columns to values.
_FILTERS = ("where", "progression_where", "switched", "lost")
_PROGRESSION = "progression_time"


def read_trial(
    source: Table,
    *,
    arm: str = "arm",
    time: str = "time",
    event: str = "event",
    switch_time: str | None = "switch_time",
    censor_time: str | None = "censor_time",
    switched: str | Mapping[str, Any] | None = None,
    censored: str | None = None,
    treated: str | float | None = None,
    start: str | None = None,
    where: Mapping[str, Any] | None = None,
    time_unit: str | None = None,
    id: str | None = None,
    subjects: Table | None = None,
    keep: str | None = None,
    table: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    event_value: Any = None,
    no_switch: Any = None,
    late_switches: str | None = None,
    progression_time: str | None = "progression_time",
    control: str | float | None = None,
    lost: str | Mapping[str, Any] | None = None,
    lost_codes: Any = None,
    progression_where: Mapping[str, Any] | None = None,
    accept: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read a trial into the table that every other function takes.

    Parameters
    ----------
    source : path or pandas.DataFrame
        Delimited text, Excel, SAS, Stata, SPSS, R data or Parquet, compressed or not.
    arm, time, event, switch_time, censor_time : str
        The source's columns for the randomised arm, the time of the event or censoring, whether
        the event was seen, the time of the switch (empty if there was none) and, optionally,
        when follow-up would have ended. Case and spacing do not matter. ``switch_time=None``
        means that nobody switched.
    switched : str or dict, optional
        A column that says who switched, or a column and its values as in ``where``, such as
        ``{"TRT02P": "Drug A"}``. The others' switch times are then ignored.
    censored : str, optional
        In place of ``event``, a column with 0 for an event and any positive code for censoring,
        as ADaM's ``CNSR``.
    treated : str or number, optional
        The treated arm's label. Needed unless the arms are 0 and 1.
    start : str, optional
        The column of randomisation dates, where times are dates. A time is then
        ``date - start + 1`` days. ADaM's ``AVAL`` is moved from ``STARTDT`` to this start.
    where : dict, optional
        Keep the rows with this value, or one of this list of values, in each column.
    time_unit : str, optional
        The unit of the times: ``"days"``, ``"weeks"``, ``"months"`` or ``"years"``. Dates are
        converted to it; durations are only labelled with it.
    id : str, optional
        The column of patients' ids. By default ``USUBJID``, ``id``, ``SUBJID`` or the like.
    subjects : path or pandas.DataFrame, optional
        A table with one row a patient, such as ADSL, joined on the id for the columns that
        ``source`` lacks.
    keep : {"last"}, optional
        With several rows a patient, take the outcome from the last and covariates from the first.
    table : str, optional
        The Excel sheet or R object, where more than one has the columns named.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order in dates like 01/02/2020, where the file does not show it.
    decimal : {".", ","}, optional
        The decimal mark, where the file does not show it.
    encoding : str, optional
        The code page of text that is neither Unicode nor Windows-1252, such as ``"cp1251"``.
    event_value : a value or a list, optional
        What stands for an event in the ``event`` column, such as 2. Other values are censoring.
    no_switch : a value or a list, optional
        What stands for no switch among the switch times, such as 999.
    late_switches : {"error", "ignore"}, optional
        With ``"ignore"``, a switch recorded after the event or censoring is read as no switch.
    progression_time : str, optional
        The column of the time of progression, empty if there was none. None leaves it unread.
    control : str or number, optional
        The control arm's label. With ``treated`` it picks two arms of several. The other arms'
        patients are left out, and counted in a warning.
    lost : str or dict, optional
        A column that says who was lost to follow-up, or a column and its values as in ``where``.
    lost_codes : a value or a list, optional
        In place of ``lost``, the codes of the ``censored`` column that mean a loss to follow-up.
    progression_where : dict, optional
        In place of ``progression_time``, the source's rows of progression-free survival, as in
        ``where``. An event there is a progression, unless it is at the time of death.
    accept : str or list of str, optional
        The doubts that you have checked. The error for a doubt gives its name.

    Returns
    -------
    pandas.DataFrame
        A row a patient: ``arm``, ``time``, ``event``, ``switch_time``, ``censor_time``,
        ``progression_time`` and ``lost`` if there are any, then the id and the other columns. With
        an id and dates, ``start_date`` keeps the date of randomisation for `read_visits`. ``attrs``
        holds ``time_unit`` and ``arm_labels`` (control, treated) where they are known, counts of
        any ``repairs``, and the names of any doubts that were ``accepted``. With
        ``progression_where``, ``pfs_censored_early`` counts the patients whose progression-free
        survival was censored over 90 days before their follow-up ended.

    Raises
    ------
    TrialDataError
        With every problem found, its rows and its remedy, and every doubt: a sign that the table
        may not mean what it is read to mean.

    Warns
    -----
    TrialDataWarning
        When a value is repaired or a patient left out.

    Examples
    --------
    >>> data = sp.read_trial(  # doctest: +SKIP
    ...     "adtte.xpt", subjects="adsl.xpt", where={"PARAMCD": "OS"}, arm="TRT01P",
    ...     treated="Active", start="RANDDT", time="ADT", censored="CNSR", switch_time="XODT",
    ... )
    """
    given = {name: value for name, value in locals().items() if value is not None}
    outcome = {"event": event} if censored is None else {"censored": censored}
    required = {"time": time, "arm": arm, **outcome}
    _check_options(required, given)
    optional = {"switch_time": switch_time, "censor_time": censor_time, "switched": switched}
    optional |= {"start": start, "id": id, "lost": lost}
    optional |= {"progression_time": None if progression_where else progression_time}
    wanted = {role: str(name) for role, name in required.items()}
    filters = {
        keyword: given[keyword] for keyword in _FILTERS if isinstance(given.get(keyword), Mapping)
    }
    wanted |= {
        r: str(name) for r, name in optional.items() if name is not None and r not in filters
    }
    sought = [(keyword, str(name)) for keyword, names in filters.items() for name in names]
    request = Request(
        [*wanted.values(), *(name for _, name in sought)], table, encoding, decimal, date_order
    )
    with noting(source, accept) as notes, showing_progress("the trial"):
        tables = _load(source, subjects, wanted, request)
        wanted = _settle_names(tables, wanted, sought, event_value)
        tables = [typed(each, wanted) for each in tables]
        patients, endpoint = _patients(tables, wanted, given), None
        if progression_where:
            endpoint = _progression_rows(tables[0], wanted, given)
        for role in filters.keys() & {"switched", "lost"}:
            patients = rows.with_flag(patients, _located(filters[role], patients), role)
            wanted[role] = option(role)
        earlier = (
            _inherited(source.attrs, wanted, treated) if isinstance(source, pd.DataFrame) else {}
        )
        data = assemble(patients, wanted, given, endpoint, earlier)
    data.attrs.update(notes.attrs())
    return data


def check_choices(given: Mapping[str, Any]) -> list[str]:
    return [
        f"{option(keyword, given[keyword])} is not allowed. Use {listing(allowed)}, or leave it "
        "out."
        for keyword, allowed in _CHOICES.items()
        if given.get(keyword) not in (None, *allowed)
    ]


def _check_options(required: Mapping[str, str | None], given: Mapping[str, Any]) -> None:
    problems, example = check_choices(given), {"PARAMCD": "OS"}
    for role in (role for role, name in required.items() if name is None):
        problems.append(f"{option(role, None)} is not allowed: every trial needs that column.")
    if "switch_time" not in given and given.keys() & {"switched", "no_switch"}:
        problems.append(
            f"{option('switched')} and {option('no_switch')} need the times of switches. Name "
            f"{option('switch_time')}."
        )
    if "progression_where" in given and given.get("progression_time", _PROGRESSION) != _PROGRESSION:
        problems.append(
            f"{option('progression_where')} stands in for {option('progression_time')}. Give only "
            "one."
        )
    if "censored" in given and given.get("event", "event") != "event":
        problems.append(
            f"{option('censored')} stands in for {option('event')}. Give only one of them."
        )
    elif "censored" in given and "event_value" in given:
        problems.append(
            f"{option('event_value')} describes the column of {option('event')}. Give that, not "
            f"{option('censored')}."
        )
    for keyword in ("event_value", "lost_codes"):
        if keyword in given and not as_list(given[keyword]):
            problems.append(f"{option(keyword)} must name at least one value.")
    if "control" in given and "treated" not in given:
        problems.append(
            f"{option('control')} picks one of two arms. Name the other with {option('treated')}."
        )
    if "lost_codes" in given and ("lost" in given or "censored" not in given):
        problems.append(
            f"{option('lost_codes')} names codes of the column of {option('censored')}, and "
            f"{option('lost')} names a flag. Give either the first two, or the last alone."
        )
    for keyword in (keyword for keyword in _FILTERS if keyword in given):
        if not isinstance(given[keyword], Mapping):
            if keyword.endswith("where"):
                problems.append(f"{option(keyword)} must map columns to values, as in {example}.")
        elif keyword != "where" and (
            not given[keyword]
            or any(values is not None and not as_list(values) for values in given[keyword].values())
        ):
            problems.append(
                f"{option(keyword)} must name a column, and at least one of its values."
            )
    refuse(problems)


def _load(
    source: Table, subjects: Table | None, wanted: Mapping[str, str], request: Request
) -> list[Source]:
    """The source and, if there is one, the table of subjects."""
    main = load(source, request)
    if subjects is None:
        return [main]
    lacking = [name for name in request.names if not matches(main.frame.columns, name)]
    ids = [wanted["id"]] if "id" in wanted else columns.ID_NAMES
    return [main, load(subjects, replace(request, names=[*lacking, *ids], table=None))]


def _settle_names(
    tables: list[Source],
    wanted: Mapping[str, str],
    filtered: list[tuple[str, str]],
    event_value: Any,
) -> dict[str, str]:
    """The names sought, with the id and without optional ones that are absent."""
    wanted = dict(wanted)
    present = list(tables[0].frame.columns)
    for subjects in tables[1:]:
        present += [name for name in subjects.frame if not matches(present, name)]
    for role in ("censor_time", "progression_time"):
        if wanted.get(role) == role and not matches(present, role):
            del wanted[role]
    # As the endpoint or the switch time, that column is not wanted a second time.
    others = {name_key(name) for role, name in wanted.items() if role != "progression_time"}
    if wanted.get("progression_time") == "progression_time" and "progressiontime" in others:
        del wanted["progression_time"]
    if "id" not in wanted and (usual := columns.find_id(*tables)):
        wanted["id"] = usual
    columns.require([*wanted.items(), *filtered], present)
    if len(tables) > 1 and not all("id" in columns.locate(wanted, t.frame) for t in tables):
        raise TrialDataError(
            f"{option('subjects')} needs an id column in both tables. Name it with {option('id')}."
        )
    refuse(list(columns.role_problems(columns.locate(wanted, present), event_value)))
    return wanted


def typed(
    source: Source,
    wanted: Mapping[str, str],
    verbatim: Collection[str] = (),
    needed: Collection[str] | None = None,
) -> Source:
    names = columns.locate(wanted, source.frame)
    measured = {name for role, name in names.items() if role not in ("id", "arm")}
    ids = [names["id"]] if "id" in names else []
    source = interpret(without_codes(source, names), measured, {*verbatim, *ids}, needed)
    if source.frame.empty:
        raise TrialDataError("The table has no rows. It needs one row a patient, below a header.")
    return source


def _patients(tables: list[Source], wanted: Mapping[str, str], given: Mapping[str, Any]) -> Source:
    """The rows that ``where`` and the choice of arms keep, with the subjects' columns."""
    where = given.get("where", {})

    def subgroup(source: Source, names: Mapping[str, str]) -> Source:
        return rows.subgroup_of(source, _located(where, source), source.frame[names["id"]])

    main, names = tables[0], columns.locate(wanted, tables[0].frame)
    patients = rows.select(main, _located(where, main))
    for subjects in tables[1:]:
        patients = rows.join(patients, subjects, names, columns.locate(wanted, subjects.frame))
        patients = rows.select(patients, _located(where, patients))
    adam.doubt_actual_arm(patients, joined := columns.locate(wanted, patients.frame))
    if "control" in given:
        patients = rows.two_arms(patients, joined, given["treated"], given["control"])
    for subjects in tables[1:]:
        subject_names = columns.locate(wanted, subjects.frame)
        every, meant = (label_keys(t.frame[names["id"]]) for t in (main, subgroup(main, names)))
        why = (
            f"in {option('subjects')} have no row in the trial's data"
            + f" that {option('where')} keeps" * bool(where)
        )
        kept, excused = patients.frame[names["id"]], set(every) - set(meant)
        rows.doubt_lost(subgroup(subjects, subject_names), subject_names, kept, excused, why)
    if len(tables) == 1 and where and "id" in names:
        kept, why = patients.frame[names["id"]], f"have no row that {option('where')} keeps"
        rows.doubt_lost(subgroup(main, names), names, kept, set(), why)
    refuse(list(rows.endpoint_problems(patients.frame)))
    return patients


def _located(where: Mapping[str, Any], source: Source) -> dict[str, Any]:
    """Those of the filters whose columns the source has, by its own names for them."""
    found = columns.locate({name: str(name) for name in where}, source.frame)
    return {column: where[name] for name, column in found.items()}


def _progression_rows(main: Source, wanted: Mapping[str, str], given: Mapping[str, Any]) -> Source:
    where = given["progression_where"]
    shared = [(role, wanted[role]) for role in ("time", "event", "censored") if role in wanted]
    sought = [("id", wanted.get("id", "id")), *(("progression_where", str(n)) for n in where)]
    columns.require([*shared, *sought], list(main.frame.columns))
    numbered = replace(main, frame=main.frame.reset_index(drop=True))
    theirs = rows.select(numbered, _located(where, main), "progression_where").frame.index
    if theirs.isin(rows.select(numbered, _located(given.get("where", {}), main)).frame.index).any():
        raise TrialDataError(
            f"{option('progression_where')} and {option('where')} keep some of the same rows. The "
            "first must pick those of progression-free survival, and the second those of overall "
            "survival."
        )
    return replace(main, frame=main.frame.iloc[theirs])


def _inherited(attrs: Mapping[Any, Any], wanted: Mapping[str, str], treated: Any) -> dict[str, Any]:
    """The labels of a trial table that is read again, as far as they still hold."""
    holds = {
        "simulated": True,
        "time_unit": wanted["time"] == "time",
        START_DATE: wanted["time"] == "time",
        LOST: wanted.get("event") == "event",
        CENSORED_EARLY: wanted.get(_PROGRESSION) == _PROGRESSION,
        "arm_labels": wanted["arm"] == "arm" and treated is None,
    }
    return {key: attrs[key] for key, valid in holds.items() if valid and key in attrs}

"""The values at the visits, from a column for each measure or from a row for each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import TrialDataError
from ..messages import Origin, listing
from ..notes import doubt, warn_of_data
from .cells import holds_containers, interpret
from .columns import LIMIT, covariate, stray_words
from .decimals import decimal_marks, parse_number
from .source import Source
from .words import label_keys, map_cells, name_key


@dataclass(frozen=True)
class Measure:
    """The `cells` of one measure, which stand on these `rows` of the source."""

    cells: pd.Series
    rows: np.ndarray
    has_words: bool
    """Whether some cells are empty only because they held a word among the numbers."""


def unit_columns(columns: Sequence[str], value: str, is_shared: bool) -> list[str]:
    """Those that may give the unit of `value`, which `is_shared` if it holds every measure."""
    own = rf"{re.escape(name_key(value))}(u|units?)"
    form = rf"{own}|avalu|param|(\w\w)?stresu|units?" if is_shared else own
    return [name for name in columns if re.fullmatch(form, name_key(name))]


def from_columns(source: Source, origin: Origin, names: Sequence[str]) -> dict[str, Measure]:
    every = np.arange(len(source.frame))
    return {name: _settled(source.frame[name], every, source, origin) for name in names}


def from_rows(source: Source, origin: Origin) -> dict[str, Measure]:
    """Each measure is typed apart, as if it had a column of its own."""
    names, frame = origin.names, source.frame
    if (unnamed := frame[names["measure"]].isna()).any():
        raise TrialDataError(
            f"{origin.column('measure')} is empty ({origin.rows(unnamed)}). Name the measures."
        )
    cells = frame[names["value"]].reset_index(drop=True)
    if "text" in names:
        cells = cells.astype(object).where(cells.notna(), frame[names["text"]].to_numpy(object))
    keys = label_keys(frame[names["measure"]]).to_numpy()
    groups = cells.groupby(keys).indices.values()
    rows = dict(sorted((str(frame[names["measure"]].iloc[at[0]]), at) for at in groups))
    if clashing := sorted(rows.keys() & {"id", "time"}):
        raise TrialDataError(f"A measure is called {listing(clashing)}. Rename it.")
    apart = pd.DataFrame({name: cells.iloc[at].reset_index(drop=True) for name, at in rows.items()})
    typed = interpret(replace(source, frame=apart, typed=False)).frame
    return {
        name: _settled(typed[name].reindex(range(len(at))), at, source, origin)
        for name, at in rows.items()
    }


def _settled(given: pd.Series, rows: np.ndarray, source: Source, origin: Origin) -> Measure:
    """In its final type, and with a doubt if it comes in several units."""
    cells, name, origin = given, str(given.name), origin.at(rows)
    is_shared = "value" in origin.names
    if is_shared and cells.isna().all():
        warn_of_data(
            f"{name!r} has no value in {origin.names['value']!r}, and is empty at every visit. "
            "Check whether its results are in another column.",
            {"Measures that are empty at every visit": 1},
        )
    for column in unit_columns(list(source.frame), origin.names.get("value", name), is_shared):
        units = source.frame[column].iloc[rows][cells.notna().to_numpy()].dropna()
        if len(units := units[~label_keys(units).duplicated().to_numpy()]) > 1:
            doubt(
                "measure_units",
                f"{name!r} seems to be in several units, as {column!r} gives {listing(units)}. "
                "Convert its values to one unit, or do without it.",
                column=name,
            )
            break
    is_text = cells.dtype.kind == "O" and not holds_containers(cells)
    if is_text and (words := stray_words(cells.value_counts())):
        cells = _numbers(cells, words, source, origin)
    labels = {} if is_shared else source.value_labels.get(name, {})
    return Measure(covariate(cells, labels, origin), rows, cells.count() < given.count())


def _numbers(cells: pd.Series, words: list[str], source: Source, origin: Origin) -> pd.Series:
    name = str(cells.name)
    bare = {text: LIMIT.sub("", text) for text in cells.unique() if isinstance(text, str)}
    mark = decimal_marks({name: list(bare.values())}, source)[name]
    numbers = map_cells(cells, lambda c: parse_number(bare[c], mark) if c in bare else c)
    numbers = pd.to_numeric(numbers, errors="coerce").astype(float).rename(name)

    def told(rows: pd.Series, outcome: str) -> str:
        return (
            f"{name!r} is read as numbers, and {listing(cells[rows].unique())} are read as "
            f"{outcome} ({origin.rows(rows)}). Correct those cells if that is wrong, or write all "
            "the values in words if they are categories."
        )

    if (limits := cells.isin(words) & numbers.notna()).any():
        doubt("assay_limits", told(limits, "the limit that they give"), column=name)
    if (void := cells.notna() & numbers.isna()).any():
        warn_of_data(told(void, "missing"), {"Words among measurements, read as missing": void})
    return numbers


def side_by_side(
    measures: Mapping[str, Measure], patient: np.ndarray, times: np.ndarray, origin: Origin
) -> tuple[np.ndarray, pd.DataFrame, np.ndarray]:
    """For each visit: one of its rows, its values, and which measures have no row at it."""
    visit = pd.Series(times).groupby([patient, np.maximum(times, 0)]).ngroup().to_numpy()
    every, values, absent = np.arange(visit.max() + 1), {}, []
    differs = np.zeros(len(times), bool)
    for name, measure in measures.items():
        rows = pd.DataFrame({"visit": visit, "time": times}).iloc[measure.rows]
        rows = rows.assign(value=measure.cells.array).dropna().sort_values("time", kind="stable")
        repeats = rows.duplicated(["visit", "time"], keep="last")
        differs[rows.index[repeats & ~rows.duplicated(keep="last")]] = True
        rows = rows.drop_duplicates("visit", keep="last")
        values[name] = rows.set_index("visit")["value"].reindex(every)
        absent.append(~np.isin(every, visit[measure.rows]))
    if differs.any():
        warn_of_data(
            f"A measure has two values at one time ({origin.rows(differs)}). The later is used.",
            {"Measurements replaced by a later row at the same time": differs},
        )
    at = pd.Series(np.arange(len(visit))).groupby(visit).last().to_numpy()
    return at, pd.DataFrame(values), np.column_stack(absent)

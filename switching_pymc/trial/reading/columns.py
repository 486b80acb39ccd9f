"""Find the user's columns, and carry the rest into the trial table as covariates."""

import difflib
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from unicodedata import normalize

import numpy as np
import pandas as pd

from ...errors import TrialDataError, option
from ..messages import Origin, listing, show
from ..notes import accepts, warn_of_data
from ..table import ROLES, TIMES
from .cells import holds_containers
from .decimals import is_number
from .meanings import says_unknown
from .source import Source, matches, unique_names
from .words import label_key, map_cells, name_key, no_value

ID_NAMES = (
    *("USUBJID", "id", "SUBJID", "subject_id", "patient_id", "participant_id"),
    *("PATID", "PTID", "subject", "patient"),
)
_MOST_LEVELS = 50
# A score with up to this many values loses nothing by being taken for categories.
_MOST_SCORES = 10
# What precedes a result beyond an assay's range.
LIMIT = re.compile(r"^[<>\u2264\u2265]=? *")


def find_id(*tables: Source) -> str | None:
    """The first of the usual names for a patient's id that every table has."""
    columns = [table.frame.columns for table in tables]
    return next((name for name in ID_NAMES if all(matches(c, name) for c in columns)), None)


def locate(wanted: Mapping[str, str], columns: Iterable[str]) -> dict[str, str]:
    """The column for each role, where exactly one fits."""
    found = {role: matches(columns, name) for role, name in wanted.items()}
    return {role: names[0] for role, names in found.items() if len(names) == 1}


def require(sought: Iterable[tuple[str, str]], columns: Sequence[str]) -> None:
    """Each option must name exactly one of the columns."""
    if problems := [
        _absent(*each, columns) for each in sought if len(matches(columns, each[1])) != 1
    ]:
        # On one line, as a file that is no table at all also ends here.
        raise TrialDataError(f"{' '.join(problems)} The columns are {listing(columns, 60)}.")


def _absent(keyword: str, name: str, columns: Sequence[str]) -> str:
    """The problem of a column that cannot be found, with the likeliest remedy."""
    if several := matches(columns, name):
        return f"{option(keyword, name)} could mean {listing(several)}. Give the exact name."
    keys = {name_key(column): column for column in columns}
    close = difflib.get_close_matches(name_key(name), keys, n=1)
    hint = f" Did you mean {keys[close[0]]!r}?" if close else ""
    if keyword == "event" and (flag := matches(columns, "CNSR")):
        hint = f" For ADaM data, use {option('censored', flag[0])}."
    if keyword == name == "switch_time":
        hint += f" If nobody switched, pass {option('switch_time', None)}."
    if name != keyword:
        return f"There is no column {name!r}: correct {option(keyword)}.{hint}"
    return f"There is no column {name!r}: name the right one with {option(keyword)}.{hint}"


def role_problems(names: Mapping[str, str], event_value: object) -> Iterator[str]:
    """Columns that exist, but cannot mean what they were named for."""
    event = names.get("event", "")
    if name_key(event) in ("cnsr", "censored") and event_value is None:
        yield (
            f"{option('event', event)} would swap events and censoring, as 1 there means "
            f"censored. Use {option('censored', event)}, or rename the column if 1 does mean an "
            "event."
        )
    roles: dict[str, str] = {}
    for role, name in names.items():
        if roles.setdefault(name, role) != role and role not in ("censor_time", "progression_time"):
            is_coded = (roles[name], role) == ("censored", "lost")
            remedy = (
                f"Name its codes of loss with {option('lost_codes')}"
                if is_coded
                else "Each needs its own"
            )
            yield f"Column {name!r} is named for both {roles[name]} and {role}. {remedy}."


def covariates(
    source: Source, names: Mapping[str, str], taken: Collection[str]
) -> dict[str, pd.Series]:
    """The id and every column without a role, typed. One whose name is `taken` gets ``_source``."""
    used = {name for role, name in names.items() if role != "id"}
    kept = [name for name in source.frame if name not in used]
    origin = source.origin(names)
    result = {}
    for name in kept:
        column, final = source.frame[name], name
        if name == names.get("id"):
            column = _ids(column)
            final = "id" if name_key(name) == "id" and "id" not in kept else name
        else:
            column = covariate(column, source.value_labels.get(name, {}), origin)
        if name in (*ROLES, *TIMES, *taken):
            (final,) = unique_names([f"{name}_source"], kept)
        result[final] = column.reset_index(drop=True)
    return result


def _ids(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "O":
        return _plain_numbers(column) if column.dtype.kind in "iuf" else column
    texts = map_cells(column, lambda cell: cell if isinstance(cell, str) else label_key(cell))
    texts = texts.infer_objects()
    whole = texts.notna().all() and texts.str.fullmatch(r"(0|[1-9][0-9]{0,17})(\.0)?").all()
    return texts.str.removesuffix(".0").astype(np.int64) if whole else texts


def covariate(column: pd.Series, labels: Mapping[object, str], origin: Origin) -> pd.Series:
    if labels and column.dropna().isin(list(labels)).all():
        levels = list(dict.fromkeys(labels.values()))
        column = column.map(labels).astype(pd.CategoricalDtype(levels))
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if column.dtype.kind == "O" and not holds_containers(column):
        return _text(column, origin)
    return plain_type(column)


def plain_type(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "iuf":
        return _plain_numbers(column)
    is_flag = pd.api.types.infer_dtype(column) == "boolean" and column.notna().all()
    return column.astype(bool) if is_flag else column


def _plain_numbers(column: pd.Series) -> pd.Series:
    """Integers or floats, whichever way the format happened to store them."""
    if column.dtype.kind in "iu" and column.notna().all():
        return column.astype(np.int64) if column.max() < 2**63 else column
    values = column.astype(float)
    whole = ((values == values.round()) & (values.abs() < 2**53)).all()
    return values.astype(np.int64) if whole else values


def stray_words(counts: pd.Series) -> list[str]:
    """The words, such as "ND" or "<6.0", in a column that seems meant to hold numbers.

    `counts` has the number of cells that hold each value.
    """
    counts = counts[counts > 0].rename(str)
    words = [text for text in counts.index if not is_number(text)]
    if len(words) == len(counts):
        return []
    results = (text for text in words if not is_number(LIMIT.sub("", text)))
    odd = [text for text in results if not (says_unknown(text) or no_value(text))]
    share = counts[odd].sum() / counts.sum()
    is_few = len(odd) <= max(1, len(counts) / 5)
    return words if share <= 0.1 or (is_few and share < 0.5) else []


def meant_as_numbers(column: pd.Series) -> list[str]:
    """The `stray_words` of a column that has too many numbers to pass for categories."""
    words = stray_words(counts := column.value_counts())
    return words if len(counts) - len(words) > _MOST_SCORES else []


def _text(column: pd.Series, origin: Origin) -> pd.Series:
    """Text with one spelling a level. A model takes it for categories, so say if it may not be."""
    name = column.name
    column = map_cells(column, lambda cell: cell if isinstance(cell, str) else show(cell))
    counts = column.value_counts()
    if counts.empty:
        return column.astype(float)
    if meant_as_numbers(column) and accepts("words_among_numbers"):
        return column.astype("category")
    if words := stray_words(counts):
        warn_of_data(
            f"Column {name!r} is kept as text, as not all of it is numbers "
            f"({origin.rows(column.isin(words), column)}). Unless it holds categories, correct "
            "those cells before using it as a covariate.",
            {"Columns kept as text, as they have words among their numbers": 1},
        )
    usual: dict[str, str] = {}
    if len(counts) <= _MOST_LEVELS:
        keys = {t: " ".join(normalize("NFKC", t).casefold().split()) for t in counts.index}
        spelling = {text: usual.setdefault(key.rstrip("."), text) for text, key in keys.items()}
        if strays := [text for text, level in spelling.items() if text != level]:
            warn_of_data(
                f"In column {name!r}, {listing(strays)} differ from other values only in case, "
                f"spacing or a full stop, and are read as {listing(map(spelling.get, strays))}.",
                {"Cells of text respelt, to match others in their column": column.isin(strays)},
            )
            column = map_cells(column, spelling.get)
    return column.infer_objects()

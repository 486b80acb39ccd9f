"""How people spell names, labels, missing values, yes and no."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .dates import ORDERS, parse_date

_PADDING = " \t\r\n\x00\xa0\u2007\u200b\u202f\u3000\ufeff"
_MISSING = {"", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "\\n"}
# These may be real levels of a category, such as a prior therapy of "None".
_NO_VALUE = {"none", "nil", "missing", "not applicable", "-", "--", "\u2013", "\u2014", "#null!"}
_SAS_MISSING = {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"}
_WHOLE = re.compile(r"(-?)0*(\d+)(?:\.0*)?")

YES = frozenset({"1", "y", "yes", "t", "true", "ja", "oui", "si", "sí", "wahr", "vrai"})
NO = frozenset({"0", "n", "no", "f", "false", "nein", "non", "falsch", "faux"})
EVENT = frozenset({"event", "dead", "died", "death", "deceased", "progressed", "failed"})
CENSORED = frozenset({"censored", "censor", "alive", "no event"})


def tidy(cell: Any) -> Any:
    """Text without its padding, or None if it spells a missing value. Other cells stay."""
    if not isinstance(cell, str):
        return cell
    text = cell.strip(_PADDING)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    return None if text.lower() in _MISSING else text


def no_value(cell: Any) -> bool:
    """Whether a tidy cell means 'missing' where a number, a date or a flag is due."""
    return isinstance(cell, str) and (cell.lower() in _NO_VALUE or cell.lower() in _SAS_MISSING)


def is_missing_code(cell: Any) -> bool:
    """Whether a tidy cell says that there was a value, and that it is not known."""
    return isinstance(cell, str) and (cell.lower() == "missing" or cell.lower() in _SAS_MISSING)


def label_key(value: Any) -> str:
    """What two spellings of one label share: ``" Active"`` and ``"ACTIVE"``, ``"1"`` and 1.0."""
    if not isinstance(value, str) and pd.isna(value) is True:
        return ""
    text = str(value).removesuffix(" 00:00:00")
    text = " ".join(unicodedata.normalize("NFKC", text).strip(_PADDING).casefold().split())
    return whole[1] + whole[2] if (whole := _WHOLE.fullmatch(text)) else text


def name_key(name: Any) -> str:
    """What two spellings of one column name share: ``"Switch time"`` and ``"switch_time"``."""
    return re.sub(r"[\s_.\-\ufeff\u200b]", "", unicodedata.normalize("NFKC", str(name)).casefold())


def map_cells(column: pd.Series, convert: Callable[[Any], Any], empty: Any = None) -> pd.Series:
    """Convert each distinct value once, into a column of objects."""
    codes, values = pd.factorize(column)
    converted = np.empty(len(values) + 1, object)
    converted[:-1], converted[-1] = [convert(value) for value in values.tolist()], empty
    return pd.Series(converted[codes], column.index, dtype=object)


def label_keys(column: pd.Series) -> pd.Series:
    return map_cells(column, label_key, "")


def as_list(values: Any) -> list[Any]:
    """One value, several, or None for none."""
    return list(values) if pd.api.types.is_list_like(values) else [values] * (values is not None)


def holds(column: pd.Series, value: Any, value_labels: Mapping[Any, str]) -> np.ndarray:
    """Which cells are the value that a user names, by its label or else by any spelling."""
    goal = label_key(tidy(value))
    goals = [label_key(code) for code, label in value_labels.items() if label_key(label) == goal]
    dates = {parse_date(goal, order) for order in ORDERS} - {None}
    spellings = [goal, *map(str, dates if len(dates) == 1 else ())]
    return label_keys(column).isin(goals or spellings).to_numpy()

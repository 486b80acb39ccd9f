"""Numbers written as text, with a decimal point or comma and thousands separators."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import TrialDataError, option
from ..messages import show
from .source import Source

MARKS = (".", ",")
_OTHER = {".": ",", ",": "."}
_PLAIN = {mark: rf"[+-]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?" for mark in MARKS}
_NUMBER = {
    mark: re.compile(
        rf"{_PLAIN[mark]}|[+-]?[1-9]\d{{0,2}}(?:[{_OTHER[mark]} '\u2019]\d{{3}})+(?:[{mark}]\d*)?"
    )
    for mark in MARKS
}
_TO_PYTHON = {
    mark: str.maketrans({mark: ".", **dict.fromkeys(f"{_OTHER[mark]} '\u2019")}) for mark in MARKS
}
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def parse_number(text: str, mark: str) -> float | None:
    """The number that ``text`` spells with this decimal mark, if it spells one."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    if not _NUMBER[mark].fullmatch(text):
        return None
    if mark == "." and "," not in text and " " not in text and text.isascii() and "'" not in text:
        return float(text)  # the usual case, at a fifth of the cost
    return float(text.translate(_TO_PYTHON[mark]))


def is_number(text: str) -> bool:
    return any(parse_number(text, mark) is not None for mark in MARKS)


def plain_decimals(column: pd.Series, mark: str | None) -> pd.Series | None:
    """A whole column at once, if it is text like 12.5 that leaves no doubt of its mark."""
    if column.dtype != object or pd.api.types.infer_dtype(column, skipna=False) != "string":
        return None
    form = rf"-?\d+([{mark or '.,'}])(\d\d?|\d{{4,}})"
    if not (shown := next(filter(None, (re.fullmatch(form, c) for c in column.iloc[:200])), None)):
        return None
    cells = column.mask(column.isin(["", ".", "NA"]), "NaN")
    text = "\n".join(cells.tolist())
    if re.search(rf"[^-+0-9eENa\n{shown[1]}]", text) or text.count("\n") >= len(column):
        return None
    try:
        return pd.Series(np.array(text.replace(",", ".").split("\n"), float), column.index)
    except ValueError:
        return None


@dataclass(frozen=True)
class _Evidence:
    """What one column's numbers say about the decimal mark."""

    mark: str | None
    """The mark that most of its unambiguous numbers use."""
    ambiguous: str | None
    """A number such as 1.234, if it has one."""
    whole: bool
    """Whether it reads like 827, 1.003, 648: whole numbers with a thousands separator."""


def _evidence(texts: Iterable[str]) -> _Evidence:
    votes, ambiguous, hundreds = dict.fromkeys(MARKS, 0), [], 0
    for text in texts:
        if "." not in text and "," not in text:
            hundreds += len(text) == 3 and text.isdigit()
        elif _AMBIGUOUS.fullmatch(text):
            ambiguous.append(text)
        else:
            for mark in MARKS:
                votes[mark] += _NUMBER[mark].fullmatch(text) is not None
    whole = hundreds >= 2 and all(len(text) == 5 for text in ambiguous)
    leader = max(MARKS, key=votes.__getitem__)
    return _Evidence(leader if votes[leader] else None, next(iter(ambiguous), None), whole)


def decimal_marks(columns: Mapping[str, list[str]], source: Source) -> dict[str, str]:
    """Each column's decimal mark: the user's, else by its own numbers, else by the whole file's."""
    if source.decimal:
        return dict.fromkeys(columns, source.decimal)
    evidence = {name: _evidence(texts) for name, texts in columns.items()}
    seen = {column.mark for column in evidence.values() if column.mark}
    doubtful = [column for column in evidence.values() if column.ambiguous and not column.mark]
    whole = any(column.whole for column in doubtful)
    marks = {}
    for name, column in evidence.items():
        mark: str | None = column.mark or "."
        if column.ambiguous and not column.mark:
            mark = _settle(column.ambiguous[-4], whole, seen, source.separator)
        if mark is None:
            raise TrialDataError(
                f"Column {name!r} holds {show(column.ambiguous)}, and the file does not show "
                "whether that mark is a decimal or a thousands separator. Say which is the "
                f"decimal mark, with {option('decimal', '.')} or {option('decimal', ',')}."
            )
        marks[name] = mark
    return marks


def _settle(written: str, whole: bool, seen: set[str], separator: str | None) -> str | None:
    """The decimal mark behind 1.234 or 1,234, if all the signs point one way."""
    if separator == "," and (written == "." or "," not in seen):
        return "."
    by_look = _OTHER[written] if whole else written
    if len(seen) == 1:
        (by_file,) = seen
        return by_file if by_file == by_look or not whole else None
    by_custom = "," if separator == ";" else "."
    return by_look if not seen and by_look == by_custom else None

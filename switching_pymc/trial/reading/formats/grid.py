"""Find the table in rows of cells, below any titles: for text files and spreadsheets."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from ....errors import TrialDataError
from ...messages import show
from ..limits import check_shape
from ..source import Request
from ..words import label_key

Row = tuple[int, list[Any]]
"""A line or row number, and its cells."""

SEARCHED_ROWS = 100
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}


def filled(cells: Iterable[Any]) -> list[Any]:
    return [cell for cell in cells if not isinstance(cell, str) or cell.strip()]


def find_header(rows: Sequence[Row], request: Request) -> int:
    """The position of the row with most of the names sought; failing that, the first wide one."""
    widths = [len(filled(cells)) for _, cells in rows]
    wide = max(widths) / 2
    return max(
        range(len(rows)),
        key=lambda at: (request.score(rows[at][1]) * (widths[at] > 1), widths[at] > wide),
    )


def to_frame(rows: Iterable[Row], request: Request, noun: str) -> pd.DataFrame:
    """The cells below the header, as objects, indexed by their line or row number."""
    used = (row for row in rows if any(not isinstance(c, str) or c.strip() for c in row[1]))
    top = list(islice(used, SEARCHED_ROWS))
    if not top:
        raise TrialDataError("The file is empty. Export the trial again.")
    at = find_header(top, request)
    header, body = top[at][1], top[at + 1 :]
    if _has_row_names(header, body):
        header = ["", *header]
    check_shape(1, len(header))
    numbers, cells = _rectangle(chain(body, used), len(header), noun)
    frame = pd.DataFrame(cells, numbers, header, dtype=object)
    is_used = [bool(filled([name]) or filled(cells[:, at])) for at, name in enumerate(header)]
    return frame.loc[:, is_used]


def _has_row_names(header: list[Any], body: Sequence[Row]) -> bool:
    """R's write.table numbers the rows, and gives that column no place in the header."""
    if len(body) < 2 or not all(len(cells) == len(header) + 1 for _, cells in body):
        return False
    first = {str(cells[0]) for _, cells in body}
    numbered = len(first) == len(body) and all(name.isdigit() for name in first)
    return numbered and any(filled(cells[-1:]) for _, cells in body)


def _rectangle(rows: Iterable[Row], width: int, noun: str) -> tuple[list[int], np.ndarray]:
    numbers: list[int] = []
    flat: list[Any] = []
    short: list[tuple[int, int]] = []
    long: list[tuple[int, int]] = []
    padded: list[tuple[int, int]] = []
    writes_empty_ends = False
    for number, cells in rows:
        if len(cells) < width:
            short.append((number, len(cells)))
            check_shape(len(numbers), width)
        elif len(cells) > width:
            (long if filled(cells[width:]) else padded).append((number, len(cells)))
        elif cells[width - 1] == "":
            writes_empty_ends = True
        numbers.append(number)
        flat += cells if len(cells) == width else (cells + [""] * width)[:width]
    # Some programs drop a row's empty last fields, or add one. They then do so in every row.
    long = long or (padded if writes_empty_ends else [])
    if long or (short and (writes_empty_ends or len(short) == 1)):
        number, count = (long or short)[0]
        cause = (
            "Quote any value that holds the separator, such as a decimal comma."
            if long
            else "The file may be truncated, or that line may be a note: mend or remove it."
        )
        raise TrialDataError(
            f"The header has {width} fields, but {noun} {number} has {count}. {cause}"
        )
    check_shape(len(numbers), width)
    if numbers and label_key(first := filled(flat[-width:] or [""])[0]).rstrip(":") in _SUMMARIES:
        raise TrialDataError(
            f"The last {noun}, {numbers[-1]}, is a summary ({show(first)}). Remove it."
        )
    return numbers, np.array(flat, object).reshape(len(numbers), width)

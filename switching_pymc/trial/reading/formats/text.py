"""Delimited text, in whatever encoding and with whatever separator it was saved."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from charset_normalizer import from_bytes

from ....errors import TrialDataError, option
from ..limits import check_shape
from ..source import Request, Source
from . import grid

_SEPARATORS = ",;\t| "
# Left to judge by how tidy the text looks, charset-normalizer takes "Zürich" for Baltic, and
# valid UTF-8 for Korean. With one character to judge, it takes the first of these that decodes.
_DECODING: dict[str, Any] = {
    "cp_isolation": ["utf_32", "utf_16", "utf_8", "cp1252"],
    "steps": 1,
    "chunk_size": 1,
    "threshold": math.inf,
    "preemptive_behaviour": False,
}
_LINE = re.compile(r"[^\r\n]+(?:\r\n?|\n)?|\r\n?|\n")
_SAMPLE = 1 << 20
_REMEMBERED = 20_000
_END = "\x03"


def read(content: bytes, request: Request) -> Source:
    text = _decode(content, request.encoding)
    # Excel pads a sheet with bare separators, which must not count against the limit.
    padding = len(text.rstrip(_SEPARATORS + "\r\n\x1a"))
    last_line = _LINE.match(text, padding)
    text = text[: last_line.end() if last_line else padding].rstrip("\x1a")
    check_shape(max(text.count("\n"), text.count("\r")) - grid.SEARCHED_ROWS)
    separator = max(_SEPARATORS, key=lambda separator: _fit(text[:_SAMPLE], separator, request))
    check_shape(text.count(separator) // 1000, 1000)
    frame = grid.to_frame(_rows(text, separator), request, "line")
    return Source(frame, "line", separator, typed=False)


def _decode(content: bytes, encoding: str | None) -> str:
    try:
        text = content.decode(encoding) if encoding else from_bytes(content, **_DECODING).best()
    except LookupError:
        raise TrialDataError(
            f"{option('encoding', encoding)} is unknown. Use a name such as 'cp1252' or "
            "'shift_jis'."
        ) from None
    except UnicodeError:
        text = None
    if text is None:
        raise TrialDataError(
            f"It is not valid {encoding or 'Unicode or Windows-1252'} text. Name its code page, "
            f"such as {option('encoding', 'cp1251')}. If it is a binary file, save the trial as "
            "CSV, Excel, SAS, Stata, SPSS, R data or Parquet."
        )
    return str(text).removeprefix("\ufeff").replace("\0", "")


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _fit(sample: str, separator: str, request: Request) -> tuple[int, int]:
    """How well a separator splits the file: by the names found, then by rows of one width."""
    lines = (line for line in _lines(sample) if line.strip())
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = list(enumerate(islice(reader, grid.SEARCHED_ROWS)))
    except csv.Error:
        return 0, 0
    if not rows:
        return 0, 0
    header = rows[grid.find_header(rows, request)][1]
    regular = sum(len(cells) == len(header) > 1 for _, cells in rows)
    # Spaces also split titles into words, so they are believed only where the rows agree.
    if separator == " " and sum(len(cells) >= len(header) > 1 for _, cells in rows) < len(rows) / 2:
        return -1, 0
    return request.score(header), regular


def _rows(text: str, separator: str) -> Iterator[grid.Row]:
    """Numbered rows. A quote left open would swallow the patients below it, so it is an error."""
    reader = csv.reader(chain(_lines(text), [_END]), delimiter=separator, skipinitialspace=True)
    number, seen = 1, dict[str, str]()
    for cells in reader:
        if cells == [_END]:
            return
        if reader.line_num > number and _swallows_rows(cells, separator):
            break
        if len(cells) != 1 or not cells[0].startswith(("#", "```")):
            # With one object for each text that repeats, all that follows is faster.
            seen = seen if len(seen) < _REMEMBERED else {}
            yield number, list(map(seen.setdefault, cells, cells))
        number = reader.line_num + 1
    raise TrialDataError(
        f"A quotation mark on line {number} is not closed. Mend it, or check whether the file is "
        "truncated."
    )


def _swallows_rows(cells: list[str], separator: str) -> bool:
    broken = (cell for cell in cells if "\n" in cell or "\r" in cell)
    many = max(len(cells) - 1, 3)
    return cells[-1].endswith(_END) or any(cell.count(separator) >= many for cell in broken)

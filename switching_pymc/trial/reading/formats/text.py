"""Delimited text, in whatever encoding and with whatever separator it was saved."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

from ....errors import TrialDataError
from ...notes import warn_of_data
from ..limits import check_shape
from ..source import Request, Source
from . import grid

_SEPARATORS = ",;\t| "
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Bytes that are not UTF-8, which Python holds as surrogates, in the Western code page.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Western words have an accent or two. A run of them, or a stray symbol, is another code page.
_OTHER_SCRIPT = re.compile(r"[^\x00-\x7f\xa0]{3,20}|[\u0192\u201a\u02c6\ufffd].?")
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
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content[:2000])
    try:
        if encoding in (None, "utf-8-sig"):
            text = content.decode("utf-8-sig", "surrogateescape")
        else:
            text = content.decode(encoding or "")
    except LookupError:
        raise TrialDataError(
            f"encoding={encoding!r} is unknown. Use a name such as 'cp1252' or 'shift_jis'."
        ) from None
    except UnicodeError:
        raise TrialDataError(
            f"It is not valid {encoding} text. Check encoding=, and that the file is whole."
        ) from None
    sample = text[:_SAMPLE]
    controls = len(re.findall(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", sample))
    if controls > len(sample) / 100 or sample.count("\0") > len(sample) / 2:
        raise TrialDataError(
            "It is a binary file of an unknown kind. Save the trial as CSV, Excel, SAS, Stata, "
            "SPSS, R data or Parquet."
        )
    return _as_western(text).replace("\0", "")


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_western(text: str) -> str:
    if text.isascii() or not re.search("[\udc80-\udcff]", text):
        return text
    western = text.translate(_WESTERN)
    if word := _OTHER_SCRIPT.search(western):
        warn_of_data(
            f"The file is not UTF-8, and read as Windows-1252 it holds "
            f"{word[0]!r}. Numbers are not affected; for the text, name the "
            "code page, such as encoding='cp1251'.",
            {"Files whose text may be in another code page": 1},
        )
    return western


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

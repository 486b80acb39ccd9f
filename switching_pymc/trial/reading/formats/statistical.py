"""SAS, Stata and SPSS data sets, through pyreadstat."""

import io
import re
from typing import Any

import pandas as pd

from ....errors import TrialDataError
from .. import limits
from ..source import Request, Source

# pyreadstat knows these formats at some widths only, and gives the rest as plain numbers.
_DATE_FORMAT = re.compile(
    r"(DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(E|B|IS)8601DA|WORDDAT[EX]|WEEKDAT[EX])\d*\.?|%-?t?d.*"
)
_DATETIME_FORMAT = re.compile(r"(DATETIME|(E|B|IS)8601DT)[\d.]*|%-?t[cC].*")
_RECORD = 80


def read_sas(content: bytes, request: Request) -> Source:
    return _read("read_sas7bdat", content, request)[0]


def read_stata(content: bytes, request: Request) -> Source:
    if content.startswith(b"<") and b"</stata_dta>" not in content[-100:]:
        raise EOFError("it has no closing tag")
    return _read("read_dta", content, request)[0]


def read_spss(content: bytes, request: Request) -> Source:
    return _read("read_sav", content, request)[0]


def read_xport(content: bytes, request: Request) -> Source:
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise TrialDataError("It holds several data sets. Export the trial's to a file of its own.")
    source, meta = _read("read_xport", content, request)
    # The format has no count of rows: only its blank padding shows that the last one is whole.
    start = content.index(b"HEADER RECORD*******OBS") + _RECORD
    end = start + len(source.frame) * sum(meta.variable_storage_width.values())
    if len(content) % _RECORD or content[end:].strip(b" \0"):
        raise EOFError("it ends within a row")
    return source


def _read(function: str, content: bytes, request: Request) -> tuple[Source, Any]:
    import pyreadstat

    reader = getattr(pyreadstat, function)
    try:
        return _read_as(reader, content, request.encoding)
    except (UnicodeError, pyreadstat.ReadstatError):
        if request.encoding is not None:
            raise
        # Transport files and older data sets do not say how their text is encoded.
        return _read_as(reader, content, "WINDOWS-1252")


def _read_as(reader: Any, content: bytes, encoding: str | None) -> tuple[Source, Any]:
    _, meta = reader(io.BytesIO(content), metadataonly=True, encoding=encoding)
    declared, width = max(meta.number_rows or 0, 0), max(meta.number_columns, 1)
    limits.check_shape(declared, width)
    limits.check_bytes(declared * sum(meta.variable_storage_width.values()))
    formats = {name for name in meta.original_variable_types.values() if name}
    frame, meta = reader(
        io.BytesIO(content),
        encoding=encoding,
        row_limit=min(limits.MAX_ROWS, limits.MAX_CELLS // width) + 1,
        extra_date_formats=[name for name in formats if _DATE_FORMAT.fullmatch(name)],
        extra_datetime_formats=[name for name in formats if _DATETIME_FORMAT.fullmatch(name)],
    )
    limits.check_shape(len(frame), width)
    if len(frame) < declared:
        raise EOFError(f"{len(frame)} of its {declared} rows are there")
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Source(frame, value_labels=meta.variable_value_labels), meta

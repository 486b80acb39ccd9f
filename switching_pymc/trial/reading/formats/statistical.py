"""SAS, Stata and SPSS data sets, through pyreadstat."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from ....errors import TrialDataError
from .. import limits
from ..day_numbers import SAS, SECONDS_A_DAY, dates_at
from ..source import Request, Source

_SPSS_ORIGIN = "1582-10-14"
# Formats of dates, with the seconds in their unit. pyreadstat's own conversion knows only some
# widths, and gives up the whole file for one date that is out of range.
_SAS_FORMATS = {
    r"(DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(E|B|IS)8601DA|WORDDAT[EX]|WEEKDAT[EX])": SECONDS_A_DAY,
    r"DATETIME|DTDATE|DTWKDATX|DATEAMPM|MDYAMPM|(E|B|IS)8601D[TNZX]": 1,
}
_STATA_FORMATS = {r"%-?t?d.*": SECONDS_A_DAY, r"%-?t[cC].*": 1e-3}
_SPSS_FORMATS = r"[AEJS]?DATE|DATETIME|YMDHMS"
# Stata counts these from 1960, and years from 0. Each has its name, and how many make a year.
_PERIODS = {
    "w": ("week", 52),
    "m": ("month", 12),
    "q": ("quarter", 4),
    "h": ("half-year", 2),
    "y": ("year", 1),
}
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
    frame, meta = reader(
        io.BytesIO(content),
        encoding=encoding,
        row_limit=min(limits.MAX_ROWS, limits.MAX_CELLS // width) + 1,
        disable_datetime_conversion=True,
        **({} if reader.__name__ == "read_xport" else {"user_missing": True}),
    )
    limits.check_shape(len(frame), width)
    if len(frame) < declared:
        raise EOFError(f"{len(frame)} of its {declared} rows are there")
    return _source(frame, meta, is_spss=reader.__name__ == "read_sav"), meta


def _source(frame: pd.DataFrame, meta: Any, is_spss: bool) -> Source:
    columns, codes, periods = {}, {}, {}
    for name, column in frame.items():
        void = column.isin(meta.missing_user_values.get(name, ()))
        for ends in meta.missing_ranges.get(name, ()):
            void |= column.between(ends["lo"], ends["hi"])
        if void.any():
            codes[name], column = column.where(void), column.mask(void)
            # SAS's and Stata's codes are letters, among numbers.
            column = column if is_spss else column.astype(float)
        form = (meta.original_variable_types.get(name) or "").rstrip("0123456789.")
        if column.dtype.kind in "iuf" or pd.api.types.infer_dtype(column) == "integer":
            numbers = column.to_numpy(float, na_value=np.nan)
            if period := re.fullmatch(r"%-?t([wmqhy]).*", form):
                periods[name], in_a_year = _PERIODS[period[1]]
                years = (numbers + 0.5) / in_a_year - 1960 * (in_a_year == 1)
                column = dates_at(np.floor(years * 365.25) * SECONDS_A_DAY, SAS)
            elif seconds := _seconds_in(form, is_spss):
                column = dates_at(numbers * seconds, _SPSS_ORIGIN if is_spss else SAS)
        columns[name] = column
    return Source(
        pd.DataFrame(columns).set_axis(pd.RangeIndex(1, len(frame) + 1)),
        value_labels=meta.variable_value_labels,
        descriptions={name: text for name, text in meta.column_names_to_labels.items() if text},
        missing_codes=codes,
        periods=periods,
    )


def _seconds_in(form: str, is_spss: bool) -> float | None:
    """The unit of a format of dates. None for any other format."""
    formats = {_SPSS_FORMATS: 1.0} if is_spss else _SAS_FORMATS | _STATA_FORMATS
    return next((unit for pattern, unit in formats.items() if re.fullmatch(pattern, form)), None)

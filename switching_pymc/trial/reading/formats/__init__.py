"""From a file to its cells. The content decides the format, whatever the file is called."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ....errors import TrialDataError, TrialDataWarning
from ...messages import listing
from ..limits import check_bytes, check_shape, read_limited
from ..source import Request, Source, unique_names
from . import excel, parquet, r, statistical, text

Reader = Callable[[bytes, Request], Source]

_PACKERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_FORMATS: list[tuple[bytes, str, Reader]] = [
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "an Excel workbook", excel.read),
    (rb"PAR1", "Parquet", parquet.read),
    (rb"\x00{12}\xc2\xea\x81\x60", "a SAS data set", statistical.read_sas),
    (rb"HEADER RECORD\*{7}LIB", "a SAS transport file", statistical.read_xport),
    (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "a Stata data set", statistical.read_stata),
    (rb"\$FL[23]", "an SPSS data set", statistical.read_spss),
    (rb"RD[XAB][23]\r?\n|[XB]\n[\x00\x02\x03]|A\r?\n[23]\r?\n", "R data", r.read),
]
# What would otherwise be read as text with strange columns, and the remedy.
_NOT_READ = [
    (
        rb"\*\*COMPRESSED\*\*|LIB CONTROL",
        "a SAS CPORT file, which only SAS can open",
        "Restore it with PROC CIMPORT, and export it as sas7bdat or with the XPORT engine",
    ),
    (rb"\x00{12}\xc2\xea\x81\x63", "a SAS catalogue of formats", "Name the sas7bdat file"),
    (rb"(?s).{0,500}SPSS( PORT FILE|PORT)", "an SPSS portable file", "Save it as .sav"),
    (
        rb"(?is)\W{0,20}(<\?xml.*?>\s*)?<(!doctype html|html|head|meta|body|table|style|div)\b"
        rb"|mime-version:",
        "an HTML page, whatever its name",
        "If it shows the trial's table, open it in a spreadsheet and save it as .xlsx or CSV",
    ),
    (rb"\W{0,20}<\?xml", "XML, and no workbook", "Open it in a spreadsheet and save it as .xlsx"),
    (rb'\W{0,5}(\{\s*"|\[\s*\{)', "JSON", "Save it as CSV"),
    (rb"%PDF-|\{\\rtf", "a document, and no table of data", "Ask for the data as CSV"),
    (rb"ARROW1|FEA1", "an Arrow or Feather file", "Save it as Parquet"),
    (rb"SQLite format|\x00\x01\x00\x00Standard", "a database", "Export the trial's table as CSV"),
    (rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd", "a 7z, RAR or Zstandard archive", "Unpack it"),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file with git lfs pull"),
]


def load(source: str | os.PathLike[str] | pd.DataFrame, request: Request) -> Source:
    """The table in a file or a DataFrame, with one clean name for each column."""
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source)
    elif isinstance(source, str | os.PathLike):
        try:
            table = _from_file(Path(source).expanduser(), request)
        except TrialDataError as error:
            raise TrialDataError(f"Cannot read {os.fspath(source)!r}. {error}") from error.__cause__
    else:
        raise TrialDataError(
            f"The trial must be a file's path or a pandas DataFrame, not {type(source).__name__}."
        )
    check_shape(*table.frame.shape)
    frame = _with_clean_names(table.frame, request)
    return replace(table, frame=frame, decimal=request.decimal, date_order=request.date_order)


def _from_frame(frame: pd.DataFrame) -> Source:
    if frame.columns.nlevels > 1:
        frame = frame.set_axis(frame.columns.get_level_values(-1), axis="columns")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    unit = frame.attrs.get("time_unit")
    descriptions = dict.fromkeys(("time", "switch_time"), unit) if isinstance(unit, str) else {}
    return Source(frame.reset_index(levels) if levels else frame, descriptions=descriptions)


def _from_file(path: Path, request: Request) -> Source:
    kind = "a compressed file"
    try:
        content = _unpack(_content(path))
        known = ((kind, reader) for start, kind, reader in _FORMATS if re.match(start, content))
        kind, reader = next(known, ("a text table", _read_text))
        return reader(content, request)
    except (TrialDataError, TrialDataWarning, ImportError, KeyboardInterrupt, SystemExit):
        raise
    # Each library fails in its own way on a damaged file, and a Rust panic is no Exception.
    except BaseException as error:
        detail = " ".join(str(error).split())[:100] or type(error).__name__
        raise TrialDataError(
            f"It starts as {kind} but is truncated or damaged ({detail}). Export it again."
        ) from error


def _read_text(content: bytes, request: Request) -> Source:
    # Without its zero bytes, UTF-16 looks like any other text.
    tops = content[:2000], content[:2000].replace(b"\0", b"")
    for start, kind, remedy in _NOT_READ:
        if any(re.match(start, top) for top in tops):
            raise TrialDataError(f"It is {kind}. {remedy}.")
    return text.read(content, request)


def _content(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise TrialDataError("It is a folder. Name the data file in it.")
        check_bytes(path.stat().st_size)
        with path.open("rb") as stream:
            return read_limited(stream)
    except FileNotFoundError:
        raise TrialDataError("There is no such file. Check the path.") from None
    except OSError as error:
        raise TrialDataError(f"{error.strerror}. Check the path, and who may read it.") from None


def _unpack(content: bytes) -> bytes:
    """Remove the compression here, under the limit, so that no library meets any."""
    for _ in range(3):
        opener = next((op for start, op in _PACKERS.items() if re.match(start, content)), None)
        if opener is not None:
            content = read_limited(opener(io.BytesIO(content)))
        elif content.startswith(b"PK\x03\x04") and (member := _zipped_file(content)) is not None:
            content = member
        else:
            return content
    raise TrialDataError("It is compressed several times over. Unpack it first.")


def _zipped_file(content: bytes) -> bytes | None:
    """The one file in a zip archive, or None if the archive is a workbook."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
        is_workbook = excel.WORKBOOK in names
        check_bytes(sum(member.file_size for member in archive.infolist()), is_workbook)
        if is_workbook:
            return None
        if len(names) != 1:
            raise TrialDataError(
                f"It is an archive of {listing(names, 3)}, neither one data file nor an .xlsx "
                "workbook. Unpack it, or save it as .xlsx or CSV."
            )
        with archive.open(names[0]) as stream:
            return read_limited(stream)


def _with_clean_names(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    names = [" ".join(str(name).replace("\ufeff", "").split()) for name in frame.columns]
    index = pd.Index(names)
    if repeated := [name for name in index[index.duplicated()].unique() if request.score([name])]:
        raise TrialDataError(
            f"More than one column is named {listing(repeated)}. Rename or remove the wrong one."
        )
    names = unique_names(name or f"column_{at + 1}" for at, name in enumerate(names))
    return frame.set_axis(names, axis="columns")

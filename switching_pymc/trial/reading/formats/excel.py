"""Excel workbooks, through calamine. Formulas give their saved values; nothing is run."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any
from xml.etree import ElementTree

from ..limits import check_shape
from ..source import Request, Source
from . import grid

WORKBOOK = "xl/workbook.xml"

_CELL = rb'<(?:\w+:)?c\s[^<>]*?\br="([A-Z]+)(\d+)"'
_FILLED_CELL = re.compile(_CELL + rb"[^<>]*(?<!/)>(?!</)")
# Up to column HZ and row 99,999 a sheet is within the limits, and need not be measured.
_FAR_CELL = re.compile(rb'r="(?:[A-Z]{3}|[I-Z][A-Z]|[A-Z]+\d{6})')
_FAILED_CELL = re.compile(
    _CELL + rb"[^<>]*(?<!/)>(<f\b[^<]*(?:</f>)?)?(?:<v>(#[^<]*)</v>|(?:<v ?/>|<v></v>)?</c>)"
)

Failures = dict[int, dict[int, str]]
"""Text for the cells whose formula failed or was never computed, by row and column."""


def read(content: bytes, request: Request) -> Source:
    from python_calamine import SheetTypeEnum

    workbook, failures = _open(content)
    headers, opened = {}, lru_cache(maxsize=1)(partial(_sheet, workbook))
    for sheet in workbook.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet:
            cells = opened(sheet.name).to_python(nrows=grid.SEARCHED_ROWS)
            if top := list(enumerate(cells)):
                headers[sheet.name] = top[grid.find_header(top, request)][1]
    name = request.choose(headers, "sheet")
    frame = grid.to_frame(_rows(opened(name), failures.get(name, {})), request, "row")
    return Source(frame, typed=False)


def cells_by_sheet(content: bytes) -> dict[str, list[list[Any]]]:
    workbook, _ = _open(content)
    return {name: _sheet(workbook, name).to_python() for name in workbook.sheet_names}


def _open(content: bytes) -> tuple[Any, dict[str, Failures]]:
    from python_calamine import CalamineWorkbook

    failures = _inspect(content) if content.startswith(b"PK") else {}
    return CalamineWorkbook.from_filelike(io.BytesIO(content)), failures


def _sheet(workbook: Any, name: str) -> Any:
    return workbook.get_sheet_by_name(name, load_merged_cells=False)


def _rows(sheet: Any, failures: Failures) -> Iterator[grid.Row]:
    for number, cells in enumerate(sheet.to_python(skip_empty_area=False), 1):
        for column, text in failures.get(number, {}).items():
            if column <= len(cells):
                cells[column - 1] = text
        yield number, cells


def _inspect(content: bytes) -> dict[str, Failures]:
    """See to two things that calamine does not.

    It allocates a sheet's whole rectangle, and ends the process if that is too large. It also
    gives ``#REF!`` as an empty cell, which among switch times would mean 'did not switch'.
    """
    failures = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # This also shows that no part unpacks to more than it declares.
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} fails its checksum")
        for name, member in _sheet_members(archive).items():
            with archive.open(member) as stream:
                xml = stream.read(archive.getinfo(member).file_size)
            letters, height = {b"A"}, 0
            for cell in _FILLED_CELL.finditer(xml) if _FAR_CELL.search(xml) else ():
                letters.add(cell[1])
                height = max(height, int(cell[2]))
            check_shape(max(height - grid.SEARCHED_ROWS, 1), max(map(_column_number, letters)))
            failures[name] = _failures(xml) if b"<f" in xml or b't="e"' in xml else {}
    return failures


def _sheet_members(archive: zipfile.ZipFile) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    members = {}
    for sheet in ElementTree.fromstring(archive.read(WORKBOOK)).iterfind(".//{*}sheet"):
        target = next(targets[link] for key, link in sheet.items() if key.endswith("}id"))
        members[sheet.get("name", "")] = target[1:] if target.startswith("/") else f"xl/{target}"
    return members


def _failures(xml: bytes) -> Failures:
    failures: Failures = {}
    for cell in _FAILED_CELL.finditer(xml):
        letters, row, formula, error = cell.groups()
        # A formula of type "str" with no value has been computed, and gave empty text.
        if error or (formula and b't="str"' not in cell[0]):
            text = error.decode() if error else "(formula with no saved value)"
            failures.setdefault(int(row), {})[_column_number(letters)] = text
    return failures


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))

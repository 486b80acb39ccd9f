"""The workbook for an economic model. Its functions take an `Extrapolation` as `result`."""

import io
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from xlsxwriter import Workbook

from ...errors import MOST, InputError, check_time, option
from ...lifespans import year_in
from ...numerics.arrays import Array
from . import tables
from .cells import write_rows
from .file import PROPERTY, UNSEALED, check_replaceable, save
from .formulas import Formulas
from .model import write_model

_CYCLES = 200


def write_workbook(
    result: Any, path: str | os.PathLike[str], cycle: float | None, discount: float, overwrite: bool
) -> None:
    file, times = Path(path).expanduser(), cycle_times(result, cycle)
    if file.suffix.lower() != ".xlsx":
        raise InputError(f"A workbook's name must end in .xlsx, and {file} does not.")
    if not overwrite:
        check_replaceable(file)
    year, unit = _year(result), result._source.time_unit or "unit of the data"
    sheets = {
        "Notes": ([note] for note in tables.notes(result, discount, bool(year))),
        "Life-years": tables.life_years(result, discount, year, unit),
        "Landmarks": tables.landmarks(result, year, unit),
        "Fits": tables.fits(result, unit),
    }
    formulas, seen = Formulas(result, times, unit), tables.observed(result, unit)
    sheets |= formulas.sheets() | {seen.name: seen.rows}
    if covariances := list(tables.covariances(result)):
        sheets["Covariance"] = covariances
    with Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        book.set_custom_property(PROPERTY, UNSEALED)
        write_model(book, formulas, year, discount, seen)
        for name, rows in sheets.items():
            sheet = write_rows(book, name, rows)
            if name == "Notes":
                sheet.set_column(0, 0, 130, book.add_format({"text_wrap": True, "valign": "top"}))
            elif name != "Covariance":
                sheet.freeze_panes(1, 0)
    save(content, file)


def _year(result: Any) -> float | None:
    return year_in(result._source.time_unit) and result._source.year("A workbook")


def cycle_times(result: Any, cycle: float | None) -> Array:
    """The last cycle is cut short at the horizon."""
    year = _year(result)
    if cycle is None:
        cycle = year / 12 if year else result.horizon / _CYCLES
    count = round(result.horizon / check_time("cycle", cycle), 6)
    if count > MOST["times"]:
        raise InputError(
            f"That makes {count:,.0f} cycles, and a workbook holds {MOST['times']:,}. Give a "
            f"longer {option('cycle')}, in the data's unit, or an earlier horizon."
        )
    return np.minimum(cycle * np.arange(max(math.ceil(count), 1) + 1.0), result.horizon)

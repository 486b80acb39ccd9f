"""Cells and columns of a workbook, and their writing."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from ...numerics.arrays import Array

Rows = Iterable[Iterable[Any]]
# An empty cell would be read as 0.
FAILED = "failed"


class Formula(NamedTuple):
    """The `value` is for readers that calculate nothing."""

    text: str
    value: float | str


class Heading(str):
    """A cell in bold."""


class Input(NamedTuple):
    """A cell for the modeller to change."""

    value: float | str


@dataclass
class ByCycle:
    """A table with a row for each cycle, below a heading in the row `top`.

    In its formulas, ``#`` is the row's number, ``@`` that of the row before, and ``~`` the
    formula's own column. Column A has the cycle, and B the time.
    """

    name: str
    times: Array
    unit: str
    top: int = 1
    columns: dict[str, list[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.columns |= {
            "cycle": list(range(len(self.times))),
            f"time ({self.unit})": list(self.times),
        }

    def add(self, heading: str, values: Array, formula: str = "", first: Any = None) -> str:
        """Returns the column, such as ``Fitted!C``. `first` is any other cell for time 0."""
        letter = xl_col_to_name(len(self.columns))
        cells, formula = np.asarray(values).tolist(), formula.replace("~", letter)
        if formula:
            cells = [
                Formula(formula.replace("#", str(row)).replace("@", str(row - 1)), value)
                for row, value in enumerate(cells, start=self.top + 1)
            ]
        self.columns[heading] = cells if first is None else [first, *cells[1:]]
        return f"{self.name}!{letter}"

    def whole(self, column: str, last: str = "") -> str:
        """The range of a column from `add`, or of all from it to the `last`."""
        first, last = (each.partition("!")[2] for each in (column, last or column))
        return f"{self.name}!${first}${self.top + 1}:${last}${self.top + len(self.times)}"

    @property
    def rows(self) -> Rows:
        return [map(Heading, self.columns), *zip(*self.columns.values(), strict=True)]


def write_rows(book: Workbook, name: str, rows: Rows) -> Worksheet:
    sheet = book.add_worksheet(name)
    bold = book.add_format({"bold": True, "text_wrap": name != "Model", "valign": "top"})
    shaded = book.add_format({"bg_color": "#FFF2CC", "border": 1})
    sheet.set_column(0, 200, 21)
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            look = (
                shaded if isinstance(cell, Input) else bold if isinstance(cell, Heading) else None
            )
            cell = cell.value if isinstance(cell, Input) else cell
            # Each kind has its own call, so that no text is ever taken for a formula or a link.
            if isinstance(cell, Formula):
                is_known = isinstance(cell.value, str) or math.isfinite(cell.value)
                sheet.write_formula(
                    row, column, cell.text, None, cell.value if is_known else FAILED
                )
            elif isinstance(cell, str):
                sheet.write_string(row, column, cell, look)
            elif math.isinf(cell):
                sheet.write_string(row, column, "never")
            elif not math.isnan(cell):
                sheet.write(row, column, cell, look)
    return sheet

"""A table of summaries that prints only the digits it can stand behind, and its notes."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from .rounding import format_summary
from .summary import COLUMNS


@dataclass(frozen=True)
class Row:
    """How a row is worded. `is_effect` says whether its chance of being positive matters."""

    group: str
    label: str
    is_effect: bool


class SummaryTable(pd.DataFrame):
    """A DataFrame with the columns of `summarize`, at full precision.

    `formatted` gives the text that is printed, `errors` the Monte Carlo standard errors, and
    `notes` what is printed underneath. Anything derived from it is a plain DataFrame.
    """

    _metadata: ClassVar[list[str]] = ["errors", "rows", "prob", "notes"]
    errors: pd.DataFrame
    rows: Sequence[Row]
    prob: float
    notes: Sequence[str]

    def formatted(self) -> pd.DataFrame:
        """The table as text, with the same index and columns."""
        text = format_summary(self[list(COLUMNS)], self.errors.reindex(self.index))
        text.loc[[not row.is_effect for row in self.rows], "p_positive"] = ""
        return text

    def readable(self) -> pd.DataFrame:
        """`formatted`, with rows and columns named in words."""
        text = self.formatted()
        columns = {
            "Median": text["median"],
            f"{100 * self.prob:g}% interval": text["lower"] + " to " + text["upper"],
            "P(> 0)": text["p_positive"],
            "R-hat": text["r_hat"],
            "ESS": text["ess"],
        }
        if self.attrs.get("draws") == 1:
            columns = {"Value": text["median"]}
        index = pd.MultiIndex.from_tuples([(row.group, row.label) for row in self.rows])
        return pd.DataFrame(columns).set_axis(index)

    def __repr__(self) -> str:
        if not self._is_intact():
            return super().__repr__()
        text = self.readable()
        cells = [["", *text.columns], *([f"  {key[1]}", *row] for key, row in text.iterrows())]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines, group = [_aligned(cells[0], widths)], None
        for row, line in zip(self.rows, cells[1:], strict=True):
            if row.group != group:
                lines.append(group := row.group)
            lines.append(_aligned(line, widths))
        notes = [textwrap.fill(f"- {note}", 79, subsequent_indent="  ") for note in self.notes]
        return "\n".join([*lines, "", *notes])

    def _repr_html_(self) -> Any:
        if not self._is_intact():
            return super()._repr_html_()
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        # Notebooks would otherwise read the text between two dollar signs as a formula.
        opening = '<div class="tex2jax_ignore mathjax_ignore">'
        return f"{opening}{self.readable().to_html(border=0)}<ul>{notes}</ul></div>"

    def _is_intact(self) -> bool:
        """False once rows or columns have been changed in place."""
        errors = getattr(self, "errors", None)
        return errors is not None and self.index.equals(errors.index) and tuple(self) == COLUMNS


def _aligned(cells: Sequence[str], widths: Sequence[int]) -> str:
    numbers = (cell.rjust(width) for cell, width in zip(cells[1:], widths[1:], strict=True))
    return "  ".join([cells[0].ljust(widths[0]), *numbers]).rstrip()

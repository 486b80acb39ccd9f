"""A table of summaries that prints only the digits it can stand behind, and its notes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from ..trial.layout import aligned, html_with_notes, text_with_notes
from .rounding import format_summary, format_value
from .summary import COLUMNS, FIGURES, NOT_SHOWN

NOT_MIXED = "chains not mixed"


@dataclass(frozen=True)
class Row:
    """How a row is worded. `is_effect` says whether its chance of being positive matters.

    `kaplan_meier` is the same quantity for the arms as randomised, where there is one. A row with
    no figures says why it is `withheld`.
    """

    group: str
    label: str
    is_effect: bool
    tails_decide: bool = False
    kaplan_meier: float = math.nan
    withheld: str = ""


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
        hidden = [row.tails_decide for row in self.rows]
        text.loc[hidden, :], text.loc[hidden, "median"] = "", NOT_SHOWN
        for at, row in enumerate(self.rows):
            if row.withheld:
                text.iloc[at, : len(FIGURES)] = [row.withheld, "", "", ""]
        return text

    def readable(self) -> pd.DataFrame:
        """`formatted`, with rows and columns named in words."""
        text = self.formatted()
        ends = (text["lower"] + " to " + text["upper"]).replace(" to ", "")
        columns = {
            "Median": text["median"],
            f"{100 * self.prob:g}% interval": ends,
            "P(> 0)": text["p_positive"],
            "R-hat": text["r_hat"],
            "ESS": text["ess"],
        }
        if any(seen := [self._kaplan_meier(at) for at in range(len(self))]):
            columns["Kaplan-Meier"] = pd.Series(seen, text.index)
        if self.attrs.get("draws") == 1:
            columns = {"Value": text["median"]}
        index = pd.MultiIndex.from_tuples([(row.group, row.label) for row in self.rows])
        return pd.DataFrame(columns).set_axis(index)

    def _kaplan_meier(self, at: int) -> str:
        value, error = self.rows[at].kaplan_meier, self.errors["median"].iloc[at]
        return "" if math.isnan(value) else format_value(value, error)

    def __repr__(self) -> str:
        if not self._is_intact():
            return super().__repr__()
        text = self.readable()
        cells = [["", *text.columns], *([f"  {key[1]}", *row] for key, row in text.iterrows())]
        header, *body = aligned(cells)
        lines, group = [header], None
        for row, line in zip(self.rows, body, strict=True):
            if row.group != group:
                lines.append(group := row.group)
            lines.append(line)
        return text_with_notes(lines, self.notes)

    def _repr_html_(self) -> Any:
        if not self._is_intact():
            return super()._repr_html_()
        return html_with_notes(self.readable(), self.notes)

    @property
    def _columns(self) -> tuple[str, ...]:
        return COLUMNS

    def _is_intact(self) -> bool:
        """False once rows or columns have been changed in place."""
        has_its_rows = hasattr(self, "errors") and self.index.equals(self.errors.index)
        return has_its_rows and tuple(self) == self._columns

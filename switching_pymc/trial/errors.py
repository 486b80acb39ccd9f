"""What bad trial data raise, and how a message points at the user's own rows and columns."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

SHOWN = 5


class TrialDataError(ValueError):
    """The data cannot be read as a trial. The message lists each problem and its remedy.

    Examples
    --------
    >>> try:
    ...     data = sp.read_trial("trial.csv")
    ... except sp.TrialDataError as error:
    ...     print(error)
    """


class TrialDataWarning(UserWarning):
    """The data were repaired, or read on an assumption. The message names the rows.

    Examples
    --------
    >>> warnings.simplefilter("error", sp.TrialDataWarning)  # refuse repairs
    """


@dataclass(frozen=True)
class Origin:
    """How the user knows a table's rows (``line 7, id P102``) and columns."""

    labels: pd.Index
    noun: str = "row"
    ids: pd.Series | None = None
    names: Mapping[str, str] = field(default_factory=dict)

    def column(self, role: str) -> str:
        name = self.names.get(role, role)
        return f"Column {name!r}" if name == role else f"Column {name!r} ({role})"

    def rows(self, mask: Any, values: Any = None, against: Any = None) -> str:
        """The first few rows of ``mask``, each with its value and the time that it is held to."""
        positions = np.flatnonzero(mask)
        shown = "; ".join(self._row(at, values, against) for at in positions[:SHOWN])
        more = len(positions) - SHOWN
        return f"{shown}; and {more:,} more" if more > 0 else shown

    def _row(self, at: int, values: Any, against: Any) -> str:
        text = f"{self.noun} {self.labels[at]}"
        if self.ids is not None and not pd.isna(self.ids.iloc[at]):
            text += f", id {show(self.ids.iloc[at], quote=False)}"
        if values is not None:
            text += f": {show(pd.Series(values).iloc[at])}"
        if against is not None:
            text += f" against {show(pd.Series(against).iloc[at])}"
        return text


def show(value: Any, *, quote: bool = True) -> str:
    """A value as the user would write it, on one short line."""
    if isinstance(value, str):
        text = repr(value if len(value) <= 40 else value[:37] + "...")
        return text if quote else text[1:-1]
    if pd.isna(value) is True:
        return "empty"
    if isinstance(value, float | np.floating):
        return f"{value:.12g}"
    return str(value).removesuffix(" 00:00:00")


def listing(values: Iterable[Any], limit: int = 8) -> str:
    items = list(values)
    shown = ", ".join(show(item) for item in items[:limit])
    return f"{shown} and {len(items) - limit:,} more" if len(items) > limit else shown


def refuse(problems: Sequence[str]) -> None:
    """Raise one error that lists every problem, if there is any."""
    if len(problems) == 1:
        raise TrialDataError(problems[0])
    if problems:
        lines = "".join(f"\n- {problem}" for problem in problems)
        raise TrialDataError(f"The trial data have {len(problems)} problems:{lines}")


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the package the call is."""
    package = __name__.partition(".")[0]
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TrialDataWarning, stacklevel=level)

"""How a message about trial data points at the user's own rows."""

import sys
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import TrialDataError, option

SHOWN = 5
_PATIENCE_SECONDS = 10.0


@dataclass(frozen=True)
class Origin:
    """How the user knows a table's rows (``line 7, id P102``) and columns."""

    labels: pd.Index
    noun: str = "row"
    ids: pd.Series | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    passed: Collection[str] = ()

    def unless_passed(self, keyword: str, text: str) -> str:
        """`text`, unless the user has already `passed` the option that it advises."""
        return "" if keyword in self.passed else text

    @property
    def filler_remedy(self) -> str:
        if "switched" in self.names:
            return f"If these patients did not switch, correct {self.names['switched']!r}"
        naming = self.unless_passed("no_switch", f", name the value with {option('no_switch')}")
        return (
            f"If these stand for 'did not switch', leave them empty{naming}, or read the data "
            f"with the column that says who switched as {option('switched')}"
        )

    def at(self, positions: np.ndarray) -> "Origin":
        ids = None if self.ids is None else self.ids.iloc[positions]
        return replace(self, labels=self.labels[positions], ids=ids)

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


def refusal(problems: Sequence[str], **options: str) -> TrialDataError:
    lines = "".join(f"\n- {problem}" for problem in problems)
    several = f"The trial data have {len(problems)} problems:{lines}"
    error = TrialDataError(several if problems[1:] else problems[0], **options)
    error.problems = list(problems)
    return error


def refuse(problems: Sequence[str], **options: str) -> None:
    """Raise one error that lists every problem, if there is any."""
    if problems:
        raise refusal(problems, **options)


@contextmanager
def showing_progress(table: str) -> Iterator[None]:
    """Say now and then that a slow reading goes on. The libraries do not tell how far they are."""
    done, began = threading.Event(), time.monotonic()

    def report() -> None:
        while not done.wait(_PATIENCE_SECONDS):
            seconds = time.monotonic() - began
            print(f"Still reading {table}, after {seconds:.0f} s.", file=sys.stderr, flush=True)

    (thread := threading.Thread(target=report, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()

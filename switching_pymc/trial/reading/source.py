"""A table as its file holds it, and how its columns are found by name."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...errors import TrialDataError, option
from ..messages import Origin, listing
from .words import name_key


@dataclass(frozen=True)
class Source:
    """Cells, indexed by what the user would call their ``noun``: a line or row number."""

    frame: pd.DataFrame
    noun: str = "row"
    separator: str | None = None
    typed: bool = True
    """Whether the format tells text from numbers, so that the text "101" is a code."""
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    """What the file says of each column, such as "Survival (days)"."""
    missing_codes: Mapping[str, pd.Series] = field(default_factory=dict)
    """For each row as loaded, the code that the file gave for a cell that is now empty, if any."""
    periods: Mapping[str, str] = field(default_factory=dict)
    """The columns of dates that are known only to the week, month or the like."""
    # What the user has said of the file's conventions, if anything.
    decimal: str | None = None
    date_order: str | None = None

    def origin(self, names: Mapping[str, str], passed: Collection[str] = ()) -> Origin:
        ids = self.frame[names["id"]] if "id" in names else None
        return Origin(self.frame.index, self.noun, ids, names, passed)


@dataclass(frozen=True)
class Request:
    """What a reader needs in order to find the right table in a file."""

    names: Sequence[str]
    """The columns sought. The first counts for most, as it tells endpoints from subjects."""
    table: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None

    def score(self, header: Iterable[Any]) -> int:
        found = {name_key(cell) for cell in header if isinstance(cell, str)}
        return len(found & {name_key(name) for name in self.names})

    def choose(self, headers: Mapping[str, Iterable[Any]], kind: str) -> str:
        """The one sheet or object that was asked for, or that has the columns sought."""
        if not headers:
            raise TrialDataError(f"The file holds no {kind} with data. Export the trial again.")
        if self.table is not None:
            chosen = matches(headers, self.table)
            if len(chosen) != 1:
                raise TrialDataError(
                    f"There is no {kind} {self.table!r}. Set {option('table')} to one of "
                    f"{listing(headers)}."
                )
            return chosen[0]
        ranks = {
            name: (bool(matches(header, self.names[0])), self.score(header))
            for name, header in headers.items()
        }
        best = max(ranks.values())
        chosen = [name for name, rank in ranks.items() if rank == best]
        if len(chosen) > 1:
            raise TrialDataError(
                f"More than one {kind} could be the trial: {listing(chosen)}. Name one with "
                f"{option('table')}."
            )
        return chosen[0]


def matches(columns: Iterable[Any], name: str) -> list[Any]:
    """The columns called ``name``; failing any, those that differ only in case and spacing."""
    columns, key = list(columns), name_key(name)
    return [c for c in columns if c == name] or [c for c in columns if name_key(c) == key]


def unique_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """The names, with ``_2``, ``_3`` on repeats."""
    seen, counts, result = set(taken), Counter[str](), []
    for name in names:
        unique = name
        while unique in seen:
            counts[name] += 1
            unique = f"{name}_{counts[name] + 1}"
        seen.add(unique)
        result.append(unique)
    return result

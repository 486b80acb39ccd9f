"""The optional times of progression."""

from collections.abc import Mapping

import numpy as np

from ..messages import refuse, warn_of_data
from .codes import Reading
from .repeats import with_gaps_filled
from .source import Source
from .times import read_times
from .words import name_key


def read_progression(
    source: Source, names: Mapping[str, str], unit: str | None, dated: set[str]
) -> np.ndarray | None:
    """For each row. None if there is no such column, or none that was asked for can be read."""
    if (role := "progression_time") not in names:
        return None
    cells = with_gaps_filled({key: source.frame[name] for key, name in names.items()})
    reading = Reading(origin := source.origin(names), dated=dated)
    # The outcome's times go too, as they settle the origin of any dates that lost their format.
    timed = {"time": cells["time"], role: cells[role].mask(cells[role] == np.inf)}
    read_times(reading, timed, cells.get("start"), unit)
    problems = [text for text in reading.problems if text.startswith(origin.column(role))]
    times = reading.columns.get(role, np.full(len(source.frame), np.nan))
    if (times < 0).any():
        problems.append(
            f"{origin.column(role)} is negative ({origin.rows(times < 0, times)}). Leave it empty "
            "for patients who did not progress."
        )
    if problems and name_key(names[role]) == name_key(role):
        warn_of_data(f"{problems[0]} It is kept as it is, and no adjustment can use it.")
        return None
    refuse(problems)
    return times

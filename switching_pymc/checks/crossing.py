"""Where along an assumption a finding changes, and how well the draws say so."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..effects.rounding import format_value
from ..numerics.intervals import nearest_crossing

# An end of an interval this many Monte Carlo errors from zero could fall on either side of it.
CLOSE_CALL = 2.0


class Crossing(NamedTuple):
    """A `place` and its Monte Carlo standard error. Both are NaN if there is none to be told.

    It is `too_near` if another seed could well differ on whether there is one.
    """

    place: float = np.nan
    mcse: float = np.nan
    too_near: bool = False


def margins_of(ends: pd.DataFrame, found: str) -> pd.Series:
    """How far each interval is from showing something other than what was `found`."""
    lower, upper = ends["lower"], ends["upper"]
    return {"benefit": lower, "harm": -upper}.get(found, np.minimum(-lower, upper))


def errors_of(ends: pd.DataFrame, errors: pd.DataFrame) -> pd.Series:
    """The Monte Carlo error of each interval's end that is nearer to zero."""
    return errors["lower"].where(ends["lower"].abs() <= ends["upper"].abs(), errors["upper"])


def crossing_of(margins: pd.Series, errors: pd.Series, start: float) -> Crossing:
    """Where the `margins` reach zero, nearest to `start`.

    Another seed would put that between the places where they are `CLOSE_CALL` errors above and
    below zero. The width of that stretch gives the error, and it must have both ends.
    """
    least, most = margins - CLOSE_CALL * errors, margins + CLOSE_CALL * errors
    if (least > 0).all():
        return Crossing()
    place = nearest_crossing(margins, start)
    side = (margins.index - start) * (place - start) >= 0
    first, last = (nearest_crossing(each[side], start) for each in (least, most))
    if least[start] <= 0 or np.isnan(last - first):
        return Crossing(too_near=True)
    return Crossing(place, abs(last - first) / (2 * CLOSE_CALL))


def first_in_doubt(margins: pd.Series, errors: pd.Series, start: float) -> float:
    """The nearest place to `start` at which the margin is not clearly above zero."""
    room = (margins - CLOSE_CALL * errors).clip(lower=0)
    return float(room.sort_index(key=lambda places: abs(places - start)).idxmin())


def rounded(point: float, mcse: float, assumed: float) -> str:
    """To the digits that its error supports, but never so far as to be the value `assumed`."""
    return format_value(point, min(mcse, abs(point - assumed) / 2.5))

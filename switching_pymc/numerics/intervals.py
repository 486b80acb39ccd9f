"""Intervals, and what one shows."""

from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtri

from ..errors import check_probability


def finding(lower: Any, upper: Any) -> Any:
    """ "benefit", "harm" or "inconclusive", for an effect's interval or for arrays of them."""
    found = np.select(
        [np.greater(lower, 0), np.less(upper, 0)], ["benefit", "harm"], "inconclusive"
    )
    return found if found.ndim else str(found)


def nearest_crossing(values: Any, start: float) -> float:
    """Where a Series, joined by straight lines, crosses zero nearest to `start`; or NaN."""
    x, y = values.index.to_numpy(), values.to_numpy()
    at = np.flatnonzero((y[:-1] > 0) != (y[1:] > 0))
    crossings = x[at] + np.diff(x)[at] * y[at] / (y[at] - y[at + 1])
    return float(min(crossings, key=lambda place: abs(place - start), default=np.nan))


def critical_value(prob: float) -> float:
    return float(ndtri((1 + check_probability("prob", prob)) / 2))


def exact_interval(count: float, total: float) -> tuple[float, float]:
    """The 95% Clopper-Pearson interval of a rate."""
    if not total:
        return np.nan, np.nan
    lower = betaincinv(count, total - count + 1, 0.025) if count else 0.0
    upper = betaincinv(count + 1, total - count, 0.975) if count < total else 1.0
    return float(lower), float(upper)

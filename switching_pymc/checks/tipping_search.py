"""The search for the value of an assumption at which a finding changes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..model.base import Sensitivity
from ..numerics.intervals import nearest_crossing
from .assumed_effect import ENDS, Effect
from .crossing import CLOSE_CALL, Crossing, crossing_of, margins_of

# In posterior standard deviations: an end this near zero is at it, and a scan may be this far off.
_AT_ZERO, _SCAN_ERROR = 0.04, 0.3
_MOST_TRIES = 6


def search_all(effect: Effect, assumptions: Sequence[Sensitivity]) -> list["Search"]:
    """The searches advance together, so that each round is one pass over the draws."""
    curves = effect.along(assumptions)
    searches = [Search(effect, each, curves.xs(each.name)) for each in assumptions]
    for _ in range(0 if effect.is_at_edge else _MOST_TRIES):
        if wanted := [(search, value) for search in searches for value in search.wanted()]:
            tried = effect.measured([{search.assumption.name: value} for search, value in wanted])
            for (search, value), (_, there) in zip(wanted, tried.iterrows(), strict=True):
                search.tried.loc[value] = there
    return searches


class Search:
    """For one assumption's tipping point: its rough `curve`, and the effect at the values `tried`.

    A place is a value on the scale along which the effect is interpolated, the log for a ratio.
    """

    def __init__(self, effect: Effect, assumption: Sensitivity, curve: pd.DataFrame) -> None:
        self.effect, self.assumption, self.curve = effect, assumption, curve
        self.assumed = effect.fitted.analysis.model.assumed[assumption.name]
        self.tried = pd.DataFrame([effect.own], [float(self.assumed)])

    @property
    def has_bearing(self) -> bool:
        return bool((self.curve.nunique() > 1).any())

    def margins(self) -> tuple[pd.Series, pd.Series]:
        """With their errors, by value. The scan's error where tried is a guess at it nearby."""
        curve, tried = self.curve.dropna(), self.tried.dropna().sort_index()
        values = curve.index.union(tried.index)

        def joined(known: pd.Series) -> pd.Series:
            return pd.Series(
                np.interp(self._place(values), self._place(known.index), known), values
            )

        rough, exact = (margins_of(each, self.effect.found) for each in (curve, tried))
        return joined(rough) + joined(exact - joined(rough)[tried.index]), joined(tried["mcse"])

    def wanted(self) -> list[float]:
        """What to try next: the crossing until it is settled, and any near miss."""
        margins, errors = self.margins()
        sd, least = np.ptp(self.effect.own[ENDS]) / 4, margins.idxmin()
        is_near = abs(margins[least]) < _SCAN_ERROR * sd + CLOSE_CALL * errors[least]
        values = [least] if is_near else []
        if not (margins[margins.index.isin(self.tried.index)].abs() < _AT_ZERO * sd).any():
            place = nearest_crossing(margins.rename(self._place), self._place(self.assumed))
            values += [] if np.isnan(place) else [self._value(place)]
        return [value for value in values if self.has_bearing and value not in self.tried.index]

    def crossing(self) -> Crossing:
        """On the assumption's own scale."""
        margins, errors = (each.rename(self._place) for each in self.margins())
        place, mcse, too_near = crossing_of(margins, errors, self._place(self.assumed))
        error = (self._value(place + mcse) - self._value(place - mcse)) / 2
        return Crossing(self._value(place), error, too_near)

    def _place(self, value: Any) -> Any:
        return np.log(value) if self.curve.index[0] else value

    def _value(self, place: float) -> float:
        return float(np.exp(place) if self.curve.index[0] else place)

"""The tie between the arms. Its letters are those of the specification; 0 is control."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from ...numerics.arrays import Array
from ...numerics.multistate.members import time_ratios
from .histories import Histories, take
from .options import MultistateOptions


@dataclass(frozen=True, eq=False)
class Tie:
    """A cohort's independent `histories` under both arms, put on one scale and ranked."""

    histories: tuple[Histories, Histories]
    departures: Array
    assumed: MultistateOptions
    reach: float

    def unswitched(self, arm: int, own: Histories, r: Array) -> tuple[Array, Array, Array]:
        """``U = A + B``, had nobody switched, as those two parts; then the switchers' ``b``."""
        h, k = self.assumed.heterogeneity, self.assumed.switchers_effect
        g, (d1, d2, d3, d4) = self.assumed.switchers_advantage, self.departures.T[..., np.newaxis]
        if arm == 0:
            b0, a0 = g * np.exp(h * d1), np.exp(h * d2)
            return own.before, own.after * (a0 / (r * b0) ** k), b0
        b1, a1 = np.exp(h * d3) / g, np.exp(h * d4)
        return own.before, own.after * (a1 * (r / b1) ** k), b1

    def on_one_scale(self, arm: int, own: Histories, r: Array) -> tuple[Array, Array]:
        """``T0 = r U0`` or ``T1 = U1``, times ``b`` for a switcher, in the same two parts."""
        before, after, b = self.unswitched(arm, own, r)
        stretch = r if arm == 0 else 1.0
        return before * np.where(own.switched, stretch * b, stretch), after * (stretch * b)

    def partners(self, arm: int) -> Histories:
        """For each member's history under `arm`, the one that they are handed under the other."""
        rho, theirs = self.assumed.rank_correlation, self.histories[1 - arm]
        if rho == 0:
            return theirs
        order = self._orders[arm] if rho == 1 else self._mixed_scores(arm).argsort()
        return theirs.taken(_placed(self._orders[1 - arm], order))

    def partners_of(self, arm: int, own: Histories, theirs: Histories) -> Histories:
        """As `partners`, for other patients, who are mapped through the cohort's ranks."""
        if self.assumed.rank_correlation == 0:
            return theirs
        rank = self._rank_of(arm, own)
        if self.assumed.rank_correlation < 1:
            scores = _normal_scores(self._orders[arm].shape[1])
            mixed = self._mixed(scores[rank], scores[self._rank_of(1 - arm, theirs)])
            rank = _ranks_among(np.sort(self._mixed_scores(arm)), mixed)
        return self.histories[1 - arm].taken(take(self._orders[1 - arm], rank))

    @cached_property
    def _search(self) -> Array:
        found = np.empty((len(self.departures), 2))
        parts = (self.on_one_scale(z, own, np.ones(1)) for z, own in enumerate(self.histories))
        before, after = zip(*parts, strict=True)
        time_ratios(before, after, self.assumed.switchers_effect, self.reach, found)
        return found

    @property
    def ratio(self) -> Array:
        """The ``r`` at which both arms' ``T`` have the same restricted mean, as (draw, 1)."""
        return self._search[:, :1]

    @property
    def has_no_root(self) -> Array:
        return self._search[:, 1] == 1

    def _common_times(self, arm: int, own: Histories) -> Array:
        return np.add(*self.on_one_scale(arm, own, self.ratio))

    @cached_property
    def _times(self) -> list[Array]:
        return [self._common_times(arm, own) for arm, own in enumerate(self.histories)]

    @cached_property
    def _orders(self) -> list[Array]:
        return [times.argsort() for times in self._times]

    def _rank_of(self, arm: int, own: Histories) -> Array:
        return _ranks_among(take(self._times[arm], self._orders[arm]), self._common_times(arm, own))

    def _mixed_scores(self, arm: int) -> Array:
        scores = _normal_scores(self._orders[arm].shape[1])
        return self._mixed(*(_placed(scores, self._orders[z]) for z in (arm, 1 - arm)))

    def _mixed(self, own: Array, other: Array) -> Array:
        rho = self.assumed.rank_correlation
        return rho * own + np.sqrt(1 - rho**2) * other


@cache
def _normal_scores(count: int) -> Array:
    return ndtri((np.arange(count) + 0.5) / count)


def _placed(by_rank: Array, order: Array) -> Array:
    """For each member, the value for their rank."""
    placed = np.empty(order.shape, by_rank.dtype)
    placed.ravel()[order + order.shape[1] * np.arange(len(order))[:, np.newaxis]] = by_rank
    return placed


def _ranks_among(ordered: Array, values: Array) -> Array:
    pairs = zip(ordered, values, strict=True)
    return np.array([row.searchsorted(own) for row, own in pairs]).clip(max=ordered.shape[1] - 1)

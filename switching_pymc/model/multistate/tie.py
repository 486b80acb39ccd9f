"""The tie between the arms. Its letters are those of the specification; 0 is control."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from ...numerics.arrays import Array
from ...numerics.multistate.members import time_ratios
from .histories import Histories, flat_places, take
from .lazy import lazy
from .options import MultistateOptions


@dataclass(frozen=True, eq=False)
class Tie:
    """A cohort's independent `histories` under both arms, put on one scale and ranked."""

    histories: tuple[Histories, Histories]
    departures: Array
    assumed: MultistateOptions
    reach: float

    def unswitched(self, arm: int, own: Histories) -> Array:
        """``U0`` or ``U1``: the event time had nobody switched."""
        return own.before + own.after * self._undoing(arm, self.ratio)[0]

    def _undoing(self, arm: int, r: Array | float) -> tuple[Array, Array]:
        """What multiplies ``B`` in ``U``, and what multiplies a switcher's ``U`` in ``T``."""
        h, k = self.assumed.heterogeneity, self.assumed.switchers_effect
        g, (d1, d2, d3, d4) = self.assumed.switchers_advantage, self.departures.T[..., np.newaxis]
        if arm == 0:
            b0, a0 = g * np.exp(h * d1), np.exp(h * d2)
            return a0 / (r * b0) ** k, b0
        b1, a1 = np.exp(h * d3) / g, np.exp(h * d4)
        return a1 * (r / b1) ** k, b1

    def _parts(self, arm: int, own: Histories) -> tuple[Array, Array]:
        """What ``A`` and ``B`` add to ``T0`` or ``T1`` where ``r`` is 1."""
        undone, b = self._undoing(arm, 1.0)
        return own.before * (1 + (b - 1) * own.switched), own.after * (undone * b)

    def _on_one_scale(self, arm: int, before: Array, after: Array) -> Array:
        """``T0 = r U0`` or ``T1 = U1``, times ``b`` for a switcher, from its `_parts`."""
        r, k = self.ratio, self.assumed.switchers_effect
        return r * before + r ** (1 - k) * after if arm == 0 else before + r**k * after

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

    @lazy
    def _search(self) -> Array:
        found = np.empty((len(self.departures), 2))
        before, after = zip(*self._own_parts, strict=True)
        time_ratios(before, after, self.assumed.switchers_effect, self.reach, found)
        return found

    @property
    def ratio(self) -> Array:
        """The ``r`` at which both arms' ``T`` have the same restricted mean, as (draw, 1)."""
        return self._search[:, :1]

    @property
    def has_no_root(self) -> Array:
        return self._search[:, 1] == 1

    @lazy
    def _own_parts(self) -> list[tuple[Array, Array]]:
        return [self._parts(arm, own) for arm, own in enumerate(self.histories)]

    @lazy
    def _times(self) -> list[Array]:
        return [self._on_one_scale(arm, *parts) for arm, parts in enumerate(self._own_parts)]

    @lazy
    def _orders(self) -> list[Array]:
        return [_order_of(times) for times in self._times]

    @lazy
    def _sorted_times(self) -> list[Array]:
        return list(map(take, self._times, self._orders))

    def _rank_of(self, arm: int, own: Histories) -> Array:
        times = self._on_one_scale(arm, *self._parts(arm, own))
        return _ranks_among(self._sorted_times[arm], times)

    def _mixed_scores(self, arm: int) -> Array:
        scores = _normal_scores(self._orders[arm].shape[1])
        return self._mixed(*(_placed(scores, self._orders[z]) for z in (arm, 1 - arm)))

    def _mixed(self, own: Array, other: Array) -> Array:
        rho = self.assumed.rank_correlation
        return rho * own + np.sqrt(1 - rho**2) * other


@cache
def _normal_scores(count: int) -> Array:
    return ndtri((np.arange(count) + 0.5) / count)


def _order_of(times: Array) -> Array:
    """Sorting the times with each one's place in its last bits takes a third as long as argsort."""
    places = np.arange(times.shape[1])
    keys = times.view(np.int64) & ~places[-1] | places
    keys.sort()
    return keys & places[-1]


def _placed(by_rank: Array, order: Array) -> Array:
    """For each member, the value for their rank."""
    placed = np.empty(order.shape, by_rank.dtype)
    placed.ravel()[flat_places(order, order.shape[1])] = by_rank
    return placed


def _ranks_among(ordered: Array, values: Array) -> Array:
    pairs = zip(ordered, values, strict=True)
    return np.array([row.searchsorted(own) for row, own in pairs]).clip(max=ordered.shape[1] - 1)

"""The tie between the arms. Its letters are those of the specification; 0 is control."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from ..numerics.arrays import Array
from .histories import Split, flat_places, take
from .lazy import lazy
from .members import on_one_scale, time_ratios
from .options import MultistateOptions
from .ranks import matched, orders_of


@dataclass(frozen=True, eq=False)
class Tie:
    """A cohort's independent `histories` under both arms, put on one scale and ranked."""

    histories: tuple[Split, Split]
    departures: Array
    assumed: MultistateOptions
    reach: float

    def unswitched(self, arm: int, own: Split) -> Array:
        """``U0`` or ``U1``: all the time after a switch is rescaled, to undo it."""
        return own.before + own.after * self._undoing(arm, self.ratio)[0]

    def _undoing(self, arm: int, r: Array | float) -> tuple[Array, Array]:
        """What multiplies ``B`` in ``U``, and what multiplies a switcher's ``U`` in ``T``."""
        h, k = self.assumed.heterogeneity, self.assumed.effect_in(arm)
        g, (d1, d2, d3, d4) = self.assumed.switchers_advantage, self.departures.T[..., np.newaxis]
        if arm == 0:
            b0, a0 = g * np.exp(h * d1), np.exp(h * d2)
            return a0 / (r * b0) ** k, b0
        b1, a1 = np.exp(h * d3) / g, np.exp(h * d4)
        return a1 * (r / b1) ** k, b1

    @lazy
    def _undone(self) -> Array:
        """`_undoing` where ``r`` is 1, and then ``k``, as (draw, arm, 3)."""
        ones = np.ones((len(self.departures), 1))
        by_arm = [[*self._undoing(z, 1.0), self.assumed.effect_in(z) * ones] for z in (0, 1)]
        return np.stack(list(map(np.hstack, by_arm)), axis=1)

    def _on_one_scale(self, arm: int, own: Split) -> Array:
        return on_one_scale(own.whole(), self._undone, arm, self.ratio[:, 0].copy())

    def partners(self, arm: int) -> Split:
        """For each member's history under `arm`, the one that they are handed under the other."""
        rho, theirs = self.assumed.rank_correlation, self.histories[1 - arm]
        if rho == 0:
            return theirs
        order = self._orders[arm] if rho == 1 else orders_of(np.exp(self._mixed_scores(arm)))
        return Split(*(matched(values, self._orders[1 - arm], order) for values in theirs))

    def partners_of(self, arm: int, own: Split, theirs: Split) -> Split:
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
        control, treated = (own.whole() for own in self.histories)
        return time_ratios(control, treated, self._undone, self.reach)

    @property
    def ratio(self) -> Array:
        """The ``r`` at which both arms' ``T`` have the same restricted mean, as (draw, 1)."""
        return self._search[:, :1]

    @property
    def has_no_root(self) -> Array:
        return self._search[:, 1] == 1

    @lazy
    def _times(self) -> list[Array]:
        return [self._on_one_scale(arm, own) for arm, own in enumerate(self.histories)]

    @lazy
    def _orders(self) -> list[Array]:
        return [orders_of(times) for times in self._times]

    @lazy
    def _sorted_times(self) -> list[Array]:
        return list(map(take, self._times, self._orders))

    def _rank_of(self, arm: int, own: Split) -> Array:
        return _ranks_among(self._sorted_times[arm], self._on_one_scale(arm, own))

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
    placed.ravel()[flat_places(order, order.shape[1])] = by_rank
    return placed


def _ranks_among(ordered: Array, values: Array) -> Array:
    pairs = zip(ordered, values, strict=True)
    return np.array([row.searchsorted(own) for row, own in pairs]).clip(max=ordered.shape[1] - 1)

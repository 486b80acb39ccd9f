"""From some durations to the pieces of their hazard, and each patient's time and exit in each."""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from ..trial.table import ROUNDING

_MOST_PIECES = 20
# No piece that holds an exit is longer than this share of the longest duration.
_LONGEST_PIECE = 1 / 6
# The first piece is cut further only if it holds this many exits.
_FEWEST_EARLY = 3
# Keeps rounding error, and so the unit of time, from deciding a knot.
_SLACK = 1e-9


def resolution_of(times: Array) -> float:
    """The median gap between the distinct times, such as a day."""
    distinct = np.unique(times[~np.isnan(times)])
    gaps = np.diff(distinct)
    gaps = gaps[gaps >= ROUNDING * distinct[1:]]
    return float(np.median(gaps)) if len(gaps) else float(distinct[0])


def labels_of(knots: Array) -> tuple[float, ...]:
    """The knots to the fewest digits that move none by over a hundredth of a piece."""
    widths = np.diff(knots, prepend=-np.inf, append=np.inf)
    room = np.minimum(widths[:-1], widths[1:]) / 100
    tried = (np.array([float(f"{knot:.{digits}g}") for knot in knots]) for digits in range(3, 18))
    return tuple(next(each for each in tried if (abs(each - knots) <= room).all()).tolist())


@dataclass(frozen=True, eq=False)
class Durations:
    """Durations, each spread evenly from `low` to `high`, so that tied ones make no spike."""

    low: Array
    high: Array
    exited: Array

    @classmethod
    def of(cls, durations: Array, exited: Array, resolution: float) -> "Durations":
        half = np.minimum(resolution / 2, durations)
        return cls(durations - half, durations + half, exited)

    def knots(self, opens_and_closes: bool = False, starts_low: bool = False) -> Array:
        """Where each piece starts.

        A protocol `opens_and_closes` the hazard of switching. If a hazard `starts_low`, as most do
        in patients fit to enter a trial, one rate cannot follow its first piece.
        """
        end, knots = self.high.max(), np.zeros(1)
        if not self.exited.any():
            return knots
        count = min(_MOST_PIECES, math.ceil(math.sqrt(self.exited.sum())))
        knots = np.append(knots, self._exit_quantiles(np.arange(1, count) / count))
        if starts_low and self.exited.sum() >= _FEWEST_EARLY * count:
            third = self._exit_quantiles(np.array([1 / 3 / count]))
            knots = np.append(knots, [self.low[self.exited].min(), *third])
        if opens_and_closes:
            knots = np.append(knots, [self.low[self.exited].min(), self.high[self.exited].max()])
        knots = np.sort(knots)
        knots = knots[np.diff(knots, append=end) > _SLACK * end]
        knots[0], widths = 0.0, np.diff(knots, append=end)
        parts = np.ceil(widths / (_LONGEST_PIECE * end) - _SLACK).astype(int)
        # The chains mix badly if an empty piece is cut.
        parts[self.exits(knots).sum(axis=0) < ROUNDING] = 1
        cuts = zip(knots, widths, parts, strict=True)
        return np.concatenate([start + width * np.arange(n) / n for start, width, n in cuts])

    def exits(self, knots: Array) -> Array:
        """By patient and piece, the share of the exit that falls in it."""
        return np.diff(self._share_ended(knots), append=1.0) * self.exited[:, np.newaxis]

    def at_risk(self, knots: Array) -> Array:
        """By patient and piece, the expected time in it."""
        low, high = self.low[:, np.newaxis], self.high[:, np.newaxis]
        ended = self._share_ended(knots)
        lived = np.minimum(knots, low) + (high - low) * (ended - ended**2 / 2)
        return np.diff(lived, append=(low + high) / 2).clip(0)

    def _share_ended(self, times: Array) -> Array:
        low, high = self.low[:, np.newaxis], self.high[:, np.newaxis]
        return ((times - low) / (high - low)).clip(0, 1)

    def _exit_quantiles(self, levels: Array) -> Array:
        """The first time by which each share of the spread exits has happened."""
        low, high = self.low[self.exited], self.high[self.exited]
        order = np.argsort(edges := np.concatenate([low, high]))
        edges, pace = edges[order], np.concatenate([1 / (high - low), 1 / (low - high)])[order]
        reached = np.append(0, np.cumsum(np.cumsum(pace)[:-1] * np.diff(edges))) / len(low)
        after = np.searchsorted(np.maximum.accumulate(reached), levels - _SLACK)
        part = (levels - reached[after - 1]) / (reached[after] - reached[after - 1])
        return edges[after - 1] + part.clip(0, 1) * (edges[after] - edges[after - 1])

"""Who is at risk at each event time, and the statistics that need no more than that."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array


@dataclass(frozen=True, eq=False)
class RiskSets:
    """The distinct event times, by stratum. A row is at risk at those from `first` up to `last`."""

    keys: Array
    first: Array
    last: Array
    event: Array

    @classmethod
    def of(
        cls, time: Array, event: Array, stratum: Array | None = None, entry: Array | None = None
    ) -> "RiskSets":
        """A row is at risk from just after its `entry` up to its `time`."""
        ends, event = _keys(time, stratum), event.astype(bool, copy=False)
        keys = np.sort(ends[event])
        if len(keys) > 1:
            keys = keys[np.append(True, keys[1:] != keys[:-1])]
        if entry is None and stratum is None:
            first = np.zeros(len(time), np.intp)
        else:
            begins = np.full(len(time), -np.inf) if entry is None else entry
            first = keys.searchsorted(_keys(begins, stratum), "right")
        return cls(keys, first, keys.searchsorted(ends, "right"), event)

    def passed(self, time: Array, stratum: Array | None) -> Array:
        """How many of the event times, of this stratum and the earlier ones, are not later."""
        return self.keys.searchsorted(_keys(time, stratum), "right")

    def at_risk(self, weights: Array | None = None) -> Array:
        size = len(self.keys) + 1
        leaving = np.bincount(self.last, weights, size) - np.bincount(self.first, weights, size)
        return leaving[:0:-1].cumsum()[::-1]

    def events(self, weights: Array | None = None) -> Array:
        own = None if weights is None else weights[self.event]
        return np.bincount(self.last[self.event], own, len(self.keys) + 1)[1:]


def _keys(time: Array, stratum: Array | None) -> Array:
    """NumPy orders complex numbers by their real parts, and then by their imaginary ones."""
    if stratum is None:
        return time
    keys = np.empty(len(time), complex)
    keys.real, keys.imag = stratum, time
    return keys


def log_rank_z(time: Array, event: Array, group: Array, stratum: Array | None = None) -> float:
    """``(observed - expected) / sd`` of the events in `group`; NaN if they cannot vary.

    A bootstrap needs ten thousand of these, and SciPy's is twenty times slower.
    """
    keys = _keys(time, stratum)
    keys = keys[order := keys.argsort(kind="stable")]
    # In this order, those at risk at a time run from its first row to the end of its stratum.
    first = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
    end = len(keys) if stratum is None else keys.real.searchsorted(keys.real[first], "right")
    before = np.concatenate([[0], group[order].cumsum()])
    at_risk, events = end - first, np.add.reduceat(event[order], first, dtype=float)
    share = (before[end] - before[first]) / at_risk
    expected = events * share
    variance = expected @ ((1 - share) * (at_risk - events) / np.maximum(at_risk - 1, 1))
    excess = group[event.astype(bool, copy=False)].sum() - expected.sum()
    return float(excess / np.sqrt(variance)) if variance > 0 else np.nan


def product_limit(
    time: Array, event: Array, entry: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """The event times, the weighted Kaplan-Meier curve after each, and their unweighted counts."""
    sets = RiskSets.of(time, event, entry=entry)
    hazard = np.minimum(sets.events(weights) / sets.at_risk(weights), 1)
    return sets.keys, np.cumprod(1 - hazard), sets.events()

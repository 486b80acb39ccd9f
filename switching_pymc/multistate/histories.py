"""What becomes of some patients in one arm, in some draws. Arrays are (draw, patient)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..model.parameters import Draws
from ..numerics.arrays import Array
from ..trial.table import ROUNDING
from .hazards import Hazard
from .members import Members, ramps

# Log rates are held within this of 0, so that no time overflows.
_FURTHEST = 200.0


class Histories(NamedTuple):
    """The time to a switch or the event, and the time from a switch to the event, or 0."""

    before: Array
    after: Array
    switched: Array

    @property
    def time(self) -> Array:
        return self.before + self.after

    @property
    def switch_time(self) -> Array:
        return np.where(self.switched, self.before, np.inf)

    def whole(self) -> Members:
        """As a kernel takes them, so that it is compiled once."""
        before, after, switched = map(np.ascontiguousarray, self)
        return before, after, switched

    def taken(self, members: Array) -> "Histories":
        places = flat_places(members, self.before.shape[1])
        return Histories(*(values.take(places) for values in self))


def flat_places(members: Array, width: int) -> Array:
    """Where each row's `members` lie in a flattened array with rows of this `width`."""
    return members + width * np.arange(len(members))[:, np.newaxis]


def take(values: Array, members: Array) -> Array:
    """``np.take_along_axis`` on the last of two axes, in a third of its time."""
    return values.take(flat_places(members, values.shape[1]))


@dataclass(frozen=True, eq=False)
class Law:
    """A patient's hazard is their `factor` times the `rates`, which are (draw, piece).

    It is zero after the `end`.
    """

    knots: Array
    rates: Array
    factor: Array
    end: float

    def hazard(self, time: Array) -> Array:
        return self.factor * take(self.rates, np.searchsorted(self.knots, time, "right") - 1)

    def cumulative(self, time: Array) -> Array:
        return self.factor * _ramps(np.minimum(time, self.end), self._widths, self.rates)

    def time_at(self, cumulative: Array) -> Array:
        time = _ramps(cumulative / self.factor, self._widths * self.rates, 1 / self.rates)
        if self.end < np.inf:
            time[time > self.end * (1 + ROUNDING)] = np.inf
        return time

    @property
    def _widths(self) -> Array:
        return np.append(self.knots[1:], np.inf) - self.knots + np.zeros_like(self.rates)


def _ramps(x: Array, widths: Array, slopes: Array) -> Array:
    starts, result = np.zeros_like(widths), np.zeros((len(widths), x.shape[-1]))
    starts[:, 1:] = widths[:, :-1].cumsum(axis=1)
    x = x if x.shape == result.shape else x + result
    ramps(*map(np.ascontiguousarray, (x, starts, widths, slopes)), result)
    return result


@dataclass(frozen=True, eq=False)
class Arm:
    """An arm's `hazards` by kind, for patients with the design rows `matrix`."""

    hazards: Mapping[str, Hazard]
    draws: Draws
    matrix: Array
    dropout: float

    @property
    def kinds(self) -> list[str]:
        """The hazards that bear on a history. Loss does only if it changes the event's."""
        return [kind for kind in self.hazards if self.dropout != 1 or "lost" not in kind]

    def law(self, kind: str, switch_time: Any = None) -> Law:
        hazard = self.hazards[kind]
        log_rates = hazard.log_rates(self.draws)
        level = shift = log_rates.mean(axis=1, keepdims=True)
        if hazard.columns:
            shift = shift + self.draws[f"{hazard.name}_coef"] @ self.matrix[:, hazard.columns].T
        if switch_time is not None:
            lam = self.draws[f"{hazard.name}_lam"][:, np.newaxis]
            shift = shift + lam * hazard.timing(switch_time)
        rates, factor = (np.exp(x.clip(-_FURTHEST, _FURTHEST)) for x in (log_rates - level, shift))
        return Law(hazard.knots, rates, factor, hazard.end)

    def histories(self, fates: Mapping[str, Array]) -> Histories:
        """A patient takes a hazard when its cumulative value reaches their fate for it.

        For a new patient, each fate is a standard exponential.
        """
        lost = self.when("lost", fates)
        event = self._event_time(self.law("event"), fates["event"], lost)
        if "switch" not in self.hazards:
            return Histories(event, np.zeros_like(event), np.zeros(event.shape, bool))
        switch = self.when("switch", fates)
        if self.dropout != 1:
            lost = np.where(lost < switch, 0.0, self.when("lost_after", fates, switch))
        after = self._event_time(self.law("event_after", switch), fates["event_after"], lost)
        switched = switch < event
        return Histories(np.minimum(switch, event), after * switched, switched)

    def when(self, kind: str, fates: Mapping[str, Array], switch_time: Any = None) -> Array:
        if kind not in self.kinds:
            return np.full(1, np.inf)
        return self.law(kind, switch_time).time_at(fates[kind])

    def log_survival(self, time: Array, lost: Array) -> Array:
        """The log chance of no event by `time`, for a patient who does not switch before it."""
        law = self.law("event")
        whole, followed = law.cumulative(time), law.cumulative(np.minimum(time, lost))
        return -followed - self.dropout * (whole - followed)

    def _event_time(self, law: Law, fate: Array, lost: Array) -> Array:
        if self.dropout != 1:
            followed = np.minimum(law.cumulative(lost), np.finfo(float).max)
            fate = np.minimum(fate, followed) + np.maximum(fate - followed, 0) / self.dropout
        return law.time_at(fate)

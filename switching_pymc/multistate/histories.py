"""What becomes of some patients in one arm, in some draws. Arrays are (draw, patient)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..model.parameters import Draws
from ..numerics.arrays import Array
from ..trial.table import ROUNDING
from .hazards import Hazard
from .members import Members, ramps
from .states import EVENT, LOST, MILESTONES, PROGRESSION, START, SWITCH, State, Transition

# Log rates are held within this of 0, so that no time overflows.
_FURTHEST = 200.0

# A patient takes a transition when its cumulative hazard reaches their threshold for it. For a new
# patient, each is a standard exponential.
Thresholds: TypeAlias = Mapping[Transition, Array]


class Split(NamedTuple):
    """A time to an outcome, as the part `before` any switch and the part `after` it, or 0."""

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

    def taken(self, members: Array) -> "Split":
        places = flat_places(members, self.before.shape[1])
        return Split(*(values.take(places) for values in self))


class Stay(NamedTuple):
    """Its `entry` is infinite for those who never enter. They are `lost` this long into it."""

    entry: Array
    length: Array
    lost: Array


class History(NamedTuple):
    """The stay in each state, when each milestone was `reached` if ever, and the event's `time`."""

    stays: dict[State, Stay]
    reached: dict[str, Array]
    time: Array

    def split(self, progression_free: bool = False) -> Split:
        """That of the event, or of the earlier of progression and the event."""
        time = self.time
        if progression_free and PROGRESSION in self.reached:
            time = np.minimum(time, self.reached[PROGRESSION])
        if SWITCH not in self.reached:
            return Split(time, np.zeros_like(time), np.zeros(time.shape, bool))
        before = np.minimum(self.reached[SWITCH], time)
        return Split(before, time - before, self.reached[SWITCH] <= time)


def flat_places(members: Array, width: int) -> Array:
    """Where each row's `members` lie in a flattened array with rows of this `width`."""
    return members + width * np.arange(len(members))[:, np.newaxis]


def take(values: Array, members: Array) -> Array:
    """``np.take_along_axis`` on the last of two axes, in a third of its time."""
    return values.take(flat_places(members, values.shape[1]))


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A patient's hazard is their `factor` times the `rates`, which are (draw, piece)."""

    knots: Array
    rates: Array
    factor: Array

    def hazard(self, time: Array) -> Array:
        return self.factor * take(self.rates, np.searchsorted(self.knots, time, "right") - 1)

    def cumulative(self, time: Array) -> Array:
        return self.factor * _ramps(time, self._widths, self.rates)

    def time_at(self, cumulative: Array) -> Array:
        return _ramps(cumulative / self.factor, self._widths * self.rates, 1 / self.rates)

    @property
    def _widths(self) -> Array:
        return np.append(self.knots[1:], np.inf) - self.knots + np.zeros_like(self.rates)


def _ramps(x: Array, widths: Array, slopes: Array) -> Array:
    starts, result = np.zeros_like(widths), np.zeros((len(widths), x.shape[-1]))
    starts[:, 1:] = widths[:, :-1].cumsum(axis=1)
    x = x if x.shape == result.shape else x + result
    ramps(*map(np.ascontiguousarray, (x, starts, widths, slopes)), result)
    return result


def _or_never(times: Array, happens: Array) -> Array:
    """The `times`, or infinity. ``np.where`` is far slower on a mask with no pattern."""
    with np.errstate(divide="ignore", invalid="ignore"):
        found = times / happens
    return np.fmin(found, np.inf, out=found)  # for 0 / 0


def _sooner(known: Array | None, times: Array) -> Array:
    return times if known is None else np.minimum(known, times)


@dataclass(frozen=True, eq=False)
class Arm:
    """An arm's `hazards`, for patients with the design rows `matrix`.

    Nobody switches after the `last_switch`. Otherwise the last rate, going on for ever, would
    decide who is a switcher.
    """

    hazards: Mapping[Transition, Hazard]
    draws: Draws
    matrix: Array
    dropout: float
    last_switch: float

    @property
    def transitions(self) -> list[Transition]:
        """Those that bear on a history. Loss does only if it changes the hazard of the event."""
        return [each for each in self.hazards if self.dropout != 1 or each.exit != LOST]

    def piecewise(self, transition: Transition, entry: Array, timing: Any = None) -> Piecewise:
        """For those who come to its source at `entry`. Their `timing` may be known already."""
        hazard = self.hazards[transition]
        log_rates = hazard.log_rates(self.draws)
        level = shift = log_rates.mean(axis=1, keepdims=True)
        if hazard.columns:
            shift = shift + self.draws[f"{hazard.name}_coef"] @ self.matrix[:, hazard.columns].T
        if transition.source:
            timing = hazard.timing(entry) if timing is None else timing
            shift = shift + self.draws[f"{hazard.name}_lam"][:, np.newaxis] * timing
        rates, factor = (np.exp(x.clip(-_FURTHEST, _FURTHEST)) for x in (log_rates - level, shift))
        return Piecewise(hazard.knots, rates, factor)

    def history(self, thresholds: Thresholds) -> History:
        """Each state is worked out for everyone, and counts only for those who enter it."""
        entries, were_lost = {START: np.zeros(1)}, {START: np.zeros(1, bool)}
        stays, reached = {}, dict[str, Array]()
        for state in dict.fromkeys(each.source for each in self.hazards):
            entry = entries.get(state, np.full(1, np.inf))
            waits = self._waits(state, entry, were_lost.get(state, np.False_), thresholds)
            lost, length = waits.pop(LOST), waits[EVENT]
            for way in waits.keys() - {EVENT}:
                length = np.minimum(length, waits[way])
            stays[state], end = Stay(entry, length, lost), entry + length
            for way, wait in waits.items():
                taken = end if len(waits) == 1 else _or_never(end, wait == length)
                reached[way] = _sooner(reached.get(way), taken)
                if way in MILESTONES:
                    target = state | {way}
                    entries[target] = _sooner(entries.get(target), taken)
                    if self.dropout != 1:
                        gone = (taken < np.inf) & (lost < length)
                        were_lost[target] = were_lost.get(target, False) | gone
        return History(stays, reached, reached.pop(EVENT))

    def _waits(
        self, state: State, entry: Array, was_lost: Any, thresholds: Thresholds
    ) -> dict[str, Array]:
        """By way out of the state, how long it would take if there were no other."""
        timing = self.hazards[Transition(state, EVENT)].timing(entry) if state else None
        ways = {
            t.exit: self.piecewise(t, entry, timing) for t in self.transitions if t.source == state
        }
        event, threshold = ways.pop(EVENT), thresholds[Transition(state, EVENT)]
        waits = {
            way: each.time_at(thresholds[Transition(state, way)]) for way, each in ways.items()
        }
        if SWITCH in waits:
            in_time = entry + waits[SWITCH] <= self.last_switch * (1 + ROUNDING)
            waits[SWITCH] = _or_never(waits[SWITCH], in_time)
        lost = np.where(was_lost, 0.0, waits.get(LOST, np.full(1, np.inf)))
        if self.dropout != 1:
            followed = np.minimum(event.cumulative(lost), np.finfo(float).max)
            left = np.maximum(threshold - followed, 0)
            threshold = np.minimum(threshold, followed) + left / self.dropout
        return waits | {EVENT: event.time_at(threshold), LOST: lost}

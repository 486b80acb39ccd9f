"""Histories that switch at a given time, or within a narrow window, and their chances of it."""

from dataclasses import dataclass

import numpy as np

from ..model.cohort import Window
from ..numerics.arrays import Array
from .hazards import Hazard
from .histories import Arm, Piecewise, Split, Stay, Thresholds
from .states import EVENT, PROGRESSION, START, SWITCH, State, Transition


def switching(arm: Arm, thresholds: Thresholds, when: Window | float) -> tuple[Split, Array]:
    """Each history, and its log chance of such a switch: for one time, the log density."""
    ways = [each for each in arm.transitions if SWITCH not in each.source]
    shape = thresholds[ways[0]].shape
    unending = {each: np.full(shape, np.inf) for each in ways if each.exit in (SWITCH, EVENT)}
    thresholds, log_weight = _progressing_in_time(arm, thresholds, when)
    path = _Path(arm, arm.history({**thresholds, **unending}).stays, shape)
    if isinstance(when, Window):
        start, end = (path.cumulative(min(time, arm.last_switch)) for time in when)
        within = -np.expm1(start - end)
        drawn = thresholds[next(each for each in ways if each.exit == SWITCH)]
        total, log_chance = start - np.log1p(np.expm1(-drawn) * within), _log(within) - start
    else:
        total = path.cumulative(when)
        log_chance = _log(path.hazard(when)) - total
    history = arm.history({**thresholds, **unending, **path.shared_out(total)})
    time = history.reached[SWITCH].clip(*(when if isinstance(when, Window) else (when, when)))
    time = np.minimum(time, arm.last_switch)
    # A history with no chance of such a switch has none to follow, and no weight.
    with np.errstate(invalid="ignore"):
        after = np.nan_to_num(history.time - history.reached[SWITCH])
    return Split(time, after, np.ones(shape, bool)), log_weight + log_chance + path.log_survival(
        time
    )


def _progressing_in_time(
    arm: Arm, thresholds: Thresholds, when: Window | float
) -> tuple[Thresholds, Array | float]:
    """Half of the histories are made to progress a usual wait before `when`, and all are weighted.

    Where switches follow closely on progression, hardly any would otherwise have a chance of one.
    """
    first, then = Transition(START, PROGRESSION), Transition(frozenset([PROGRESSION]), SWITCH)
    if then not in arm.hazards:
        return thresholds, 0.0
    edges, below = _usual_times(arm.hazards[then], when if isinstance(when, Window) else (when,))
    own, half = arm.piecewise(first, np.zeros(1)), 2 * -np.expm1(-thresholds[first])
    natural = own.time_at(-np.log1p(-(half % 1)))
    time = np.where(half < 1, natural, np.interp(half - 1, below, edges))
    proposed = np.pad(np.diff(below) / np.diff(edges), 1)[edges.searchsorted(time)]
    cumulative = own.cumulative(time.clip(0))
    density = (time > 0) * own.hazard(time.clip(0)) * np.exp(-cumulative)
    return {**thresholds, first: cumulative}, _log(2 * density) - _log(density + proposed)


def _usual_times(wait: Hazard, when: tuple[float, ...]) -> tuple[Array, Array]:
    """The edges of a histogram of times that are one `wait` earlier, and its share below each."""
    ends = np.append(wait.knots, wait.durations.high.max())
    exited = np.append(0, wait.exits.sum(axis=0).cumsum())
    edges = np.unique(np.subtract.outer(when, ends))
    waits = np.subtract.outer(np.linspace(when[0], when[-1], 9), edges)
    return edges, 1 - np.interp(waits, ends, exited / exited[-1]).mean(axis=0)


def _log(chance: Array) -> Array:
    return np.log(chance.clip(1e-300))


@dataclass(frozen=True, eq=False)
class _Path:
    """The `stays` of patients who are kept from both a switch and the event."""

    arm: Arm
    stays: dict[State, Stay]
    shape: tuple[int, ...]

    def cumulative(self, time: float) -> Array:
        """Of the hazard of switching."""
        return sum(each.cumulative(self._spent(stay, time)) for _, stay, each in self._of(SWITCH))  # type: ignore[return-value]

    def hazard(self, time: float) -> Array:
        total = np.zeros(self.shape)
        for _, stay, each in self._of(SWITCH):
            is_there = (stay.entry < time) & (time <= stay.entry + stay.length)
            total += is_there * each.hazard(self._spent(stay, time))
        return total

    def shared_out(self, total: Array) -> dict[Transition, Array]:
        """The threshold in each state at which the `cumulative` hazard reaches this."""
        thresholds = {}
        for transition, stay, each in self._of(SWITCH):
            thresholds[transition] = total
            total = (total - each.cumulative(stay.length)).clip(0)
        return thresholds

    def log_survival(self, time: Array) -> Array:
        """The log chance of no event by then."""
        total = np.zeros(self.shape)
        for _, stay, each in self._of(EVENT):
            spent = self._spent(stay, time)
            whole, followed = each.cumulative(spent), each.cumulative(np.minimum(spent, stay.lost))
            total -= followed + self.arm.dropout * (whole - followed)
        return total

    def _of(self, way: str) -> list[tuple[Transition, Stay, Piecewise]]:
        return [
            (each, stay := self.stays[each.source], self.arm.piecewise(each, stay.entry))
            for each in self.arm.hazards
            if each.exit == way and SWITCH not in each.source
        ]

    def _spent(self, stay: Stay, time: Array | float) -> Array:
        return np.broadcast_to(np.clip(time - stay.entry, 0, stay.length), self.shape)

"""States and transitions, made from a list of milestones, and each patient's stays in them.

A milestone happens to a patient at most once, and a state is the set of those passed.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from ..numerics.arrays import Array

PROGRESSION, SWITCH, EVENT, LOST = "progression", "switch", "event", "lost"
# On one day, they come in this order.
MILESTONES = (PROGRESSION, SWITCH)

State: TypeAlias = frozenset[str]
START: State = frozenset()
# What a state adds to the names of the transitions out of it.
_SUFFIXES = {
    START: "",
    frozenset([SWITCH]): "_after",
    frozenset([PROGRESSION]): "_after_progression",
    frozenset(MILESTONES): "_after_both",
}


class Transition(NamedTuple):
    """Out of the `source`, by an `exit`: a milestone, the event, or a loss to follow-up."""

    source: State
    exit: str

    @property
    def name(self) -> str:
        return self.exit + _SUFFIXES[self.source]


def states_of(milestones: Sequence[str]) -> list[State]:
    """Each comes after those that lead to it."""
    sizes = range(len(milestones) + 1)
    return [frozenset(passed) for size in sizes for passed in combinations(milestones, size)]


def transitions_of(milestones: Sequence[str]) -> list[Transition]:
    ways_out = (*milestones, EVENT, LOST)
    return [Transition(s, way) for s in states_of(milestones) for way in ways_out if way not in s]


class Stays(NamedTuple):
    """The trial's rows of the `patients` who were in one state. A censored stay's `exit` is ""."""

    patients: Array
    entry: Array
    length: Array
    exit: Array

    def of(self, chosen: Array) -> "Stays":
        return Stays(*(values[chosen] for values in self))


def stays_of(
    reached: Mapping[str, Array], time: Array, ending: Array, shortest: float
) -> dict[State, Stays]:
    """From when each patient `reached` each milestone, or NaN, and their `ending` at `time`.

    A stay of no length is given the `shortest` if it ends in an exit, and is otherwise left out.
    """
    names = [name for name in MILESTONES if name in reached]
    times = np.column_stack([*(reached[name] for name in names), time])
    # A milestone that was not reached sorts last, after the ending.
    order = np.argsort(times, axis=1, kind="stable")
    ends = np.take_along_axis(times, order, axis=1)
    exits = np.column_stack([*(np.full(len(time), name) for name in names), ending])
    exits, found = np.take_along_axis(exits, order, axis=1), {}
    for state in states_of(names):
        step = len(state)
        rows = np.flatnonzero(np.isin(exits[:, :step], [*state]).all(axis=1))
        entry = ends[rows, step - 1] if step else np.zeros(len(rows))
        length, way_out = ends[rows, step] - entry, exits[rows, step]
        # Entries go into a logarithm.
        entry = np.where(entry > 0, entry, shortest * step)
        stays = Stays(rows, entry, np.where(length > 0, length, shortest), way_out)
        found[state] = stays.of((length > 0) | (way_out != ""))
    return found

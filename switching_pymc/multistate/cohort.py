"""A cohort with a history under each arm. Every estimand is an average over its members."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.stats import qmc

from ..model.cohort import Cohort, Strata, Window
from ..model.parameters import Draws
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .conditional import switching
from .histories import Arm, History, Split, Thresholds
from .lazy import lazy
from .members import weighted_sums
from .options import MultistateOptions
from .states import MILESTONES, SWITCH, State, states_of, transitions_of
from .tie import Tie

# Whether each joint stratum's patients would switch under control, and under treatment.
JOINT = {
    "neither": (False, False),
    "control_only": (True, False),
    "treated_only": (False, True),
    "both": (True, True),
}
_DIMENSIONS = 1 + 2 * len(transitions_of(MILESTONES))
_POINTS_IN_ALL, _BITS = 2**17, 30
# A window of switch times is read off the cohort if this share of the arm was seen to switch in it.
_WIDE = 0.1
_CONDITIONAL_PART = 4


@lru_cache(4)
def _points(size: int) -> tuple[Array, Array]:
    """Each member's place among the patients, and thresholds as (dimension, copy, member).

    Each draw takes one of several shifted copies of the points, so their errors average out.
    """
    rng, copies = np.random.default_rng(0), max(4, _POINTS_IN_ALL // size)
    points = qmc.Sobol(_DIMENSIONS, bits=_BITS, seed=rng).random(size).T
    shifts = rng.integers(2**_BITS, size=(len(points), copies, 1))
    shifted = (points * 2**_BITS).astype(np.int64)[:, np.newaxis] ^ shifts
    return points[0], -np.log((shifted + 0.5) / 2**_BITS)


class WeightedHistories(NamedTuple):
    """A stratum's histories under one arm, and each one's weight."""

    histories: Split
    weights: Array


@dataclass(frozen=True, eq=False)
class Pairs:
    """The members' histories under each arm, independent and then tied. Nothing is made unasked."""

    model: Any
    draws: Draws
    rows: Array
    fraction: Array
    assumed: MultistateOptions
    _known: dict[str | Window, Array] = field(default_factory=dict)
    # By arm and dropout ratio. No other assumption bears on a history, so `under` shares these.
    _drawn: dict[tuple[int, float], tuple[History, Split]] = field(default_factory=dict)

    def under(self, assumed: MultistateOptions) -> "Pairs":
        return replace(self, assumed=assumed, _known={})

    @lazy
    def row_of_member(self) -> Array:
        places = _points(self.model.cohort_size)[0]
        return np.searchsorted(self.fraction.cumsum(), places).clip(max=len(self.rows) - 1)

    @lazy
    def _matrix(self) -> Array:
        return self.rows[self.row_of_member]

    def history(self, code: int) -> History:
        return self._drawn_in(code)[0]

    @property
    def independent(self) -> tuple[Split, Split]:
        return self._drawn_in(0)[1], self._drawn_in(1)[1]

    def _drawn_in(self, code: int) -> tuple[History, Split]:
        if (key := (code, self.assumed.dropout_hazard_ratio[code])) not in self._drawn:
            arm, thresholds = self._arm(code)
            self._drawn[key] = (history := arm.history(thresholds)), history.split()
        return self._drawn[key]

    @lazy
    def tie(self) -> Tie:
        return Tie(self.independent, self.draws["departures"], self.assumed, self.model.reach)

    @lazy
    def _partners(self) -> Split:
        return self.tie.partners(self.model.leading_arm)

    def paired(self, arm: int) -> Split:
        return self.independent[arm] if arm == self.model.leading_arm else self._partners

    def inside(self, stratum: str | Window) -> Array:
        """1 for the members of a stratum, and 0 for the others."""
        if stratum not in self._known:
            self._known[stratum] = self._is_inside(stratum).astype(float)
        return self._known[stratum]

    def _is_inside(self, stratum: str | Window) -> Array:
        if isinstance(stratum, str) and stratum in JOINT:
            control, treated = (self.paired(z).switched == JOINT[stratum][z] for z in (0, 1))
            return control & treated
        own = self.independent[self.model.leading_arm]
        if isinstance(stratum, Window):
            return own.switched & (stratum.low < own.before) & (own.before <= stratum.high)
        return ~own.switched if stratum == "never" else np.ones_like(own.switched)

    def conditional(self, when: Window | float) -> tuple[list[Split], Array]:
        """By arm, a cohort of its own that switches `when` asked; and their log chances of it."""
        # With progression their chances differ far more, so they need the whole cohort.
        size = self.model.cohort_size // (1 if self.assumed.progression else _CONDITIONAL_PART)
        own, log_chance = switching(*self._arm(lead := self.model.leading_arm, size), when)
        theirs = Split(*(values[:, :size] for values in self.independent[1 - lead]))
        return [own, self.tie.partners_of(lead, own, theirs)][:: -1 if lead else 1], log_chance

    def _arm(self, code: int, size: int | None = None) -> tuple[Arm, Thresholds]:
        dropout = self.assumed.dropout_hazard_ratio[code]
        arm = self.model.arm(code, self.draws, self._matrix[:size], dropout)
        points, dimension = _points(self.model.cohort_size)[1], self.model.dimensions
        # The copy goes by the draw itself, so that a thinned fit gives the same values.
        copy = (self.draws["departures"][:, 0] * 1e6).astype(int) % points.shape[1]
        own = {each: dimension[arm.hazards[each].name] for each in arm.transitions}
        return arm, {each: points[at, copy, :size] for each, at in own.items()}


@dataclass(frozen=True, eq=False)
class TiedCohort(Cohort):
    pairs: Pairs
    switching: bool = True
    is_progression_free: bool = False
    _conditionals: dict[Any, tuple[list[Split], Array]] = field(default_factory=dict)

    def share(self, strata: Any) -> Array:
        if self._is_narrow(strata):
            return np.exp(self.pairs.conditional(strata)[1]).mean(axis=1, keepdims=True)
        return self.pairs.inside(strata).mean(axis=1, keepdims=True)

    def survival(self, strata: Strata, times: Array, treated: bool) -> Array:
        return self._curves(strata, times, int(treated), area=False)

    def restricted_mean(self, strata: Strata, times: Array, treated: bool) -> Array:
        return self._curves(strata, times, int(treated), area=True)

    def means(self, strata: Strata) -> Array:
        by_arm = [self._curves(strata, np.full(1, np.inf), arm, area=True) for arm in (0, 1)]
        return np.stack(by_arm, axis=1)[..., 0]

    def had_nobody_switched(self) -> "TiedCohort":
        return replace(self, switching=False)

    def progression_free(self) -> "TiedCohort":
        """Of all patients alone, since pairs are ranked on the event."""
        return replace(self, is_progression_free=True)

    def occupancy(self, times: Array, treated: bool) -> dict[State, Array]:
        """The share of all patients in each state, as (draw, time)."""
        history = self.pairs.history(arm := int(treated))
        switch = history.reached.get(SWITCH, np.inf)

        def passed(time: Array) -> Array:
            before = np.minimum(time, switch)
            with np.errstate(invalid="ignore"):
                own = Split(before, np.where(time > before, time - before, 0.0), time > before)
            return self._time(arm, own)[..., np.newaxis] <= times

        alive, reached = ~passed(history.time), dict(history.reached)
        if self._undoes(arm):
            del reached[SWITCH]
        has = {name: passed(time) for name, time in reached.items()}
        return {
            state: np.all([alive, *(has[m] == (m in state) for m in has)], axis=0).mean(axis=1)
            for state in states_of([name for name in MILESTONES if name in has])
        }

    def under(self, assumed: MultistateOptions) -> "TiedCohort":
        return replace(self, pairs=self.pairs.under(assumed), _conditionals={})

    def weights(self, strata: Any) -> Array:
        """Each row's part of a named stratum, as (draw, 1, row)."""
        inside, rows = self.pairs.inside(strata), self.pairs.row_of_member
        cells = np.ones(len(rows)), (np.arange(len(rows)), rows)
        counts = inside @ sparse.csr_array(cells, (len(rows), len(self.pairs.rows)))
        with np.errstate(invalid="ignore"):
            return (counts / inside.sum(axis=1, keepdims=True))[:, np.newaxis]

    def conditional_difference(self, strata: Strata, times: Array) -> Array:
        lead, curves = self.pairs.model.leading_arm, []
        for arms in zip(self._members(strata, 0), self._members(strata, 1), strict=True):
            outlives = arms[1 - lead].histories.time > arms[lead].histories.before
            control, treated = (_averages(h.time, w * outlives, times, False) for h, w in arms)
            curves.append(treated - control)
        return np.stack(curves, axis=1)

    def bounds(self, times: Array) -> Array:
        lead, share = self.pairs.model.leading_arm, self.share("never")[..., np.newaxis]
        known, whole = self.survival("never", times, lead), self.survival("all", times, not lead)
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = (np.hstack([whole - 1 + share, whole]) / share).clip(0, 1)
        return np.sort((known - ends) if lead else (ends - known), axis=1)

    def _curves(self, strata: Strata, times: Array, arm: int, area: bool) -> Array:
        curves = []
        for own, weights in self._members(strata, arm):
            curves.append(_averages(self._time(arm, own), weights, times, area))
        return np.stack(curves, axis=1)

    def _undoes(self, arm: int) -> bool:
        model = self.pairs.model
        is_undone = ARMS[arm] in model.switching_arms and ARMS[arm] in model.trial.undone_arms
        return is_undone and not self.switching

    def _time(self, arm: int, own: Split) -> Array:
        return self.pairs.tie.unswitched(arm, own) if self._undoes(arm) else own.time

    def _members(self, strata: Any, arm: int) -> Iterator[WeightedHistories]:
        if isinstance(strata, np.ndarray) or self._is_narrow(strata):
            for when in [strata] if isinstance(strata, Window) else strata.tolist():
                if when not in self._conditionals:
                    self._conditionals[when] = self.pairs.conditional(when)
                histories, log_chance = self._conditionals[when]
                weights = np.exp(log_chance - log_chance.max(axis=1, keepdims=True))
                yield WeightedHistories(histories[arm], weights)
        elif self.is_progression_free:
            own = self.pairs.history(arm).split(progression_free=True)
            yield WeightedHistories(own, self.pairs.inside("all"))
        else:
            # For everyone the pairing does not matter, and so costs nothing.
            own = self.pairs.independent[arm] if strata == "all" else self.pairs.paired(arm)
            yield WeightedHistories(own, self.pairs.inside(strata))

    def _is_narrow(self, strata: Strata) -> bool:
        if not isinstance(strata, Window) or strata == (0, np.inf):
            return False
        data = self.pairs.model.trial.data
        seen = data["switch_time"].to_numpy()[data["arm"] == self.pairs.model.leading_arm]
        return bool(np.mean((strata.low < seen) & (seen <= strata.high)) < _WIDE)


def _averages(y: Array, weights: Array, times: Array, area: bool) -> Array:
    result = np.empty((2, len(y), len(times)))
    arrays = (np.ascontiguousarray(values, float) for values in (y, weights))
    weighted_sums(*arrays, np.array(times, float), area, result)
    with np.errstate(invalid="ignore"):
        return result[0] / (result[1] if area else result.sum(axis=0))

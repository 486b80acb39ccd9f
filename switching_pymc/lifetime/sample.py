"""The estimate's rows or a draw's, by endpoint, from patients or from posterior curves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..adjustments.adjusted_curves import ArmRows, Steps, unswitched_rows
from ..adjustments.method import Adjusted
from ..adjustments.patients import Patients
from ..numerics.arrays import Array
from ..trial.table import ROUNDING

# An arm is joined when this many of its patients, or this share of them, are left.
_FEWEST_LEFT, _ONE_IN = 10, 10


@dataclass(frozen=True, eq=False)
class Sample:
    """`rows` and any posterior `curves` are by endpoint and arm. `progressed` is the time after."""

    rows: Sequence[Sequence[ArmRows]]
    progressed: Sequence[ArmRows] = ()
    curves: Sequence[Sequence[Steps]] = ()

    @property
    def stages(self) -> list[Sequence[ArmRows]]:
        return [self.rows[-1], self.progressed] if self.progressed else [self.rows[0]]

    def curve(self, endpoint: int, arm: int) -> Steps:
        return self.curves[endpoint][arm] if self.curves else self.rows[endpoint][arm].curve()

    def lines(self, arm: int, end: float) -> Array:
        """Rows of times, OS and PFS, to join by straight lines. A step's time comes twice."""
        curves = [self.curve(endpoint, arm) for endpoint in range(len(self.rows))]
        times = np.union1d(curves[0].time, curves[-1].time)
        times = np.append(times[times < end], end)
        if self.curves:
            values = np.array([np.interp(times, *curve) for curve in curves])
        else:
            values = np.repeat([curve.at(times) for curve in curves], 2, axis=1)[:, :-1]
            times = np.repeat(times, 2)[1:]
        return np.array([times, values[0], values.min(axis=0)])


def join_of(rows: ArmRows) -> float:
    """The last time at which enough patients are followed, whatever their weights."""
    patients, times = np.sum(rows.start == 0), np.sort(rows.time)
    at_risk = np.sort(rows.start).searchsorted(times) - times.searchsorted(times)
    return times[at_risk >= min(max(_FEWEST_LEFT, patients // _ONE_IN), patients)].max()


def stages_start(joins: Array) -> float:
    return joins.min() / 3


def of_patients(patients: Patients, adjusted: Adjusted, progression: Array | None) -> Sample:
    """`progression` is by patient, on the clock of the `adjusted` rows, and NaN for none."""
    overall = unswitched_rows(patients, adjusted)
    if progression is None:
        return Sample([overall])
    by_row = progression if adjusted.patient is None else progression[adjusted.patient]
    times = (rows.time for rows in unswitched_rows(patients, replace(adjusted, time=by_row)))
    free, progressed = zip(*map(_split, overall, times), strict=True)
    return Sample([overall, free], progressed)


def _split(rows: ArmRows, progression: Array) -> tuple[ArmRows, ArmRows]:
    """The time before and after progression. One at the time of the event is no progression."""
    for mark in (rows.start, rows.time):
        progression = np.where(abs(progression - mark) <= ROUNDING * mark, mark, progression)
    # One on the day of randomisation needs some time before it, to have a density.
    earliest = np.nanmin(np.append(progression[progression > 0], rows.time)) / 2
    progression = np.where(progression == 0, earliest, progression)
    before = rows._replace(
        time=np.fmin(rows.time, progression), event=rows.event | (progression <= rows.time)
    )
    after = rows._replace(start=np.maximum(rows.start, progression))
    return _lasting(before), _lasting(after)


def _lasting(rows: ArmRows) -> ArmRows:
    kept = rows.time > rows.start
    return ArmRows(*(column[kept] for column in rows))


def of_curves(grid: Array, followed: Steps, sizes: Array, fatal: Array, curves: Array) -> Sample:
    """The rows that curves by endpoint, arm and time would give, if patients were so `followed`.

    Two curves do not say how many die without progression, so `fatal` gives that share of each
    arm's exits from the progression-free state.
    """
    seen = sizes[:, np.newaxis] * followed.at((grid[1:] + grid[:-1]) / 2)
    events, start = -np.diff(curves) * seen, np.zeros(len(grid) - 1)
    censorings = -curves[..., 1:] * np.diff(seen, append=0)
    rows = [
        [_weighted(grid, start, *own) for own in zip(*each, strict=True)]
        for each in zip(events, censorings, strict=True)
    ]
    steps = [[Steps(grid, curve) for curve in arms] for arms in curves]
    if len(curves) == 1:
        return Sample(rows, (), steps)
    deaths = np.maximum(events[0] - fatal[:, np.newaxis] * events[1], 0)
    within = curves[0] - curves[1]
    stay = (within[:, 1:] + within[:, :-1]) / 2 * seen - deaths / 2
    progressed = [_weighted(grid, grid[:-1], *own) for own in zip(deaths, stay, strict=True)]
    return Sample(rows, progressed, steps)


def _weighted(grid: Array, start: Array, events: Array, censorings: Array) -> ArmRows:
    """Events fall in the middle of each step, and censorings at its end."""
    time, weight = np.append((grid[1:] + grid[:-1]) / 2, grid[1:]), np.append(events, censorings)
    rows = time, np.repeat([True, False], len(events)), np.tile(start, 2), weight
    return ArmRows(*(column[weight > 1e-9] for column in rows))

"""A trial as plain arrays, which a bootstrap can resample quickly."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics.arrays import Array

# Visits keep to a schedule if this share of the gaps between them is this near to the median.
_ON_SCHEDULE, _NEAR = 0.8, 0.25
# For a patient with the mean follow-up: the fewest rows without a schedule, and the most made.
_FEWEST_ROWS, _MOST_ROWS = 25, 100


@dataclass(frozen=True, eq=False)
class Rows:
    """Intervals (start, stop] in order of patient and time, with `values` as variables by rows."""

    patient: Array
    start: Array
    stop: Array
    values: Array

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.patient)

    @property
    def is_last(self) -> Array:
        return np.append(self.patient[1:] != self.patient[:-1], True)

    def where(self, chosen: Array) -> "Rows":
        at = np.flatnonzero(chosen)
        return Rows(self.patient[at], self.start[at], self.stop[at], self.values.take(at, axis=1))

    def split_at(self, times: Array) -> tuple["Rows", Array]:
        """Each row cut at its own time, if that is inside it, and each piece's row."""
        inside = (self.start < times) & (times < self.stop)
        source, later = repeated(1 + inside)
        start = np.where(later, times[source], self.start[source])
        stop = np.where(inside[source] > later, times[source], self.stop[source])
        return Rows(self.patient[source], start, stop, self.values[:, source]), source

    def evened(self, chosen: Array) -> tuple["Rows", Array, Array]:
        """The `chosen` rows cut to about one length, and each piece's row and place in it."""
        lengths = self.stop - self.start
        gaps, follow_up = lengths[chosen & ~self.is_last], self.stop[chosen & self.is_last].mean()
        low, step = np.quantile(gaps, [0.25, 0.5]) if len(gaps) else (np.inf, np.inf)
        if not len(gaps) or np.mean(abs(gaps / step - 1) < _NEAR) < _ON_SCHEDULE:
            step = min(low, follow_up / _FEWEST_ROWS)
        step = max(step, follow_up / _MOST_ROWS)
        # Where a last row is cut must not depend on when it ends.
        counts = np.where(self.is_last, np.ceil(lengths / step - 1e-3), np.rint(lengths / step))
        counts = np.maximum(counts * chosen, 1).astype(int)
        source, later = repeated(counts)
        start = self.start[source] + later * step
        stop = np.where(later + 1 == counts[source], self.stop[source], np.roll(start, -1))
        return Rows(self.patient[source], start, stop, self.values[:, source]), source, later

    def of_patients(self, chosen: Array) -> "Rows":
        patient, within = repeated(self.counts[chosen])
        at = (self.counts.cumsum() - self.counts)[chosen][patient] + within
        return Rows(patient, self.start[at], self.stop[at], self.values.take(at, axis=1))

    def sums_so_far(self, steps: Array) -> Array:
        """Each patient's running total, up to and including the row."""
        totals = steps.cumsum()
        opens = np.flatnonzero(np.append(True, self.is_last[:-1]))
        return totals - np.repeat((totals - steps)[opens], np.diff(opens, append=len(steps)))


@dataclass(frozen=True, eq=False)
class Patients:
    """Matrices are variables by patients. A time that never came is NaN.

    `cutoff` is infinite where it is unknown, and `stratum` is None without strata. `indicators`
    codes the strata for the models that cannot be stratified.
    """

    arm: Array
    time: Array
    event: Array
    switch: Array
    cutoff: Array
    covariates: Array
    indicators: Array
    stratum: Array | None = None
    progression: Any = None
    at_progression: Any = None
    # As the table has it, for progression-free survival: no switch stands for one here.
    recorded_progression: Any = None
    # The total time on the drug, if the user gave it.
    on_treatment: Any = None
    # The visits, split at `row_switch`: the switch, or just after if that day's visit came first.
    rows: Any = None
    row_switch: Any = None

    @property
    def switched(self) -> Array:
        return self.switch == self.switch

    def strata_of(self, patient: Array) -> Array | None:
        return None if self.stratum is None else self.stratum[patient]

    def take(self, chosen: Array) -> "Patients":
        arrays = {k: v.take(chosen, -1) for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return Patients(**arrays, rows=self.rows and self.rows.of_patients(chosen))

    def without_baseline(self) -> "Patients":
        """Without covariates or strata."""
        nothing = np.empty((0, len(self.arm)))
        return replace(self, covariates=nothing, indicators=nothing, stratum=None)


def repeated(counts: Array) -> tuple[Array, Array]:
    """Each position `counts` times, and each copy's number from 0."""
    source = np.repeat(np.arange(len(counts)), counts)
    return source, np.arange(len(source)) - (counts.cumsum() - counts)[source]

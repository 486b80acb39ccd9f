"""Logistic models of the choice to switch, made row by row."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..errors import NotEstimableError
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .patients import Patients, Rows
from .regression.index_models import logistic
from .regression.newton import Regression


@dataclass(frozen=True)
class Timing:
    """How a model of switching treats time.

    A decision comes at the end of a row, unless it `follows_visit` at the row's start.
    """

    spline_df: int
    follows_visit: bool
    after_progression: bool
    since_progression: bool

    @property
    def options(self) -> dict[str, str | bool]:
        """Those that would give it."""
        return {
            "switch_day_visits": "before" if self.follows_visit else "after",
            "only_after_progression": self.after_progression,
            "since_progression": self.since_progression,
        }

    def cox_clock(self, patients: Patients, rows: Rows) -> tuple[Array, Array]:
        """For each row, when a switch becomes possible, and the time from which the clock runs."""
        if not self.after_progression:
            return rows.start, 0 * rows.start
        progression = patients.progression[rows.patient]
        # A switch may come at the very time of progression.
        entry = np.maximum(rows.start, np.nextafter(progression, -1))
        return entry, progression if self.since_progression else 0 * rows.start


@dataclass(frozen=True, eq=False)
class Decisions:
    """The rows, `among` some, in which a patient of one arm could switch.

    `times` says for every row when its choice is made. `background` holds the strata and the terms
    in time.
    """

    among: Array
    times: Array
    rows: Rows
    switches: Array
    background: Array

    @classmethod
    def of(cls, patients: Patients, rows: Rows, arm: int, timing: Timing) -> "Decisions":
        among, switches, opens, times = chances_to_switch(patients, rows, arm, timing)
        rows, switches = rows.where(among), switches[among]
        if switches.all() or not switches.any():
            raise NotEstimableError(
                f"In the {ARMS[arm]} arm, patients switch at all or none of the visits at which "
                "they could. The visits must include those at which a patient did not switch."
            )
        # A switcher's row is cut short, so its end would give the answer away.
        time = opens[among] if timing.follows_visit else rows.stop
        terms = [patients.indicators[:, rows.patient], _spline(time, switches, timing)]
        if timing.since_progression:
            terms += _since_progression(patients, rows, switches, timing)
        return cls(among, times, rows, switches, np.vstack(terms))

    def columns(self, *variables: Array) -> Array:
        """An intercept, `variables`, and then the background."""
        return np.vstack([np.ones(len(self.switches)), *variables, self.background])

    def fit(self, columns: Array, start: Array | None = None) -> tuple[Regression, Array]:
        """The model, and each row's observed less its expected switch."""
        fit = logistic(columns, self.switches, start)
        return fit, self.switches - expit(fit.coefficients @ columns)

    def log_chances(self, values: Array) -> tuple[Regression, Array]:
        """The model with these variables, and the log chance of what was done in each row."""
        fit, surprises = self.fit(self.columns(values))
        return fit, np.log(np.maximum(1 - abs(surprises), 1e-16))


def chances_to_switch(
    patients: Patients, rows: Rows, arm: int, timing: Timing
) -> tuple[Array, Array, Array, Array]:
    """Which rows hold a decision, and which a switch; when each chance opens, and is taken."""
    switch, opens, decided = patients.row_switch[rows.patient], rows.start, rows.stop
    among = (patients.arm[rows.patient] == arm) & ~(rows.start >= switch)
    switches = among & (rows.stop == switch)
    if timing.after_progression:
        progression = patients.progression[rows.patient]
        reached = np.greater if timing.follows_visit else np.greater_equal
        among &= switches | reached(rows.stop, progression)
        opens = np.fmax(opens, progression)
    if timing.follows_visit and switches.any():
        # Whoever outlasts the switchers' mean wait has chosen to stay.
        wait = np.maximum(patients.switch[rows.patient] - opens, 0)[switches].mean()
        decided = np.where(among & ~switches, np.minimum(opens + wait, rows.stop), rows.stop)
    return among & (switches | ~rows.is_last | (decided < rows.stop)), switches, opens, decided


def _spline(time: Array, switches: Array, timing: Timing) -> Array:
    if not (timing.spline_df and time[switches].any()):
        return 1.0 * (time > 0)[np.newaxis][: timing.spline_df]
    return _natural_spline(time, time[switches], timing.spline_df)


def _since_progression(
    patients: Patients, rows: Rows, switches: Array, timing: Timing
) -> list[Array]:
    """The first chance to switch and those later than any switch stand apart from the spline."""
    since = np.maximum(rows.start - patients.progression[rows.patient], 0)
    is_first, is_late = np.roll(rows.is_last, 1), since > since[switches].max()
    return [is_first, is_late, _spline(since, switches, timing)]


def _natural_spline(x: Array, sample: Array, df: int) -> Array:
    """Up to `df` columns, as rows, with knots at the ends and even quantiles of `sample`."""
    knots = np.unique(np.quantile(sample, np.linspace(0, 1, df + 1)))
    scale = np.ptp(knots) or knots[-1]
    x, knots = (x - knots[0]) / scale, (knots - knots[0]) / scale
    cubes = np.maximum(x - knots[:, np.newaxis], 0)
    cubes = cubes * cubes * cubes
    bends = (cubes[:-1] - cubes[-1]) / (knots[-1] - knots[:-1, np.newaxis])
    return np.vstack([x, bends[:-1] - bends[-1:]])[:df]

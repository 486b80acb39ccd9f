"""Inverse probability of censoring weights (Robins and Finkelstein, 2000)."""

from typing import Unpack

import numpy as np
import pandas as pd

from ..errors import check_choice
from ..numerics.arrays import Array
from ..numerics.risk_sets import RiskSets
from .inputs import Terms
from .patients import Patients, Rows, repeated
from .procedure import Options, Procedure
from .regression.cox import cox
from .regression.newton import Regression
from .result import Adjustment
from .switching_models import Timing
from .timing import TimingOptions, switches_follow_visits
from .weighting import Pieces, Weighting, run_weighting

# A weight at every event time needs memory in the square of the trial's size.
_MOST_PIECES = 2_000_000
_FEWEST_CUTS = 50


def ipcw(
    data: pd.DataFrame,
    visits: pd.DataFrame | None = None,
    *,
    confounders: Terms = None,
    switching_model: str | None = None,
    spline_df: int = 3,
    stabilise: bool = True,
    truncate: tuple[float, float] | None = None,
    only_after_progression: bool | None = None,
    since_progression: bool | None = None,
    switch_day_visits: str = "before",
    **shared: Unpack[Options],
) -> Adjustment:
    """Censor patients when they switch, and give more weight to similar patients who stay.

    This assumes that the `confounders` hold all that bears on both switching and survival, that
    the model of switching is right, and that any patient might have stayed.

    Parameters
    ----------
    data, visits
        A trial table, and the result of `read_visits` if any confounder changes over time.
    confounders
        The columns or terms for the model of switching. They must be given, and ``[]`` says that
        there are none. With stabilised weights, the covariates join them.
    switching_model
        ``"cox"``, or ``"logistic"``, which needs `visits`. By default it is the first, unless
        switches come at or just after visits whose times differ between patients.
    spline_df
        The degrees of freedom of a logistic model's natural spline in time.
    stabilise
        Multiply each weight by the chance of staying given the covariates alone.
    truncate
        Two quantiles, such as ``(0, 0.99)``, within which to hold each arm's weights.
    only_after_progression
        Count as able to switch only those who have progressed. By default it is True if nine in
        ten switches follow a ``progression_time``. Any other switch then counts as a progression.
    since_progression
        With that, let the chance of a switch depend on the time since progression. By default it
        is True, unless the time since randomisation explains the switches better.
    switch_day_visits
        ``"before"`` if a visit's values were known when a switch on that day, or soon after, was
        decided; ``"after"`` if those of that day were not.
    **shared
        The options that all of `adjust` takes.

    Examples
    --------
    >>> sp.adjust.ipcw(data, visits, covariates=["age"], confounders=["ecog"])
    """
    if switching_model is not None:
        check_choice("switching_model", switching_model, ("cox", "logistic"))
    run = Procedure(data, visits, **shared)
    given = TimingOptions(spline_df, switch_day_visits, only_after_progression, since_progression)
    if switching_model == "logistic":
        run.inputs.require_visits()

    def method_for(patients: Patients, timing: Timing) -> type[Weighting]:
        if switching_model is None:
            return _Ipcw if switches_follow_visits(run.inputs, patients, timing) else _CoxIpcw
        return _Ipcw if switching_model == "logistic" else _CoxIpcw

    return run_weighting(run, method_for, confounders, given, stabilise, truncate)


class _Ipcw(Weighting):
    label = "Inverse probability of censoring weights"

    def _rows(self, patients: Patients) -> Rows:
        rows = patients.rows
        return rows.where(~(rows.start >= patients.row_switch[rows.patient]))


class _CoxIpcw(_Ipcw):
    by_visit = False

    def _log_chances(
        self, patients: Patients, pieces: Pieces, arm: int, values: Array, timing: Timing
    ) -> tuple[Regression, Array]:
        rows, source = pieces.rows, pieces.source
        entry, origin = timing.cox_clock(patients, rows)
        at = np.flatnonzero((patients.arm[rows.patient] == arm) & (entry < rows.stop))
        patient, stop = rows.patient[at], rows.stop[at]
        switches, stratum = stop == patients.row_switch[patient], patients.strata_of(patient)
        sets = RiskSets.of(stop - origin[at], switches, stratum, (entry - origin)[at])
        fit = cox(sets, values.take(at, 1), self.ties)

        hazard = fit.cumulative_hazard
        relative, whole, first = np.zeros((3, len(rows.patient)))
        relative[at], first[at] = fit.relative_hazards, hazard[sets.first]
        whole[at] = relative[at] * (hazard[sets.last] - first[at])
        ends = pieces.cut.stop - np.nan_to_num(origin)[source]
        passed = sets.passed(ends, patients.strata_of(pieces.cut.patient))
        within = relative[source] * np.maximum(hazard[passed] - first[source], 0)
        return fit, -(rows.sums_so_far(whole) - whole)[source] - within

    def _pieces(self, patients: Patients, rows: Rows) -> Pieces:
        """The switching arms' rows, cut at the event times; in a huge trial, at some of them."""
        times = np.unique(patients.time[patients.event & ~(patients.switch < patients.time)])
        is_weighted = np.isin(patients.arm, self.arms)[rows.patient]

        def cuts_inside(times: Array) -> tuple[Array, Array]:
            first = times.searchsorted(rows.start, "right")
            return first, (times.searchsorted(rows.stop) - first) * is_weighted

        first, inside = cuts_inside(times)
        if inside.sum() > _MOST_PIECES:
            count = max(int(len(times) * _MOST_PIECES / inside.sum()), _FEWEST_CUTS)
            times = _fewer(times, patients.row_switch[patients.switched], count)
            first, inside = cuts_inside(times)
        source, number = repeated(inside + 1)
        stop = np.minimum(np.append(times, np.inf)[first[source] + number], rows.stop[source])
        stop = np.where(number == inside[source], rows.stop[source], stop)
        start = np.where(number == 0, rows.start[source], np.roll(stop, 1))
        cut = Rows(rows.patient[source], start, stop, np.empty((0, len(source))))
        return Pieces(rows, cut, source)


def _fewer(events: Array, switches: Array, count: int) -> Array:
    """About `count` of the event times, such that few events or switches lie between any two."""
    shares = np.linspace(0, 1, count // 2)
    marks = np.concatenate([np.quantile(times, shares) for times in (events, switches)])
    # Many switch on one day, and the cut must come before it.
    return events[np.unique(np.maximum(events.searchsorted(marks) - 1, 0))]

"""Inverse probability of censoring weights (Robins and Finkelstein, 2000)."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from ..errors import check_choice
from ..numerics.arrays import Array
from ..numerics.regression.cox import cox
from ..numerics.regression.risk_sets import RiskSets
from .inputs import Terms
from .method import Details
from .patients import Patients, Rows, repeated
from .procedure import Options, Procedure
from .result import Adjustment
from .weighting import Weighting, weighting_options


def ipcw(
    data: pd.DataFrame,
    visits: pd.DataFrame,
    *,
    confounders: Terms = None,
    switching_model: str = "cox",
    spline_df: int = 3,
    stabilise: bool = True,
    truncate: tuple[float, float] | None = None,
    only_after_progression: bool = False,
    **shared: Unpack[Options],
) -> Adjustment:
    """Censor patients when they switch, and give more weight to similar patients who stay.

    This assumes that the `confounders` hold all that bears on both switching and survival, that
    the model of switching is right, and that any patient might have stayed.

    Parameters
    ----------
    data, visits
        A trial table, and the result of `read_visits`.
    confounders
        The whole list of columns or terms for the model of switching. By default, the covariates.
    switching_model
        ``"cox"``, or ``"logistic"`` if the visits are evenly spaced.
    spline_df
        The degrees of freedom of a logistic model's natural spline in time.
    stabilise
        Multiply each weight by the chance of staying given the covariates alone.
    truncate
        Two quantiles, such as ``(0, 0.99)``, within which to hold each arm's weights.
    only_after_progression
        Count as able to switch only those who have progressed. It needs ``progression_time``.
    **shared
        The options that all of `adjust` takes.

    Examples
    --------
    >>> sp.adjust.ipcw(data, visits, covariates=["age"], confounders=["age", "ecog"])
    """
    check_choice("switching_model", switching_model, ("cox", "logistic"))
    run = Procedure(data, visits, **shared)
    patients, options = weighting_options(
        run, confounders, spline_df, stabilise, truncate, only_after_progression
    )
    return run.result(_Ipcw(**options, switching_model=switching_model), patients)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Ipcw(Weighting):
    label = "Inverse probability of censoring weights"

    switching_model: str

    def _weighted(self, patients: Patients, details: Details | None) -> tuple[Rows, Array]:
        rows = patients.rows.where(~(patients.rows.start >= patients.switch[patients.rows.patient]))
        if self.switching_model == "logistic":
            return rows, self._logistic_log_weights(patients, rows, details)
        pieces, source = self._split_at_events(patients, rows)
        steps = np.zeros(len(source))
        for arm in self.arms:
            in_arm = patients.arm[rows.patient] == arm
            models = [("denominator", 1, rows.values, self.only_after_progression)]
            models += [
                ("numerator", -1, patients.covariates[:, rows.patient], False)
            ] * self.stabilise
            for name, sign, values, restricted in models:
                entry = rows.start
                if restricted:
                    # A switch may come at the very time of progression.
                    entry = np.maximum(entry, np.nextafter(patients.progression, 0)[rows.patient])
                at = np.flatnonzero(in_arm & (entry < rows.stop))
                patient, stop = rows.patient[at], rows.stop[at]
                switches = stop == patients.switch[patient]
                sets = RiskSets.of(stop, switches, patients.strata_of(patient), entry[at])
                fit = cox(sets, values.take(at, 1), self.ties)
                if details:
                    terms = self.confounders if sign > 0 else self.covariates
                    details.record(name, arm, fit, terms)

                place = np.full(len(rows.patient), -1)
                place[at] = np.arange(len(at))
                own = np.flatnonzero(place[source] >= 0)
                row, stratum = place[source[own]], patients.strata_of(pieces.patient[own])
                begun, ended = (
                    fit.cumulative_hazard[np.maximum(sets.passed(t[own], stratum), sets.first[row])]
                    for t in (pieces.start, pieces.stop)
                )
                steps[own] += sign * fit.relative_hazards[row] * (ended - begun)
        return pieces, pieces.sums_so_far(steps)

    def _split_at_events(self, patients: Patients, rows: Rows) -> tuple[Rows, Array]:
        """The switching arms' rows, cut wherever a weight is needed, and each piece's own row."""
        times = np.unique(patients.time[patients.event & ~(patients.switch < patients.time)])
        first = times.searchsorted(rows.start, "right")
        inside = (times.searchsorted(rows.stop) - first) * np.isin(patients.arm, self.arms)[
            rows.patient
        ]
        source, number = repeated(inside + 1)
        stop = np.minimum(np.append(times, np.inf)[first[source] + number], rows.stop[source])
        stop = np.where(number == inside[source], rows.stop[source], stop)
        start = np.where(number == 0, rows.start[source], np.roll(stop, 1))
        return Rows(rows.patient[source], start, stop, np.empty((0, len(source)))), source

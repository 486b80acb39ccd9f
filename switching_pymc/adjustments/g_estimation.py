"""The two-stage method with g-estimation (Latimer and others, 2020)."""

import math
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from ..numerics.arrays import Array
from ..numerics.risk_sets import RiskSets
from ..trial.arms import ARMS
from .inputs import Terms
from .method import Details
from .patients import Patients
from .procedure import Options, Procedure
from .regression.cox import cox
from .regression.newton import Regression
from .result import Adjustment
from .roots import LIMITS, Search, check_limits
from .switching_models import Decisions, Timing
from .timing import TimingOptions
from .two_stage import TwoStage, two_stage_options


def g_estimation(
    data: pd.DataFrame,
    visits: pd.DataFrame,
    *,
    confounders: Terms = None,
    spline_df: int = 3,
    offset: float | None = None,
    recensor: bool = True,
    limits: tuple[float, float] = LIMITS,
    since_progression: bool | None = None,
    switch_day_visits: str = "before",
    **shared: Unpack[Options],
) -> Adjustment:
    """Adjust for switches that may come long after progression.

    In each arm with switches, the estimate is the `psi` at which the time that a patient would
    have lived without switching no longer predicts whether they switch at a visit. This assumes
    that the `confounders`, recorded until the switch, hold all that bears on both.

    Parameters
    ----------
    data, visits, offset, recensor, **shared
        As in `two_stage`.
    confounders, since_progression, switch_day_visits
        As in `ipcw`, for a logistic model of switching.
    spline_df
        The degrees of freedom of that model's natural spline in time: 1 is linear, 0 is none.
    limits
        As in `rpsftm`.

    Examples
    --------
    >>> sp.adjust.g_estimation(data, visits, confounders=["ecog", "ldh"])
    """
    run = Procedure(data, visits, **shared)
    options = two_stage_options(run.inputs, offset, recensor)
    options |= run.basics | {"limits": check_limits(limits)}
    given = TimingOptions(spline_df, switch_day_visits, True, since_progression)
    run.inputs.require_visits()
    terms = run.confounders(confounders)
    timing, patients = given.settled(run.inputs)
    patients, found, _ = run.inputs.over_time(patients, terms, timing)
    return run.result(_GEstimation(**options, timing=timing, confounders=found), patients)


@dataclass(frozen=True, eq=False, kw_only=True)
class _GEstimation(TwoStage):
    label = "Two-stage method with g-estimation"

    timing: Timing
    limits: tuple[float, float]

    def _effect_from(self, patients: Patients) -> Array:
        return patients.switch

    def _psi(self, patients: Patients, arm: int, details: Details | None) -> float:
        decisions = Decisions.of(patients, patients.rows, arm, self.timing)
        chosen, own = np.unique(decisions.rows.patient, return_inverse=True)
        origin, stratum = patients.progression[chosen] - self.offset, patients.strata_of(chosen)
        times = patients.time, patients.cutoff, patients.switch
        time, cutoff, switch = (each[chosen] - origin for each in times)
        columns = decisions.columns(np.zeros(len(own)), decisions.rows.values)
        # The model without the residual is where every search starts.
        start = decisions.fit(columns)[0].coefficients

        def model(psi: float) -> tuple[Regression, Array]:
            unswitched = self._rescaled(time, patients.event[chosen], cutoff, switch, math.exp(psi))
            alone = cox(RiskSets.of(*unswitched, stratum), np.empty((0, len(chosen))), self.ties)
            columns[1] = alone.martingale_residuals()[own]
            return decisions.fit(columns, start)

        def z(psi: float) -> float:
            fit, surprises = model(psi)
            influence = np.bincount(own, (fit.covariance[1] @ columns) * surprises)
            return fit.estimate(1, "residual's coefficient")[0] / math.sqrt(influence @ influence)

        goal = f"make switching in the {ARMS[arm]} arm unrelated to prognosis"
        search = Search(z, self.limits, goal, fades=True)
        if not details:
            return search.any_root()
        psi = search.root(details, ARMS[arm])
        details.record("switching", arm, model(psi)[0], self.confounders, first=2)
        return psi

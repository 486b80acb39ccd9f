"""The rank-preserving structural failure time model (Robins and Tsiatis, 1991)."""

import operator
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import pandas as pd

from ..errors import check_choice
from ..numerics.risk_sets import log_rank_z
from .method import Adjusted, Details
from .procedure import Procedure, RunOptions
from .regression.index_models import AFT_FAMILIES
from .result import Adjustment
from .roots import LIMITS, Search
from .structural import Counterfactuals, Structural, run_structural


def rpsftm(
    data: pd.DataFrame,
    *,
    switch_arm: str = "control",
    other_arm_switches: str = "error",
    recensor: bool = True,
    prob: float = 0.95,
    limits: tuple[float, float] = LIMITS,
    test: str = "logrank",
    family: str = "weibull",
    switchers_effect: float = 1.0,
    time_on_treatment: str | None = None,
    **shared: Unpack[RunOptions],
) -> Adjustment:
    """Estimate the rank-preserving structural failure time model by g-estimation.

    A patient's time without treatment is ``U = time_off + exp(psi) * time_on``. The estimate is
    the `psi` at which a test finds no difference in ``U`` between the arms. The model assumes one
    effect for all patients, whenever their treatment starts. Control patients are on treatment
    after their switch, and treated patients are off it after theirs. The interval of `psi` holds
    the values that the test does not reject.

    Parameters
    ----------
    data
        A trial table.
    recensor
        Censor ``U`` in an arm with switches at ``censor_time * min(1, exp(psi))``, so that its
        censoring does not depend on who switched. It needs the column ``censor_time``.
    limits
        The range of `psi` to search.
    test
        ``"logrank"``, or the Wald test of the arm in a ``"cox"`` or ``"aft"`` model with the
        covariates.
    family
        For ``test="aft"``: ``"weibull"``, ``"exponential"``, ``"lognormal"`` or ``"loglogistic"``.
    switchers_effect
        The multiple of `psi` that applies to patients who switch. At 1 the effect is common.
    time_on_treatment
        A column with each patient's total time on the drug, in place of what the switch time
        implies. If treated patients stop the drug, choose ``switch_arm="both"`` to undo that too,
        or ``other_arm_switches="ignore"`` to keep their arm as observed.
    switch_arm, other_arm_switches, prob, **shared
        The options that all of `adjust` takes.

    Examples
    --------
    >>> result = sp.rpsftm(sp.load_example())
    >>> result.psi, result.interval, result.hazard_ratio
    """
    check_choice("test", test, ("logrank", "cox", "aft"))
    check_choice("family", family, AFT_FAMILIES)
    arms = {"switch_arm": switch_arm, "other_arm_switches": other_arm_switches}
    run = Procedure(data, None, prob=prob, **arms, **shared)
    method = partial(_Rpsftm, family=family, test=test)
    return run_structural(run, method, recensor, limits, switchers_effect, time_on_treatment)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Rpsftm(Structural):
    label = "Rank-preserving structural failure time model"
    tests_arms = True

    test: str

    def _psi(self, times: Counterfactuals, details: Details | None) -> float:
        patients = times.patients

        def z(psi: float) -> float:
            untreated = times.untreated(psi)
            if self.test == "logrank":
                return log_rank_z(*untreated, patients.arm, patients.stratum)
            if self.test == "cox":
                fit = self.outcome_model(patients, Adjusted(*untreated))
                return operator.truediv(*fit.estimate(0, "hazard ratio"))
            return -operator.truediv(*self._arm_in_aft(patients, *untreated).estimate(0, "effect"))

        search = Search(z, self.limits, "balance the arms", self.near, takes_middle=True)
        return search.root(details)

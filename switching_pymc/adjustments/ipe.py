"""Iterative parameter estimation (Branson and Whitehead, 2002)."""

from dataclasses import dataclass
from functools import partial
from typing import Unpack

import pandas as pd

from ..errors import check_choice
from .method import Details, plain
from .procedure import Options, Procedure
from .regression.index_models import AFT_FAMILIES
from .result import Adjustment
from .roots import LIMITS, Search
from .structural import Counterfactuals, Structural, run_structural

# A smaller mismatch at the root is lost in the printed digits of psi.
_FIXED = 1e-3


def ipe(
    data: pd.DataFrame,
    *,
    family: str = "weibull",
    recensor: bool = True,
    limits: tuple[float, float] = LIMITS,
    switchers_effect: float = 1.0,
    time_on_treatment: str | None = None,
    **shared: Unpack[Options],
) -> Adjustment:
    """Estimate the model of `rpsftm` with a parametric failure-time model in place of a test.

    The estimate is the `psi` that the failure-time model returns when it is fitted to the times
    adjusted by that same `psi`. It assumes what `rpsftm` does, and the `family` too. The arguments
    are those of `rpsftm`.

    Examples
    --------
    >>> sp.adjust.ipe(sp.load_example()).summary()
    """
    check_choice("family", family, AFT_FAMILIES)
    run = Procedure(data, None, **shared)
    method = partial(_Ipe, family=family)
    return run_structural(run, method, recensor, limits, switchers_effect, time_on_treatment)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Ipe(Structural):
    label = "Iterative parameter estimation"

    def _psi(self, times: Counterfactuals, details: Details | None) -> float:
        def mismatch(psi: float) -> float:
            fit = self._arm_in_aft(times.patients, *times.unswitched(psi))
            return -fit.estimate(0, "effect")[0] - psi

        search = Search(mismatch, self.limits, "come back from the failure-time model", self.near)
        psi = search.root(details, is_test=False)
        if details:
            fit = self._arm_in_aft(times.patients, *times.unswitched(psi))
            details.record("failure time", None, fit, plain("treated"))
            if abs(gap := mismatch(psi)) > _FIXED:
                details.notes.append(
                    f"No psi comes back exactly: at {psi:.3f} the failure-time model gives "
                    f"{psi + gap:.3f}. An event is recensored just there, and the hazard ratio "
                    "depends a little on whether it is kept."
                )
        return psi

"""The marginal structural Cox model (Hernán, Brumback and Robins, 2000)."""

from dataclasses import dataclass
from typing import Unpack

import pandas as pd

from ..errors import check_flag
from ..numerics.arrays import Array
from .inputs import Terms
from .patients import Patients, Rows
from .procedure import Options, Procedure
from .result import Adjustment
from .timing import TimingOptions
from .weighting import Weighting, run_weighting


def msm(
    data: pd.DataFrame,
    visits: pd.DataFrame,
    *,
    confounders: Terms = None,
    spline_df: int = 3,
    stabilise: bool = True,
    truncate: tuple[float, float] | None = None,
    arm_by_switch: bool = True,
    only_after_progression: bool | None = None,
    since_progression: bool | None = None,
    switch_day_visits: str = "before",
    **shared: Unpack[Options],
) -> Adjustment:
    """Weight patients as `ipcw`'s logistic model does, but keep their time after a switch.

    The outcome model gains a term for having switched, so this also assumes that a switch
    multiplies the hazard by a constant. With `arm_by_switch`, where both arms have switches, each
    has its own constant. The other arguments are those of `ipcw`.

    Examples
    --------
    >>> sp.adjust.msm(data, visits, covariates=["age"], confounders=["ecog"])
    """
    run = Procedure(data, visits, **shared)
    given = TimingOptions(spline_df, switch_day_visits, only_after_progression, since_progression)
    own = {"arm_by_switch": check_flag("arm_by_switch", arm_by_switch)}
    run.inputs.require_visits()
    return run_weighting(run, lambda *_: _Msm, confounders, given, stabilise, truncate, **own)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Msm(Weighting):
    label = "Marginal structural model"

    arm_by_switch: bool

    def _rows(self, patients: Patients) -> Rows:
        return patients.rows

    def _terms(self, patients: Patients, rows: Rows) -> dict[str, Array]:
        terms = {"switched": 1.0 * (rows.start >= patients.row_switch[rows.patient])}
        if self.arm_by_switch and len(self.arms) == 2:
            terms["treated:switched"] = terms["switched"] * patients.arm[rows.patient]
        return terms

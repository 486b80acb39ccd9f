"""The rows of an adjustment's summary. In each, the interval and the p-value agree."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr, stdtrit

from ..numerics.intervals import critical_value, finding
from .method import MATCHED

Row = dict[str, Any]
# Below this, the matched standard error is a ratio to something that is mostly noise.
_WEAKEST_Z = 1.0
# Estimating psi cannot add precision, so an error far below the Cox model's own is an accident.
_LEAST_SHARE_OF_ERROR = 0.5


@dataclass(frozen=True)
class Intervals:
    """All on the log scale, where a z above 0 is harm. Reasons for caution join the `notes`."""

    prob: float
    notes: list[str]

    def wald(self, value: float, error: float, how: str, z: float | None = None) -> Row:
        z = value / error if z is None else z
        return _row(value, critical_value(self.prob) * error, 2 * ndtr(-abs(z)), how)

    def resampled(self, value: float, replicates: pd.DataFrame, column: str) -> Row:
        values = replicates.get(column, pd.Series(dtype=float)).dropna()
        error, freedom = np.float64(values.std()), len(values) - 1
        if values.nunique() == 1:
            self.notes.append(f"No two resamples differ in {column}, so it has no interval.")
            return _withheld(value)
        margin = stdtrit(freedom, (1 + self.prob) / 2) * error
        with np.errstate(all="ignore"):
            return _row(value, margin, 2 * stdtr(freedom, -abs(value / error)), "bootstrap")

    def test_as_randomised(self, log_rank: float, cox: float, has_covariates: bool) -> float:
        """The log-rank test's z, unless the Cox model, whose interval is shown, finds otherwise."""
        if math.isnan(cox) or self._finding(log_rank) == self._finding(cox):
            return log_rank
        if has_covariates:
            log_rank_p, cox_p = 2 * ndtr(-np.abs([log_rank, cox]))
            self.notes.append(
                f"As randomised, the log-rank test gives p = {log_rank_p:.2g}, but the Cox model "
                f"with the covariates gives p = {cox_p:.2g}. The Cox model's is used."
            )
        return cox

    def matched(self, value: float, error: float, z: float, psi: tuple[float, float] | None) -> Row:
        """With the p-value as randomised, if the estimate and `psi`'s interval agree with it."""
        if abs(z) < _WEAKEST_Z and not math.isnan(value):
            self.notes.append(
                f"The hazard ratio's interval is matched to the test as randomised, whose z of "
                f"{z:.2f} is so near 0 that its width means little. Use bootstrap=1000."
            )
        elif math.isnan(value + z):
            return _withheld(value)
        elif value / z < _LEAST_SHARE_OF_ERROR * error:
            where = "on the other side of 1" if value / z < 0 else "too near 1 to share it"
            return self._unmatched(value, z, f"the estimate, {math.exp(value):.3g}, lies {where}")
        if psi and finding(*psi) != self._finding(z):
            return self._unmatched(value, z, "the test for psi finds otherwise")
        return self.wald(value, abs(value / z) if z else math.inf, MATCHED, z)

    def _unmatched(self, value: float, z: float, why: str) -> Row:
        self.notes.append(
            "The hazard ratio's interval and p-value are withheld. They would come from the test "
            f"as randomised, which favours {'control' if z > 0 else 'treatment'} with p = "
            f"{2 * ndtr(-abs(z)):.2g}, but {why}. Use bootstrap=1000."
        )
        return _withheld(value)

    def _finding(self, z: float) -> str:
        return finding(z - critical_value(self.prob), z + critical_value(self.prob))


def _row(value: float, margin: float, p_value: float, how: str) -> Row:
    ends = {"lower": value - margin, "upper": value + margin}
    return {"estimate": value, **ends, "p_value": p_value, "interval": how}


def _withheld(value: float) -> Row:
    return _row(value, np.nan, np.nan, "withheld")

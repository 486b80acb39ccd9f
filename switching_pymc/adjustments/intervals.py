"""The rows of an adjustment's summary. In each, the interval and the p-value agree."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr, stdtrit

from ..numerics.intervals import critical_value, finding

Row = dict[str, Any]
MATCHED = "matched to intention to treat"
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
        values = replicates[column].dropna()
        error, freedom = np.float64(values.std()), len(values) - 1
        if values.nunique() == 1:
            self.notes.append(f"No two resamples differ in {column}, so it has no interval.")
            return alone(value, "withheld")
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
        if math.isnan(value + z):
            return alone(value, "withheld")
        if not z or value / z < _LEAST_SHARE_OF_ERROR * error:
            where = "on the other side of" if value * z < 0 else "too near"
            return alone(value, f"withheld: {where} 1")
        if psi and finding(*psi) != self._finding(z):
            return alone(value, "withheld: psi's test differs")
        return self.wald(value, value / z, MATCHED, z)

    def _finding(self, z: float) -> str:
        return finding(z - critical_value(self.prob), z + critical_value(self.prob))


def _row(value: float, margin: float, p_value: float, how: str) -> Row:
    ends = {"lower": value - margin, "upper": value + margin}
    return {"estimate": value, **ends, "p_value": p_value, "interval": how}


def alone(value: float, why: str) -> Row:
    """An estimate with no interval."""
    return _row(value, np.nan, np.nan, why)

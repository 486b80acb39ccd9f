"""Logistic models of the choice to switch, made row by row."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..errors import NotEstimableError
from ..numerics.arrays import Array
from ..numerics.regression.index_models import logistic
from ..numerics.regression.newton import Regression
from ..numerics.regression.splines import natural_spline
from ..trial.arms import ARMS
from .patients import Patients, Rows


@dataclass(frozen=True, eq=False)
class Decisions:
    """The rows, `among` some, at whose end a patient of one arm could switch.

    `background` holds the strata and the spline of time.
    """

    among: Array
    rows: Rows
    switches: Array
    background: Array

    @classmethod
    def of(
        cls, patients: Patients, rows: Rows, arm: int, spline_df: int, after_progression: bool
    ) -> "Decisions":
        switch = patients.switch[rows.patient]
        among = np.where(switch == switch, rows.start < switch, ~rows.is_last)
        among &= patients.arm[rows.patient] == arm
        if after_progression:
            among &= rows.stop >= patients.progression[rows.patient]
        rows, switches = rows.where(among), (rows.stop == switch)[among]
        if switches.all() or not switches.any():
            raise NotEstimableError(
                f"In the {ARMS[arm]} arm, patients switch at all or none of the visits at which "
                "they could. The visits must include those at which a patient did not switch."
            )
        spline = natural_spline(rows.stop, rows.stop[switches], spline_df)
        return cls(among, rows, switches, np.vstack([patients.indicators[:, rows.patient], spline]))

    def columns(self, *variables: Array) -> Array:
        """An intercept, `variables`, and then the background."""
        return np.vstack([np.ones(len(self.switches)), *variables, self.background])

    def fit(self, columns: Array, start: Array | None = None) -> tuple[Regression, Array]:
        """The model, and each row's observed less its expected switch."""
        fit = logistic(columns, self.switches, start)
        return fit, self.switches - expit(fit.coefficients @ columns)

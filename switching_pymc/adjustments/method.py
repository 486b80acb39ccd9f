"""What every adjustment must do, and the Cox model that each one ends in."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..numerics.arrays import Array
from ..numerics.risk_sets import RiskSets
from ..trial.arms import ARMS
from .inputs import Variables
from .patients import Patients
from .regression.cox import CoxFit, cox
from .regression.newton import Regression

# The key of a psi that both arms share.
COMMON = "common"


@dataclass(frozen=True, eq=False)
class Adjusted:
    """The outcome data had nobody switched: a row a patient, unless rows name their `patient`.

    `terms` are further columns of the outcome model, by name. Where the weights' numerator has
    covariates or strata, `marginal` holds weights whose numerator has neither.
    """

    time: Array
    event: Array
    psi: dict[str, float] = field(default_factory=dict)
    patient: Array | None = None
    start: Array | None = None
    weight: Array | None = None
    terms: dict[str, Array] = field(default_factory=dict)
    marginal: Array | None = None


@dataclass(eq=False)
class Details:
    """What a method finds on the way, for the real trial. Dicts are keyed as `Adjusted.psi` is.

    `notes` are reasons for caution, and `flaws` are as in `Inputs`. If psi is `resampled`, its
    `intervals` are not shown.
    """

    critical: float
    notes: list[str]
    flaws: list[str]
    resampled: bool
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    z: dict[str, pd.Series] = field(default_factory=dict)
    roots: dict[str, tuple[float, ...]] = field(default_factory=dict)
    coefficients: list[dict[str, Any]] = field(default_factory=list)
    untreated: Adjusted | None = None
    untruncated: Array | None = None

    def record(
        self, model: str, arm: int | None, fit: Regression, terms: Variables, first: int = 0
    ) -> None:
        """The coefficients of `terms`, which start at column `first`, in the user's units."""
        at = first + np.arange(len(terms.names))
        scale = np.where(fit.is_finite[at], 1 / terms.spread, np.nan)
        values = fit.coefficients[at] * scale
        errors = np.sqrt(np.abs(fit.covariance.diagonal()[at])) * scale
        label = {"model": model, "arm": "both" if arm is None else ARMS[arm]}
        for term, value, error in zip(terms.names, values, errors, strict=True):
            self.coefficients.append(label | {"term": term, "estimate": value, "se": error})


@dataclass(frozen=True, eq=False, kw_only=True)
class Method(ABC):
    """`arms` are those with switches in the real trial."""

    label: ClassVar[str]
    # Whether psi is found by comparing the arms as randomised, and whether by a test of them.
    compares_arms: ClassVar[bool] = False
    tests_arms: ClassVar[bool] = False

    arms: list[int]
    ties: str

    @abstractmethod
    def adjust(self, patients: Patients, details: Details | None) -> Adjusted:
        """With `details`, search thoroughly and record what is found. A bootstrap passes None."""

    def for_resamples(self, adjusted: Adjusted) -> "Method":
        """The same method, with whatever of the real trial's result would speed it."""
        return self

    def outcome_model(self, patients: Patients, rows: Adjusted) -> CoxFit:
        """Its columns are the arm, the covariates, and any of the method's own terms."""
        columns, patient = np.concatenate([[patients.arm], patients.covariates]), rows.patient
        stratum = patients.stratum if patient is None else patients.strata_of(patient)
        if rows.terms:
            # A patient's rows share their columns until a term changes.
            own = np.array([patient, *rows.terms.values()])
            opens = np.append(True, np.diff(own).any(axis=0))
            columns = np.vstack([columns[:, own[0, opens].astype(int)], own[1:, opens]])
            patient = opens.cumsum() - 1
        sets = RiskSets.of(rows.time, rows.event, stratum, rows.start)
        return cox(sets, columns, self.ties, rows.weight, patient)

    def moved(self, patients: Patients, psi: dict[str, float], times: Array) -> Array:
        """Where a time within each patient's follow-up goes, when that is rescaled."""
        return times


def plain(*names: str) -> Variables:
    """Columns that are already in the user's units."""
    return Variables(list(names), np.ones(len(names)), np.empty(0))


def recensored(time: Array, event: Array, limit: Array) -> tuple[Array, Array]:
    return np.minimum(time, limit), event & (time <= limit)

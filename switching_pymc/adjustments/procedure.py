"""What happens around any method: its options, the hazard ratio, its intervals and its cautions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr, stdtrit

from ..errors import FitWarning, NotEstimableError, check_choice, check_count, check_names, warn
from ..numerics.intervals import critical_value
from ..numerics.regression.cox import TIES
from ..numerics.regression.risk_sets import log_rank_z
from ..parallel.executors import Workers, check_executor
from ..trial.switching import describe_switches
from .bootstrap import bootstrap
from .diagnostics import tables_of
from .inputs import Inputs, Terms, listed_terms
from .method import MATCHED, PSI_AS_KNOWN, Adjusted, Details, Method, plain
from .patients import Patients
from .result import Adjustment

# Below this, the matched standard error is a ratio to something that is mostly noise.
_WEAKEST_Z = 1.0


class RunOptions(TypedDict, total=False):
    covariates: Terms
    strata: str | Sequence[str] | None
    ties: str
    bootstrap: int
    seed: int | None
    executor: Workers
    progress: bool


class Options(RunOptions, total=False):
    switch_arm: str
    other_arm_switches: str
    prob: float


@dataclass(frozen=True)
class Settings:
    switch_arm: str = "control"
    other_arm_switches: str = "error"
    covariates: Terms = None
    strata: str | Sequence[str] | None = None
    ties: str = "efron"
    prob: float = 0.95
    bootstrap: int = 0
    seed: int | None = None
    executor: Workers = None
    progress: bool = True


class Procedure:
    """The checked options and tables of one call."""

    def __init__(self, data: pd.DataFrame, visits: pd.DataFrame | None, **options: Any) -> None:
        check_names("option", options, vars(Settings()))
        self.settings = given = Settings(**options)
        self.critical = critical_value(given.prob)
        check_choice("ties", given.ties, TIES)
        check_count("bootstrap", given.bootstrap, 2 if given.bootstrap else 0)
        check_executor(given.executor)
        trial = describe_switches(data, given.switch_arm, given.other_arm_switches)
        terms = (listed_terms(name, getattr(given, name)) for name in ("covariates", "strata"))
        self.inputs = Inputs(trial, visits, *terms)

    @property
    def basics(self) -> dict[str, Any]:
        """The fields that every `Method` has."""
        return {"arms": self.inputs.arms, "ties": self.settings.ties}

    def confounders(self, given: Terms) -> list[str]:
        terms = self.inputs.covariate_terms if given is None else listed_terms("confounders", given)
        if given is None:
            self.inputs.notes.append(
                "No confounders were named, so this assumes that nothing"
                f"{' but the covariates' if terms else ''} bears on both switching and survival. "
                "Name them with confounders=."
            )
        return terms

    def result(self, method: Method, patients: Patients | None = None) -> Adjustment:
        patients, given = patients or self.inputs.patients, self.settings
        details = Details(self.critical, self.inputs.notes)
        with np.errstate(all="ignore"):
            adjusted = method.adjust(patients, details)
        z = log_rank_z(patients.time, patients.event, patients.arm, patients.stratum)
        log_ratio, error = self._log_ratio(method, patients, adjusted, details)
        rows, replicates = {}, None
        if given.bootstrap:
            run = given.bootstrap, given.seed, given.executor, given.progress
            replicates = bootstrap(method, patients, *run)
            details.notes += _failures(replicates)
            rows["hazard_ratio"] = self._resampled(log_ratio, replicates, "log_hazard_ratio")
        elif method.interval == MATCHED:
            matched = abs(log_ratio / z) if z else math.inf
            rows["hazard_ratio"] = self._wald(log_ratio, matched, MATCHED, z)
        else:
            rows["hazard_ratio"] = self._wald(log_ratio, error, method.interval)
        details.notes += [] if given.bootstrap else _interval_doubts(method, z)
        rows["itt_hazard_ratio"] = self._wald(*_as_randomised(method, patients), "Cox model", z)
        for row in rows.values():
            with np.errstate(over="ignore"):
                row.update({end: np.exp(row[end]) for end in ("estimate", "lower", "upper")})
        for key, psi in adjusted.psi.items():
            lower, upper = details.intervals.get(key, (np.nan, np.nan))
            how = "from its test" if key in details.intervals else "needs a bootstrap"
            rows[f"psi_{key}"] = {"estimate": psi, "lower": lower, "upper": upper, "interval": how}
            if replicates is not None:
                rows[f"psi_{key}"] = self._resampled(psi, replicates, f"psi_{key}")
        for note in details.notes:
            warn(FitWarning(note))
        return Adjustment(
            method=method.label,
            notes=(*details.notes, *self.inputs.trial.ignored_notes),
            prob=given.prob,
            replicates=replicates,
            _estimates=pd.DataFrame.from_dict(rows, "index").rename_axis("quantity"),
            _z=details.z,
            _roots=details.roots,
            **tables_of(self.inputs, patients, adjusted, details),
        )

    def _log_ratio(
        self, method: Method, patients: Patients, adjusted: Adjusted, details: Details
    ) -> tuple[float, float]:
        try:
            fit = method.outcome_model(patients, adjusted)
            log_ratio, error = fit.estimate(0, "hazard ratio")
        except NotEstimableError as reason:
            if not adjusted.psi:
                raise
            details.notes.append(str(reason))
            return np.nan, np.nan
        covariates = self.inputs.covariates
        details.record("outcome", None, fit, plain("treated"))
        details.record("outcome", None, fit, covariates, first=1)
        details.record("outcome", None, fit, plain(*adjusted.terms), 1 + len(covariates.names))
        if adjusted.patient is None:
            return log_ratio, error
        outcome = [row for row in details.coefficients if row["model"] == "outcome"]
        for column, row in enumerate(outcome):
            if not math.isnan(row["se"]):
                naive = math.sqrt(fit.covariance[column, column])
                row["se"] *= fit.robust_error(column, adjusted.patient) / naive
        return log_ratio, outcome[0]["se"]

    def _wald(self, value: float, error: float, how: str, z: float | None = None) -> dict[str, Any]:
        margin, z = self.critical * error, value / error if z is None else z
        return _row(value, margin, 2 * ndtr(-abs(z)), how)

    def _resampled(self, value: float, replicates: pd.DataFrame, column: str) -> dict[str, Any]:
        values = replicates.get(column, pd.Series(dtype=float)).dropna()
        error, freedom = np.float64(values.std()), len(values) - 1
        margin = stdtrit(freedom, (1 + self.settings.prob) / 2) * error
        with np.errstate(all="ignore"):
            return _row(value, margin, 2 * stdtr(freedom, -abs(value / error)), "bootstrap")


def _row(value: float, margin: float, p_value: float, how: str) -> dict[str, Any]:
    ends = {"lower": value - margin, "upper": value + margin}
    return {"estimate": value, **ends, "p_value": p_value, "interval": how}


def _as_randomised(method: Method, patients: Patients) -> tuple[float, float]:
    try:
        fit = method.outcome_model(patients, Adjusted(patients.time, patients.event))
        return fit.estimate(0, "hazard ratio")
    except NotEstimableError:
        return np.nan, np.nan


def _interval_doubts(method: Method, z: float) -> list[str]:
    if method.interval == PSI_AS_KNOWN:
        return [
            "The hazard ratio's interval and p-value ignore the uncertainty in psi, so the "
            "interval is too narrow. Use bootstrap=1000."
        ]
    if method.interval == MATCHED and abs(z) < _WEAKEST_Z:
        return [
            f"The hazard ratio's interval is matched to the log-rank test as randomised, whose z "
            f"of {z:.2f} is so near 0 that its width means little. Use bootstrap=1000."
        ]
    return []


def _failures(replicates: pd.DataFrame) -> list[str]:
    errors = replicates["error"][replicates["error"] != ""]
    if errors.empty:
        return []
    return [
        f"{len(errors)} of {len(replicates)} resamples failed and are left out, which may make the "
        f"intervals too narrow. The first: {errors.iloc[0]}"
    ]

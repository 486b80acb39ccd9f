"""What happens around any method: its options, the hazard ratio, its intervals and its cautions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ..errors import (
    MOST,
    FitWarning,
    NotEstimableError,
    check_choice,
    check_count,
    check_names,
    option,
    warn,
)
from ..numerics.intervals import critical_value
from ..numerics.risk_sets import log_rank_z
from ..parallel.executors import Workers, check_executor
from ..trial.switching import describe_switches
from .adjusted_curves import Steps, unswitched_rows
from .bootstrap import RESAMPLES, SEED, bootstrap
from .cautions import few_compared, lost_events
from .diagnostics import add_bands, tables_of, unswitched
from .inputs import Inputs, Terms, listed_terms
from .intervals import Intervals, Row, alone
from .method import COMMON, Adjusted, Details, Method, plain
from .patients import Patients
from .regression.cox import TIES
from .result import MATCHED_ROW, Adjustment

# Resamples that fail are the extreme ones, so leaving out more would narrow the interval.
_MOST_FAILED = 0.05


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
    bootstrap: int = RESAMPLES
    seed: int | None = None
    executor: Workers = None
    progress: bool = True


class Procedure:
    """The checked options and tables of one call."""

    def __init__(self, data: pd.DataFrame, visits: pd.DataFrame | None, /, **options: Any) -> None:
        check_names("option", options, vars(Settings()))
        self.settings = given = Settings(**options)
        self.critical = critical_value(given.prob)
        check_choice("ties", given.ties, TIES)
        check_count("bootstrap", given.bootstrap, 2 if given.bootstrap else 0, MOST["resamples"])
        check_executor(given.executor)
        trial = describe_switches(data, given.switch_arm, given.other_arm_switches)
        terms = (listed_terms(name, getattr(given, name)) for name in ("covariates", "strata"))
        self.inputs = Inputs(trial, visits, *terms)

    @property
    def basics(self) -> dict[str, Any]:
        """The fields that every `Method` has."""
        return {"arms": self.inputs.arms, "ties": self.settings.ties}

    def confounders(self, given: Terms) -> list[str]:
        if given is None:
            raise NotEstimableError(
                "This method needs the confounders: all that bears on both switching and survival. "
                f"Name them with {option('confounders')}, or say that there are none with "
                f"{option('confounders', [])}."
            )
        return listed_terms("confounders", given)

    def result(self, method: Method, patients: Patients | None = None) -> Adjustment:
        patients, given, inputs = patients or self.inputs.patients, self.settings, self.inputs
        resamples_psi = bool(given.bootstrap) and not method.tests_arms
        details = Details(self.critical, list(inputs.faults), inputs.flaws, resamples_psi)
        try:
            with np.errstate(all="ignore"):
                adjusted = method.adjust(patients, details)
            log_ratio, error = self._log_ratio(method, patients, adjusted, details)
        except NotEstimableError as failure:
            reasons = [*inputs.faults, *details.flaws, str(failure)]
            raise NotEstimableError(" ".join(reasons)) from None
        tables = tables_of(inputs, patients, adjusted, details)
        stayed = unswitched(tables["data"], adjusted)
        is_weighted = not adjusted.psi
        few = list(few_compared(patients, stayed, is_weighted))
        details.flaws += few if is_weighted else []
        if details.flaws and given.bootstrap:
            raise NotEstimableError(" ".join(details.flaws))
        details.notes += details.flaws + ([] if is_weighted else few)
        details.notes += lost_events(patients, stayed, is_weighted, inputs.trial.time_unit)
        method = method.for_resamples(adjusted)
        replicates, curves = self._resamples(method, patients, details.notes)
        add_bands(tables["curves"], curves, given.prob)
        intervals = Intervals(given.prob, details.notes)

        def resampled(value: float, column: str) -> Row:
            if replicates is None or not curves:
                return alone(value, "withheld" if given.bootstrap else "needs a bootstrap")
            return intervals.resampled(value, replicates, column)

        rows = {"hazard_ratio": resampled(log_ratio, "log_hazard_ratio")}
        rows |= _randomised_rows(method, patients, intervals, log_ratio, error, details)
        for row in rows.values():
            with np.errstate(over="ignore"):
                row.update({end: np.exp(row[end]) for end in ("estimate", "lower", "upper")})
        for key, psi in adjusted.psi.items():
            if key in details.intervals and not resamples_psi:
                ends = dict(zip(("lower", "upper"), details.intervals[key], strict=True))
                rows[f"psi_{key}"] = alone(psi, "from its test") | ends
            else:
                rows[f"psi_{key}"] = resampled(psi, f"psi_{key}")
        for note in details.notes:
            warn(FitWarning(note))
        return Adjustment(
            method=method.label,
            undone=inputs.trial.undone,
            notes=(*details.notes, *inputs.trial.ignored_notes),
            choices=tuple(inputs.choices),
            prob=given.prob,
            replicates=replicates,
            _estimates=pd.DataFrame.from_dict(rows, "index").rename_axis("quantity"),
            _flaws=tuple(details.flaws),
            _z=details.z,
            _roots=details.roots,
            _origin=(method, patients),
            _arms=unswitched_rows(patients, adjusted),
            _resampled=curves,
            _adjusted=adjusted,
            **tables,
        )

    def _resamples(
        self, method: Method, patients: Patients, notes: list[str]
    ) -> tuple[pd.DataFrame | None, list[list[Steps]]]:
        """As `bootstrap` gives them, but with no curves if they can give no interval."""
        if not (given := self.settings).bootstrap:
            return None, []
        run = given.bootstrap, SEED if given.seed is None else given.seed
        replicates, curves = bootstrap(method, patients, *run, given.executor, given.progress)
        errors = replicates["error"][replicates["error"] != ""]
        if len(errors) <= _MOST_FAILED * len(replicates):
            return replicates, curves
        notes.append(
            f"{len(errors)} of {len(replicates)} resamples failed, so the bootstrap gives no "
            f"interval. The first: {errors.iloc[0]}"
        )
        return replicates, []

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


def _as_randomised(method: Method, patients: Patients) -> tuple[float, float]:
    try:
        fit = method.outcome_model(patients, Adjusted(patients.time, patients.event))
        return fit.estimate(0, "hazard ratio")
    except NotEstimableError:
        return np.nan, np.nan


def _randomised_rows(
    method: Method,
    patients: Patients,
    intervals: Intervals,
    log_ratio: float,
    error: float,
    details: Details,
) -> dict[str, Row]:
    """Those of the summary that have the p-value as randomised."""
    has_covariates, rows = len(patients.covariates) > 0, {}
    log_rank = log_rank_z(patients.time, patients.event, patients.arm, patients.stratum)
    itt, itt_error = _as_randomised(method, patients)
    z = intervals.test_as_randomised(log_rank, itt / itt_error, has_covariates)
    if method.compares_arms:
        lent = z if has_covariates else log_rank
        rows[MATCHED_ROW] = intervals.matched(log_ratio, error, lent, details.intervals.get(COMMON))
    return rows | {"itt_hazard_ratio": intervals.wald(itt, itt_error, "Cox model", z)}

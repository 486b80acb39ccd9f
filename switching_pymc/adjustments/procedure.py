"""What happens around any method: its options, the hazard ratio, its intervals and its cautions."""

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ..errors import (
    FitWarning,
    NotEstimableError,
    TrialDataError,
    check_choice,
    check_count,
    check_names,
    warn,
)
from ..numerics.intervals import critical_value
from ..numerics.regression.cox import TIES
from ..numerics.regression.risk_sets import log_rank_z
from ..parallel.executors import Workers, check_executor
from ..trial.switching import describe_switches
from .adjusted_curves import Steps, unswitched_rows
from .bootstrap import bootstrap, estimates
from .cautions import thin_rows
from .diagnostics import add_bands, tables_of, unswitched
from .inputs import Inputs, Terms, listed_terms
from .intervals import Intervals, Row
from .method import COMMON, MATCHED, PSI_AS_KNOWN, Adjusted, Details, Method, plain
from .patients import Patients
from .result import Adjustment

# In standard errors. A bias of half of one takes a 95% interval's coverage to 92%.
_SHIFT_THAT_MATTERS, _VISIBLE_SHIFT = 0.5, 0.1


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


@dataclass(frozen=True)
class Alternative:
    """The same analysis with an `option` that the user has left unchosen.

    If its `cause` `is_evident` in the data, any visible change in the estimate is worth a note.
    """

    cause: str
    option: str
    advice: str
    prepare: Callable[[], tuple[Method, Patients]]
    is_evident: bool = False

    def notes(self, log_ratio: float, error: float) -> list[str]:
        other = np.nan
        with contextlib.suppress(TrialDataError), np.errstate(all="ignore"):
            other = estimates(*self.prepare())["log_hazard_ratio"]
        least = _VISIBLE_SHIFT if self.is_evident else _SHIFT_THAT_MATTERS
        if abs(other - log_ratio) > least * error:
            found = f"the hazard ratio is {np.exp(other):.3g}, not {np.exp(log_ratio):.3g}"
        elif self.is_evident and np.isnan(other):
            found = "there is no estimate"
        else:
            return []
        return [f"{self.cause} With {self.option}, {found}. {self.advice}"]


class Procedure:
    """The checked options and tables of one call."""

    def __init__(self, data: pd.DataFrame, visits: pd.DataFrame | None, /, **options: Any) -> None:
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

    def result(
        self,
        method: Method,
        patients: Patients | None = None,
        alternatives: Iterable[Alternative] = (),
    ) -> Adjustment:
        patients, given, inputs = patients or self.inputs.patients, self.settings, self.inputs
        details = Details(self.critical, [*inputs.faults, *inputs.notes], bool(given.bootstrap))
        try:
            with np.errstate(all="ignore"):
                adjusted = method.adjust(patients, details)
            log_ratio, error = self._log_ratio(method, patients, adjusted, details)
        except NotEstimableError as failure:
            raise NotEstimableError(" ".join([*inputs.faults, str(failure)])) from None
        tables = tables_of(inputs, patients, adjusted, details)
        stayed = unswitched(tables["data"], adjusted)
        details.notes += thin_rows(patients, stayed, not adjusted.psi, inputs.trial.time_unit)
        for alternative in alternatives:
            details.notes += alternative.notes(log_ratio, error)
        replicates, curves = None, list[list[Steps]]()
        if given.bootstrap:
            run = given.bootstrap, given.seed, given.executor, given.progress
            replicates, curves = bootstrap(method, patients, *run)
            details.notes += _failures(replicates)
        add_bands(tables["curves"], curves, given.prob)
        rows = self._ratios(method, patients, log_ratio, error, details, replicates)
        for key, psi in adjusted.psi.items():
            lower, upper = details.intervals.get(key, (np.nan, np.nan))
            how = "from its test" if key in details.intervals else "needs a bootstrap"
            rows[f"psi_{key}"] = {"estimate": psi, "lower": lower, "upper": upper, "interval": how}
            if replicates is not None:
                intervals = Intervals(given.prob, details.notes)
                rows[f"psi_{key}"] = intervals.resampled(psi, replicates, f"psi_{key}")
        for note in details.notes:
            warn(FitWarning(note))
        return Adjustment(
            method=method.label,
            undone=inputs.trial.undone,
            notes=(*details.notes, *inputs.trial.ignored_notes),
            prob=given.prob,
            replicates=replicates,
            _estimates=pd.DataFrame.from_dict(rows, "index").rename_axis("quantity"),
            _z=details.z,
            _roots=details.roots,
            _origin=(method, patients),
            _arms=unswitched_rows(patients, adjusted),
            _resampled=curves,
            **tables,
        )

    def _ratios(
        self,
        method: Method,
        patients: Patients,
        log_ratio: float,
        error: float,
        details: Details,
        replicates: pd.DataFrame | None,
    ) -> dict[str, Row]:
        """The summary's hazard ratios: adjusted, and as randomised."""
        intervals = Intervals(self.settings.prob, details.notes)
        has_covariates = len(patients.covariates) > 0
        log_rank = log_rank_z(patients.time, patients.event, patients.arm, patients.stratum)
        itt, itt_error = _as_randomised(method, patients)
        z = intervals.test_as_randomised(log_rank, itt / itt_error, has_covariates)
        if replicates is not None:
            row = intervals.resampled(log_ratio, replicates, "log_hazard_ratio")
        elif method.interval == MATCHED:
            lent = z if has_covariates else log_rank
            row = intervals.matched(log_ratio, error, lent, details.intervals.get(COMMON))
        else:
            row = intervals.wald(log_ratio, error, method.interval)
            if method.interval == PSI_AS_KNOWN:
                details.notes.append(
                    "The hazard ratio's interval and p-value ignore the uncertainty in psi, so the "
                    "interval is too narrow. Use bootstrap=1000."
                )
        as_randomised = intervals.wald(itt, itt_error, "Cox model", z)
        rows = {"hazard_ratio": row, "itt_hazard_ratio": as_randomised}
        for row in rows.values():
            with np.errstate(over="ignore"):
                row.update({end: np.exp(row[end]) for end in ("estimate", "lower", "upper")})
        return rows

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


def _failures(replicates: pd.DataFrame) -> list[str]:
    errors = replicates["error"][replicates["error"] != ""]
    if errors.empty:
        return []
    return [
        f"{len(errors)} of {len(replicates)} resamples failed and are left out, which may make the "
        f"intervals too narrow. The first: {errors.iloc[0]}"
    ]

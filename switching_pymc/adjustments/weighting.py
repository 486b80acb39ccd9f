"""Weights that make those who stay stand for those who switch: what `ipcw` and `msm` share."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, check_count, check_flag, is_number
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .inputs import Terms, Variables
from .method import Adjusted, Details, Method
from .patients import Patients, Rows
from .procedure import Procedure
from .switching_models import Decisions

# Above this, one patient stands for so many that they can decide the estimate.
_EXTREME_WEIGHT = 10.0
_FURTHEST_MEAN = 1.25


@dataclass(frozen=True, eq=False, kw_only=True)
class Weighting(Method):
    interval = "robust, takes the weights as known"

    covariates: Variables
    confounders: Variables
    spline_df: int
    stabilise: bool
    truncate: tuple[float, float] | None
    only_after_progression: bool

    @abstractmethod
    def _weighted(self, patients: Patients, details: Details | None) -> tuple[Rows, Array]:
        """The outcome's rows, and the log of each one's weight."""

    def _terms(self, patients: Patients, rows: Rows) -> dict[str, Array]:
        return {}

    def adjust(self, patients: Patients, details: Details | None) -> Adjusted:
        rows, log_weights = self._weighted(patients, details)
        weights, arm = np.exp(np.minimum(log_weights, 300)), patients.arm[rows.patient]
        if details:
            details.untruncated = weights.copy()
        for code in self.arms:
            own = arm == code
            if self.truncate:
                weights[own] = weights[own].clip(*np.quantile(weights[own], self.truncate))
            if details:
                details.notes += self._doubts(ARMS[code], weights[own])
        event = patients.event[rows.patient] & (rows.stop == patients.time[rows.patient])
        terms = self._terms(patients, rows)
        return Adjusted(rows.stop, event, {}, rows.patient, rows.start, weights, terms)

    def _logistic_log_weights(
        self, patients: Patients, rows: Rows, details: Details | None
    ) -> Array:
        """From the chances of what each patient did at the end of their earlier rows."""
        steps = np.zeros(len(rows.patient))
        for arm in self.arms:
            some = Decisions.of(patients, rows, arm, self.spline_df, self.only_after_progression)
            models = [("denominator", -1, some, some.rows.values, self.confounders)]
            if self.stabilise:
                # Progression comes after baseline, so the numerator must not know of it.
                if self.only_after_progression:
                    some = Decisions.of(patients, rows, arm, self.spline_df, False)
                baseline = patients.covariates[:, some.rows.patient]
                models.append(("numerator", 1, some, baseline, self.covariates))
            for name, sign, decisions, values, terms in models:
                fit, surprises = decisions.fit(decisions.columns(values))
                steps[decisions.among] += sign * np.log(np.maximum(1 - abs(surprises), 1e-16))
                if details:
                    details.record(name, arm, fit, terms, first=1)
        return rows.sums_so_far(steps) - steps

    def _doubts(self, arm: str, weights: Array) -> list[str]:
        notes = []
        if weights.max() > _EXTREME_WEIGHT:
            notes.append(
                f"The weights in the {arm} arm are extreme, up to {weights.max():.3g}: a few "
                "patients stand for many who switched, and the estimate and its interval are "
                "unreliable. See how far it moves with truncate=(0, 0.99), and use a bootstrap."
            )
        if self.stabilise and not 1 / _FURTHEST_MEAN < weights.mean() < _FURTHEST_MEAN:
            notes.append(
                f"The stabilised weights in the {arm} arm average {weights.mean():.3g}, not about "
                "1. The model of switching may be wrong, or some patients nearly certain to switch."
            )
        return notes


def weighting_options(
    run: Procedure,
    confounders: Terms,
    spline_df: int,
    stabilise: bool,
    truncate: Any,
    only_after_progression: bool,
) -> tuple[Patients, dict[str, Any]]:
    inputs, restricted = run.inputs, check_flag("only_after_progression", only_after_progression)
    is_pair = np.shape(truncate) == (2,) and all(map(is_number, truncate))
    if truncate is not None and not (is_pair and 0 <= truncate[0] < truncate[1] <= 1):
        raise InputError(f"truncate must be two quantiles, such as (0.01, 0.99), not {truncate!r}.")
    inputs.require_switches()
    patients = inputs.with_progression() if restricted else inputs.patients
    patients, terms = inputs.over_time(patients, run.confounders(confounders), restricted)
    if stabilise and (absent := [n for n in inputs.covariates.names if n not in terms.names]):
        inputs.notes.append(
            f"The weights' numerator has {', '.join(absent)}, which the confounders lack. List the "
            "covariates among the confounders too."
        )
    return patients, run.basics | {
        "covariates": inputs.covariates,
        "confounders": terms,
        "spline_df": check_count("spline_df", spline_df, 0),
        "stabilise": check_flag("stabilise", stabilise),
        "truncate": None if truncate is None else tuple(truncate),
        "only_after_progression": restricted,
    }

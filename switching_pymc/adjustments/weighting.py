"""Weights that make those who stay stand for those who switch: what `ipcw` and `msm` share."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, cast

import numpy as np

from ..errors import InputError, check_flag, is_number, option
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .cautions import certain_switches, few_stayers
from .inputs import Terms, Variables
from .method import Adjusted, Details, Method
from .patients import Patients, Rows
from .procedure import Procedure
from .regression.newton import Regression
from .result import Adjustment
from .switching_models import Decisions, Timing, chances_to_switch
from .timing import TimingOptions

# Above this, one patient stands for so many that they can decide the estimate.
_EXTREME_WEIGHT = 10.0
_FURTHEST_MEAN = 1.25


@dataclass(frozen=True, eq=False)
class Pieces:
    """The `rows` of visits, `cut` wherever a weight changes, and each piece's `source` row."""

    rows: Rows
    cut: Rows
    source: Array


@dataclass(frozen=True, eq=False)
class Weighting(Method):
    """Its models of switching are logistic, unless `_pieces` and `_log_chances` are replaced."""

    by_visit: ClassVar[bool] = True

    timing: Timing
    confounders: Variables
    covariates: Variables
    stabilise: bool
    truncate: tuple[float, float] | None

    @abstractmethod
    def _rows(self, patients: Patients) -> Rows:
        """Those that the outcome model uses."""

    def _terms(self, patients: Patients, rows: Rows) -> dict[str, Array]:
        return {}

    @property
    def _numerator_timing(self) -> Timing:
        # Progression comes after baseline, so the numerator must not know of it.
        return replace(self.timing, after_progression=False, since_progression=False)

    def adjust(self, patients: Patients, details: Details | None) -> Adjusted:
        pieces = self._pieces(patients, self._rows(patients))
        rows = pieces.cut
        start, stop, kept = rows.start, rows.stop, cast(Any, slice(None))
        if self.timing.follows_visit:
            start, stop = (_on_trial_clock(patients, rows.patient, t) for t in (start, stop))
            kept = stop > start
        arm = patients.arm[rows.patient[kept]]

        def chances(name: str, baseline: Patients, details: Details | None) -> Array:
            values, timing, terms = pieces.rows.values, self.timing, self.confounders
            if name == "numerator":
                values, terms = baseline.covariates.take(pieces.rows.patient, 1), self.covariates
                timing = self._numerator_timing
            total = np.zeros(len(pieces.source))
            for code in self.arms:
                fit, own = self._log_chances(baseline, pieces, code, values, timing)
                total += own
                if details:
                    details.record(name, code, fit, terms, first=int(self.by_visit))
            return total[kept]

        denominator = chances("denominator", patients, details)
        numerator = chances("numerator", patients, details) if self.stabilise else 0
        untruncated, weights = self._weights(numerator - denominator, arm)
        if details:
            details.untruncated = untruncated
            for code in self.arms:
                details.notes += self._doubts(ARMS[code], weights[arm == code])
        marginal = None
        if self.stabilise and len(patients.covariates) + len(patients.indicators):
            numerator = chances("numerator", patients.without_baseline(), None)
            marginal = self._weights(numerator - denominator, arm)[1]
        event = patients.event[rows.patient] & (rows.stop == patients.time[rows.patient])
        terms = {name: term[kept] for name, term in self._terms(patients, rows).items()}
        return Adjusted(
            stop[kept], event[kept], {}, rows.patient[kept], start[kept], weights, terms, marginal
        )

    def _pieces(self, patients: Patients, rows: Rows) -> Pieces:
        cut, source = rows, np.arange(len(rows.patient))
        for timing in {self.timing, self._numerator_timing} if self.timing.follows_visit else ():
            for arm in self.arms:
                *_, decided = chances_to_switch(patients, rows, arm, timing)
                cut, within = cut.split_at(decided[source])
                source = source[within]
        return Pieces(rows, cut, source)

    def _log_chances(
        self, patients: Patients, pieces: Pieces, arm: int, values: Array, timing: Timing
    ) -> tuple[Regression, Array]:
        """One arm's model of switching, and on each piece the log chance of the choices so far."""
        rows, source = pieces.rows, pieces.source
        decisions, steps = Decisions.of(patients, rows, arm, timing), np.zeros(len(rows.patient))
        fit, steps[decisions.among] = decisions.log_chances(values.compress(decisions.among, 1))
        if not timing.follows_visit:
            return fit, rows.sums_so_far(steps) - steps
        undecided = pieces.cut.start < decisions.times[source]
        return fit, rows.sums_so_far(steps)[source] - undecided * steps[source]

    def _weights(self, logs: Array, arm: Array) -> tuple[Array, Array]:
        """As they come, and truncated."""
        weights = np.exp(np.minimum(logs, 300))
        held = weights.copy()
        if self.truncate:
            for own in (arm == code for code in self.arms):
                held[own] = weights[own].clip(*np.quantile(weights[own], self.truncate))
        return weights, held

    def _doubts(self, arm: str, weights: Array) -> list[str]:
        notes = []
        if weights.max() > _EXTREME_WEIGHT:
            notes.append(
                f"The weights in the {arm} arm are extreme, up to {weights.max():.3g}: a few "
                "patients stand for many who switched. See how far the estimate moves with "
                + ("tighter truncation." if self.truncate else f"{option('truncate', (0, 0.99))}.")
            )
        if self.stabilise and not 1 / _FURTHEST_MEAN < weights.mean() < _FURTHEST_MEAN:
            notes.append(
                f"The stabilised weights in the {arm} arm average {weights.mean():.3g}, not about "
                "1. The model of switching may be wrong, or some patients nearly certain to switch."
            )
        return notes


def _on_trial_clock(patients: Patients, patient: Array, times: Array) -> Array:
    """A switch that was moved past its day's visit goes back to its own time."""
    moved = (times == patients.row_switch[patient]) & (times < patients.time[patient])
    return np.where(moved, patients.switch[patient], times)


def run_weighting(
    run: Procedure,
    method_for: Callable[[Patients, Timing], type[Weighting]],
    confounders: Terms,
    given: TimingOptions,
    stabilise: bool,
    truncate: Any,
    **own: Any,
) -> Adjustment:
    is_pair = np.shape(truncate) == (2,) and all(map(is_number, truncate))
    if truncate is not None and not (is_pair and 0 <= truncate[0] < truncate[1] <= 1):
        example = option("truncate", (0.01, 0.99))
        raise InputError(f"Truncation takes two quantiles, as in {example}, not {truncate!r}.")
    inputs = run.inputs
    inputs.require_switches()
    terms = run.confounders(confounders)
    if check_flag("stabilise", stabilise):
        # The weights are valid only if their denominator has all that their numerator does.
        terms = list(dict.fromkeys([*terms, *inputs.covariate_terms]))
    timing, patients = given.settled(inputs)
    kind = method_for(patients, timing)
    patients, found, values = inputs.over_time(patients, terms, timing, kind.by_visit)
    inputs.flaws += certain_switches(patients, values.index.to_numpy(), values)
    inputs.flaws += few_stayers(patients, inputs.arms if timing.after_progression else [])
    method = kind(
        **run.basics,
        **own,
        timing=timing,
        confounders=found,
        covariates=inputs.covariates,
        stabilise=bool(stabilise),
        truncate=None if truncate is None else tuple(truncate),
    )
    return run.result(method, patients)

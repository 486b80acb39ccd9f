"""A trial table, an adjustment or a Bayesian fit, as weighted rows and a way to draw others."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..adjustments.adjusted_curves import ArmRows
from ..adjustments.bootstrap import Resampler
from ..adjustments.cautions import few_events
from ..adjustments.inputs import Inputs
from ..adjustments.method import Adjusted, Method
from ..adjustments.patients import Patients
from ..adjustments.result import Adjustment, without_hazard_ratio
from ..errors import FitWarning, InputError, NotEstimableError, advice, check_flag, option
from ..lifespans import year_in
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.switching import SwitchingTrial, describe_switches
from ..trial.table import ROUNDING, censored_early_note
from ..trial.wording import duration
from .sample import Sample, join_of, of_curves, of_patients, stages_start

# It is finest near 0, where a hazard may change without limit.
_CURVE_GRID = np.linspace(0, 1, 121) ** 2.5
# A trial that seems to have lasted under four weeks, or over 80 years, has the wrong unit.
_SHORTEST_YEARS, _LONGEST_YEARS = 0.075, 80


@dataclass(frozen=True, eq=False)
class Source:
    """`redraw` makes a draw's sample from a generator and its number, up to `most_draws` of them.

    `followed` is each arm's follow-up, and `attrs` are the trial table's. `subject` names the
    stratum and the question, `told` where it comes from, and `doubts` are the source's own
    warnings. `settings` are further details, for the record.
    """

    sample: Sample
    redraw: Callable[[np.random.Generator, int], Sample]
    followed: Sequence[ArmRows]
    attrs: dict[Any, Any]
    subject: str
    told: list[str]
    doubts: list[str]
    settings: list[str] = field(default_factory=list)
    most_draws: float = np.inf
    patients: int = 0

    @property
    def endpoints(self) -> range:
        return range(len(self.sample.rows))

    @property
    def follow_up(self) -> float:
        """Where the shorter arm ends."""
        return float(min(rows.time.max() for rows in self.followed))

    @property
    def time_unit(self) -> str | None:
        return self.attrs.get("time_unit")

    def year(self, user: str) -> float:
        """Its length in the data's unit, for a `user` that cannot do without."""
        remedy = advice("in read_trial with time_unit=.", "with --time-unit.")
        if not (year := year_in(self.time_unit)):
            raise InputError(
                f"{user} needs the unit of the trial's times: days, weeks, months or years. Name "
                f"it {remedy}"
            )
        longest = max(rows.time.max() for rows in self.followed)
        if not _SHORTEST_YEARS <= longest / year <= _LONGEST_YEARS:
            raise InputError(
                f"{user} needs the right unit of time, and by the table's the whole trial lasted "
                f"{duration(longest, self.time_unit)}. If its times were converted after it was "
                f"read, name their new unit {remedy}"
            )
        return year

    @property
    def censored_early(self) -> list[str]:
        """What must be said wherever progression-free survival is reported."""
        note = censored_early_note(self.attrs)
        return [note] if note and self.sample.progressed else []


def read_source(given: Any, draws: int, **of_fit: Any) -> Source:
    if not isinstance(given, Adjustment | pd.DataFrame):
        return _from_fit(given, draws, **of_fit)
    is_adjusted, switching = isinstance(given, Adjustment), of_fit["switching"]
    contradicts = switching is not None and check_flag("switching", switching) == is_adjusted
    if of_fit["stratum"] is not None or of_fit["patients"] is not None or contradicts:
        raise InputError(
            "stratum, switching and patients are for a Bayesian fit. A trial table gives survival "
            "as randomised, and an adjustment gives it with the switches undone."
        )
    return _from_adjustment(given) if isinstance(given, Adjustment) else _from_table(given)


def _from_table(data: pd.DataFrame) -> Source:
    if {"start", "weight"} <= set(data.columns):
        raise InputError(
            "These look like an adjustment's rows. Pass the adjustment itself, not its data, so "
            "that the draws can repeat it. If this is a trial table, drop its column 'start'."
        )
    trial = describe_switches(data, "both", "ignore")
    patients = Inputs(trial, None, [], []).patients
    patients = _with_checked_progression(patients)
    sample = _sample(None, patients, Adjusted(patients.time, patients.event))
    told = ["Switches are not adjusted for. A draw resamples the patients within each arm."]
    redraw, arms = partial(_resampled, None, Resampler(patients)), sample.rows[0]
    counts = {arm: int(rows.event.sum()) for arm, rows in zip(ARMS, arms, strict=True)}
    doubts = [note for arm, count in counts.items() for note in few_events(arm, count, count)]
    subject = "all patients, as randomised"
    return Source(sample, redraw, arms, trial.data.attrs, subject, told, doubts, patients=len(data))


def _from_adjustment(result: Adjustment) -> Source:
    if result._flaws:
        raise NotEstimableError(" ".join(result._flaws))
    (method, patients), arms = result._origin, result._arms
    told = [
        f"{result.method}, with a hazard ratio of {result.hazard_ratio:.3g}. A draw resamples the "
        "patients, and repeats the adjustment and the fits.",
        *result.choices,
        "AIC, BIC and the test of proportional hazards take the adjusted rows as if observed.",
    ]
    subject, doubts = f"all patients, {result.undone}", without_hazard_ratio(result.notes)
    options = (f"{k}={v!r}" for k, v in vars(method).items() if isinstance(v, str | Real | tuple))
    settings = [f"The adjustment's options: {', '.join(options)}."]
    for model, terms in result.coefficients.groupby("model", sort=False)["term"]:
        # A category's level is a cell of the data, and a workbook is for sharing.
        names = terms.str.replace(r"(?s)\[.*\]", "", regex=True).unique()
        settings.append(f"Its {model} model has the terms {', '.join(names)}.")
    patients = _with_checked_progression(patients)
    redraw = partial(_resampled, method, Resampler(patients))
    sample, attrs = _sample(method, patients, result._adjusted), result.data.attrs
    about = subject, told, doubts, settings
    return Source(sample, redraw, arms, attrs, *about, patients=len(patients.arm))


def _with_checked_progression(patients: Patients) -> Patients:
    times = patients.recorded_progression
    if times is None or not np.isfinite(times).any():
        return replace(patients, recorded_progression=None)
    times = np.where(times == np.inf, np.nan, times)
    if wrong := np.sum((times < 0) | (times > patients.time * (1 + ROUNDING))):
        raise InputError(
            f"Column 'progression_time' is negative or later than 'time' for {wrong:,} patients. "
            "Correct it, or leave it empty for those who did not progress in follow-up."
        )
    return replace(patients, recorded_progression=np.minimum(times, patients.time))


def _sample(method: Method | None, patients: Patients, adjusted: Adjusted) -> Sample:
    progression = patients.recorded_progression
    if method and progression is not None:
        with np.errstate(invalid="ignore"):
            progression = method.moved(patients, adjusted.psi, progression)
    return of_patients(patients, adjusted, progression)


def _resampled(
    method: Method | None, resample: Resampler, rng: np.random.Generator, _: int
) -> Sample:
    patients = resample(rng)
    adjusted = method.adjust(patients, None) if method else Adjusted(patients.time, patients.event)
    return _sample(method, patients, adjusted)


def _from_fit(idata: Any, draws: int, stratum: Any, switching: Any, patients: Any) -> Source:
    # These take a second to import, which no worker and no adjustment should pay.
    from ..effects.estimands import survival
    from ..effects.strata import stratum_name
    from ..effects.tables import convergence_notes
    from ..model.compat import groups_of
    from ..model.fitted import Fitted
    from ..sampling.diagnostics import unmixed
    from ..storage.fits import read_fit

    if not (isinstance(idata, Fitted) or groups_of(idata)):
        raise InputError(
            "extrapolate takes a trial table, the result of a method of adjust, or a fit, not this "
            f"{type(idata).__name__}. Use read_trial for a file."
        )
    fitted, stratum = read_fit(idata), "all" if stratum is None else stratum
    analysis, data = fitted.analysis, fitted.analysis.data
    if switching is None:
        raise InputError(
            f"Say which survival to extrapolate. Give {option('switching', False)} for survival "
            f"{analysis.undone}, which an economic model usually needs, or "
            f"{option('switching', True)} for survival as randomised, with the trial's "
            f"{analysis.words.events} in it."
        )
    if refusal := unmixed(fitted):
        raise NotEstimableError(refusal)
    if np.ndim(stratum):
        raise InputError("Extrapolate one stratum at a time, not an array of switch times.")
    seen = _as_observed(data)
    joins = np.array([join_of(rows) for rows in seen.rows[0]])
    grid = np.union1d(_CURVE_GRID * analysis.follow_up, [*joins, stages_start(joins)])
    # Pairs of patients are matched on survival alone, so a stratum has no PFS.
    has_progression = stratum == "all" and analysis.model.can(analysis.model.options, "progression")
    endpoints: list[dict[str, Any]] = [{}, {"progression_free": True}][: 1 + has_progression]
    asked = partial(survival, idata, grid, stratum, patients=patients, switching=switching)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        found = [asked(**each).transpose(..., "arm", "time") for each in endpoints]
    doubts = convergence_notes(fitted)
    doubts += dict.fromkeys(str(each.message) for each in caught if each.category is FitWarning)
    curves = np.stack([each.to_numpy().reshape(-1, 2, len(grid)) for each in found], axis=1)
    if (empty := np.isnan(curves).any(axis=(1, 2, 3))).any():
        raise NotEstimableError(
            f"In {empty.sum()} of the {len(empty)} draws there are next to none of "
            f"{stratum_name(stratum, analysis)}, so they have no curve. Ask for a larger stratum."
        )
    # A single draw is a known value, with no uncertainty to carry.
    count = min(draws, len(curves)) if len(curves) > 1 else 0
    as_sample = sample_maker(data, grid, stages_start(joins))
    whose = stratum_name(stratum, analysis) + " like those supplied" * (patients is not None)
    subject = f"{whose}, {'as randomised' if switching else analysis.undone}"
    told = [
        f"{analysis.statement.caption} The estimates are fitted to the posterior mean curves over "
        "follow-up, and each draw to one posterior draw's.",
        *analysis.standing_notes,
    ]
    redraw = partial(_drawn, as_sample, curves[np.arange(count) * len(curves) // max(count, 1)])
    sample, size = as_sample(curves.mean(axis=0)), len(data if patients is None else patients)
    return Source(sample, redraw, seen.rows[0], data.attrs, subject, told, doubts, [], count, size)


def _as_observed(data: pd.DataFrame) -> Sample:
    patients = Inputs(SwitchingTrial(data=data), None, [], []).patients
    return _sample(None, patients, Adjusted(patients.time, patients.event))


def sample_maker(data: pd.DataFrame, grid: Array, start: float) -> Callable[[Array], Sample]:
    """From curves by endpoint, arm and time to rows, under the trial's own censoring.

    The share who die without progression is the trial's too, after the stages' `start`.
    """
    time, seen = data["time"].to_numpy(), _as_observed(data)
    followed = ArmRows(time, data["event"].to_numpy() == 0, 0 * time, np.ones(len(time))).curve()
    deaths, exits, later = (
        np.array([int(np.sum(rows.event & (rows.time > start))) for rows in arms] or [0, 0])
        for arms in (seen.rows[0], seen.rows[-1], seen.progressed)
    )
    sizes, fatal = data.groupby("arm").size().to_numpy(), (deaths - later) / np.maximum(exits, 1)
    return partial(of_curves, grid, followed, sizes, fatal)


def _drawn(as_sample: Callable[[Array], Sample], curves: Array, _: Any, number: int) -> Sample:
    return as_sample(curves[number])

"""A trial table, an adjustment or a Bayesian fit, as weighted rows and a way to draw others."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..adjustments.adjusted_curves import ArmRows, Steps, unswitched_rows
from ..adjustments.bootstrap import Resampler
from ..adjustments.cautions import few_events
from ..adjustments.inputs import Inputs
from ..adjustments.method import Adjusted, Method
from ..adjustments.result import Adjustment, without_hazard_ratio
from ..errors import FitWarning, InputError, NotEstimableError, check_flag
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.switching import describe_switches

# It is finest near 0, where a hazard may change without limit.
_CURVE_GRID = np.linspace(0, 1, 61) ** 2.5


@dataclass(frozen=True, eq=False)
class Source:
    """`redraw` makes a draw's rows from a generator and its number; there are at most `most_draws`.

    The `event_times` of each arm place the knots. `attrs` are the trial table's. `subject` names
    the stratum and the question, `told` where it comes from, and `doubts` are the source's own
    warnings. `settings` are further details, for the record.
    """

    arms: list[ArmRows]
    redraw: Callable[[np.random.Generator, int], list[ArmRows]]
    event_times: list[Array]
    attrs: dict[Any, Any]
    subject: str
    told: list[str]
    doubts: list[str]
    settings: list[str] = field(default_factory=list)
    most_draws: float = np.inf
    # The mean curves of a Bayesian fit, which run on past where its shorter arm was `seen_until`.
    curves: list[Steps] | None = None
    seen_until: float = np.inf

    @cached_property
    def observed(self) -> list[Steps]:
        return self.curves or [rows.curve() for rows in self.arms]

    @property
    def follow_up(self) -> float:
        """Where the shorter arm ends."""
        return float(min(self.seen_until, *(rows.time.max() for rows in self.arms)))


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
    arms = unswitched_rows(patients, Adjusted(patients.time, patients.event))
    told = ["Switches are not adjusted for. A draw resamples the patients within each arm."]
    redraw = partial(_resampled, None, Resampler(patients))
    counts = {arm: int(rows.event.sum()) for arm, rows in zip(ARMS, arms, strict=True)}
    doubts = [note for arm, count in counts.items() for note in few_events(arm, count, count)]
    subject = "all patients, as randomised"
    return Source(arms, redraw, _event_times(arms), trial.data.attrs, subject, told, doubts)


def _from_adjustment(result: Adjustment) -> Source:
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
    redraw = partial(_resampled, method, Resampler(patients))
    events = _event_times(arms)
    return Source(arms, redraw, events, result.data.attrs, subject, told, doubts, settings)


def _event_times(arms: list[ArmRows]) -> list[Array]:
    return [rows.time[rows.event] for rows in arms]


def _resampled(
    method: Method | None, resample: Resampler, rng: np.random.Generator, _: int
) -> list[ArmRows]:
    patients = resample(rng)
    adjusted = method.adjust(patients, None) if method else Adjusted(patients.time, patients.event)
    return unswitched_rows(patients, adjusted)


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
            "Say which survival to extrapolate. Give switching=False for survival "
            f"{analysis.undone}, which an economic model usually needs, or switching=True for "
            f"survival as randomised, with the trial's {analysis.words.events} in it."
        )
    if refusal := unmixed(fitted):
        raise NotEstimableError(refusal)
    if np.ndim(stratum):
        raise InputError("Extrapolate one stratum at a time, not an array of switch times.")
    grid = _CURVE_GRID * analysis.follow_up
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        found = survival(idata, grid, stratum, patients=patients, switching=switching)
    doubts = convergence_notes(fitted)
    doubts += [str(each.message) for each in caught if each.category is FitWarning]
    curves = found.transpose(..., "arm", "time").to_numpy().reshape(-1, 2, len(grid))
    if (empty := np.isnan(curves).any(axis=(1, 2))).any():
        raise NotEstimableError(
            f"In {empty.sum()} of the {len(empty)} draws there are next to none of "
            f"{stratum_name(stratum, analysis)}, so they have no curve. Ask for a larger stratum."
        )
    # A single draw is a known value, with no uncertainty to carry.
    count, time = min(draws, len(curves)) if len(curves) > 1 else 0, data["time"].to_numpy()
    followed = ArmRows(time, data["event"].to_numpy() == 0, 0 * time, np.ones(len(time))).curve()
    as_rows = partial(_curve_rows, grid, followed, data.groupby("arm").size().to_numpy())
    arms, means = as_rows(mean := curves.mean(axis=0)), [Steps(grid, each) for each in mean]
    whose = stratum_name(stratum, analysis) + " like those supplied" * (patients is not None)
    subject = f"{whose}, {'as randomised' if switching else analysis.undone}"
    told = [
        f"{analysis.statement.caption} The estimates are fitted to the posterior mean curves over "
        "follow-up, and each draw to one posterior draw's.",
        *analysis.standing_notes,
    ]
    redraw = partial(_drawn, as_rows, curves[np.arange(count) * len(curves) // max(count, 1)])
    events = list(map(_typical_events, arms))
    of_fit = count, means, analysis.shared_follow_up
    return Source(arms, redraw, events, data.attrs, subject, told, doubts, [], *of_fit)


def _curve_rows(grid: Array, followed: Steps, sizes: Array, curves: Array) -> list[ArmRows]:
    """The events and censorings that the curves would give, if patients were so `followed`."""
    middles = (grid[1:] + grid[:-1]) / 2
    seen = followed.at(middles)
    time, event = np.append(middles, grid[1:]), np.repeat([True, False], len(middles))
    arms = []
    for size, alive in zip(sizes, curves, strict=True):
        weight = size * np.append(-np.diff(alive) * seen, -alive[1:] * np.diff(seen, append=0))
        kept = weight > 1e-9
        arms.append(ArmRows(time[kept], event[kept], 0 * time[kept], weight[kept]))
    return arms


def _drawn(as_rows: Callable[..., Any], curves: Array, _: Any, number: int) -> list[ArmRows]:
    return as_rows(curves[number])


def _typical_events(rows: ArmRows) -> Array:
    """As many times as there are events to expect, at even quantiles."""
    so_far = rows.weight[rows.event].cumsum()
    numbers = np.arange(0.5, so_far.max(initial=0))
    return np.interp(numbers, so_far, rows.time[rows.event]) if len(numbers) else numbers

"""Whether a fit keeps the comparison of the arms as randomised, which needs no model.

Where a model has the wrong shape, the misfit is read as an effect, and the chains still converge.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..adjustments.curve_summaries import summarise_curve
from ..model.analysis import Analysis
from ..model.fitted import Fitted
from ..model.parameters import count_draws
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.wording import duration

# Marks the attributes of draws that were not fitted to both arms.
NOT_POSTERIOR = "drawn_from_priors"
# These give a median to under a tenth of a standard error.
_DRAWS = 400
_TIE_DRAWS = 200
_CHUNK_ROWS = 30_000


class _Question(NamedTuple):
    switching: bool
    progression_free: bool


class Contradiction(str):
    """One of the `contradictions`, as against a doubt about the tie or a stratum."""


@dataclass(frozen=True)
class Observed:
    """Kaplan-Meier's RMST difference, and the part that chance imbalance in covariates explains."""

    horizon: float
    gain: float
    error: float
    imbalance: float
    unit: str | None

    @classmethod
    def of(cls, analysis: Analysis, horizon: float) -> "Observed":
        """To `horizon`, or to where the shorter arm ends if that is sooner."""
        horizon = analysis.horizon if horizon > analysis.shared_follow_up else horizon
        design, gain, variance, imbalance = analysis.design, 0.0, 0.0, 0.0
        for code, sign in enumerate((-1, 1)):
            rows = analysis.data["arm"].to_numpy() == code
            area = summarise_curve(analysis.data[rows], horizon, ARMS[code], area=True)
            gain, variance = gain + sign * area.value, variance + np.sum(area.influence**2)
            if design.columns:
                own = design.standardised[rows]
                slopes = np.linalg.lstsq(own - own.mean(axis=0), area.influence)[0]
                imbalance += sign * own.sum(axis=0) @ slopes
        return cls(horizon, gain, math.sqrt(variance), imbalance, analysis.time_unit)

    def differs_from(self, gain: float) -> bool:
        """A model with covariates rightly takes the imbalance out, so it must miss both ways."""
        gap = gain - self.gain
        return 0 < self.error < min(abs(gap), abs(gap + self.imbalance))

    def text(self, time: float) -> str:
        """To the second digit of the standard error."""
        decimals = max(1 - math.floor(math.log10(self.error)), 0) if self.error else 3
        return f"{round(time, decimals) + 0.0:.{decimals}f} {self.unit or ''}".strip()

    @property
    def period(self) -> str:
        return f"up to {'' if self.unit else 'time '}{duration(self.horizon, self.unit)}"

    def __str__(self) -> str:
        return f"{self.text(self.gain)} (standard error {self.text(self.error)})"


def is_estimate(fitted: Fitted) -> bool:
    """Known parameters, draws from a prior and those of a stopped fit need not match the trial."""
    attrs = fitted.posterior.attrs
    return count_draws(fitted.draws) > 1 and not (attrs.get("stopped") or attrs.get(NOT_POSTERIOR))


def contradictions(
    fitted: Fitted,
    horizons: Mapping[float, Mapping[bool, float]] | None = None,
    *,
    unswitched: bool = True,
    progression_free: Sequence[bool] = (False,),
) -> tuple[str, ...]:
    """How the model's effect for all patients departs from Kaplan-Meier's, if it does.

    `horizons` are by default those of the report and of the tables. For each, by `switching`, it
    holds any median RMST difference that is already known. `unswitched` says whether to look at
    the effect had nobody switched, where the model has one. `progression_free` lists the endpoints.
    """
    analysis = fitted.analysis
    if not (is_estimate(fitted) and analysis.model.checks.is_as_randomised):
        return ()
    unswitched = unswitched and analysis.model.can(analysis.options, "unswitched")
    worlds = (True, False) if unswitched else (True,)
    observed: dict[_Question, list[Observed]] = {}
    known = horizons or {}
    for is_free in progression_free:
        outcome = analysis.progression_free if is_free else analysis
        usual = dict.fromkeys((outcome.round_horizon, outcome.horizon))
        own = [Observed.of(outcome, horizon) for horizon in horizons or usual]
        observed |= {_Question(switching, is_free): own for switching in worlds}
    lacking = {
        question: np.array([seen.horizon for seen in own])
        for question, own in observed.items()
        if not all(question.switching in known.get(seen.horizon, {}) for seen in own)
    }
    gains, found = _median_gains(fitted, lacking), dict[_Question, str]()
    for question, own in observed.items():
        switching = question.switching
        for at, seen in enumerate(own):
            given = known.get(seen.horizon, {})
            gain = given[switching] if switching in given else gains[question][at]
            # Within a standard error of zero, Kaplan-Meier's sign is a matter of chance.
            is_reversed = gain * seen.gain < 0 and abs(seen.gain) > seen.error
            if seen.differs_from(gain) and (switching or is_reversed):
                found.setdefault(question, _message(analysis, seen, gain, question))
    return tuple(map(Contradiction, found.values()))


def told_once(doubts: Mapping[str, Sequence[str]]) -> list[str]:
    """The doubts about the first fit that has any, and the names of the others that do."""
    if not (names := [name for name in doubts if doubts[name]]):
        return []
    told = [f"{names[0]}: {doubt}" for doubt in doubts[names[0]]]
    if names[1:]:
        alike = all(Contradiction in map(type, doubts[name]) for name in names)
        fault = "contradict Kaplan-Meier" if alike else "are in doubt"
        told[-1] += f" These {fault} too: {'; '.join(names[1:])}."
    return told


def _message(analysis: Analysis, seen: Observed, gain: float, question: _Question) -> str:
    kind = "progression-free " * question.progression_free
    gives = f"gives all patients a {kind}gain of {seen.text(gain)} {seen.period}"
    if question.switching:
        return (
            f"The model does not reproduce the randomised comparison: it {gives}, and Kaplan-Meier "
            f"gives {seen}. That misfit may distort each of the model's effects, so report "
            "Kaplan-Meier's beside them."
        )
    return (
        f"{analysis.undone.capitalize()}, the model {gives}. That is on the other side of zero "
        f"from Kaplan-Meier's for the arms as randomised, {seen}. A misfit, as to a drug that acts "
        "after a delay, can reverse the sign, so do not rely on this estimate alone."
    )


def _median_gains(fitted: Fitted, horizons: Mapping[_Question, Array]) -> dict[_Question, Array]:
    """The RMST difference for all patients at each horizon. The questions share their cohorts."""
    gains: dict[_Question, list[Array]] = {question: [] for question in horizons}
    for cohort in _cohorts(fitted, _DRAWS) if horizons else ():
        for question, times in horizons.items():
            own = cohort.progression_free() if question.progression_free else cohort
            own = own if question.switching else own.had_nobody_switched()
            gains[question].append(own.gain("all", times))
    return {key: np.median(np.concatenate(each), axis=(0, 1)) for key, each in gains.items()}


def tie_doubts(fitted: Fitted, patients: pd.DataFrame | None = None) -> list[str]:
    """The model's own reasons to doubt how the arms were tied, for these patients."""
    if not is_estimate(fitted):
        return []
    return fitted.analysis.model.checks.tie_doubts(_cohorts(fitted, _TIE_DRAWS, patients))


def _cohorts(fitted: Fitted, count: int, patients: pd.DataFrame | None = None) -> Iterator[Any]:
    """Those of about `count` evenly spaced draws, a few at a time."""
    model, design = fitted.analysis.model, fitted.analysis.design
    draws = fitted.thinned_to(count).draws
    if patients is not None:
        design = replace(design, matrix=design.matrix_for(patients, fitted.analysis.data))
    rows, fraction = design.distinct
    size = model.computation.draws_at_once or max(_CHUNK_ROWS // len(rows), 1)
    for start in range(0, count_draws(draws), size):
        chunk = {name: values[start : start + size] for name, values in draws.items()}
        yield model.cohort(chunk, rows, fraction)

"""A fit with its draws, and the reasons not to trust them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ..adjustments.adjusted_curves import Steps
from ..errors import option
from ..lifespans import MOST_ALIVE
from ..numerics.arrays import Array
from ..trial.wording import listed
from .fitting import Fit, Form

FAILED, TOO_LONG = "failed", "lives too long"
RIDGE, RISES = "on a ridge", "negative hazard"
MANY_FAILED, DRAWS_ON_RIDGE = "many draws failed", "draws on a ridge"
# Beyond this share, the draws that failed could be all those outside a 95% interval.
_MOST_FAILED = 0.05
# The cautions that withhold a family's life-years or, if it is the last, only their interval.
REMEDIES = {
    FAILED: "Use a simpler family.",
    RIDGE: "Use a simpler family.",
    RISES: "Use fewer knots.",
    TOO_LONG: "Give a life table as {}, with the patients' {}, or your own {}.",
    MANY_FAILED: "Use a simpler family, or an adjustment that works in every resample.",
}
_ADVICE = {
    FAILED: "These fits failed, and have no curve: {fits}.",
    RIDGE: (
        "These fits lie on a ridge, along which very different parameters fit equally well, so "
        "their tails are arbitrary: {fits}."
    ),
    RISES: "These splines have a negative hazard at some times, so their survival rises: {fits}.",
    TOO_LONG: (
        f"These curves leave over {MOST_ALIVE:.0%} alive {{when}}, too many for a lifetime's "
        "figure: {fits}."
    ),
    MANY_FAILED: "Too many draws failed for an interval: {fits}. The first failure: {first}",
    "draws failed": "A few draws failed, and are left out: {fits}. The first failure: {first}",
    DRAWS_ON_RIDGE: (
        "Some draws lie on a ridge, so a normal distribution with their covariance does not "
        "describe them: {fits}. Use the draws themselves."
    ),
    "draws with a negative hazard": "In some draws a spline's survival rises: {fits}.",
}
# In log time. A median beyond this many times follow-up is taken never to come.
_WIDEST_SEARCH = 40.0


@dataclass(frozen=True, eq=False)
class Curve:
    form: Form
    fit: Fit
    draws: Sequence[Fit]

    @cached_property
    def points(self) -> Array:
        """The draws, as rows."""
        return np.reshape([draw.point for draw in self.draws], (-1, len(self.form.parameters)))

    def cumulative_hazard(self, arm: int, times: Array, draws: bool = False) -> Array:
        points = self.points if draws else self.fit.point[np.newaxis]
        return self.form.cumulative_hazard(points, arm, times)

    def median(self, arm: int, follow_up: float) -> float:
        def excess(log_time: float) -> float:
            return np.exp(-self.cumulative_hazard(arm, follow_up * np.exp([log_time]))).item() - 0.5

        if self.fit.failure or not excess(-_WIDEST_SEARCH) > 0:
            return np.nan
        if excess(_WIDEST_SEARCH) > 0:
            return np.inf
        return follow_up * np.exp(brentq(excess, -_WIDEST_SEARCH, _WIDEST_SEARCH, xtol=1e-9))

    def gap(self, arm: int, target: Steps) -> float:
        return float(abs(np.exp(-self.cumulative_hazard(arm, target.time)) - target.survival).max())

    @cached_property
    def cautions(self) -> dict[str, str]:
        """Each kind that applies, with any detail."""
        if self.fit.failure:
            return {FAILED: self.fit.failure}
        rises = self.form.has_negative_hazard(np.vstack([self.fit.point, self.points]))
        marks = {RIDGE: self.fit.on_ridge, RISES: rises[0]}
        failed = sum(bool(draw.failure) for draw in self.draws)
        counts = {
            MANY_FAILED if failed > _MOST_FAILED * len(self.draws) else "draws failed": failed,
            DRAWS_ON_RIDGE: sum(draw.on_ridge for draw in self.draws),
            "draws with a negative hazard": rises[1:].sum(),
        }
        return {kind: "" for kind, applies in marks.items() if applies} | {
            kind: f"{count} of {len(self.draws)}" for kind, count in counts.items() if count
        }


def remedy(kind: str) -> str:
    return REMEDIES.get(kind, "").format(*map(option, ("background", "age", "horizon")))


def advice(
    cautions: dict[tuple[str, str], dict[str, str]], curves: Sequence[Curve], when: str
) -> Iterator[str]:
    """A sentence for each kind of caution, which names the families and arms that have it."""
    failures = (d.failure for curve in curves if not curve.fit.failure for d in curve.draws)
    first = next(filter(None, failures), "").removesuffix(".") + "."
    for kind, sentence in _ADVICE.items():
        places: dict[str, list[str]] = {}
        for (family, arm), own in cautions.items():
            if kind in own:
                places.setdefault(family, []).append(f"{arm}: {own[kind]}" if own[kind] else arm)
        if places:
            fits = listed([f"{family} ({', '.join(arms)})" for family, arms in places.items()])
            told = sentence.format(fits=fits, first=first, when=when)
            yield f"{told} {remedy(kind)}".strip()

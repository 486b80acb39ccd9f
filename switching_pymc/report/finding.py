"""What the findings of all the models are made of."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..checks.placebo import PlaceboCheck, fitted_rows, shows
from ..effects.rounding import printed, printed_interval
from ..numerics.intervals import finding
from ..sampling.mixing import NEARLY_MIXED
from ..trial.wording import listed

PLACEBO_LEVEL = 0.05
EFFECTS = {"benefit": "a benefit", "harm": "harm"}
NOT_ABSENCE = "This does not mean that there is no effect."
NOT_CONVERGED = (
    "No conclusion: the model's fit did not converge.",
    "The estimates are unreliable. Do not quote them.",
)
UNMIXED = "Its independent runs do not agree. Run it again with more draws and a longer warm-up."
HARM_TO_ALL = "Across all patients as randomised, the treated arm did worse."
_MOST_UNUSABLE = 0.2


@dataclass(frozen=True)
class Estimate:
    """A posterior median and its 95% interval, with the three as they are printed."""

    median: float
    lower: float
    upper: float
    printed: tuple[str, ...]
    converged: bool = True

    @classmethod
    def of(cls, row: Any) -> "Estimate":
        return cls(row["median"], row["lower"], row["upper"], printed(row), bool(row["converged"]))

    @classmethod
    def of_interval(cls, row: Any) -> "Estimate":
        """From a row with an ``estimate``, and no Monte Carlo errors."""
        ends = row["estimate"], row["lower"], row["upper"]
        return cls(*ends, printed_interval(row), bool(row.get("converged", True)))

    @property
    def direction(self) -> str | None:
        return None if (found := finding(self.lower, self.upper)) == "inconclusive" else found

    def told(self, unit: str, interval: str = "") -> str:
        if math.isnan(self.median):
            return "an amount that the fit cannot give"
        median, lower, upper = self.printed
        doubt = "" if self.converged else "; not converged"
        return f"{median} {unit}".strip() + f" ({interval}{lower} to {upper}{doubt})"


@dataclass(frozen=True)
class Placebo:
    """Refits to trials with no effect: their medians, and how many showed each direction.

    Of those `not_converged`, the `unmixed` are so far from it that even the median is in doubt.
    """

    medians: Sequence[float]
    shown: Mapping[str, int]
    not_converged: int = 0
    unmixed: int = 0
    failed: int = 0

    @classmethod
    def of(cls, check: PlaceboCheck) -> "Placebo":
        fitted = fitted_rows(check)
        return cls(
            medians=fitted["median"].tolist(),
            shown={way: int(shows(check, way).sum()) for way in EFFECTS},
            not_converged=int((~fitted["converged"]).sum()),
            unmixed=int((~(fitted["max_r_hat"] < NEARLY_MIXED)).sum()),
            failed=len(check.estimates) - len(fitted),
        )

    @property
    def unusable(self) -> bool:
        return self.unmixed + self.failed > _MOST_UNUSABLE * (len(self.medians) + self.failed)

    def as_large(self, real: Estimate) -> int:
        """How many reach the real estimate, in the direction that it shows."""
        sign = 1 if real.direction == "benefit" else -1
        return sum(sign * median >= sign * real.median for median in self.medians)

    def outcome(self, real: Estimate) -> str:
        """A one-sided Monte Carlo test of the real estimate: p = (1 + as large) / (1 + n)."""
        if 1 + (as_large := self.as_large(real)) > PLACEBO_LEVEL * (1 + len(self.medians)):
            return "failed" if as_large else "unknown"
        return "unknown" if self.unusable else "passed"

    def why_failed(self, real: Estimate) -> str:
        count = f"{self.as_large(real)} of {len(self.medians)}"
        return f"{count} mock trials with no effect gave as large an estimate"

    @property
    def why_unknown(self) -> str:
        if self.unusable:
            return "Too few of the refits can be trusted."
        return "That is too few trials to tell."


@dataclass(frozen=True)
class Check:
    """`outcome` is "passed", "failed", "unknown", or "moot" if there is no effect to test."""

    name: str
    outcome: str
    text: str


@dataclass(frozen=True)
class Finding:
    """`status` is a rule's verdict. `direction` is None unless supported or suggested.

    `comparison` says how another model's finding differs, if it does.
    """

    status: str
    direction: str | None
    headline: str
    reason: str
    alerts: tuple[str, ...]
    alert_topics: tuple[str, ...]
    sentences: tuple[str, ...]
    checks: tuple[Check, ...]
    comparison: str = ""


def gains_in(sweep: pd.DataFrame) -> list[dict[Any, Any]]:
    return sweep.query("estimand == 'rmst_difference'").to_dict("records")


def judged(
    main: Estimate, extrapolation: str, outcomes: Sequence[str]
) -> tuple[str, tuple[str, ...]]:
    """The status of a `main` estimate whose checks had these `outcomes`, and what they count as."""
    moot = ("moot",) * len(outcomes)
    if not main.converged:
        return "not_converged", moot
    if extrapolation:
        return "extrapolated", moot
    if main.direction is None:
        return "inconclusive", moot
    return "supported" if set(outcomes) == {"passed"} else "suggested", tuple(outcomes)


def usual_reason(status: str, extrapolation: str, as_randomised: Estimate | None) -> str:
    """For any status but "suggested", where the reason is the check that failed."""
    if status == "inconclusive" and as_randomised and as_randomised.direction == "benefit":
        return "Across all patients as randomised, however, the treated arm did better."
    return {
        "extrapolated": f"{extrapolation} Run it again with an earlier horizon.",
        "inconclusive": NOT_ABSENCE,
        "supported": "This holds in all three checks, though it still rests on the model's "
        "assumptions.",
    }[status]


def placebo_check(run: Placebo | None, main: Estimate, outcome: str) -> Check:
    if not run or not run.medians:
        return Check("placebo check", outcome, "Every refit failed." if run else "It was not run.")
    text = (
        f"Of {len(run.medians)} mock trials with no effect, {run.shown['benefit']} falsely showed "
        f"benefit and {run.shown['harm']} harm."
    )
    if outcome != "moot":
        text += f" The real trial's estimate was reached in {run.as_large(main) or 'none'}."
    return Check("placebo check", outcome, text + f" {run.why_unknown}" * (outcome == "unknown"))


def heterogeneity_text(fits: Mapping[float, Estimate]) -> str:
    by_value = {f"{value:g}": fit for value, fit in fits.items()}
    return f"The interval {by_result(by_value, 'at heterogeneity')}."


def sweep_outcome(fits: Sequence[Estimate], tested: str | None) -> str:
    if any(fit.converged and fit.direction != tested for fit in fits):
        return "failed"
    return "passed" if all(fit.converged for fit in fits) else "unknown"


def headline(status: str, tested: str | None, never: str) -> str:
    effect = EFFECTS.get(tested or "", "")
    return {
        "extrapolated": "No conclusion: the horizon lies beyond follow-up.",
        "inconclusive": f"The trial does not show whether treatment helps or harms {never}.",
        "suggested": f"{effect.capitalize()} for {never} is suggested, but not established.",
        "supported": f"The trial supports {effect} for {never}.",
    }[status]


def interval_shows(estimate: Estimate) -> str:
    """What follows "the interval" in a sentence."""
    if not estimate.converged:
        return "is unreliable"
    return f"shows {estimate.direction}" if estimate.direction else "includes zero"


def by_result(fits: Mapping[str, Estimate], where: str) -> str:
    """What follows "the interval" for several fits, whose names each come after `where`."""
    groups: dict[str, list[str]] = {}
    for name, fit in fits.items():
        groups.setdefault(interval_shows(fit), []).append(name)
    return "; it ".join(f"{seen} {where} {listed(names)}" for seen, names in groups.items())

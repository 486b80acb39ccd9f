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

    `comparison` says how another model's finding differs, and `tipping` what would change it.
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
    tipping: tuple[str, ...] = ()


def gains_in(sweep: pd.DataFrame) -> list[dict[Any, Any]]:
    return sweep.query("estimand == 'rmst_difference'").to_dict("records")


def sweep_outcome(fits: Sequence[Estimate], tested: str | None) -> str:
    if any(fit.converged and fit.direction != tested for fit in fits):
        return "failed"
    return "passed" if all(fit.converged for fit in fits) else "unknown"


def headline(status: str, tested: str | None, never: str) -> str:
    effect = EFFECTS.get(tested or "", "")
    return {
        "extrapolated": "No conclusion: the horizon lies beyond follow-up.",
        "inconclusive": f"For {never}, the trial cannot tell whether treatment helps or harms.",
        "suggested": f"For {never}, {effect} is suggested, but not established.",
        "supported": f"For {never}, the trial supports {effect}.",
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

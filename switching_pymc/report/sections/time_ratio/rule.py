"""The rule behind the verdict on the time-ratio model. `sentences` puts it in words."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...finding import Estimate, Placebo, judged, sweep_outcome


@dataclass(frozen=True)
class RatioEvidence:
    """The never-switchers' RMST difference in the `main` fit and in each check.

    `families` holds those that fit about as well as the best. `extrapolation` says where
    follow-up ends, if the horizon is later.
    """

    main: Estimate
    heterogeneities: Mapping[float, Estimate]
    families: Mapping[str, Estimate]
    placebo: Placebo | None
    extrapolation: str = ""


def judge(evidence: RatioEvidence) -> tuple[str, tuple[str, ...]]:
    """The status, and the outcomes of the checks of heterogeneity, the families and the placebo."""
    main = evidence.main
    outcomes = (
        sweep_outcome(list(evidence.heterogeneities.values()), main.direction),
        sweep_outcome(list(evidence.families.values()), main.direction),
        evidence.placebo.outcome(main) if evidence.placebo else "unknown",
    )
    return judged(main, evidence.extrapolation, outcomes)

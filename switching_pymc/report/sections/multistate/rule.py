"""The rule behind the verdict on the multi-state model, and the verdict in words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ....model.prior import allowed_factor
from ....trial.wording import listed
from ...finding import (
    NOT_CONVERGED,
    Check,
    Estimate,
    Finding,
    Placebo,
    headline,
    heterogeneity_text,
    judged,
    placebo_check,
    sweep_outcome,
    usual_reason,
)

# An effect must be shown at the model's default, and at twice that doubt.
HETEROGENEITIES = (0.15, 0.3)


@dataclass(frozen=True)
class Evidence:
    """The headline's RMST difference in the `main` fit, and at each heterogeneity.

    `misfits` names what the model fails to reproduce of the arms' Kaplan-Meier curves.
    `extrapolation` says where follow-up ends, if the horizon is later. `unsound` gives any reason
    why the fit does not determine that effect at all, whatever its interval.
    """

    main: Estimate
    heterogeneities: Mapping[float, Estimate]
    misfits: Sequence[str]
    placebo: Placebo | None
    extrapolation: str = ""
    as_randomised: Estimate | None = None
    unsound: str = ""


def judge(evidence: Evidence) -> tuple[str, tuple[str, ...]]:
    """The status, and the outcomes of the checks of heterogeneity, the curves and the placebo."""
    main = evidence.main
    outcomes = (
        "unknown"
        if evidence.unsound
        else sweep_outcome(list(evidence.heterogeneities.values()), main.direction),
        "failed" if evidence.misfits else "passed",
        evidence.placebo.outcome(main) if evidence.placebo else "unknown",
    )
    return judged(main, evidence.extrapolation, outcomes)


def conclude(evidence: Evidence, whose: str, switchers: str) -> Finding:
    """The verdict about the patients `whose` effect it is, as yet with no alerts or sentences."""
    status, outcomes = judge(evidence)
    shown = evidence.main.direction if status in ("supported", "suggested") else None
    curves = "The model reproduces each arm's curve."
    if evidence.misfits:
        curves = f"The model does not reproduce {listed(evidence.misfits, 'or')}."
    checks = (
        Check(
            "heterogeneity",
            outcomes[0],
            evidence.unsound or heterogeneity_text(evidence.heterogeneities),
        ),
        Check("observed curves", outcomes[1], curves),
        placebo_check(evidence.placebo, evidence.main, outcomes[2]),
    )
    verdict = NOT_CONVERGED
    if status == "suggested":
        verdict = headline(status, shown, whose), _doubts(evidence, checks, switchers)
    elif status != "not_converged":
        reason = usual_reason(status, evidence.extrapolation, evidence.as_randomised)
        is_empty = status == "inconclusive" and math.isnan(evidence.main.median)
        verdict = headline(status, shown, whose), evidence.unsound if is_empty else reason
    return Finding(status, shown, *verdict, (), (), (), checks)


def _doubts(evidence: Evidence, checks: Sequence[Check], switchers: str) -> str:
    main, (_, curves, placebo), doubts = evidence.main, checks, []
    lost = [v for v, fit in evidence.heterogeneities.items() if fit.direction != main.direction]
    if lost:
        doubts.append(
            f"It is lost on the assumption that the drug's effect in {switchers} is 95% sure to be "
            f"within a factor of {allowed_factor(lost[0]):.2g} of the common one."
        )
    if evidence.unsound:
        doubts.append(evidence.unsound)
    if curves.outcome == "failed":
        doubts.append(curves.text)
    if placebo.outcome == "unknown":
        doubts.append("It could not be checked against mock trials with no effect.")
    elif evidence.placebo and placebo.outcome == "failed":
        doubts.append(f"{evidence.placebo.why_failed(main)}.")
    return " ".join(doubts)

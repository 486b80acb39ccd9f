"""The rule behind the verdict on the multi-state model, and the verdict in words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ....model.prior import allowed_factor
from ....trial.wording import listed
from ...finding import (
    NOT_ABSENCE,
    NOT_CONVERGED,
    Check,
    Estimate,
    Finding,
    Placebo,
    headline,
    interval_shows,
    sweep_outcome,
)

# An effect must be shown at the model's default, and at twice that doubt.
HETEROGENEITIES = (0.15, 0.3)


@dataclass(frozen=True)
class Evidence:
    """The headline's RMST difference in the `main` fit, and at each heterogeneity.

    `misfits` names what the model fails to reproduce of the arms' Kaplan-Meier curves.
    `extrapolation` says where follow-up ends, if the horizon is later. `as_randomised` is the
    trial's own finding. `unsound` gives any reason why the fit does not determine that effect at
    all, whatever its interval. With no `switches`, the curves are all that there is to check.
    """

    main: Estimate
    heterogeneities: Mapping[float, Estimate]
    misfits: Sequence[str]
    placebo: Placebo | None
    extrapolation: str = ""
    as_randomised: str = "inconclusive"
    unsound: str = ""
    switches: bool = True


def conclude(evidence: Evidence, whose: str, verb: str) -> Finding:
    """The verdict about the patients `whose` effect it is, as yet with no alerts or sentences."""
    main = evidence.main
    checks = [_heterogeneity(evidence, verb), _curves(evidence), _placebo(evidence)]
    checks = checks if evidence.switches else checks[1:2]
    if not main.converged:
        status, reason = "not_converged", NOT_CONVERGED[1]
    elif evidence.extrapolation:
        status = "extrapolated"
        reason = f"{evidence.extrapolation} Run it again with an earlier horizon."
    elif main.direction is None:
        status, reason = "inconclusive", _why_inconclusive(evidence)
    elif doubts := [doubt for check, doubt in checks if check.outcome != "passed"]:
        status, reason = "suggested", " ".join(doubts)
    else:
        status, reason = "supported", "The model reproduces both arms' curves."
        if evidence.switches:
            reason = "This passes all three checks, though it still rests on assumptions."
    shown = main.direction if status in ("supported", "suggested") else None
    told = tuple(each if shown else Check(each.name, "moot", each.text) for each, _ in checks)
    verdict = NOT_CONVERGED[0] if status == "not_converged" else headline(status, shown, whose)
    return Finding(status, shown, verdict, reason, (), (), (), told)


def _why_inconclusive(evidence: Evidence) -> str:
    if math.isnan(evidence.main.median):
        return evidence.unsound
    stands = " The trial's own result, a benefit across all patients, still stands."
    return NOT_ABSENCE + stands * (evidence.as_randomised == "benefit")


# Each check comes with the doubt that it leaves if it is not passed.
def _heterogeneity(evidence: Evidence, verb: str) -> tuple[Check, str]:
    if evidence.unsound:
        return Check("heterogeneity", "unknown", evidence.unsound), evidence.unsound
    fits = evidence.heterogeneities
    (least, first), *others = fits.items()
    text = (
        f"The interval {interval_shows(first)} if the drug may work up to "
        f"{allowed_factor(least):.2g} times better or worse in patients who {verb}."
    )
    for value, fit in others:
        still = "still " * (interval_shows(fit) == interval_shows(first))
        text += (
            f" It {still}{interval_shows(fit)} if that is raised to {allowed_factor(value):.2g}."
        )
    outcome = sweep_outcome(list(fits.values()), evidence.main.direction)
    doubt = f"It depends on the drug working much alike in patients who {verb} and in the others."
    return Check("heterogeneity", outcome, text), doubt


def _curves(evidence: Evidence) -> tuple[Check, str]:
    if not evidence.misfits:
        return Check("observed curves", "passed", "The model reproduces each arm's curve."), ""
    text = f"The model does not reproduce {listed(evidence.misfits, 'or')}."
    return Check("observed curves", "failed", text), text


def _placebo(evidence: Evidence) -> tuple[Check, str]:
    run, main = evidence.placebo, evidence.main
    doubt = "It could not be checked against mock trials of a useless drug."
    if not run or not run.medians:
        is_moot = evidence.extrapolation or not (main.converged and main.direction)
        text = "It was not needed, since no effect is claimed." if is_moot else "It was not run."
        return Check("placebo check", "unknown", "Every refit failed." if run else text), doubt
    outcome, size = run.outcome(main), "gain" if main.direction == "benefit" else "loss"
    text = (
        f"{run.as_large(main) or 'None'} of {len(run.medians)} mock trials with a useless drug "
        f"showed so large a {size}."
    )
    if outcome == "unknown":
        return Check("placebo check", outcome, f"{text} {run.why_unknown}"), doubt
    return Check("placebo check", outcome, text), text

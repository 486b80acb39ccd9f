"""The rule behind the verdict on the time-ratio model, and the verdict in words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from ....model.prior import allowed_factor
from ....trial.wording import Wording, listed
from ...finding import (
    EFFECTS,
    NOT_CONVERGED,
    Check,
    Estimate,
    Finding,
    Placebo,
    by_result,
    headline,
    heterogeneity_text,
    judged,
    placebo_check,
    sweep_outcome,
    usual_reason,
)
from ..paper import rule as paper_rule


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


@dataclass(frozen=True)
class Context:
    """What the sentences say, beyond what the rule reads.

    `endpoint` is the event in words. `as_randomised` and `unswitched` are RMST differences for
    all patients. `alerts` are keyed by the section of the page that has the details.
    `own_departures` is false if the user has replaced the priors that the heterogeneity scales.
    """

    words: Wording
    endpoint: str
    horizon: str
    unit: str
    share: float
    ratio: Estimate
    as_randomised: Estimate | None
    unswitched: Estimate
    nobody: str
    tipping_point: float | None = None
    paper: paper_rule.Evidence | None = None
    alerts: Mapping[str, str] = field(default_factory=dict)
    own_departures: bool = True


def conclude(evidence: RatioEvidence, context: Context) -> Finding:
    status, outcomes = judge(evidence)
    shown = evidence.main.direction if status in ("supported", "suggested") else None
    seen = by_result(evidence.families, "with the")
    families = f"Among those that fit about as well as the best, the interval {seen}."
    checks = (
        Check("heterogeneity sweep", outcomes[0], heterogeneity_text(evidence.heterogeneities)),
        Check("survival families", outcomes[1], families),
        placebo_check(evidence.placebo, evidence.main, outcomes[2]),
    )
    verdict = NOT_CONVERGED
    if status != "not_converged":
        reason = _reason(status, outcomes, evidence, context)
        verdict = headline(status, shown, context.words.never), reason
    is_judged = shown or status == "inconclusive"
    return Finding(
        status,
        shown,
        *verdict,
        alerts=tuple(context.alerts.values()),
        alert_topics=tuple(context.alerts),
        sentences=_sentences(evidence, context),
        checks=checks,
        comparison=_comparison(evidence.main, context.paper) if is_judged and context.paper else "",
    )


def _reason(status: str, outcomes: Sequence[str], evidence: RatioEvidence, context: Context) -> str:
    if status != "suggested":
        return usual_reason(status, evidence.extrapolation, context.as_randomised)
    limits = zip(outcomes, _how_far(evidence, context), strict=True)
    untested = (
        f"other effects in {context.words.switchers}",
        "other shapes of survival curve",
        "mock trials with no effect",
    )
    failed = [limit for outcome, limit in limits if outcome == "failed"]
    swept = evidence.heterogeneities
    sound = list(takewhile(lambda value: swept[value].converged, swept))
    if outcomes[0] == "unknown" and sound[1:] and context.own_departures:
        assuming = _assuming(sound[-1], context)
        failed.append(f"it holds {assuming}, but the next fit did not converge")
        outcomes = ("told", *outcomes[1:])
    if unknown := [what for at, what in enumerate(untested) if outcomes[at] == "unknown"]:
        failed.append(f"it could not be checked against {listed(unknown, 'or')}")
    text = "; and ".join(failed)
    return f"{text[0].upper()}{text[1:]}."


def _assuming(heterogeneity: float, context: Context) -> str:
    """A fit averages over its prior, so this must not read as a departure that was tried."""
    return (
        f"on the assumption that the drug's effect in {context.words.switchers} is most likely "
        f"close to the common one, and 95% sure to be within a factor of "
        f"{allowed_factor(heterogeneity):.2g}"
    )


def _how_far(evidence: RatioEvidence, context: Context) -> tuple[str, str, str]:
    """What to say of each check, should it have failed."""
    main, switchers = evidence.main, context.words.switchers
    spread = f"it depends on how far the drug may work differently in {switchers}"
    if context.tipping_point is not None and context.own_departures:
        spread = f"it holds only {_assuming(context.tipping_point, context)}"
    usable = {name: fit.direction for name, fit in evidence.families.items() if fit.converged}
    held = [name for name, shown in usable.items() if shown == main.direction]
    lost = [name for name in usable if name not in held]
    curves = f"it is lost with {listed(lost, 'or')} survival curves, which fit the data as well"
    if held:
        curves = (
            f"it holds with {listed(held, 'or')} survival curves but not with "
            f"{listed(lost, 'or')} ones, which fit about as well"
        )
    return spread, curves, evidence.placebo.why_failed(main) if evidence.placebo else ""


def _sentences(evidence: RatioEvidence, context: Context) -> tuple[str, ...]:
    words, ratio, unit = context.words, context.ratio, context.unit
    who = f"the patients who would not {words.verb} if assigned to {words.assigned}"
    never = f"{words.never.capitalize()} are {who}."
    if evidence.main.converged:
        best, least, most = map(ratio_in_words, (ratio.median, ratio.lower, ratio.upper))
        never = (
            f"{words.never.capitalize()} are {who}, about {context.share:.0%} of this trial: with "
            f"treatment, their time to {context.endpoint} is estimated to be {best}, and could "
            f"plausibly be anything from {least} to {most}."
        )
    within = f"the first {context.horizon}" + " (extrapolated)" * bool(evidence.extrapolation)
    seen = context.as_randomised
    return (
        never,
        f"For all patients as randomised, the change in average event-free time over {within} "
        + (f"is {seen.told(unit, '95% interval ')}." if seen else "could not be computed."),
        f"{context.nobody}, it would have been {context.unswitched.told(unit)}.",
    )


def ratio_in_words(ratio: float) -> str:
    """Never rounded to no change, so that an interval's end shows its side."""
    change = 100 * abs(ratio - 1)
    if ratio >= 1.995:
        return f"{ratio:.{1 if ratio < 9.95 else 0}f} times as long"
    amount = "under 1" if change <= 0.5 else min(round(change), 99 if ratio < 1 else math.inf)
    return f"{amount}% {'longer' if ratio >= 1 else 'shorter'}"


def _comparison(main: Estimate, paper: paper_rule.Evidence) -> str:
    status, tested, _ = paper_rule.judge(paper)
    other = "A second analysis, with the paper's model, differs: it"
    if status == "inconclusive" and main.direction:
        return f"{other} does not show this effect."
    if tested is None:
        return ""
    if main.direction not in (None, tested):
        return f"{other} points to {EFFECTS[tested]}."
    if status == "prior_dependent":
        what = "this effect" if main.direction else "an effect"
        return f"{other} finds {what} only under starting assumptions that can make one up."
    if main.direction is None:
        return f"{other} {'supports' if status == 'supported' else 'suggests'} {EFFECTS[tested]}."
    theirs = paper.main("sceptical")
    if theirs.lower > main.upper or theirs.upper < main.lower:
        size = "larger" if abs(theirs.median) > abs(main.median) else "smaller"
        return f"{other} finds a much {size} effect."
    return ""

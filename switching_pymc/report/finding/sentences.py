"""The finding in a few plain sentences."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...trial.wording import listed
from .rule import Estimate, Evidence, judge

PRIORS = {"paper": "the paper's priors", "sceptical": "the sceptical priors"}
_EFFECTS = {"benefit": "a benefit", "harm": "harm"}


@dataclass(frozen=True)
class Check:
    """`outcome` is "passed", "failed", "unknown", or "moot" if there is no effect to test."""

    name: str
    outcome: str
    text: str


@dataclass(frozen=True)
class Finding:
    """`status` is one of `judge`'s. `direction` is None unless supported or suggested."""

    status: str
    direction: str | None
    headline: str
    reason: str
    alerts: tuple[str, ...]
    alert_topics: tuple[str, ...]
    sentences: tuple[str, ...]
    checks: tuple[Check, ...]


def conclude(evidence: Evidence) -> Finding:
    status, tested, outcomes = judge(evidence)
    told = zip((_priors, _sweep, _placebo), outcomes, strict=True)
    checks, alerts = tuple(tell(evidence, tested, found) for tell, found in told), _alerts(evidence)
    return Finding(
        status,
        tested if status in ("supported", "suggested") else None,
        *_verdict(status, tested, checks, evidence),
        alerts=tuple(alerts.values()),
        alert_topics=tuple(alerts),
        sentences=_sentences(evidence),
        checks=checks,
    )


def _verdict(
    status: str, tested: str | None, checks: Sequence[Check], evidence: Evidence
) -> tuple[str, str]:
    words, lean = evidence.words, evidence.words.paper_leaning(evidence.kappa)
    effect, never = _EFFECTS.get(tested or "", ""), words.never
    doubts = _doubts(checks)
    not_absence = "This does not mean that there is no effect."
    leaning = f", starting assumptions that {lean}" * (tested == words.paper_lean(evidence.kappa))
    return {
        "not_converged": (
            "No conclusion: the model's fit did not converge.",
            "The estimates are unreliable. Do not quote them.",
        ),
        "assumed": (
            f"No conclusion: this analysis assumes {_EFFECTS[words.leans]}.",
            "With kappa = 1 the direction of the effect is fixed before any data are seen.",
        ),
        "extrapolated": (
            "No conclusion: the horizon lies beyond follow-up.",
            f"{evidence.extrapolation} Run it again with an earlier horizon.",
        ),
        "inconclusive": (
            f"The trial does not show whether treatment helps or harms {never}.",
            f"Under both sets of priors (starting assumptions) either is possible. {not_absence}",
        ),
        "prior_dependent": (
            f"The trial does not establish {effect} for {never}.",
            f"It appears only under {PRIORS['paper']}{leaning}. {doubts} {not_absence}",
        ),
        "suggested": (
            f"{effect.capitalize()} for {never} is suggested, but not established.",
            doubts,
        ),
        "supported": (
            f"The trial supports {effect} for {never}.",
            "It holds under the sceptical priors, and survives the kappa sweep and the placebo "
            "check. It still rests on the model's assumptions, and those priors can mislead too.",
        ),
    }[status]


def _doubts(checks: Sequence[Check]) -> str:
    def named(outcome: str) -> str:
        return listed([f"the {c.name}" for c in checks if c.outcome == outcome], "or")

    failed, unknown = named("failed"), named("unknown")
    sentences = [
        failed and f"It does not survive {failed}.",
        unknown and f"It could not be tested by {unknown}.",
    ]
    return " ".join(filter(None, sentences))


def _told(estimate: Estimate) -> str:
    """What follows "the interval" in a sentence."""
    if not estimate.converged:
        return "is unreliable"
    return f"shows {estimate.direction}" if estimate.direction else "includes zero"


def _priors(evidence: Evidence, tested: str | None, outcome: str) -> Check:
    paper, sceptical = (_told(evidence.main(priors)) for priors in PRIORS)
    text = f"The interval {paper} under {PRIORS['paper']} and {sceptical} under the sceptical ones"
    if paper == sceptical:
        text = f"The interval {paper} under both sets of priors"
    if evidence.kappa == 1:
        text = f"At kappa = 1 any priors show {evidence.words.leans}, by assumption"
    if outcome == "unknown":
        text += ", but some of the sceptical priors were replaced"
    in_doubt = "paper's" if tested and evidence.showing(tested) == ["sceptical"] else "sceptical"
    return Check(f"{in_doubt} priors", outcome, f"{text}.")


def _sweep(evidence: Evidence, tested: str | None, outcome: str) -> Check:
    parts = []
    for priors, name in PRIORS.items():
        groups: dict[str, list[str]] = {}
        for kappa in evidence.kappas:
            groups.setdefault(_told(evidence.effects[priors][kappa]), []).append(f"{kappa:g}")
        results = [f"{seen} at kappa {listed(values)}" for seen, values in groups.items()]
        parts += [f"Under {name} the interval {'; it '.join(results)}."] if results else []
    if len(evidence.kappas) < 2:
        parts.append("Fewer than two values below 1 were tried.")
    if 1 in evidence.effects["sceptical"]:
        parts.append(f"Kappa = 1 assumes {evidence.words.leans}, so it is no evidence.")
    return Check("kappa sweep", outcome, " ".join(parts))


def _placebo(evidence: Evidence, tested: str | None, outcome: str) -> Check:
    name, runs = "placebo check", evidence.placebo
    if not runs or not all(len(run.medians) for run in runs.values()):
        text = "Every refit under one set of priors failed." if runs else "It was not run."
        return Check(name, outcome, text)
    direction = tested or evidence.words.leans
    rates = " and ".join(
        f"{runs[priors].shown[direction]} of {len(runs[priors].medians)} under {label}"
        for priors, label in PRIORS.items()
    )
    text = f"Trials with no effect falsely showed {direction} in {rates}."
    if tested:
        priors, count = evidence.showing(tested)[-1], evidence.as_large(tested)
        text += f" Under {PRIORS[priors]}, {count} gave an estimate as large as the real trial's."
        if outcome == "unknown" and runs[priors].unusable:
            text += " Too few of the refits can be trusted."
        elif outcome == "unknown":
            text += " That is too few trials to tell."
    return Check(name, outcome, text)


def _alerts(evidence: Evidence) -> dict[str, str]:
    """By the section of the page that has the details."""
    alerts = {}
    if count := len(evidence.unconverged):
        which = f": {'; '.join(evidence.unconverged)}" if count <= 2 else ""
        alerts["convergence"] = f"{count} fit{'s' * (count > 1)} did not converge{which}."
    if count := sum(run.not_converged + run.failed for run in evidence.placebo.values()):
        total = sum(len(run.medians) + run.failed for run in evidence.placebo.values())
        alerts["placebo"] = (
            f"{count} of the {total} short refits in the placebo check did not converge."
        )
    overall = evidence.intention_to_treat
    if overall.converged and overall.direction == "harm" and not evidence.extrapolation:
        alerts["methods"] = "Across all patients as randomised, the treated arm did worse."
    if evidence.overridden:
        alerts["record"] = (
            "Some of the sceptical priors were replaced, so they may favour an effect."
        )
    return alerts


def _sentences(evidence: Evidence) -> tuple[str, ...]:
    words, unit = evidence.words, f" {evidence.unit}"
    late = " (extrapolated)" if evidence.extrapolation else ""

    def told(estimate: Estimate, unit: str, interval: str = "") -> str:
        median, lower, upper = estimate.printed
        doubt = "" if estimate.converged else "; not converged"
        return f"{median}{unit} ({interval}{lower} to {upper}{doubt})"

    return (
        f"An estimated {told(evidence.share, '', '95% interval ')} of patients are {words.never}: "
        f"they would not {words.verb} if assigned to {words.assigned}.",
        f"Over the first {evidence.horizon}{late}, treatment changes their average event-free "
        f"time by {told(evidence.main('sceptical'), unit)} under the sceptical priors, and by "
        f"{told(evidence.main('paper'), unit)} under the paper's. Above zero favours treatment.",
        "For all patients as randomised (intention to treat), the change is "
        f"{told(evidence.intention_to_treat, unit)}.",
    )

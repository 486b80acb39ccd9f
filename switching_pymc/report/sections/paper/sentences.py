"""The finding of the paper's model, in a few plain sentences."""

from collections.abc import Sequence

from ....trial.wording import listed
from ...finding import (
    EFFECTS,
    HARM_TO_ALL,
    NOT_ABSENCE,
    NOT_CONVERGED,
    Check,
    Finding,
    by_result,
    headline,
    interval_shows,
)
from .rule import PRIORS, Evidence, judge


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
    doubts = _doubts(checks)
    if status == "not_converged":
        return NOT_CONVERGED
    if status == "assumed":
        return (
            f"No conclusion: this analysis assumes {EFFECTS[words.leans]}.",
            "With kappa = 1 the direction of the effect is fixed before any data are seen.",
        )
    if status == "prior_dependent":
        leans = f", starting assumptions that {lean}" * (tested == words.paper_lean(evidence.kappa))
        return (
            f"The trial does not establish {EFFECTS[tested or '']} for {words.never}.",
            f"It appears only under {PRIORS['paper']}{leans}. {doubts} {NOT_ABSENCE}",
        )
    return headline(status, tested, words.never), {
        "extrapolated": f"{evidence.extrapolation} Run it again with an earlier horizon.",
        "inconclusive": "Under both sets of priors (starting assumptions) either is possible. "
        + NOT_ABSENCE,
        "suggested": doubts,
        "supported": "It holds under the sceptical priors, and survives the kappa sweep and the "
        "placebo check. It still rests on the model's assumptions, and those priors can mislead "
        "too.",
    }[status]


def _doubts(checks: Sequence[Check]) -> str:
    sentences = []
    for outcome, verb in (("failed", "does not survive"), ("unknown", "could not be tested by")):
        if names := [f"the {check.name}" for check in checks if check.outcome == outcome]:
            sentences.append(f"It {verb} {listed(names, 'or')}.")
    return " ".join(sentences)


def _priors(evidence: Evidence, tested: str | None, outcome: str) -> Check:
    paper, sceptical = (interval_shows(evidence.main(priors)) for priors in PRIORS)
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
        if fits := {f"{kappa:g}": evidence.effects[priors][kappa] for kappa in evidence.kappas}:
            parts.append(f"Under {name} the interval {by_result(fits, 'at kappa')}.")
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
        priors = evidence.showing(tested)[-1]
        count = runs[priors].as_large(evidence.main(priors))
        text += f" Under {PRIORS[priors]}, {count} gave an estimate as large as the real trial's."
        text += f" {runs[priors].why_unknown}" * (outcome == "unknown")
    return Check(name, outcome, text)


def _alerts(evidence: Evidence) -> dict[str, str]:
    """By the section of the page that has the details."""
    alerts = {}
    if evidence.contradictions:
        alerts["paper-effects"] = " ".join(evidence.contradictions)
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
        alerts["methods"] = HARM_TO_ALL
    if evidence.overridden:
        alerts["record"] = (
            "Some of the sceptical priors were replaced, so they may favour an effect."
        )
    return alerts


def _sentences(evidence: Evidence) -> tuple[str, ...]:
    words, unit = evidence.words, evidence.unit
    late = " (extrapolated)" if evidence.extrapolation else ""
    seen = f", and by Kaplan-Meier {gain.told(unit)}" if (gain := evidence.kaplan_meier) else ""
    return (
        f"An estimated {evidence.share.told('', '95% interval ')} of patients are {words.never}: "
        f"they would not {words.verb} if assigned to {words.assigned}.",
        f"Over the first {evidence.horizon}{late}, treatment changes their average event-free "
        f"time by {evidence.main('sceptical').told(unit)} under the sceptical priors, and by "
        f"{evidence.main('paper').told(unit)} under the paper's. Above zero favours treatment.",
        "For all patients as randomised (intention to treat), the change is "
        f"{evidence.intention_to_treat.told(unit)}{seen}.",
    )

"""The finding: one rule that turns the numbers into a verdict and a few plain sentences.

The rule reads the never-switchers' RMST difference, which needs no extrapolation. An effect is
announced only if its 95% interval excludes zero under both sets of priors, at every kappa below
1, in fits that converged, and if trials with no effect seldom give so large an estimate.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...trial.wording import Wording

PRIORS = {"paper": "the paper's priors", "sceptical": "the sceptical priors"}
PLACEBO_LEVEL = 0.05
_MOST_UNUSABLE = 0.2
_EFFECTS = {"benefit": "a benefit", "harm": "harm"}


@dataclass(frozen=True)
class Estimate:
    """A posterior median and its 95% interval, with the three as they are printed."""

    median: float
    lower: float
    upper: float
    printed: tuple[str, ...]
    converged: bool = True

    @property
    def direction(self) -> str | None:
        return "benefit" if self.lower > 0 else "harm" if self.upper < 0 else None

    @property
    def told(self) -> str:
        """What follows "the interval" in a sentence."""
        if not self.converged:
            return "is unreliable"
        return f"shows {self.direction}" if self.direction else "includes zero"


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


@dataclass(frozen=True)
class Evidence:
    """What the rule reads. `effects` is keyed by priors, then by kappa.

    `unconverged` names every fit to the real trial that did not converge. `overridden` is
    whether the user replaced any of the priors that make the sceptical ones sceptical.
    """

    words: Wording
    kappa: float
    horizon: str
    unit: str
    share: Estimate
    effects: Mapping[str, Mapping[float, Estimate]]
    intention_to_treat: Estimate
    placebo: Mapping[str, Placebo]
    unconverged: Sequence[str] = ()
    overridden: bool = False

    def main(self, priors: str) -> Estimate:
        return self.effects[priors][self.kappa]

    def showing(self, direction: str | None) -> list[str]:
        """The priors whose main fit shows this direction, the sceptical ones last."""
        return [priors for priors in PRIORS if self.main(priors).direction == direction]


@dataclass(frozen=True)
class Check:
    """`outcome` is "passed", "failed", "unknown", or "moot" if there is no effect to test."""

    name: str
    outcome: str
    text: str


@dataclass(frozen=True)
class Finding:
    """`status` is one of `conclude`'s. `direction` is None unless supported or suggested."""

    status: str
    direction: str | None
    headline: str
    reason: str
    alerts: tuple[str, ...]
    sentences: tuple[str, ...]
    checks: tuple[Check, ...]


def conclude(evidence: Evidence) -> Finding:
    """Apply the rule. The status is the first of these that fits.

    ``not_converged``: a main fit cannot be trusted. ``assumed``: kappa is 1. ``inconclusive``:
    both intervals include zero. ``prior_dependent``: only the paper's priors show an effect.
    ``suggested``: the sceptical priors show one, but a check does not confirm it. ``supported``.
    """
    paper, sceptical = evidence.main("paper"), evidence.main("sceptical")
    usable = paper.converged and sceptical.converged and evidence.kappa < 1
    tested = (sceptical.direction or paper.direction) if usable else None
    checks = (_priors(evidence, tested), _sweep(evidence, tested), _placebo(evidence, tested))
    if not (paper.converged and sceptical.converged):
        status = "not_converged"
    elif evidence.kappa == 1:
        status = "assumed"
    elif sceptical.direction is None:
        status = "prior_dependent" if tested else "inconclusive"
    else:
        status = "supported" if all(c.outcome == "passed" for c in checks) else "suggested"
    return Finding(
        status,
        tested if status in ("supported", "suggested") else None,
        *_verdict(status, tested, checks, evidence.words),
        alerts=_alerts(evidence),
        sentences=_sentences(evidence),
        checks=checks,
    )


def _verdict(
    status: str, tested: str | None, checks: Sequence[Check], words: Wording
) -> tuple[str, str]:
    effect, never = _EFFECTS.get(tested or "", ""), words.never
    doubts = _doubts(checks)
    not_absence = "This does not mean that there is no effect."
    leaning = f", starting assumptions that lean toward {words.leans}" * (tested == words.leans)
    return {
        "not_converged": (
            "No conclusion: the model's fit did not converge.",
            "The estimates are unreliable. Do not quote them.",
        ),
        "assumed": (
            f"No conclusion: this analysis assumes {_EFFECTS[words.leans]}.",
            "With kappa = 1 the direction of the effect is fixed before any data are seen.",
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
            "check. It still rests on the model's assumptions.",
        ),
    }[status]


def _doubts(checks: Sequence[Check]) -> str:
    def named(outcome: str) -> str:
        return _listed([f"the {c.name}" for c in checks if c.outcome == outcome], "or")

    failed, unknown = named("failed"), named("unknown")
    sentences = [
        failed and f"It does not survive {failed}.",
        unknown and f"It could not be tested by {unknown}.",
    ]
    return " ".join(filter(None, sentences))


def _priors(evidence: Evidence, tested: str | None) -> Check:
    found = {priors: evidence.main(priors).direction for priors in PRIORS}
    paper, sceptical = (evidence.main(priors).told for priors in PRIORS)
    text = f"The interval {paper} under {PRIORS['paper']} and {sceptical} under the sceptical ones"
    if paper == sceptical:
        text = f"The interval {paper} under both sets of priors"
    if evidence.kappa == 1:
        text = f"At kappa = 1 any priors show {evidence.words.leans}, by assumption"
    if tested and found["sceptical"] == tested != found["paper"]:
        return Check("paper's priors", "failed", f"{text}.")
    outcome = "moot" if tested is None else "passed" if found["sceptical"] else "failed"
    if outcome == "passed" and evidence.overridden:
        outcome, text = "unknown", f"{text}, but some of the sceptical priors were replaced"
    return Check("sceptical priors", outcome, f"{text}.")


def _sweep(evidence: Evidence, tested: str | None) -> Check:
    kappas = sorted(kappa for kappa in evidence.effects["sceptical"] if kappa < 1)
    parts, lost, doubtful = [], False, len(kappas) < 2
    for priors, name in PRIORS.items():
        groups: dict[str, list[str]] = {}
        for kappa in kappas:
            effect = evidence.effects[priors][kappa]
            groups.setdefault(effect.told, []).append(f"{kappa:g}")
            if priors in evidence.showing(tested):
                lost |= effect.converged and effect.direction != tested
                doubtful |= not effect.converged
        results = [f"{seen} at kappa {_listed(values)}" for seen, values in groups.items()]
        parts += [f"Under {name} the interval {'; it '.join(results)}."] if results else []
    if len(kappas) < 2:
        parts.append("Fewer than two values below 1 were tried.")
    if 1 in evidence.effects["sceptical"]:
        parts.append(f"Kappa = 1 assumes {evidence.words.leans}, so it is no evidence.")
    outcome = "failed" if lost else "unknown" if doubtful else "passed"
    return Check("kappa sweep", outcome if tested else "moot", " ".join(parts))


def _placebo(evidence: Evidence, tested: str | None) -> Check:
    name, runs = "placebo check", evidence.placebo
    if not runs or not all(len(run.medians) for run in runs.values()):
        text = "Every refit under one set of priors failed." if runs else "It was not run."
        return Check(name, "unknown" if tested else "moot", text)
    direction = tested or evidence.words.leans
    rates = " and ".join(
        f"{runs[priors].shown[direction]} of {len(runs[priors].medians)} under {label}"
        for priors, label in PRIORS.items()
    )
    parts = [f"Trials with no effect falsely showed {direction} in {rates}."]
    outcome = "moot"
    if tested:
        outcome, comparison = _against_placebo(evidence, tested)
        parts.append(comparison)
    return Check(name, outcome, " ".join(parts))


def _against_placebo(evidence: Evidence, tested: str) -> tuple[str, str]:
    """A one-sided Monte Carlo test of the real estimate: p = (1 + as large) / (1 + n)."""
    priors = evidence.showing(tested)[-1]
    run, sign = evidence.placebo[priors], 1 if tested == "benefit" else -1
    count, real = len(run.medians), evidence.main(priors).median
    as_large = sum(sign * median >= sign * real for median in run.medians)
    text = f"Under {PRIORS[priors]}, {as_large} gave an estimate as large as the real trial's."
    if 1 + as_large <= PLACEBO_LEVEL * (1 + count):
        if run.unmixed + run.failed > _MOST_UNUSABLE * (count + run.failed):
            return "unknown", f"{text} Too few of the refits can be trusted."
        return "passed", text
    if as_large == 0:
        return "unknown", f"{text} That is too few trials to tell."
    return "failed", text


def _alerts(evidence: Evidence) -> tuple[str, ...]:
    alerts = []
    if count := len(evidence.unconverged):
        which = f": {'; '.join(evidence.unconverged)}" if count <= 2 else ""
        alerts.append(f"{count} fit{'s' * (count > 1)} did not converge{which}.")
    if count := sum(run.not_converged + run.failed for run in evidence.placebo.values()):
        total = sum(len(run.medians) + run.failed for run in evidence.placebo.values())
        alerts.append(f"{count} of the {total} short refits in the placebo check did not converge.")
    if evidence.intention_to_treat.converged and evidence.intention_to_treat.direction == "harm":
        alerts.append("Across all patients as randomised, the treated arm did worse.")
    if evidence.overridden:
        alerts.append("Some of the sceptical priors were replaced, so they may favour an effect.")
    return tuple(alerts)


def _sentences(evidence: Evidence) -> tuple[str, ...]:
    words, unit = evidence.words, f" {evidence.unit}"

    def told(estimate: Estimate, unit: str, interval: str = "") -> str:
        median, lower, upper = estimate.printed
        doubt = "" if estimate.converged else "; not converged"
        return f"{median}{unit} ({interval}{lower} to {upper}{doubt})"

    assigned = "control" if words.arm == "control" else "treatment"
    return (
        f"An estimated {told(evidence.share, '', '95% interval ')} of patients are {words.never}: "
        f"they would not {words.verb} if assigned to {assigned}.",
        f"Over the first {evidence.horizon}, treatment changes their average event-free time by "
        f"{told(evidence.main('sceptical'), unit)} under the sceptical priors, and by "
        f"{told(evidence.main('paper'), unit)} under the paper's. Above zero favours treatment.",
        "For all patients as randomised (intention to treat), the change is "
        f"{told(evidence.intention_to_treat, unit)}.",
    )


def _listed(items: Sequence[str], joint: str = "and") -> str:
    return f"{', '.join(items[:-1])} {joint} {items[-1]}" if len(items) > 1 else "".join(items)

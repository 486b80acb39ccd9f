"""The rule behind the verdict on the paper's model. `sentences` puts it in words.

It reads the never-switchers' RMST difference, and only within both arms' follow-up. An effect is
announced only if its 95% interval excludes zero under both sets of priors, at every kappa below
1, in fits that converged, and if trials with no effect seldom give so large an estimate.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ....trial.wording import Wording
from ...finding import Estimate, Placebo, sweep_outcome

PRIORS: dict[str, str] = {"paper": "the paper's priors", "sceptical": "the sceptical priors"}


@dataclass(frozen=True)
class Evidence:
    """What the rule reads. `effects` is keyed by priors, then by kappa.

    `unconverged` names every fit to the real trial that did not converge. `overridden` is
    whether the user replaced any of the priors that make the sceptical ones sceptical.
    `extrapolation` says where follow-up ends, if the horizon is later. The sentences also give
    `kaplan_meier`, for all patients as randomised, and any `contradictions` of it.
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
    extrapolation: str = ""
    kaplan_meier: Estimate | None = None
    contradictions: Sequence[str] = ()

    def main(self, priors: str) -> Estimate:
        return self.effects[priors][self.kappa]

    def showing(self, direction: str | None) -> list[str]:
        """The priors whose main fit shows this direction, the sceptical ones last."""
        return [priors for priors in PRIORS if self.main(priors).direction == direction]

    @property
    def kappas(self) -> list[float]:
        """Those that do not assume the result."""
        return sorted(kappa for kappa in self.effects["sceptical"] if kappa < 1)


def judge(evidence: Evidence) -> tuple[str, str | None, tuple[str, ...]]:
    """The status, the direction that was tested, and the outcome of each of the three checks.

    The status is the first of these that fits. ``not_converged``: a main fit cannot be trusted.
    ``assumed``: kappa is 1. ``extrapolated``: the horizon is past an arm's follow-up.
    ``inconclusive``: both intervals include zero. ``prior_dependent``: only the paper's priors
    show an effect. ``suggested``: the sceptical priors show one, but a check does not confirm it.
    ``supported``. A check is "moot" if there is no effect to test.
    """
    paper, sceptical, moot = evidence.main("paper"), evidence.main("sceptical"), ("moot",) * 3
    if not (paper.converged and sceptical.converged):
        return "not_converged", None, moot
    if evidence.kappa == 1:
        return "assumed", None, moot
    if evidence.extrapolation:
        return "extrapolated", None, moot
    if (tested := sceptical.direction or paper.direction) is None:
        return "inconclusive", None, moot
    outcomes = tuple(check(evidence, tested) for check in (_priors, _sweep, _placebo))
    if sceptical.direction is None:
        return "prior_dependent", tested, outcomes
    return "supported" if set(outcomes) == {"passed"} else "suggested", tested, outcomes


def _priors(evidence: Evidence, tested: str) -> str:
    if len(evidence.showing(tested)) < len(PRIORS):
        return "failed"
    return "unknown" if evidence.overridden else "passed"


def _sweep(evidence: Evidence, tested: str) -> str:
    swept = [evidence.effects[priors] for priors in evidence.showing(tested)]
    outcome = sweep_outcome([fits[kappa] for fits in swept for kappa in evidence.kappas], tested)
    return "unknown" if outcome == "passed" and len(evidence.kappas) < 2 else outcome


def _placebo(evidence: Evidence, tested: str) -> str:
    if not evidence.placebo or not all(len(run.medians) for run in evidence.placebo.values()):
        return "unknown"
    priors = evidence.showing(tested)[-1]
    return evidence.placebo[priors].outcome(evidence.main(priors))

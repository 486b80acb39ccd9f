"""The rule that turns the numbers into a verdict. `sentences` puts it in words.

It reads the never-switchers' RMST difference, and only within both arms' follow-up. An effect is
announced only if its 95% interval excludes zero under both sets of priors, at every kappa below
1, in fits that converged, and if trials with no effect seldom give so large an estimate.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...model.spec import PRIOR_SETS
from ...numerics.intervals import finding
from ...trial.wording import Wording

PLACEBO_LEVEL = 0.05
_MOST_UNUSABLE = 0.2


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
        return None if (found := finding(self.lower, self.upper)) == "inconclusive" else found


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

    @property
    def unusable(self) -> bool:
        return self.unmixed + self.failed > _MOST_UNUSABLE * (len(self.medians) + self.failed)


@dataclass(frozen=True)
class Evidence:
    """What the rule reads. `effects` is keyed by priors, then by kappa.

    `unconverged` names every fit to the real trial that did not converge. `overridden` is
    whether the user replaced any of the priors that make the sceptical ones sceptical.
    `extrapolation` says where follow-up ends, if the horizon is later.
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

    def main(self, priors: str) -> Estimate:
        return self.effects[priors][self.kappa]

    def showing(self, direction: str | None) -> list[str]:
        """The priors whose main fit shows this direction, the sceptical ones last."""
        return [priors for priors in PRIOR_SETS if self.main(priors).direction == direction]

    @property
    def kappas(self) -> list[float]:
        """Those that do not assume the result."""
        return sorted(kappa for kappa in self.effects["sceptical"] if kappa < 1)

    def as_large(self, direction: str) -> int:
        """How many placebo trials matched the real estimate, under the last priors `showing` it."""
        priors, sign = self.showing(direction)[-1], 1 if direction == "benefit" else -1
        return sum(
            sign * m >= sign * self.main(priors).median for m in self.placebo[priors].medians
        )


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
    if len(evidence.showing(tested)) < len(PRIOR_SETS):
        return "failed"
    return "unknown" if evidence.overridden else "passed"


def _sweep(evidence: Evidence, tested: str) -> str:
    fits = [
        evidence.effects[p][kappa] for p in evidence.showing(tested) for kappa in evidence.kappas
    ]
    if any(fit.converged and fit.direction != tested for fit in fits):
        return "failed"
    return "passed" if len(evidence.kappas) > 1 and all(f.converged for f in fits) else "unknown"


def _placebo(evidence: Evidence, tested: str) -> str:
    """A one-sided Monte Carlo test of the real estimate: p = (1 + as large) / (1 + n)."""
    if not evidence.placebo or not all(len(run.medians) for run in evidence.placebo.values()):
        return "unknown"
    run, as_large = evidence.placebo[evidence.showing(tested)[-1]], evidence.as_large(tested)
    if 1 + as_large > PLACEBO_LEVEL * (1 + len(run.medians)):
        return "failed" if as_large else "unknown"
    return "unknown" if run.unusable else "passed"

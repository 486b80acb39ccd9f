"""Which fits a report makes, and the sweeps that they form."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ..checks.loo import loo_table, quick_loo
from ..checks.sweep_result import Sweep
from ..checks.sweeps import HETEROGENEITIES
from ..model.analysis import Analysis
from ..model.fitted import Fitted
from ..numerics.families import FAMILIES
from ..sampling.diagnostics import Diagnostics

RATIO = "time_ratio"
PRIORS = {"paper": "the paper's priors", "sceptical": "the sceptical priors"}
# In all the chains. More would move a score by far less than its standard error.
_LOO_DRAWS = 1000


class FitKey(NamedTuple):
    """`analysis` is a set of priors for the paper's model, "itt" or "time_ratio"."""

    analysis: str
    kappa: float | None = None
    heterogeneity: float | None = None
    family: str = "weibull"

    @classmethod
    def of(cls, analysis: Analysis) -> "FitKey":
        if analysis.model == "paper":
            return cls(analysis.priors, analysis.kappa)
        return cls(analysis.model, None, analysis.heterogeneity, analysis.family)

    @property
    def name(self) -> str:
        if self.analysis == RATIO:
            family = FAMILIES[self.family].title
            return f"the time-ratio model ({family}, heterogeneity {self.heterogeneity:g})"
        if self.analysis == "itt":
            return "intention to treat"
        return f"{PRIORS[self.analysis]} at kappa {self.kappa:g}"


def main_analyses(by_model: Mapping[str, Analysis]) -> dict[str, Analysis]:
    """By the name that each has in the tables."""
    paper = by_model.get("paper")
    both = {priors: replace(paper, priors=priors) for priors in PRIORS} if paper else {}
    return both | {model: each for model, each in by_model.items() if model != "paper"}


def swept_analyses(
    main: Mapping[str, Analysis], kappas: tuple[float, ...] = ()
) -> dict[str, dict[object, Analysis]]:
    """Each sweep's analyses, among which is a main one. A kappa sweep is named for its priors."""
    values: dict[str, Any] = {priors: (priors, "kappa", kappas) for priors in PRIORS}
    values |= {"heterogeneity": (RATIO, "heterogeneity", HETEROGENEITIES)}
    sweeps = {
        name: {
            value: replace(main[of], **{option: value})
            for value in sorted({getattr(main[of], option), *usual})
        }
        for name, (of, option, usual) in values.items()
        if of in main
    }
    if RATIO in main:
        sweeps["family"] = {name: replace(main[RATIO], family=name) for name in FAMILIES}
    return sweeps


def sweep_of(
    name: str,
    analyses: Mapping[object, Analysis],
    fits: Mapping[FitKey, Fitted],
    diagnostics: Mapping[FitKey, Diagnostics],
    seed: int,
) -> Sweep:
    keys = {value: FitKey.of(analysis) for value, analysis in analyses.items()}
    swept = {value: fits[key] for value, key in keys.items()}
    verdicts = {value: diagnostics[key] for value, key in keys.items()}
    if name != "family":
        return Sweep("kappa" if name in PRIORS else name, swept, verdicts, seed)
    scored = {
        str(family): fitted.thinned(max(_LOO_DRAWS // fitted.posterior.sizes["chain"], 1))
        for family, fitted in swept.items()
        if not fitted.posterior.attrs.get("stopped")
    }
    return Sweep(name, swept, verdicts, seed, loo_table(scored, quick_loo).reindex(list(swept)))

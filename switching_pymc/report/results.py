"""The whole analysis behind a report: its fits, sweeps and checks."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..checks.placebo import PlaceboCheck, run_placebo
from ..checks.predictive import PredictiveChecks, predictive_checks
from ..checks.short_fits import Sampler
from ..checks.sweep_result import Sweep
from ..effects.summary_table import SummaryTable
from ..effects.tables import principal_effects
from ..errors import FitWarning, warn
from ..model.compat import groups_of
from ..model.fitted import Fitted
from ..numerics.estimands.kernel import compile_integrator
from ..numerics.likelihood.entry import compiling_ahead
from ..numerics.posterior.callback import entry_points
from ..parallel.progress import track
from ..sampling.diagnostics import Diagnostics
from ..sampling.randomised import told_once
from ..sampling.series import fit_each
from .comparison import Comparison
from .fits import PRIORS, RATIO, FitKey, main_analyses, sweep_of, swept_analyses
from .runs.run import Run

_COMPILING = "Compiling the models, which takes a minute or two. Later runs will skip this."
# Of the predictive checks, at the usual draws. A time-ratio fit's are slower to impute.
_REPLICATES = {"paper": 1000, "sceptical": 1000, RATIO: 400}
_USUAL_DRAWS, _FEWEST_REPLICATES = 4000, 100


@dataclass(frozen=True, eq=False)
class Results:
    """`every` and `diagnostics` have all the fits. The rest go by the main fits' names."""

    run: Run
    comparison: Comparison
    every: dict[FitKey, Fitted]
    diagnostics: dict[FitKey, Diagnostics]
    keys: dict[str, FitKey]
    fits: dict[str, Fitted]
    effects: dict[str, SummaryTable]
    sweeps: dict[str, Sweep]
    placebo: dict[str, PlaceboCheck]
    predictive: dict[str, PredictiveChecks]

    def converged(self, name: str) -> bool:
        return self.diagnostics[self.keys[name]].converged


@contextmanager
def compiling(run: Run, progress: bool) -> Iterator[None]:
    """On first use, keep every core busy: each family has a likelihood of its own to compile."""
    main = main_analyses(run.analyses)
    every = *main.values(), *swept_analyses(main).get("family", {}).values()
    with compiling_ahead({analysis.outcome.kernel for analysis in every}) as is_first_use:
        if is_first_use and progress:
            print(_COMPILING, file=sys.stderr, flush=True)
        if is_first_use:
            entry_points()
            for analysis in main.values():
                compile_integrator(analysis.outcome.family)
        yield


def analyse(run: Run, comparison: Comparison, progress: bool = True) -> Results:
    plan, main = run.plan, main_analyses(run.analyses)
    swept = swept_analyses(main, plan.kappas)
    wanted = [each for name in main for each in swept.get(name, {name: main[name]}).values()]
    wanted += [each for sweep in swept.values() for each in sweep.values()]
    analyses = {FitKey.of(analysis): analysis for analysis in wanted}
    sampled, diagnostics = fit_each(
        analyses,
        run.sampler,
        lambda key: f"The fit with {key.name}",
        "Fitting",
        progress,
        warn_of_contradictions=False,
    )
    every = {key: Fitted(analyses[key], groups_of(idata)) for key, idata in sampled.items()}
    keys = {name: FitKey.of(analysis) for name, analysis in main.items()}
    fits, seed = {name: every[key] for name, key in keys.items()}, run.sampler["seed"]
    with track("Effects and model checks", 3, progress) as advance:
        effects = {name: principal_effects(fitted, run.horizon) for name, fitted in fits.items()}
        advance()
        share = min(plan.chains * plan.draws / _USUAL_DRAWS, 1)
        predictive = {
            name: predictive_checks(
                fits[name], draws=max(int(share * _REPLICATES[name]), _FEWEST_REPLICATES), seed=seed
            )
            for name in (plan.priors, RATIO)
            if name in fits
        }
        advance()
        sweeps = {n: sweep_of(n, each, every, diagnostics, seed) for n, each in swept.items()}
        advance()
    # The page says the same of the fits that the verdict does not rest on.
    leading = [RATIO] if RATIO in fits else fits
    for doubt in told_once(
        {f"The fit with {keys[n].name}": effects[n].attrs["doubts"] for n in leading}
    ):
        warn(FitWarning(doubt))
    sampler = Sampler(max(plan.draws, 10), tune=plan.tune, max_cost=plan.max_cost)
    counts = dict.fromkeys((*PRIORS, RATIO), plan.placebo_replicates)
    if plan.paper_placebo_replicates is not None:
        counts |= dict.fromkeys(PRIORS, plan.paper_placebo_replicates)
    placebo = {
        name: run_placebo(
            fit.analysis,
            sampler,
            counts[name],
            seed,
            run.executor,
            fit,
            run.horizon,
            None,
            progress,
        )
        for name, fit in fits.items()
        if counts.get(name)
    }
    checks = sweeps, placebo, predictive
    return Results(run, comparison, every, diagnostics, keys, fits, effects, *checks)

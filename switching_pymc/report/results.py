"""The whole analysis behind a report: its fits and checks, and their tables."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import pandas as pd

from ..adjustments.comparison import BASIC, answers, ask, table_of
from ..checks.placebo import PlaceboCheck, run_placebo
from ..checks.predictive import PredictiveChecks, predictive_checks
from ..checks.short_fits import Sampler
from ..checks.sweep_result import Sweep
from ..effects.estimands import ace, rmst_difference
from ..effects.summary_table import SummaryTable
from ..effects.tables import baseline_by_stratum, principal_effects
from ..model.compat import groups_of
from ..model.fitted import Fitted
from ..model.spec import PRIOR_SETS
from ..parallel.progress import track
from ..sampling.diagnostics import Diagnostics
from ..sampling.series import fit_each
from ..trial.describe import observed_patterns
from .finding.sentences import PRIORS
from .runs.run import Run
from .tables import convergence_table, effects_table, flat, priors_table

# The priors and kappa, or ("itt", None).
FitKey: TypeAlias = tuple[str, float | None]


@dataclass(frozen=True, eq=False)
class Results:
    """`fits` and `effects` are the main ones, by priors or "itt". `diagnostics` has every fit."""

    run: Run
    fits: dict[str, Fitted]
    diagnostics: dict[FitKey, Diagnostics]
    effects: dict[str, SummaryTable]
    sweeps: dict[str, Sweep]
    target_accept: list[float]
    placebo: dict[str, PlaceboCheck]
    predictive: PredictiveChecks
    comparators: pd.DataFrame


def fit_name(name: str, kappa: float | None) -> str:
    return "intention to treat" if name == "itt" else f"{PRIORS[name]} at kappa {kappa:g}"


def analyse(run: Run, progress: bool = True) -> Results:
    plan, kappas = run.plan, sorted({run.plan.kappa, *run.plan.kappas})
    analyses: dict[FitKey, Any] = {
        (priors, kappa): replace(run.analysis, priors=priors, kappa=kappa)
        for priors in PRIOR_SETS
        for kappa in kappas
    }
    analyses["itt", None] = run.itt
    sampled, diagnostics = fit_each(
        analyses, run.sampler, lambda key: f"The fit with {fit_name(*key)}: ", "Fitting", progress
    )
    every = {key: Fitted(analyses[key], groups_of(idata)) for key, idata in sampled.items()}

    def sweep(priors: str) -> Sweep:
        swept = {kappa: every[priors, kappa] for kappa in kappas}
        verdicts = {kappa: diagnostics[priors, kappa] for kappa in kappas}
        return Sweep("kappa", swept, verdicts, run.sampler["seed"])

    fits = {name: idata for (name, kappa), idata in every.items() if kappa in (plan.kappa, None)}
    with track("Effects and model checks", 3, progress) as advance:
        effects = {name: principal_effects(fitted, run.horizon) for name, fitted in fits.items()}
        advance()
        predictive = predictive_checks(fits[plan.priors], seed=plan.seed)
        advance()
        question = ask(run.analysis, run.horizon)
        comparators = table_of(question, answers(question, BASIC))
        advance()
    sweeps = {priors: sweep(priors) for priors in PRIOR_SETS}
    rates = [fitted.posterior.attrs["target_accept"] for fitted in every.values()]
    refits = (
        Sampler(max(plan.draws, 10), tune=plan.tune, max_cost=plan.max_cost),
        plan.placebo_replicates,
        plan.seed,
    )
    placebo = {
        name: run_placebo(
            fits[name].analysis, *refits, run.executor, fits[name], run.horizon, None, progress
        )
        for name in (PRIOR_SETS if plan.placebo_replicates else ())
    }
    return Results(run, fits, diagnostics, effects, sweeps, rates, placebo, predictive, comparators)


def tables_of(results: Results) -> dict[str, pd.DataFrame]:
    run, fits, main = results.run, results.fits, (results.run.plan.kappa, None)
    converged = {name: d.converged for (name, k), d in results.diagnostics.items() if k in main}
    estimands: dict[str, Any] = {"rmst_difference": (rmst_difference, run.horizon), "ace": (ace,)}
    parts = {
        "effects": [
            effects_table(summary, name, fits[name].analysis, converged[name])
            for name, summary in results.effects.items()
        ],
        "patterns": [observed_patterns(run.trial.data).reset_index()],
        "baseline": [
            flat(baseline_by_stratum(fits[name]), analysis=name, converged=converged[name])
            for name in PRIOR_SETS
            if "never" in run.analysis.design.blocks
        ],
        "comparators": [results.comparators.reset_index()],
        "kappa_sweep": [
            flat(sweep.summary(*how, "never"), analysis=name, stratum="never", estimand=estimand)
            for name, sweep in results.sweeps.items()
            for estimand, how in estimands.items()
        ],
        "placebo": [
            check.summary().rename_axis("measure").reset_index().assign(analysis=name)
            for name, check in results.placebo.items()
        ],
        "predictive": [results.predictive.summary().reset_index().assign(analysis=run.plan.priors)],
        "convergence": [
            convergence_table(results.diagnostics).assign(target_accept=results.target_accept)
        ],
        "priors": [priors_table({name: fits[name].analysis for name in PRIOR_SETS})],
    }
    return {name: pd.concat(part, ignore_index=True) for name, part in parts.items() if part}

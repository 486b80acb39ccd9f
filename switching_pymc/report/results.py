"""The whole analysis behind a report: its fits and checks, and their tables."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import pandas as pd

from ..adjustments.comparison import compare_methods
from ..checks.placebo import PlaceboCheck, placebo_check
from ..checks.predictive import PredictiveChecks, predictive_checks
from ..checks.sweep_result import Sweep
from ..effects.estimands import ace, rmst_difference
from ..effects.summary_table import SummaryTable
from ..effects.tables import baseline_by_stratum, principal_effects
from ..errors import FitWarning, warn
from ..model.analysis import Analysis, describe_itt_analysis
from ..model.compat import InferenceData, groups_of
from ..model.prior import PRIOR_SETS
from ..model.record import read_analysis
from ..parallel.progress import track
from ..sampling.diagnostics import Diagnostics, diagnose
from ..sampling.fit import fit
from ..trial.describe import observed_patterns
from .finding.sentences import PRIORS
from .runs.inputs import model_options
from .runs.run import Run
from .tables import convergence_table, effects_table, flat, priors_table

# The priors and kappa, or ("itt", None).
FitKey: TypeAlias = tuple[str, float | None]


@dataclass(frozen=True, eq=False)
class Results:
    """`fits` and `effects` are the main ones, by priors or "itt". `diagnostics` has every fit."""

    run: Run
    fits: dict[str, InferenceData]
    diagnostics: dict[FitKey, Diagnostics]
    effects: dict[str, SummaryTable]
    sweeps: dict[str, Sweep]
    target_accept: list[float]
    placebo: dict[str, PlaceboCheck]
    predictive: PredictiveChecks
    comparators: pd.DataFrame


def fit_name(name: str, kappa: float | None) -> str:
    return "intention to treat" if name == "itt" else f"{PRIORS[name]} at kappa {kappa:g}"


def _fit_all(
    run: Run, kappas: list[float], progress: bool
) -> tuple[dict[FitKey, InferenceData], dict[FitKey, Diagnostics]]:
    """Every fit has the run's seed, so that `fit` alone repeats any one of them."""
    analyses: dict[FitKey, Analysis] = {
        (priors, kappa): replace(run.analysis, priors=priors, kappa=kappa)
        for priors in PRIOR_SETS
        for kappa in kappas
    }
    analyses["itt", None] = describe_itt_analysis(run.trial.data, run.plan.time_scale)
    fits, diagnostics = {}, {}
    with track("Fitting", len(analyses), progress) as advance:
        for key, analysis in analyses.items():
            fits[key] = fit(analysis, **run.sampler, progress=False, check=False)
            diagnostics[key] = diagnose(fits[key])
            advance()
    for key, found in diagnostics.items():
        for message in (*found.problems, *found.cautions):
            warn(FitWarning(f"The fit with {fit_name(*key)}: {message}"))
    return fits, diagnostics


def analyse(run: Run, progress: bool = True) -> Results:
    plan, data = run.plan, run.trial.data
    kappas = sorted({plan.kappa, *plan.kappas})
    every, diagnostics = _fit_all(run, kappas, progress)

    def sweep(priors: str) -> Sweep:
        swept = {kappa: every[priors, kappa] for kappa in kappas}
        verdicts = {kappa: diagnostics[priors, kappa] for kappa in kappas}
        return Sweep("kappa", swept, verdicts, run.sampler["seed"])

    fits = {name: idata for (name, kappa), idata in every.items() if kappa in (plan.kappa, None)}
    steps: dict[str, Callable[[], Any]] = {
        "effects": lambda: {name: principal_effects(f, run.horizon) for name, f in fits.items()},
        "predictive": lambda: predictive_checks(fits[plan.priors], seed=plan.seed),
        "comparators": lambda: compare_methods(
            data,
            horizon=plan.horizon,
            switch_arm=plan.switch_arm,
            other_arm_switches=plan.other_arm_switches,
        ),
    }
    done = {}
    with track("Effects and model checks", len(steps), progress) as advance:
        for name, step in steps.items():
            done[name] = step()
            advance()
    sweeps = {priors: sweep(priors) for priors in PRIOR_SETS}
    accept = [groups_of(idata)["posterior"].attrs["target_accept"] for idata in every.values()]
    placebo = _placebo(run, fits, progress)
    return Results(
        run, fits, diagnostics, sweeps=sweeps, target_accept=accept, placebo=placebo, **done
    )


def _placebo(run: Run, fits: dict[str, InferenceData], progress: bool) -> dict[str, PlaceboCheck]:
    plan = run.plan
    return {
        priors: placebo_check(
            run.trial.data,
            plan.kappa,
            priors=priors,
            replicates=plan.placebo_replicates,
            seed=plan.seed,
            executor=run.executor,
            idata=fits[priors],
            horizon=run.horizon,
            draws=max(plan.draws, 10),
            tune=plan.tune,
            progress=progress,
            **model_options(plan),
        )
        for priors in (PRIOR_SETS if plan.placebo_replicates else ())
    }


def tables_of(results: Results) -> dict[str, pd.DataFrame]:
    run = results.run
    analyses = {name: read_analysis(idata) for name, idata in results.fits.items()}
    main = {
        name: found
        for (name, k), found in results.diagnostics.items()
        if k in (run.plan.kappa, None)
    }
    estimands: dict[str, Any] = {"rmst_difference": (rmst_difference, run.horizon), "ace": (ace,)}
    parts = {
        "effects": [
            effects_table(summary, name, analyses[name], main[name])
            for name, summary in results.effects.items()
        ],
        "patterns": [observed_patterns(run.trial.data).reset_index()],
        "baseline": [
            flat(
                baseline_by_stratum(results.fits[name]),
                analysis=name,
                converged=main[name].converged,
            )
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
        "priors": [priors_table({name: analyses[name] for name in PRIOR_SETS})],
    }
    return {name: pd.concat(part, ignore_index=True) for name, part in parts.items() if part}

"""A report's results as the tables that it saves."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..checks.sweep_result import Sweep
from ..effects.estimands import ace, rmst_difference
from ..effects.tables import baseline_by_stratum
from ..storage.fits import read_analysis
from ..trial.describe import observed_patterns
from .finding import Placebo
from .results import Results
from .tables import convergence_table, effects_table, flat, priors_table


def tables_of(results: Results) -> dict[str, pd.DataFrame]:
    run, fits, comparison = results.run, results.fits, results.comparison
    stratified = {name: fitted for name, fitted in fits.items() if fitted.analysis.model.strata}
    rates = [fitted.posterior.attrs["target_accept"] for fitted in results.every.values()]
    parts = {
        **{k: [v] for each in run.sections.values() for k, v in each.tables(results).items()},
        "effects": [
            effects_table(summary, name, fits[name].analysis, results.converged(name))
            for name, summary in results.effects.items()
        ],
        "patterns": [observed_patterns(run.trial.data).reset_index()],
        "baseline": [
            flat(baseline_by_stratum(fitted), analysis=name, converged=results.converged(name))
            for name, fitted in stratified.items()
            if fitted.analysis.model.tells_strata_apart
        ],
        "comparators": [comparison.table.reset_index()],
        "adjustments": [comparison.diagnostics()] if comparison.adjustments else [],
        **{name: [table] for name, table in sweep_tables(results.sweeps, run.horizon).items()},
        "predictive": [
            checks.summary().reset_index().assign(analysis=name)
            for name, checks in results.predictive.items()
        ],
        "convergence": [convergence_table(results.diagnostics).assign(target_accept=rates)],
        "priors": [priors_table({k: fitted.analysis for k, fitted in fits.items() if k != "itt"})],
    }
    return {name: pd.concat(part, ignore_index=True) for name, part in parts.items() if part}


def placebo_tables(results: Results) -> dict[str, pd.DataFrame]:
    parts = []
    for name, check in results.placebo.items():
        table = check.summary()
        table.loc["unmixed", "value"] = Placebo.of(check).unmixed
        parts.append(table.rename_axis("measure").reset_index().assign(analysis=name))
    return {"placebo": pd.concat(parts, ignore_index=True)} if parts else {}


def sweep_tables(
    sweeps: Mapping[tuple[str, str], Sweep], horizon: float
) -> dict[str, pd.DataFrame]:
    """The leading stratum's RMST difference in each fit, and its ACE."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for (name, _), sweep in sweeps.items():
        model = read_analysis(next(iter(sweep.fits.values()))).model
        estimands: dict[str, Any] = {"rmst_difference": (rmst_difference, horizon), "ace": (ace,)}
        for estimand, how in estimands.items():
            table = flat(sweep.summary(*how), analysis=name, stratum=model.lead, estimand=estimand)
            parts.setdefault(f"{sweep.over}_sweep", []).append(table)
    return {name: pd.concat(part, ignore_index=True) for name, part in parts.items()}

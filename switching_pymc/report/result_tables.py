"""A report's results as the tables that it saves."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from ..checks.loo import fits_about_as_well
from ..checks.sweep_result import Sweep
from ..effects.estimands import ace, rmst_difference, unswitched_hazard_ratio
from ..effects.summary import interval
from ..effects.tables import baseline_by_stratum
from ..model.fitted import Fitted
from ..trial.describe import observed_patterns
from .fits import PRIORS, RATIO
from .results import Results
from .tables import convergence_table, effects_table, flat, priors_table

_ENDS = ["estimate", "lower", "upper"]


def tables_of(results: Results) -> dict[str, pd.DataFrame]:
    run, fits, comparison = results.run, results.fits, results.comparison
    stratified = {name: fitted for name, fitted in fits.items() if name != "itt"}
    rates = [fitted.posterior.attrs["target_accept"] for fitted in results.every.values()]
    parts = {
        "answers": [_answers(results)] if RATIO in fits else [],
        "effects": [
            effects_table(summary, name, fits[name].analysis, results.converged(name))
            for name, summary in results.effects.items()
        ],
        "patterns": [observed_patterns(run.trial.data).reset_index()],
        "baseline": [
            flat(baseline_by_stratum(fitted), analysis=name, converged=results.converged(name))
            for name, fitted in stratified.items()
            if "never" in fitted.analysis.design.blocks
        ],
        "comparators": [comparison.table.reset_index()],
        "adjustments": [comparison.diagnostics()] if comparison.adjustments else [],
        **{name: [table] for name, table in sweep_tables(results.sweeps, run.horizon).items()},
        "placebo": [
            check.summary().rename_axis("measure").reset_index().assign(analysis=name)
            for name, check in results.placebo.items()
        ],
        "predictive": [
            checks.summary().reset_index().assign(analysis=name)
            for name, checks in results.predictive.items()
        ],
        "convergence": [convergence_table(results.diagnostics).assign(target_accept=rates)],
        "priors": [priors_table({name: fitted.analysis for name, fitted in stratified.items()})],
    }
    return {name: pd.concat(part, ignore_index=True) for name, part in parts.items() if part}


def sweep_tables(sweeps: Mapping[str, Sweep], horizon: float) -> dict[str, pd.DataFrame]:
    """The never-switchers' RMST difference in each fit, and their ACE or time ratio."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for name, sweep in sweeps.items():
        estimands: dict[str, Any] = {"rmst_difference": (rmst_difference, horizon, "never")}
        estimands |= {"ace": (ace, "never")} if name in PRIORS else {"time_ratio": (_time_ratio,)}
        labels = {"analysis": name if name in PRIORS else RATIO, "stratum": "never"}
        for estimand, how in estimands.items():
            table = flat(sweep.summary(*how), **labels, estimand=estimand)
            if sweep.loo is not None:
                table["fits_well"] = fits_about_as_well(table)
            parts.setdefault(f"{sweep.over}_sweep", []).append(table)
    return {name: pd.concat(part, ignore_index=True) for name, part in parts.items()}


def _time_ratio(fitted: Fitted) -> xr.DataArray:
    return next(iter(fitted.ratios.values()))


def _answers(results: Results) -> pd.DataFrame:
    """Each of the report's three questions, as a time gained and as a ratio."""
    fitted, horizon, table = results.fits[RATIO], results.run.horizon, results.comparison.table
    draws = {
        ("never", "rmst_difference"): rmst_difference(fitted, horizon, "never"),
        ("never", "time_ratio"): _time_ratio(fitted),
        ("unswitched", "rmst_difference"): rmst_difference(fitted, horizon, "all", switching=False),
        ("unswitched", "hazard_ratio"): unswitched_hazard_ratio(fitted, horizon),
    }
    rows = [
        ("as_randomised", estimand, method, *table.loc[method, _ENDS], True)
        for estimand, method in (("rmst_difference", "itt_rmst"), ("hazard_ratio", "itt_cox"))
    ]
    rows += [(*k, RATIO, *interval(v).ravel(), results.converged(RATIO)) for k, v in draws.items()]
    answers = pd.DataFrame(rows, columns=["question", "estimand", "method", *_ENDS, "converged"])
    labels = {
        "as_randomised": "All patients, as randomised",
        "never": fitted.analysis.words.never.capitalize(),
        "unswitched": results.run.had_nobody_switched,
    }
    answers.insert(1, "label", answers["question"].map(labels))
    if truth := results.run.truth:
        answers["truth"] = [truth.get(row[:2], float("nan")) for row in rows]
    return answers.assign(horizon=horizon, time_unit=fitted.analysis.time_unit)

"""How often the report's verdict announces an effect."""

from functools import partial

import pandas as pd

import switching_pymc as sp
from switching_pymc.checks.placebo import run_placebo
from switching_pymc.checks.short_fits import Sampler
from switching_pymc.model.analysis import describe_analysis
from switching_pymc.model.fitted import read_fit
from switching_pymc.numerics.intervals import finding
from switching_pymc.parallel.executors import or_error, replicate_seeds
from switching_pymc.parallel.journal import Record
from switching_pymc.report.analysing import sweeps_of
from switching_pymc.report.result_tables import sweep_tables
from switching_pymc.report.runs.options import Plan
from switching_pymc.report.sections.time_ratio.rule import judge
from switching_pymc.report.sections.time_ratio.section import (
    RATIO,
    TimeRatioSection,
    ratio_evidence,
)
from switching_pymc.sampling.series import fit_each

from .study import Run


def verdict(scenario: sp.Scenario, placebos: int, study_seed: int, replicate: int) -> Record:
    """The report's own steps at its defaults, as far as they can change the verdict."""
    rng, seed = replicate_seeds(study_seed, replicate)
    main = describe_analysis(scenario.simulate(rng), model=RATIO)
    sampler, horizon = {"seed": seed, "cores": 1}, main.round_horizon
    first = sp.fit(main, **sampler, progress=False, check=False)
    effect = sp.summarize(sp.rmst_difference(first, horizon, "never")).iloc[0]
    if not sp.diagnose(first).converged:
        return {"status": "not_converged"}
    if (direction := finding(effect["lower"], effect["upper"])) == "inconclusive":
        return {"status": "inconclusive"}
    section = TimeRatioSection(main, Plan(), main.data)
    analyses = {section.key(each): each for each in section.every()}
    sampled, diagnostics = fit_each(analyses, sampler, str, "", False, [first])
    fits = {key: read_fit(idata) for key, idata in sampled.items()}
    sweeps = sweeps_of(section, fits, diagnostics, seed)
    evidence = partial(ratio_evidence, sweep_tables(sweeps, horizon), main.options.heterogeneity)
    status, outcomes = judge(evidence(None))
    if outcomes[:2] == ("passed", "passed"):
        placebo = run_placebo(main, Sampler(), placebos, seed, 1, first, horizon, None, False)
        status, outcomes = judge(evidence(placebo))
    return {"status": status, "direction": direction, "checks": " ".join(outcomes)}


def verdicts(run: Run) -> pd.DataFrame:
    """The number of trials with each status and direction, in each world."""
    part, counts = run.plan["verdicts"], {}
    for world in part["worlds"]:
        judged = partial(or_error, verdict, run.scenario(world), part["placebos"], run.seed)
        tasks = {(trial,): partial(judged, trial) for trial in range(run.trials(part))}
        settings = {**run.plan["worlds"][world]["scenario"], "placebos": part["placebos"]}
        table = run.results(f"Verdicts: {world}", settings, tasks)
        table = table.reindex(columns=["status", "direction"]).fillna({"status": "failed"})
        counts[world] = table.fillna("").value_counts().sort_index()
    return pd.concat(counts, names=["world"]).reset_index(name="trials")

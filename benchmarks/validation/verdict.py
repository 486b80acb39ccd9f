"""How often the report's verdict announces an effect.

It takes the report's own steps at its defaults, as far as they can change the verdict.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import pandas as pd

import switching_pymc as sp
from switching_pymc.checks.assumed_effect import Effect
from switching_pymc.checks.placebo import run_placebo
from switching_pymc.checks.predictive import predictive_checks
from switching_pymc.checks.short_fits import DRAWS, Sampler
from switching_pymc.model.analysis import Analysis
from switching_pymc.model.fitted import Fitted
from switching_pymc.numerics.intervals import finding
from switching_pymc.parallel.executors import or_error, replicate_seeds
from switching_pymc.parallel.journal import Record
from switching_pymc.report.analysing import REPLICATES
from switching_pymc.report.finding import Estimate, Placebo
from switching_pymc.report.placebos import draws_for_a_median
from switching_pymc.report.runs.options import Plan as Options
from switching_pymc.report.sections.multistate import rule
from switching_pymc.report.sections.multistate.section import misfits
from switching_pymc.report.sections.paper import rule as paper
from switching_pymc.sampling.randomised import tie_doubts
from switching_pymc.storage.fits import read_fit

from ..analyses import describe_analysis
from .study import Cell, Plan


def cells(plan: Plan) -> Iterator[Cell]:
    part = plan["verdicts"]
    for analysis, world in product(part["analyses"], part["worlds"]):
        settings = {
            "scenario": plan["worlds"][world]["scenario"],
            "model": plan["analyses"][analysis].get("model", "paper"),
            "placebos": part["placebos"],
        }
        labels = {"world": world, "analysis": analysis}
        yield Cell(labels, settings, plan["seed"], plan["trials"], replicate, counts)


def counts(results: list[Record]) -> pd.DataFrame:
    """The number of trials with each status and direction."""
    table = pd.DataFrame(results, columns=["status", "direction"]).fillna({"status": "failed"})
    return table.fillna("").value_counts().sort_index().reset_index(name="trials")


def replicate(seed: int, number: int, scenario: Record, model: str, placebos: int) -> Record:
    rng, sampler_seed = replicate_seeds(seed, number)
    return or_error(verdict, sp.Scenario(**scenario).simulate(rng), model, placebos, sampler_seed)


def verdict(data: pd.DataFrame, model: str, placebos: int, seed: int) -> Record:
    judged = {"multistate": _multistate, "paper": _paper}[model]
    return judged(describe_analysis(data, model=model), placebos, seed)


def _fit(analysis: Analysis, seed: int) -> Fitted:
    return read_fit(sp.fit(analysis, seed=seed, cores=1, progress=False, check=False))


def _multistate(main: Analysis, placebos: int, seed: int) -> Record:
    fitted = _fit(main, seed)
    if not sp.diagnose(fitted).converged:
        return {"status": "not_converged"}
    horizon, lead = main.round_horizon, main.model.lead
    effects = sp.principal_effects(fitted, horizon)
    gain = effects.loc[lead, "rmst_difference"]
    if (direction := finding(gain["lower"], gain["upper"])) == "inconclusive":
        return {"status": "inconclusive"}
    effect = Effect(fitted, lead, horizon, True)
    swept = {h: Estimate(*effect.exact(heterogeneity=h), ()) for h in rule.HETEROGENEITIES}
    checks = predictive_checks(fitted, draws=REPLICATES, seed=seed)
    found = swept[main.options.heterogeneity], swept, misfits(fitted, checks, effects)
    evidence = partial(rule.Evidence, *found, unsound="Unsound." if tie_doubts(fitted) else "")
    told = rule.conclude(evidence(None), "", "")
    # The last check is the placebo's, which is by far the dearest.
    if all(check.outcome == "passed" for check in told.checks[:-1]):
        sampler = Sampler(min(DRAWS, draws_for_a_median(fitted)))
        placebo = run_placebo(main, sampler, placebos, seed, 1, fitted, horizon, None, False)
        told = rule.conclude(evidence(Placebo.of(placebo)), "", "")
    outcomes = " ".join(check.outcome for check in told.checks)
    return {"status": told.status, "direction": direction, "checks": outcomes}


def _paper(main: Analysis, placebos: int, seed: int) -> Record:
    def gain(fitted: Fitted) -> Estimate:
        row = sp.principal_effects(fitted, main.horizon).loc["never", "rmst_difference"]
        ends = row["median"], row["lower"], row["upper"]
        return Estimate(*ends, (), sp.diagnose(fitted).converged)

    fits = {priors: _fit(main.under(priors=priors), seed) for priors in paper.PRIORS}
    effects = {priors: {0.0: gain(fitted)} for priors, fitted in fits.items()}
    placebo: dict[str, Placebo] = {}
    # Only the sentences read the share and the intention-to-treat effect.
    unread = Estimate(math.nan, math.nan, math.nan, ())
    evidence = paper.Evidence(main.words, 0.0, "", "", unread, effects, unread, placebo)

    def may_be_supported() -> bool:
        status, _, outcomes = paper.judge(evidence)
        return status == "suggested" and "failed" not in outcomes

    # The largest kappa is the likeliest to end it.
    for kappa in sorted((each for each in Options.kappas if 0 < each < 1), reverse=True):
        for priors in effects if may_be_supported() else ():
            effects[priors][kappa] = gain(_fit(main.under(priors=priors, kappa=kappa), seed))
    if may_be_supported():
        fitted = fits["sceptical"]
        how = Sampler(Options.draws), placebos, seed, 1, fitted, main.horizon, None, False
        placebo["sceptical"] = Placebo.of(run_placebo(fitted.analysis, *how))
    status, direction, outcomes = paper.judge(evidence)
    return {"status": status, "direction": direction, "checks": " ".join(outcomes)}

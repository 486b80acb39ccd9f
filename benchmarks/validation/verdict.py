"""How often the report's verdict announces an effect.

Each rule takes the report's own steps at its defaults, as far as they can change the verdict.
Its ``numbers`` are the estimate and any placebos', which let a change in them be noticed.
"""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

import switching_pymc as sp
from switching_pymc.checks.placebo import PlaceboCheck, run_placebo
from switching_pymc.checks.predictive import predictive_checks
from switching_pymc.checks.short_fits import Sampler
from switching_pymc.checks.assumed_effect import Effect
from switching_pymc.model.analysis import Analysis
from switching_pymc.models import describe_analysis
from switching_pymc.model.compat import InferenceData
from switching_pymc.storage.fits import read_fit
from switching_pymc.numerics.intervals import finding
from switching_pymc.parallel.executors import or_error, replicate_seeds
from switching_pymc.parallel.journal import Record
from switching_pymc.report.analysing import sweeps_of
from switching_pymc.report.finding import Estimate, Placebo
from switching_pymc.report.result_tables import sweep_tables
from switching_pymc.report.runs.options import Plan as ReportPlan
from switching_pymc.report.sections.multistate import rule
from switching_pymc.report.sections.multistate.section import MultistateSection, misfits
from switching_pymc.report.sections.time_ratio import rule as ratio_rule
from switching_pymc.report.sections.time_ratio.section import TimeRatioSection, ratio_evidence
from switching_pymc.sampling.randomised import tie_doubts
from switching_pymc.sampling.series import fit_each

from .study import Cell, Plan

_ENDS = ["median", "lower", "upper"]
# A rule's status and the outcomes of its checks, the last of which is the placebo's.
Judge = Callable[[PlaceboCheck | None], tuple[str, tuple[str, ...]]]


def cells(plan: Plan) -> Iterator[Cell]:
    part = plan["verdicts"]
    for name, worlds in part["rules"].items():
        for world in worlds:
            settings = {"scenario": plan["worlds"][world]["scenario"], **plan["analyses"][name]}
            settings["placebos"] = part["placebos"]
            labels = {"world": world, "analysis": name}
            yield Cell(labels, settings, plan["seed"], plan["trials"], replicate, counts)


def counts(results: list[Record]) -> pd.DataFrame:
    """The number of trials with each status and direction."""
    table = pd.DataFrame(results, columns=["status", "direction"]).fillna({"status": "failed"})
    return table.fillna("").value_counts().sort_index().reset_index(name="trials")


def replicate(seed: int, number: int, scenario: Record, model: str, placebos: int) -> Record:
    rng, sampler_seed = replicate_seeds(seed, number)
    return or_error(verdict, sp.Scenario(**scenario).simulate(rng), model, placebos, sampler_seed)


def verdict(data: pd.DataFrame, model: str, placebos: int, seed: int) -> Record:
    main = describe_analysis(data, model=model)
    first, horizon = (
        sp.fit(main, seed=seed, cores=1, progress=False, check=False),
        main.round_horizon,
    )
    numbers = sp.summarize(sp.rmst_difference(first, horizon, "never")).iloc[0][_ENDS].tolist()
    if not sp.diagnose(first).converged:
        return {"status": "not_converged", "numbers": numbers}
    if (direction := finding(*numbers[1:])) == "inconclusive":
        return {"status": "inconclusive", "numbers": numbers}
    judge = _RULES[model](main, first, seed)
    status, outcomes = judge(None)
    if set(outcomes[:-1]) == {"passed"}:
        placebo = run_placebo(main, Sampler(), placebos, seed, 1, first, horizon, None, False)
        status, outcomes = judge(placebo)
        numbers += placebo.estimates["median"].tolist()
    checks = " ".join(outcomes)
    return {"status": status, "direction": direction, "checks": checks, "numbers": numbers}


def _time_ratio(main: Analysis, first: InferenceData, seed: int) -> Judge:
    section = TimeRatioSection(main, ReportPlan(), main.data)
    analyses = {section.key(each): each for each in section.every()}
    sampled, diagnostics = fit_each(analyses, {"seed": seed, "cores": 1}, str, "", False, [first])
    fits = {key: read_fit(idata) for key, idata in sampled.items()}
    tables = sweep_tables(sweeps_of(section, fits, diagnostics, seed), main.round_horizon)
    evidence = partial(ratio_evidence, tables, main.options.heterogeneity)
    return lambda placebo: ratio_rule.judge(evidence(placebo))


def _multistate(main: Analysis, first: InferenceData, seed: int) -> Judge:
    fitted, horizon, lead = read_fit(first), main.round_horizon, main.model.lead
    effects, effect = sp.principal_effects(fitted, horizon), Effect(fitted, lead, horizon, True)
    ends = {h: effect.exact(heterogeneity=h) for h in rule.HETEROGENEITIES}
    swept = {h: Estimate(*each, ()) for h, each in ends.items()}
    checks = predictive_checks(fitted, draws=MultistateSection.replicates, seed=seed)
    is_unsound = tie_doubts(fitted) or effects.loc[(lead, "share"), "lower"] == 0
    found = swept[main.options.heterogeneity], swept, misfits(fitted, checks, effects)
    evidence = partial(rule.Evidence, *found, unsound="Unsound." if is_unsound else "")
    return lambda placebo: rule.judge(evidence(placebo and Placebo.of(placebo)))


_RULES = {"multistate": _multistate, "time_ratio": _time_ratio}

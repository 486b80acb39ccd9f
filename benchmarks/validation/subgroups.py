"""A model's effect as randomised, within the two levels of a marker that changes it."""

from collections.abc import Iterator

import switching_pymc as sp
from switching_pymc.checks.short_fits import Sampler, mixing, summary_row
from switching_pymc.parallel.executors import or_error, replicate_seeds
from switching_pymc.parallel.journal import Record
from switching_pymc.studies.scenarios import horizon_of

from ..analyses import describe_analysis
from .study import Cell, Plan
from .worlds import scored, scores, truths, with_truths

_LEVELS = ("without_marker", "with_marker")


def cells(plan: Plan) -> Iterator[Cell]:
    scenario = plan["worlds"][plan["subgroups"]["world"]]["scenario"]
    for name in plan["subgroups"]["analyses"]:
        settings = {"scenario": scenario, "analysis": plan["analyses"][name]}
        yield Cell({"analysis": name}, settings, plan["seed"], plan["trials"], replicate, scores)


def replicate(seed: int, number: int, scenario: Record, analysis: Record) -> Record:
    # Each level is a world of its own, with one time ratio.
    alone = {name: value for name, value in scenario.items() if name != "biomarker_ratio"}
    ratios = scenario["time_ratio"], scenario["time_ratio"] * scenario["biomarker_ratio"]
    true = [truths(alone | {"time_ratio": ratio})["all_rmst"] for ratio in ratios]
    rows = or_error(_effects, sp.Scenario(**scenario), analysis, seed, number)
    return with_truths(rows, dict(zip(_LEVELS, true, strict=True)))


def _effects(world: sp.Scenario, options: Record, seed: int, number: int) -> Record:
    rng, sampler_seed = replicate_seeds(seed, number)
    data, rows = world.simulate(rng), {}
    fitted = Sampler().fit(
        describe_analysis(data, **options, covariates=["biomarker"]), sampler_seed
    )
    for level, name in enumerate(_LEVELS):
        patients = data[data["biomarker"] == level]
        row = summary_row(sp.rmst_difference(fitted, horizon_of(world), "all", patients=patients))
        rows[name] = scored(row["median"], row["lower"], row["upper"]) | mixing(fitted)
    return rows

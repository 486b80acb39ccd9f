"""Each adjustment's bias, and the coverage of its bootstrap interval."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import switching_pymc as sp
from switching_pymc.adjustments.comparison import METHODS, ask
from switching_pymc.parallel.executors import or_error, replicate_seeds
from switching_pymc.parallel.journal import Record
from switching_pymc.studies.progression import CONFOUNDERS
from switching_pymc.trial.switching import describe_switches

from . import suited
from .study import Cell, Plan
from .worlds import scored, scores, truths, with_truths


def cells(plan: Plan) -> Iterator[Cell]:
    part = plan["adjustments"]
    for world, names in part["worlds"].items():
        for name in names:
            settings = {"scenario": scenario_of(plan, world), "method": plan["analyses"][name]}
            settings["resamples"] = part["resamples"]
            labels = {"world": world, "analysis": name}
            yield Cell(labels, settings, plan["seed"], plan["trials"], replicate, scores)


def scenario_of(plan: Plan, world: str) -> Record:
    """The arguments of a `Scenario`, or else the name and size of a `suited` world."""
    return (plan["suited"] | plan["worlds"])[world]["scenario"]


def simulate(scenario: Record, rng: np.random.Generator) -> tuple[pd.DataFrame, Record]:
    """A trial, and what an adjustment is told beside it."""
    if "suited" in scenario:
        data, visits = suited.WORLDS[scenario["suited"]](rng, scenario["n"])
        return data, {"visits": visits, "confounders": ["marker"], "only_after_progression": True}
    world = sp.Scenario(**scenario)
    if world.world != "progression":
        return world.simulate(rng), {}
    data, visits = world.simulate(rng, visits=True)
    return data, {"visits": visits, "confounders": CONFOUNDERS}


def replicate(seed: int, number: int, scenario: Record, method: str, resamples: int) -> Record:
    """On the scale of minus the log hazard ratio, so that a benefit lies above 0."""
    rng, own_seed = replicate_seeds(seed, number)
    data, told = simulate(scenario, rng)
    if "suited" in scenario:
        truth = -suited.log_hazard_ratio(scenario["suited"])
    else:
        truth = -np.log(truths(scenario)["unswitched_hazard_ratio"])
    bootstrap = {"bootstrap": resamples, "seed": own_seed, "executor": 1, "progress": False}
    return with_truths(or_error(_interval, method, data, told | bootstrap), {"bootstrap": truth})


def _interval(method: str, data: pd.DataFrame, options: Record) -> Record:
    question = ask(describe_switches(data, "control", "error"), None, **options)
    found = METHODS[method].compute(question)
    return scored(*-np.log([found.estimate, found.upper, found.lower]))

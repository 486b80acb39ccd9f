"""Each analysis in each simulated world, as `operating_characteristics` runs and scores it."""

import json
from collections.abc import Iterator
from functools import cache

import pandas as pd

import switching_pymc as sp
from switching_pymc.checks.short_fits import Sampler
from switching_pymc.models import meant_model
from switching_pymc.numerics.intervals import finding
from switching_pymc.parallel.journal import Journal, Key, Record
from switching_pymc.studies.scores import study_of
from switching_pymc.studies.study import Choice, ends_with_follow_up, replicator, true_values

from .study import Cell, Plan


def cells(plan: Plan) -> Iterator[Cell]:
    for world, part in plan["worlds"].items():
        names = [name for each in part["analyses"] for name in plan["sets"].get(each, [each])]
        for name in sorted(names, key=list(plan["analyses"]).index):
            analysis = plan["analyses"][name]
            settings = {"scenario": part["scenario"], "analysis": analysis}
            if not isinstance(analysis, str):
                settings["estimands"] = plan["estimands"][meant_model(analysis)]
            labels = {"world": world, "analysis": name}
            yield Cell(labels, settings, plan["seed"], plan["trials"], replicate, scores)


def replicate(
    seed: int, number: int, scenario: Record, analysis: Choice, estimands: list[str] | None = None
) -> Record:
    world = sp.Scenario(**scenario)
    true = truths(scenario, ends_with_follow_up(analysis))
    return replicator(world, analysis, estimands or [], true, Sampler(), seed)(number)


def truths(scenario: Record, during_follow_up: bool = False) -> dict[str, float]:
    """They take longer than a trial's analysis, so each process keeps them."""
    return _truths(json.dumps(scenario), during_follow_up)


@cache
def _truths(scenario: str, during_follow_up: bool) -> dict[str, float]:
    return true_values(sp.Scenario(**json.loads(scenario)), during_follow_up)


def scores(results: list[Record]) -> pd.DataFrame:
    """The rows of `Study.summary`, from each trial's results by estimand."""
    keyed: dict[Key, Record] = {("", "", number): each for number, each in enumerate(results)}
    study = study_of(Journal("study", {"scenarios": [""], "analyses": [""]}, 0), keyed)
    return study.summary().droplevel(["scenario", "analysis"]).reset_index()


def scored(estimate: float, lower: float, upper: float) -> Record:
    """An estimate as `scores` takes it, on a scale where a benefit lies above 0."""
    if pd.isna([estimate, lower, upper]).any():
        return {"error": "There is no interval."}
    ends = {"estimate": estimate, "lower": lower, "upper": upper}
    return ends | {"finding": finding(lower, upper), "converged": True}


def with_truths(rows: Record, true: dict[str, float]) -> Record:
    """An analysis that failed has one error for all its estimands."""
    return {name: {"truth": truth, **rows.get(name, rows)} for name, truth in true.items()}

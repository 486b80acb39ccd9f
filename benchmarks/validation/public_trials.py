"""Fits of the public trials: the paper's results, and every model beside Kaplan-Meier."""

import json
from collections.abc import Iterator
from dataclasses import astuple
from functools import partial
from pathlib import Path

import pandas as pd

import switching_pymc as sp
from switching_pymc.adjustments.comparison import METHODS, ask
from switching_pymc.parallel.journal import Record

from .. import public_data
from ..analyses import describe_analysis
from .study import Cell, Plan

REFERENCE = Path(__file__).parents[2] / "tests" / "reference" / "posterior.json"
_LONG = 5000
_ENDS = ("median", "lower", "upper")


def concorde(plan: Plan) -> Iterator[Cell]:
    fit = partial(_fitted, sp.load_immdef(public_data.folder()))
    for case in json.loads(REFERENCE.read_text())["kappa"]:
        settings = {"options": {"kappa": case["kappa"]}, "draws": _LONG}
        labels = {"kappa": f"{case['kappa']:g}"}
        yield Cell(labels, settings, plan["seed"], 1, fit, partial(_beside_others, case))


def _beside_others(case: Record, results: list[Record]) -> pd.DataFrame:
    table = pd.DataFrame(results)
    for ours, theirs in (("independent", "ours"), ("paper", "paper")):
        table[[f"{ours}_{end}" for end in _ENDS]] = [case[theirs]["ace"]]
    return table


def cells(plan: Plan) -> Iterator[Cell]:
    for trial in public_data.NAMES:
        data, options, covariates = public_data.read(trial, public_data.folder())
        for name in plan["public_trials"]["analyses"]:
            settings = {"options": options | plan["analyses"][name] | {"covariates": covariates}}
            labels = {"trial": trial, "analysis": name}
            yield Cell(labels, settings, plan["seed"], 1, partial(_fitted, data))


def _fitted(data: pd.DataFrame, seed: int, _: int, options: Record, draws: int = 1000) -> Record:
    analysis = describe_analysis(data, **options)
    idata = sp.fit(analysis, draws=draws, seed=seed, cores=1, progress=False, check=False)
    found, horizon = sp.diagnose(idata), analysis.round_horizon
    row = {name: getattr(found, name) for name in ("converged", "max_r_hat", "min_ess")}
    effects = {"rmst": sp.rmst_difference(idata, horizon)}
    if not analysis.model.ends_with_follow_up:
        effects["ace"] = sp.ace(idata)
    effects["randomised"] = sp.rmst_difference(idata, horizon, "all")
    for name, effect in effects.items():
        row |= {f"{name}_{end}": sp.summarize(effect)[end].item() for end in _ENDS}
    seen = METHODS["itt_rmst"].compute(ask(analysis, horizon))
    row |= {f"kaplan_meier_{end}": x for end, x in zip(_ENDS, astuple(seen), strict=False)}
    return row | {"horizon": horizon, "modes": " ".join(f"{m.share:.2f}" for m in found.modes)}

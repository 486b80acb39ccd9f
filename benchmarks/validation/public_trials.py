"""Fits of the public trials: the paper's results, and both models with covariates."""

import itertools
import json
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import switching_pymc as sp
from switching_pymc.model.analysis import describe_analysis
from switching_pymc.parallel.journal import Record

from .. import public_data
from .study import Run

REFERENCE = Path(__file__).parents[2] / "tests" / "reference" / "posterior.json"
_LONG = 5000
_ENDS = ("median", "lower", "upper")
_ANALYSES = ("Time ratio", "Paper, kappa 0", "Paper, kappa 0.5", "Sceptical, kappa 0")


def _fitted(data: pd.DataFrame, options: dict[str, Any], **sampler: Any) -> Record:
    analysis = describe_analysis(data, **options)
    idata = sp.fit(analysis, **sampler, cores=1, progress=False, check=False)
    found, horizon = sp.diagnose(idata), analysis.round_horizon
    row = {name: getattr(found, name) for name in ("converged", "max_r_hat", "min_ess")}
    effects = {"rmst": sp.rmst_difference(idata, horizon), "ace": sp.ace(idata)}
    for name, draws in effects.items():
        row |= {f"{name}_{end}": sp.summarize(draws)[end].item() for end in _ENDS}
    return row | {"horizon": horizon, "modes": " ".join(f"{m.share:.2f}" for m in found.modes)}


def concorde(run: Run) -> pd.DataFrame:
    cases = {case["kappa"]: case for case in json.loads(REFERENCE.read_text())["kappa"]}
    fit = partial(_fitted, sp.load_immdef(public_data.folder()), draws=_LONG, seed=run.seed)
    tasks = {(f"{kappa}",): partial(fit, {"kappa": kappa}) for kappa in cases}
    table = run.results("Concorde", {"draws": _LONG}, tasks).set_axis(list(cases))
    for ours, theirs in (("independent", "ours"), ("paper", "paper")):
        table[[f"{ours}_{end}" for end in _ENDS]] = [case[theirs]["ace"] for case in cases.values()]
    return table.rename_axis("kappa").reset_index()


def public_trials(run: Run) -> pd.DataFrame:
    analyses, tasks = {name: run.plan["analyses"][name] for name in _ANALYSES}, {}
    for trial, name in itertools.product(public_data.NAMES[1:], analyses):
        data, options, covariates = public_data.read(trial, public_data.folder())
        options = options | analyses[name] | {"covariates": covariates}
        tasks[trial, name] = partial(_fitted, data, options, seed=run.seed)
    table = run.results("Public trials", analyses, tasks)
    return table.rename_axis(["trial", "analysis"]).reset_index()

"""Each model on placebos of the public trials, one refit of `placebo_check` at a time."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from switching_pymc.checks.placebo import placebo_refit
from switching_pymc.checks.short_fits import Sampler
from switching_pymc.model.analysis import Analysis
from switching_pymc.numerics.intervals import finding
from switching_pymc.parallel.executors import or_error
from switching_pymc.parallel.journal import Record

from .. import public_data
from ..analyses import describe_analysis
from .study import Cell, Plan


def cells(plan: Plan) -> Iterator[Cell]:
    for trial in plan["placebos"]["public_trials"]:
        for name in plan["placebos"]["analyses"]:
            labels, options = {"trial": trial, "analysis": name}, plan["analyses"][name]
            # The trial goes to the workers with each task, since they may not have its file.
            analysis = _analysis(trial, options)
            settings = {"trial": trial, "analysis": options}
            how = partial(replicate, analysis), partial(rates, analysis.round_horizon)
            yield Cell(labels, settings, plan["seed"], plan["trials"], *how)


def _analysis(trial: str, options: Record) -> Analysis:
    data, own, _ = public_data.read(trial, public_data.folder())
    return describe_analysis(data, **own, **options)


def replicate(real: Analysis, seed: int, number: int, **_: object) -> Record:
    return or_error(placebo_refit, real, Sampler(), real.round_horizon, True, seed, number)


def rates(horizon: float, results: list[Record]) -> pd.DataFrame:
    fitted = pd.DataFrame([each for each in results if "error" not in each])
    shown = finding(fitted["lower"], fitted["upper"])
    row = {f"{way}_rate": (shown == way).mean() for way in ("benefit", "harm")}
    row |= {"replicates": len(results), "not_converged": (~fitted["converged"]).sum()}
    return pd.DataFrame([{"horizon": horizon, **row, "failed": len(results) - len(fitted)}])

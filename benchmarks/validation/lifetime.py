"""Whether `extrapolate` covers the true gain in life-years, had nobody switched."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

import switching_pymc as sp
from switching_pymc.checks.short_fits import Sampler
from switching_pymc.lifetime.families import STANDARD
from switching_pymc.parallel.executors import or_error, replicate_seeds
from switching_pymc.parallel.journal import Record

from ..analyses import describe_analysis
from . import suited
from .adjustments import scenario_of, simulate
from .study import Cell, Plan
from .worlds import scored, scores, truths, with_truths

_CHOICES = ("weibull", "best")


def cells(plan: Plan) -> Iterator[Cell]:
    part = plan["lifetime"]
    for world in part["worlds"]:
        for name in part["sources"]:
            settings = {"scenario": scenario_of(plan, world), "source": plan["analyses"][name]}
            settings |= {"horizon": part["horizon"], "draws": part["draws"]}
            labels = {"world": world, "analysis": name}
            yield Cell(labels, settings, plan["seed"], plan["trials"], replicate, scores)


def replicate(
    seed: int, number: int, scenario: Record, source: str | Record, horizon: float, draws: int
) -> Record:
    rng, own_seed = replicate_seeds(seed, number)
    if "suited" in scenario:
        truth = suited.life_years_gained(horizon)
    else:
        truth = truths(scenario | {"horizon": horizon})["unswitched_rmst"]
    rows = or_error(_gains, simulate(scenario, rng)[0], source, horizon, draws, own_seed)
    return with_truths(rows, dict.fromkeys(_CHOICES, truth))


def _gains(data: pd.DataFrame, how: str | Record, horizon: float, draws: int, seed: int) -> Record:
    """By the Weibull, and by the family that fits both arms best, of those with a figure."""
    options: Record = {"horizon": horizon, "seed": seed, "executor": 1, "progress": False}
    source: Any
    if how == "rpsftm_hazard_ratio":
        source, misfit = sp.adjust.rpsftm(data, bootstrap=0), "aic"
    else:
        source, misfit = Sampler().fit(describe_analysis(data, **dict(how)), seed), "gap"
        options["switching"] = False
    estimates = sp.extrapolate(source, STANDARD, draws=0, **options)
    fits = estimates.fits.drop(list(estimates.remedies))
    families = "weibull", str(fits[misfit].groupby("family").sum(min_count=2).idxmin())
    table = sp.extrapolate(source, families, draws=draws, **options).summary()
    return {
        choice: scored(*table.loc[family, ["gain", "lower", "upper"]]) | {"family": family}
        for choice, family in zip(_CHOICES, families, strict=True)
    }

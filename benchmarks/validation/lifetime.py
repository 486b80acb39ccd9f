"""Whether `extrapolate` covers the control arm's true life-years, and the true gain."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import switching_pymc as sp
from switching_pymc.checks.short_fits import Sampler
from switching_pymc.parallel.executors import or_error, replicate_seeds
from switching_pymc.parallel.journal import Record

from ..analyses import describe_analysis
from .lifetime_worlds import HORIZON, LIFE_TABLE, World, true_life_years
from .study import Cell, Plan
from .worlds import scored, scores, with_truths


def cells(plan: Plan) -> Iterator[Cell]:
    part = plan["lifetime"]
    for name, world in part["worlds"].items():
        for source in part["sources"]:
            settings = {"world": world, "source": source, "draws": part["draws"]}
            settings["registry"] = [name, source] == part["registry"]
            labels = {"world": name, "source": source}
            yield Cell(labels, settings, plan["seed"], part["trials"], replicate, summary)


def summary(results: list[Record]) -> pd.DataFrame:
    """The usual scores for each curve, and the root mean square ``error``."""
    table = scores(results).set_index("estimand")
    for name in table.index:
        errors = [each[name].get("estimate", np.nan) - each[name]["truth"] for each in results]
        table.loc[name, "error"] = (pd.Series(errors) ** 2).mean() ** 0.5
    table.index = table.index.str.split(": ", expand=True).set_names(["curve", "estimand"])
    return table.drop(columns=table.filter(like="_rate")).reset_index()


def replicate(
    seed: int, number: int, world: Record, source: str, draws: int, registry: bool
) -> Record:
    """A table is scored as randomised, and the other sources had nobody switched."""
    rng, own_seed = replicate_seeds(seed, number)
    known = World(**{k: tuple(v) if isinstance(v, list) else v for k, v in world.items()})
    data, truths = known.trial(rng), true_life_years(known, source == "Table")
    options = {"draws": draws, "seed": own_seed}
    found = {
        "Hybrid": or_error(_hybrid, data, source, options),
        **_without_progression(data.drop(columns="progression_time"), source, options),
    }
    if registry:
        informed = options | {"external": known.registry(rng)}
        found["Hybrid, registry"] = or_error(_hybrid, data, source, informed)
    return {
        f"{curve}: {estimand}": row
        for curve, rows in found.items()
        for estimand, row in with_truths(rows, truths).items()
    }


def _hybrid(data: pd.DataFrame, source: str, options: Record) -> Record:
    return _life_years(_extrapolation(data, source, options["seed"])("hybrid", **options))["hybrid"]


def _without_progression(data: pd.DataFrame, source: str, options: Record) -> Record:
    """A family of OS makes no use of progression, so the best is found only here."""

    def both() -> Record:
        run = _extrapolation(data, source, options["seed"])
        estimates = run(None, draws=0)
        misfits = estimates.fits.drop([*{"hybrid", *estimates.remedies}])
        misfit = misfits["gap" if "gap" in misfits else "aic"].groupby("family").sum(min_count=2)
        found = _life_years(run(["hybrid", best := str(misfit.idxmin())], **options))
        return {"Hybrid, no progression": found["hybrid"], "Best family": found[best]}

    found = or_error(both)
    return {name: found.get(name, found) for name in ("Hybrid, no progression", "Best family")}


def _extrapolation(data: pd.DataFrame, source: str, seed: int) -> Any:
    fixed: Record = {"background": LIFE_TABLE, "age": data["age"], "horizon": HORIZON}
    given: Any = data
    if source == "RPSFTM":
        given = sp.adjust.rpsftm(data, bootstrap=0)
    elif source == "Multi-state":
        given = Sampler().fit(describe_analysis(data, model="multistate"), seed)
        fixed["switching"] = False
    return partial(sp.extrapolate, given, **fixed, executor=1, progress=False)


def _life_years(result: Any) -> Record:
    """By family and estimand. These quantiles hold 95% of the draws' law, however few are drawn."""
    estimates, draws = (result.life_years(HORIZON, draws=drawn) for drawn in (False, True))
    found: Record = {}
    for family in result.families:
        if family in result.remedies:
            found[family] = {"error": result.remedies[family]}
            continue
        control, treated = np.column_stack([each.sel(family=family) for each in (estimates, draws)])
        found[family] = {
            name: scored(each[0], *np.nanquantile(each[1:], [0.025, 0.975], method="weibull"))
            for name, each in (("control", control), ("gain", treated - control))
        }
    return found

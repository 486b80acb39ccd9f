"""Public trials cut at a third of their follow-up, from which the rest is predicted."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import switching_pymc as sp
from switching_pymc.parallel.journal import Record
from switching_pymc.trial.arms import ARMS

from .. import public_data
from .study import Cell, Plan

_WITH_AGES = ("colon", "myeloid")


def cells(plan: Plan) -> Iterator[Cell]:
    folder = public_data.folder()
    for name in (*_WITH_AGES, *public_data.NAMES):
        population: Record = {}
        if name in _WITH_AGES:
            data = sp.read_trial(folder / f"{name}.csv", time_unit="years")
            table = sp.read_life_table(folder / "us_life_table_1985.csv")
            population = {"background": table, "age": data["age"], "sex": data["sex"]}
        else:
            data = public_data.read(name, folder, progression=True)[0]
        yield Cell(
            {"trial": name}, {}, plan["seed"], 1, partial(_predicted, data, population), _rows
        )


def _rows(results: list[Record]) -> pd.DataFrame:
    return pd.DataFrame(results[0]["arms"])


def _predicted(data: pd.DataFrame, population: Record, seed: int, _: int) -> Record:
    """Each arm's mean life as randomised, up to the end of the shorter arm's whole follow-up."""
    cut, end = data["time"].max() / 3, data.groupby("arm")["time"].max().min()
    early = data[["arm"]].assign(
        time=data["time"].clip(upper=cut),
        event=data["event"] * (data["time"] <= cut),
        switch_time=np.nan,
    )
    if "progression_time" in data:
        early["progression_time"] = data["progression_time"].where(data["progression_time"] <= cut)
    options = {"horizon": end, "seed": seed, "executor": 1, "progress": False}
    run = partial(sp.extrapolate, early, **population, **options)
    estimates, drawn = run(draws=0), run("hybrid").life_years(end, draws=True)[0]
    years, aic = estimates.life_years(end), estimates.fits["aic"].drop(list(estimates.remedies))
    rows = []
    for code, arm in enumerate(ARMS):
        best, curve = aic[:, arm].idxmin(), sp.kaplan_meier(data).query(f"arm == {code}")
        seen = curve["survival"] @ np.diff(curve["time"].clip(upper=end), append=end)
        hybrid, usual = years.sel(arm=arm, family=["hybrid", best]).values
        lower, upper = np.nanquantile(drawn[code], [0.025, 0.975])
        row = {"arm": arm, "cut": cut, "end": end, "kaplan_meier": seen, "hybrid": hybrid}
        rows.append(row | {"lower": lower, "upper": upper, "family": best, "best_family": usual})
    return {"arms": rows}

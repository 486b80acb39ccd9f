"""Extrapolation's speed and growth: python -m benchmarks.extrapolation [SECTION ...].

The section `speed` needs Rscript on PATH, with the package flexsurv.
"""

import subprocess
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from statistics import median

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import iqr
from threadpoolctl import threadpool_limits

import switching_pymc as sp
from switching_pymc.lifetime.families import STANDARD

from .adjustment_cases import REFERENCE
from .adjustments import peak_bytes, seconds
from .tables import header, heading, number, row

_TRIAL = REFERENCE / "extrapolation_trial.csv"
_RUN = {"executor": 1, "progress": False}
_FLEXSURV = """
suppressMessages(library(flexsurv))
trial <- read.csv(commandArgs(TRUE)[1])
all_ten <- function() for (rows in split(trial, trial$arm)) {
  for (name in c("exp", "weibull", "gompertz", "llogis", "lnorm", "gamma", "gengamma"))
    flexsurvreg(Surv(time, event) ~ 1, data = rows, dist = name)
  for (k in 1:3) flexsurvspline(Surv(time, event) ~ 1, data = rows, k = k)
}
suppressWarnings({all_ten(); cat(sum(system.time(all_ten())[1:2]))})
"""
_WORLD = sp.Scenario(world="progression", time_ratio=1.5, n=400)
_HORIZON = 15
_SPREADS = {"sd": partial(np.nanstd, ddof=1), "iqr": partial(iqr, nan_policy="omit")}


def speed() -> None:
    heading("All ten families, in both arms of the reference trial")
    data, ours, theirs = sp.read_trial(_TRIAL, time_unit="months"), [], []
    for _ in range(5):
        theirs.append(float(subprocess.check_output(["Rscript", "-e", _FLEXSURV, _TRIAL])))
        ours.append(seconds(lambda: sp.extrapolate(data, STANDARD, draws=0).fits, 5))
    header("Ours, s", "flexsurv, s", "Gain", "With 500 draws, s")
    drawn = seconds(partial(sp.extrapolate, data, STANDARD, seed=1, **_RUN), 1)
    row(*map(number, (median(ours), median(theirs), median(theirs) / median(ours), drawn)))


def growth() -> None:
    heading("The hybrid curve after RPSFTM, with a life table and both summaries")
    header("Patients", "Draws", "Seconds", "Peak MB")
    table = pd.read_csv(REFERENCE / "life_table.csv")
    for patients, draws in ((600, 500), (600, 50), (6_000, 50), (60_000, 50)):
        data = sp.Scenario(world="progression", time_ratio=1.5, n=patients).simulate(1)
        data.attrs["time_unit"], ages = "years", np.linspace(40, 80, patients).round()
        options = {"background": table, "age": ages, "sex": "male", "draws": draws, "seed": 1}
        run = partial(sp.extrapolate, sp.rpsftm(data, bootstrap=0), "hybrid", **options, **_RUN)

        def call(run: partial = run) -> None:
            repr(run())

        row(patients, draws, number(seconds(call, 1)), number(peak_bytes(call) / 1e6))


def each_endpoint() -> None:
    heading("The default curves for each endpoint, in milliseconds a draw")
    data = sp.read_trial(REFERENCE / "lifetime_trial.csv", time_unit="years")
    table = {"background": REFERENCE / "life_table.csv", "age": data["age"], "sex": data["sex"]}
    header("Life table", "Milliseconds")
    for options in ({}, table):
        run = partial(sp.extrapolate, data, draws=25, seed=1, **options, **_RUN)
        row(bool(options), number(1000 * seconds(run) / 25 / 2))


def spreads(
    method: str, families: Sequence[str] | None, trials: int, resampled: int, draws: int
) -> pd.DataFrame:
    """The spread of life-years in the draws, over that of the estimate in so many `trials`.

    The draws' is the root mean square over the first `resampled` trials. ``sd`` compares standard
    deviations, and ``iqr`` interquartile ranges. The tests check these ratios.
    """
    estimates, drawn = [], []
    for seed in range(trials):
        data, visits = _WORLD.simulate(seed, visits=True)
        if method == "rpsftm":
            adjusted = sp.rpsftm(data, bootstrap=0)
        else:
            options = {"only_after_progression": True, "since_progression": False}
            adjusted = sp.adjust.ipcw(
                data,
                visits,
                confounders=["marker", "offered"],
                switch_day_visits="after",
                bootstrap=0,
                **options,
            )
        count = draws if seed < resampled else 0
        result = sp.extrapolate(adjusted, families, draws=count, seed=seed, **_RUN)
        estimates.append(_with_gain(result.life_years(_HORIZON)))
        if count:
            drawn.append(_with_gain(result.life_years(_HORIZON, draws=True)))
    ratios = {
        name: np.sqrt(np.mean(spread(drawn, axis=3) ** 2, axis=0)) / spread(estimates, axis=0)
        for name, spread in _SPREADS.items()
    }
    index = pd.MultiIndex.from_product([result.families, ["control", "treated", "gain"]])
    return pd.DataFrame({name: each.ravel() for name, each in ratios.items()}, index)


def _with_gain(years: xr.DataArray) -> np.ndarray:
    return np.concatenate([years, years.diff("arm")], axis=1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sections = {section.__name__: section for section in (speed, growth, each_endpoint)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or sections:
            sections[name]()

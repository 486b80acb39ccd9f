"""The reference trials, a life table, and each family as SciPy has it."""

import json
from functools import cache

import numpy as np
import pandas as pd
from references import FOLDER
from scipy import stats

import switching_pymc as sp

REFERENCE = json.loads((FOLDER / "extrapolation.json").read_text())
TRIAL = sp.read_trial(FOLDER / "extrapolation_trial.csv", time_unit="months")
LIFETIME = json.loads((FOLDER / "lifetime.json").read_text())
CURED = sp.read_trial(FOLDER / "lifetime_trial.csv", time_unit="years")
POPULATION = {"background": FOLDER / "life_table.csv", "age": CURED["age"], "sex": CURED["sex"]}
QUIET = {"seed": 1, "executor": 1, "progress": False}
AGES = np.arange(101)
RATES = 3e-4 + 2e-5 * np.exp(0.1 * AGES)
LIFE_TABLE = pd.DataFrame({"age": AGES, "qx": -np.expm1(-RATES)})


@cache
def short_fit():
    """Its chains have mixed, but are too short to have converged."""
    model = sp.build_multistate_model(sp.load_example())
    return sp.fit(model, draws=100, chains=2, seed=1, progress=False, check=False)


def gengamma(mu, sigma, Q):
    return stats.gengamma(Q**-2, Q / sigma, scale=np.exp(mu) * (Q * Q) ** (sigma / Q))


LAWS = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gompertz": lambda shape, rate: stats.gompertz(rate / shape, scale=1 / shape),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "lognormal": lambda meanlog, sdlog: stats.lognorm(sdlog, scale=np.exp(meanlog)),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "gengamma": gengamma,
}


def law(result, family, arm):
    return LAWS[family](**result.parameters.loc[(family, arm), "estimate"])


def trial_of(death, cutoff, unit="years"):
    """The arms alternate."""
    columns = {"time": np.minimum(death, cutoff), "event": 1 * (death <= cutoff)}
    data = pd.DataFrame({"arm": np.arange(len(death)) % 2, **columns, "switch_time": np.nan})
    data.attrs["time_unit"] = unit
    return data

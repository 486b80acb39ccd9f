"""The world behind ``load_example("oncology")``, and what is true in it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .scenarios import Scenario

WORLD = Scenario(world="progression", time_ratio=1.75, n=600)
_MONTHS_A_YEAR, _DIGITS = 12, 4


def simulate_oncology(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The trial and its visits, in months. Age bears on nothing; the marker measures prognosis."""
    rng = np.random.default_rng(seed)
    trial, visits = WORLD.simulate(rng, visits=True)
    trial["age"] = rng.normal(62, 9, len(trial)).round().astype(int)
    visits["marker"] = visits["marker"].round(2)
    trial["baseline_marker"] = trial["id"].map(visits.groupby("id")["marker"].first())
    for table in (trial, visits):
        times = [name for name in table if name.endswith("time")]
        table[times] = (_MONTHS_A_YEAR * table[times]).round(_DIGITS)
    return trial, visits


def oncology_truth(horizon: float) -> dict[tuple[str, str], float]:
    """By question and estimand, with times in months."""
    world = replace(WORLD, horizon=horizon / _MONTHS_A_YEAR)
    seen = _MONTHS_A_YEAR * world.true_effects(during_follow_up=True)
    unswitched = _MONTHS_A_YEAR * world.true_effects(switching=False)
    return {
        ("as_randomised", "rmst_difference"): seen.loc["all", "rmst"],
        ("never", "rmst_difference"): seen.loc["never", "rmst"],
        ("unswitched", "rmst_difference"): unswitched.loc["all", "rmst"],
    }

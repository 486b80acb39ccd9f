"""The multi-state model, with and without progression: ``python -m benchmarks.multistate``."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import switching_pymc as sp

from . import public_data
from .tables import header, heading, number, row

FIRST_FIT = """
import time, switching_pymc as sp
model = sp.build_multistate_model(sp.load_example("oncology"))
start = time.perf_counter()
sp.fit(model, seed=1, progress=False)
print(time.perf_counter() - start)
"""


def seconds(call: Callable[..., Any], *args: Any, **options: Any) -> tuple[float, Any]:
    start, result = time.perf_counter(), call(*args, **options)
    return time.perf_counter() - start, result


def fit_and_table(data: pd.DataFrame, **options: Any) -> tuple[float, float, Any]:
    """The medians over three seeds, after one fit that may compile."""
    graph, times = sp.build_multistate_model(data, **options), []
    for seed in range(4):
        fitting, idata = seconds(sp.fit, graph, seed=seed, progress=False)
        times.append((fitting, fitting + seconds(sp.principal_effects, idata)[0]))
    return *np.median(times[1:], axis=0), idata


def speed() -> None:
    heading("Whole calls", "Wall seconds.")
    header("Trial", "Fit", "With its table", "Tipping points", "20 placebo trials")
    for name in public_data.NAMES:
        data, options, covariates = public_data.read(name, public_data.folder(), progression=True)
        variants: dict[str, Any] = {"": {"progression": False}}
        if "progression_time" in data:
            variants[", with progression"] = {}
            variants[", with progression and covariates"] = {"covariates": covariates}
        for label, own in variants.items():
            *times, idata = fit_and_table(data, **options, **own)
            quiet = {"replicates": 20, "seed": 1, "progress": False, **options, **own}
            times += [
                seconds(sp.tipping_points, idata)[0],
                seconds(sp.placebo_check, data, **quiet)[0],
            ]
            row(name + label, *map(number, times))


def first_fit() -> None:
    heading("The first fit", "Wall seconds with empty caches, imports left out.")
    with tempfile.TemporaryDirectory() as caches:
        command = [sys.executable, "-c", FIRST_FIT]
        printed = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": caches})
    print(number(float(printed)))


def growth() -> None:
    heading("Growth", "A fit with progression and one continuous covariate, and its table.")
    header("Patients", "Seconds", "Peak of arrays, MB")
    for count in (1000, 10_000):
        data = sp.Scenario(world="progression", time_ratio=1.5, n=count).simulate(seed=1)
        data["x"] = np.random.default_rng(1).normal(size=count)

        def whole(data: pd.DataFrame = data) -> None:
            graph = sp.build_multistate_model(data, covariates=["x"])
            sp.principal_effects(sp.fit(graph, seed=1, progress=False))

        spent = seconds(whole)[0]
        tracemalloc.start()
        whole()
        row(count, number(spent), number(tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (speed, first_fit, growth):
        part()

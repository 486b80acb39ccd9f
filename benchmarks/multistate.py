"""The multi-state model beside the time-ratio model: ``python -m benchmarks.multistate``."""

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

BUILDERS = {"multistate": sp.build_multistate_model, "time_ratio": sp.build_time_ratio_model}
FIRST_FIT = """
import time, switching_pymc as sp
model = sp.build_{}_model(sp.load_example())
start = time.perf_counter()
sp.fit(model, seed=1, progress=False)
print(time.perf_counter() - start)
"""


def seconds(call: Callable[..., Any], *args: Any, **options: Any) -> tuple[float, Any]:
    start, result = time.perf_counter(), call(*args, **options)
    return time.perf_counter() - start, result


def fit_and_table(model: str, data: pd.DataFrame, **options: Any) -> tuple[float, float, Any]:
    """The medians over three seeds, after one fit that may compile."""
    graph, times = BUILDERS[model](data, **options), []
    for seed in range(4):
        fitting, idata = seconds(sp.fit, graph, seed=seed, progress=False)
        times.append((fitting, fitting + seconds(sp.principal_effects, idata)[0]))
    return *np.median(times[1:], axis=0), idata


def speed() -> None:
    heading("Whole calls", "Wall seconds. Brackets hold the time-ratio model's.")
    header("Trial", "Fit", "With its table", "Tipping points", "20 placebo trials")
    for name in public_data.NAMES:
        data, options, covariates = public_data.read(name, public_data.folder())
        for chosen in (None, covariates) if covariates else (None,):
            given = options | {"covariates": chosen}
            ours, theirs = (fit_and_table(model, data, **given) for model in BUILDERS)
            cells = [f"{number(ours[at])} ({number(theirs[at])})" for at in (0, 1)]
            cells.append(number(seconds(sp.tipping_points, ours[2])[0]))
            quiet = {"replicates": 20, "seed": 1, "progress": False, **given}
            checks = [seconds(sp.placebo_check, data, model=m, **quiet)[0] for m in BUILDERS]
            row(
                name + ", covariates" * bool(chosen), *cells, "{} ({})".format(*map(number, checks))
            )


def first_fits() -> None:
    heading("The first fit", "Wall seconds with empty caches, imports left out.")
    header("Model", "Seconds")
    for model in BUILDERS:
        with tempfile.TemporaryDirectory() as caches:
            command = [sys.executable, "-c", FIRST_FIT.format(model)]
            printed = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": caches})
        row(model, number(float(printed)))


def growth() -> None:
    heading("Growth", "A fit with one continuous covariate, and its table.")
    header("Patients", "Seconds", "Peak of arrays, MB")
    for count in (1000, 10_000):
        data = sp.simulate(n=count, seed=1).assign(x=np.random.default_rng(1).normal(size=count))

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
    for part in (speed, first_fits, growth):
        part()

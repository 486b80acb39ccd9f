"""Time the effects.

    python benchmarks/effects.py [--covariates]

Times are processor seconds for 400 draws at kappa 0.5 on the example trial's 1,000 patients,
with compilation left out. `--covariates` puts five columns of noise in every sub-model.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import switching_pymc as sp

KAPPA = 0.5
TIMES = np.linspace(0.06, 3, 50)
STEPS: dict[str, Callable[[Any], Any]] = {
    "principal_effects": sp.principal_effects,
    "dce, switchers, 50 times": lambda idata: sp.dce(idata, TIMES, "switchers"),
    "dce, never-switchers, 50 times": lambda idata: sp.dce(idata, TIMES, "never"),
    "cdce, switchers, 50 times": lambda idata: sp.cdce(idata, TIMES),
    "cdce, 11 switch times, 50 times": lambda idata: sp.cdce(idata, TIMES, np.arange(1, 12) / 4),
    "dce_bounds, 50 times": lambda idata: sp.dce_bounds(idata, TIMES),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--covariates", action="store_true")
    data, covariates = sp.load_example(), None
    if parser.parse_args().covariates:
        covariates = list("abcde")
        noise = np.random.default_rng(0).normal(size=(len(data), len(covariates)))
        data = data.assign(**pd.DataFrame(noise, data.index, covariates))
    model = sp.build_model(data, KAPPA, covariates=covariates)
    options = {"seed": 1, "progress": False, "check": False}
    sp.principal_effects(sp.fit(model, draws=10, chains=1, **options))
    idata = sp.fit(model, draws=100, **options)
    for name, step in STEPS.items():
        start = time.process_time()
        step(idata)
        print(f"{name:34}{time.process_time() - start:7.2f} s", flush=True)


if __name__ == "__main__":
    main()

"""Processor time, and effective draws for it."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import arviz as az
import numpy as np
import xarray as xr

# Below this, an effective sample size is mostly noise.
SMALLEST_ESS = 20


def processor_time() -> float:
    """Seconds used by all threads, and by finished subprocesses such as a C compiler."""
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def timed(step: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    start = processor_time()
    result = step(*args, **options)
    return result, processor_time() - start


def seconds_a_call(call: Callable[[], Any], budget: float) -> float:
    """The median of five batches, which take about `budget` seconds in all."""
    call()
    batches = []
    for _ in range(5):
        start, calls = time.process_time(), 0
        while (spent := time.process_time() - start) < budget / 5 or not calls:
            call()
            calls += 1
        batches.append(spent / calls)
    return float(np.median(batches))


@dataclass(frozen=True)
class Run:
    """The smallest bulk ESS over the parameters, and what it cost, warm-up included.

    `steps` counts gradients or iterations.
    """

    ess: float
    seconds: float
    steps: float
    r_hat: float = np.nan

    @classmethod
    def of(cls, parameters: xr.Dataset, seconds: float, steps: float) -> "Run":
        def each(found: Any) -> np.ndarray:
            return np.concatenate([np.ravel(found[name]) for name in parameters])

        ess = np.nan_to_num(each(az.ess(parameters, method="bulk"))).min()
        r_hat = each(az.rhat(parameters)).max() if parameters.sizes["chain"] > 1 else np.nan
        return cls(float(ess), seconds, steps, float(r_hat))

    @property
    def is_bound(self) -> bool:
        return self.ess < SMALLEST_ESS

    @property
    def rate(self) -> float:
        """Effective draws a second; an upper bound if `is_bound`."""
        return max(self.ess, SMALLEST_ESS) / self.seconds

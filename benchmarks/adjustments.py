"""The adjustments' speed beside trtswitch's: python -m benchmarks.adjustments.

Its recorded seconds are carried to this machine by timing the call that was timed beside them.
"""

import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from . import public_data
from .adjustment_cases import CASES, REFERENCE, call_for
from .against_release import RELEASE, unpack
from .tables import header, number, row

# Release c341824's rpsftm on Concorde, on the machine that timed trtswitch.
_YARDSTICK_SECONDS = 0.083
_YARDSTICK = """
import sys, time, statistics, switching_pymc as sp
data, seconds = sp.load_immdef(sys.argv[1]), []
for _ in range(21):
    start = time.process_time(); sp.rpsftm(data); seconds.append(time.process_time() - start)
print(statistics.median(seconds))
"""


def seconds(call: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return median(times)


def peak_bytes(call: Callable[[], Any]) -> int:
    tracemalloc.start()
    call()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def tenfold(call: partial[Any]) -> partial[Any]:
    """Ten copies of each patient, each on a clock that runs up to 10% slower, in the same unit."""
    data, *visits = call.args
    copies: list[list[pd.DataFrame]] = [[] for _ in call.args]
    is_daily = (data["time"] % 1 == 0).all()
    for copy, slower in enumerate(np.linspace(1, 1.1, 10)):
        for tables, table in zip(copies, (data, *visits), strict=True):
            clocks = [name for name in table if name.endswith("time")]
            times = (table[clocks] * slower).round(0 if is_daily else 12)
            tables.append(table.assign(**times, id=table["id"].astype(str) + f"-{copy}"))
    return partial(call.func, *(pd.concat(t, ignore_index=True) for t in copies), **call.keywords)


def repeatable(call: partial[Any]) -> partial[Any]:
    """Without SHIVA's `tran`: its five control patients all switch, and fifty are refused."""
    if "tran" not in (names := call.keywords.get("confounders", ())):
        return call
    return partial(call, confounders=[name for name in names if name != "tran"])


def main(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as copy:
        unpack(RELEASE, copy)
        yardstick = float(
            subprocess.check_output([sys.executable, "-c", _YARDSTICK, folder], cwd=copy)
        )
    scale = yardstick / _YARDSTICK_SECONDS
    print(f"trtswitch's seconds are multiplied by {number(scale)} for this machine.")
    header(
        *("Case", "One fit, s", "1,000 resamples, s", "trtswitch, s", "Gain"),
        *("Time at ten times the patients", "Memory"),
    )
    gains = []
    for peer in json.loads((REFERENCE / "adjustments_timings.json").read_text()):
        call = call_for(CASES[peer["case"]], folder)
        call()
        resampled = partial(call, bootstrap=1000, seed=1, executor=1)
        ours, theirs = seconds(resampled), scale * peer["bootstrap_1000_seconds"]
        gains.append(theirs / ours)
        small = partial(repeatable(call), bootstrap=100, seed=1, executor=1)
        large = tenfold(small)
        growth = (cost(large) / cost(small) for cost in (partial(seconds, repeats=1), peak_bytes))
        row(f"`{peer['case']}`", *map(number, (seconds(call), ours, theirs, gains[-1], *growth)))
    print(f"\nThe geometric mean of the gains is {number(geometric_mean(gains))}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main(public_data.folder())

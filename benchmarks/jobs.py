"""Work that is measured as a process of its own: ``python -m benchmarks.jobs NAME [PATH]``.

Imports are left to each job, so that it pays for what a user's script would and no more.
"""

import functools
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import switching_pymc as sp

KAPPA = 0.5
SWEEP = (0, 0.25, 0.5, 0.75, 1)
_QUIET = {"seed": 1, "progress": False}


@dataclass(frozen=True)
class Process:
    """What a job cost from start to exit, and what it returned."""

    wall_seconds: float
    processor_seconds: float
    megabytes: float
    result: Any


def run(name: str, path: str | None = None, caches: str | None = None) -> Process:
    """Run a job. `caches` is a folder to use in place of Numba's and PyTensor's usual ones."""
    environment = dict(os.environ)
    if caches:
        flags = [os.environ.get("PYTENSOR_FLAGS", ""), f"base_compiledir={caches}/pytensor"]
        environment["PYTENSOR_FLAGS"] = ",".join(filter(None, flags))
        environment["NUMBA_CACHE_DIR"] = f"{caches}/numba"
    command = [sys.executable, "-m", __spec__.name, name, *([path] if path else [])]
    before, start = _children_seconds(), time.perf_counter()
    done = subprocess.run(
        command, cwd=Path(__file__).parents[1], env=environment, capture_output=True, text=True
    )
    wall, processor = time.perf_counter() - start, _children_seconds() - before
    if done.returncode:
        raise RuntimeError(f"The job {name!r} failed:\n{done.stderr}")
    return Process(wall, processor, *json.loads(done.stdout.splitlines()[-1]))


@functools.cache
def cold_then_cached(name: str, path: str | None) -> tuple[Process, Process]:
    with tempfile.TemporaryDirectory() as caches:
        return run(name, path, caches), run(name, path, caches)


def peak_megabytes() -> float:
    # Linux carries a parent's ru_maxrss over to its child; VmHWM starts afresh.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _children_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


@contextmanager
def counting_compilations() -> Iterator[dict[str, int]]:
    """Counts functions compiled by Numba and by PyTensor. Loading from disk is not compiling."""
    from numba.core.compiler import CompilerBase
    from pytensor.compile import FunctionMaker

    def spy(owner: type, name: str) -> Any:
        return mock.patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))

    counts: dict[str, int] = {}
    with spy(CompilerBase, "_compile_core") as numba, spy(FunctionMaker, "create") as pytensor:
        yield counts
    counts.update(Numba=numba.call_count, PyTensor=pytensor.call_count)


def _trial(path: str | None) -> Any:
    from .trials import main_trial

    return main_trial(path)


def fit(path: str | None) -> None:
    sp.fit(sp.build_model(_trial(path), KAPPA), **_QUIET)


def sweep(path: str | None) -> None:
    sp.kappa_sweep(_trial(path), SWEEP, **_QUIET)


def large_fit(_: None) -> None:
    from .trials import simulated

    sp.fit(sp.build_model(simulated(10_000, 0, KAPPA).data, KAPPA), **_QUIET)


def large_fit_with_covariates(_: None) -> None:
    """Cut short: a whole fit would take minutes, and its draws add only a few megabytes."""
    from .trials import simulated

    analysis = simulated(10_000, 5, KAPPA)
    model = sp.build_model(analysis.data, KAPPA, covariates=analysis.design.columns)
    sp.fit(model, draws=8, tune=8, chains=2, **_QUIET)


def refits(path: str | None) -> dict[str, dict[str, float]]:
    """The seconds and compilations of each step, for fits so short that sampling costs little."""
    from .measures import timed

    data = _trial(path)
    resampled = data.sample(frac=0.9, replace=True, random_state=1)
    resampled = resampled.drop(columns="id", errors="ignore")
    build, short = sp.build_model, functools.partial(sp.fit, draws=10, tune=10, chains=2, **_QUIET)
    model = functools.cache(lambda: build(data, KAPPA))
    steps = {
        "first": lambda: short(model()),
        "a second fit": lambda: short(model()),
        "kappa 0": lambda: short(build(data, 0.0)),
        "kappa 1": lambda: short(build(data, 1.0)),
        "resampled data": lambda: short(build(resampled, KAPPA)),
    }
    found = {}
    for name, step in steps.items():
        with counting_compilations() as counts:
            seconds = timed(step)[1]
        found[name] = {"seconds": seconds, **counts}
    return found


def compile_augmentation(path: str | None) -> float:
    from .analyses import describe_analysis
    from .augmentation import run_chain
    from .measures import timed

    return timed(run_chain, describe_analysis(_trial(path), KAPPA), 1, 1, seed=1)[1]


def compile_plain_graph(path: str | None) -> float:
    from .analyses import describe_analysis
    from .gradients import compiled_plain_graph
    from .measures import timed

    return timed(compiled_plain_graph, describe_analysis(_trial(path), KAPPA))[1]


if __name__ == "__main__":
    result = globals()[sys.argv[1]](sys.argv[2] if sys.argv[2:] else None)
    print(json.dumps([peak_megabytes(), result]))

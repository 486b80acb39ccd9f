"""Run independent replicates here, in local processes, or on any executor."""

import operator
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    ThreadPoolExecutor,
    as_completed,
)
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from threadpoolctl import threadpool_limits

from .. import __version__
from ..errors import MOST, InputError, check_count, warn
from .journal import Journal, Key, Record
from .progress import track

Task: TypeAlias = Callable[[], Record]
# All the cores, a number of local processes, a Dask scheduler's address, or an executor.
Workers: TypeAlias = Executor | int | str | None

_RESTARTS_WITHOUT_PROGRESS = 2
# More threads than this would mostly wait for Python's lock.
MOST_THREADS = 4
_WORKER_OPTIONS: dict[str, Any] = {
    # Idle workers keep their compiled models this many seconds, for the next call.
    "timeout": 300,
    # Ctrl-C reaches every process of a terminal. The caller alone acts on it.
    "initializer": partial(signal.signal, signal.SIGINT, signal.SIG_IGN),
    "env": {
        **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
        # A worker that loads PyMC only after its first task grows by more than loky's 300 MB.
        "LOKY_MAX_MEMORY_LEAK_SIZE": "1e9",
    },
}
# Warning filters and thread limits belong to the whole process, so its threads take turns.
_TURN = threading.RLock()


class WorkersLostError(RuntimeError):
    """The workers went away before the replicates were done."""


def core_count() -> int:
    """Those that this process may use, within any container's limit."""
    import loky

    return loky.cpu_count()


def replicate_seeds(seed: int, replicate: int) -> tuple[np.random.Generator, int]:
    """One replicate's generator for its trial, and its seed for the sampler."""
    sampler = np.random.SeedSequence([seed, replicate, 1]).generate_state(1)[0]
    return np.random.default_rng([seed, replicate]), int(sampler)


def or_error(compute: Callable[..., Record], *arguments: Any) -> Record:
    """The result, or ``{"error": reason}`` if the analysis fails.

    A fault of the machine is raised: it says nothing of the method, so must not be saved.
    """
    try:
        return compute(*arguments)
    except (MemoryError, OSError, ImportError):
        raise
    except Exception as error:
        kind = "" if isinstance(error, ValueError) and str(error) else f"{type(error).__name__}: "
        return {"error": f"{kind}{error}"}


def run_replicates(
    tasks: Mapping[Key, Task],
    journal: Journal,
    executor: Workers,
    label: str,
    progress: bool,
    compiled: bool = False,
) -> dict[Key, Record]:
    """The result of each task, in the order of `tasks`, running those that `journal` lacks.

    Tasks that spend their time in `compiled` code share a small machine's cores as threads, which
    spares each a process's start.
    """
    check_executor(executor)
    pending = {key: task for key, task in tasks.items() if key not in journal.results}
    if pending:
        journal.warn_if_other_version()
        with track(label, len(tasks), progress, done=len(tasks) - len(pending)) as advance:

            def finish(key: Key, result: Record) -> None:
                journal.add(key, result)
                del pending[key]
                advance()

            try:
                if compiled and _uses_threads(executor):
                    _run_in_threads(pending, finish)
                else:
                    _run(pending, finish, executor)
            except (BrokenExecutor, CancelledError) as error:
                raise WorkersLostError(_lost(len(pending), len(tasks), journal)) from error
    return {key: journal.results[key] for key in tasks}


def _uses_threads(executor: Workers) -> bool:
    """Whether compiled tasks would run in this process."""
    return executor is None and core_count() <= MOST_THREADS


def check_executor(executor: Any) -> None:
    if isinstance(executor, int | np.integer):
        check_count("executor, as a number of processes,", executor, most=MOST["chains"])
    elif not (
        isinstance(executor, Executor | None)
        or hasattr(executor, "get_executor")
        or (isinstance(executor, str) and ":" in executor)
    ):
        raise InputError(
            "executor must be a number of processes (1 runs in this one), the address of a Dask "
            "scheduler such as 'tcp://127.0.0.1:8786', a Dask client or a "
            f"concurrent.futures.Executor, not {executor!r}."
        )


def _run(pending: dict[Key, Task], finish: Callable[[Key, Record], None], executor: Any) -> None:
    if executor is None or isinstance(executor, int | np.integer):
        _run_locally(pending, finish, None if executor is None else int(executor))
    elif isinstance(executor, Executor):
        _drain(pending, finish, executor)
    else:
        with _dask_client(executor) as client:
            _drain(pending, finish, client.get_executor(pure=False))


def _run_in_threads(pending: dict[Key, Task], finish: Callable[[Key, Record], None]) -> None:
    # The spare thread keeps a core busy while another waits for Python's lock.
    with _quietly(), ThreadPoolExecutor(core_count() + 1) as pool:
        _drain(pending, finish, pool, runner=operator.call)


def _run_locally(
    pending: dict[Key, Task], finish: Callable[[Key, Record], None], processes: int | None
) -> None:
    # Unlike multiprocessing's, loky's workers do not run the caller's script again.
    import loky

    processes = min(processes or core_count(), len(pending))
    if processes == 1:
        for key, task in list(pending.items()):
            finish(key, attempt(task, __version__))
    stalls = 0
    while pending:
        before = len(pending)
        pool = loky.get_reusable_executor(processes, **_WORKER_OPTIONS)
        try:
            _drain(pending, finish, pool, stop=partial(pool.shutdown, kill_workers=True))
        except BrokenExecutor:
            stalls = stalls + 1 if len(pending) == before else 0
            if stalls > _RESTARTS_WITHOUT_PROGRESS:
                raise


def _drain(
    pending: dict[Key, Task],
    finish: Callable[[Key, Record], None],
    executor: Executor,
    stop: Callable[[], None] | None = None,
    runner: Callable[[Task], Record] | None = None,
) -> None:
    """Finish every task; on any error, `stop` the executor, or else cancel what has not begun."""
    keys, runner = {}, runner or partial(attempt, version=__version__)
    try:
        for key, task in pending.items():
            keys[executor.submit(runner, task)] = key
        for future in as_completed(keys):
            if type(error := future.exception()).__name__ == "KilledWorker":
                raise BrokenExecutor from error
            finish(keys[future], future.result())
    except BaseException:
        if stop is not None:
            stop()
        else:
            for future in keys:
                future.cancel()
        raise


def attempt(task: Task, version: str) -> Record:
    if version != __version__:
        raise RuntimeError(
            f"A worker has switching-pymc {__version__}, and the caller has {version}. Install "
            "the same version on both."
        )
    with _quietly():
        return task()


@contextmanager
def _quietly() -> Iterator[None]:
    with _TURN, threadpool_limits(1), warnings.catch_warnings():
        # What a warning would say is in the result: whether the fit converged.
        warnings.simplefilter("ignore")
        yield


@contextmanager
def _dask_client(given: Any) -> Iterator[Any]:
    if not isinstance(given, str):
        yield given
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "A scheduler's address needs Dask: pip install 'switching-pymc[dask]'."
        ) from error
    try:
        client = Client(given, set_as_default=False)
    except OSError as error:
        raise InputError(
            f"No Dask scheduler answered at {given}. Check the address that it printed when it "
            "started."
        ) from error
    with client:
        if not client.nthreads():
            warn(f"The scheduler at {given} has no workers yet: waiting.")
        yield client


def _lost(left: int, total: int, journal: Journal) -> str:
    remedy = (
        f"The others are saved in {journal.path}: run the same call again to resume."
        if journal.path
        else "Pass save= to keep finished replicates, so that a stopped run can resume."
    )
    return (
        f"The workers stopped with {left} of {total} replicates still to run; they may have run "
        f"out of memory. {remedy}"
    )

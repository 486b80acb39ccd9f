"""A process that makes a start on some replicates while this one has other work to do."""

import gc
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from importlib import import_module

from .. import __version__
from .executors import WORKER_OPTIONS, Task, attempt
from .journal import Key, Record


class Spare:
    """It starts at once, and imports the `module` that its tasks will need."""

    def __init__(self, module: str) -> None:
        import loky

        self._process = loky.ProcessPoolExecutor(1, **WORKER_OPTIONS)
        self._process.submit(_import, module)
        # A task can be taken back until one of these hands it over. The second keeps it supplied.
        self._couriers = ThreadPoolExecutor(2)

    def shared(self, tasks: Mapping[Key, Task]) -> dict[Key, Task]:
        """The same tasks, for this process's threads. The spare works on them from the far end."""
        sent = {key: self._couriers.submit(self._run, tasks[key]) for key in reversed([*tasks])}
        return {key: partial(_here_or_there, tasks[key], sent[key]) for key in tasks}

    def close(self) -> None:
        self._couriers.shutdown(wait=False, cancel_futures=True)
        self._process.shutdown(kill_workers=True)

    def _run(self, task: Task) -> Record:
        return self._process.submit(attempt, task, __version__).result()


def _import(module: str) -> None:
    # The libraries make millions of lasting objects, and each collection would visit them all.
    gc.disable()
    import_module(module)
    gc.freeze()
    gc.enable()


def _here_or_there(task: Task, sent: Future[Record]) -> Record:
    if not sent.cancel():
        # If the spare has died, nothing is lost.
        with suppress(Exception):
            return sent.result()
    return task()

"""The whole of an adjustment, repeated on patients resampled within arms and strata."""

import time
from functools import partial

import numpy as np
import pandas as pd

from ..errors import NotEstimableError
from ..parallel.executors import Task, Workers, run_replicates
from ..parallel.journal import Key, Record, open_journal
from .method import Method
from .patients import Patients

# A resample is too short a task to send anywhere alone.
_BATCH = 100
# What it costs to start worker processes.
_WORTH_WORKERS_SECONDS = 5.0


def bootstrap(
    method: Method, patients: Patients, count: int, seed: int | None, executor: Workers, show: bool
) -> pd.DataFrame:
    """A row for each resample: ``log_hazard_ratio``, any ``psi_`` columns, and ``error``."""
    journal = open_journal("bootstrap", {}, seed, None)
    batch = partial(_batch, method, patients, journal.seed)
    tasks: dict[Key, Task] = {
        (first,): partial(batch, first, min(_BATCH, count - first))
        for first in range(0, count, _BATCH)
    }
    if executor is None:
        began = time.monotonic()
        journal.add((0,), tasks[0,]())
        executor = None if (time.monotonic() - began) * len(tasks) > _WORTH_WORKERS_SECONDS else 1
    results = run_replicates(tasks, journal, executor, f"Bootstrap, {_BATCH} at a time", show)
    table = pd.DataFrame([row for result in results.values() for row in result["rows"]])
    table.attrs["seed"] = journal.seed
    return table.rename_axis("replicate")


def _batch(method: Method, patients: Patients, seed: int, first: int, size: int) -> Record:
    cell = patients.arm.astype(int) + (0 if patients.stratum is None else 2 * patients.stratum)
    # Patients are kept in order of time, which makes finding their risk sets much quicker.
    order, sizes = np.lexsort((patients.time, cell)), np.bincount(cell)
    begins, rng = (sizes.cumsum() - sizes)[cell[order]], np.random.default_rng([seed, first])
    sizes, rows = sizes[cell[order]], []
    with np.errstate(all="ignore"):
        for _ in range(size):
            chosen = order[np.sort(begins + (rng.random(len(order)) * sizes).astype(int))]
            rows.append(_estimates(method, patients.take(chosen)))
    return {"rows": rows}


def _estimates(method: Method, patients: Patients) -> Record:
    try:
        adjusted = method.adjust(patients, None)
        log_ratio, _ = method.outcome_model(patients, adjusted).estimate(0, "hazard ratio")
    except NotEstimableError as error:
        return {"log_hazard_ratio": np.nan, "error": str(error)}
    psi = {f"psi_{key}": value for key, value in adjusted.psi.items()}
    return {"log_hazard_ratio": log_ratio, **psi, "error": ""}

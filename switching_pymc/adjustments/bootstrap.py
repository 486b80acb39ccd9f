"""The whole of an adjustment, repeated on patients resampled within arms and strata."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from .. import __version__
from ..errors import NotEstimableError
from ..parallel.executors import Task, Workers, attempt, run_replicates
from ..parallel.journal import Key, Record, open_journal
from .adjusted_curves import Steps, unswitched_rows
from .method import Method
from .patients import Patients

# From a generator and the replicate's number.
Replicate = Callable[[np.random.Generator, int], Record]
# A resample is too short a task to send anywhere alone.
_BATCH = 50
# A shorter job is not worth the start of worker processes, nor a report of its progress.
_WORTH_WORKERS_SECONDS = 5.0
# Drawing from this many loses a twentieth of the standard error.
_ENOUGH = 10
# The standard error is then known to about 2%, and an interval's ends to two digits.
RESAMPLES = 1000
# The same call on the same data should give the same interval.
SEED = 0


def bootstrap(
    method: Method, patients: Patients, count: int, seed: int, executor: Workers, show: bool
) -> tuple[pd.DataFrame, list[list[Steps]]]:
    """A row for each resample, and both arms' curves for each one that did not fail.

    The columns are ``log_hazard_ratio``, any ``psi_``, and ``error``.
    """
    resample = partial(_resample, method, Resampler(patients))
    rows, seed = in_batches(resample, count, seed, executor, f"{method.label}: resamples", show)
    curves = [row.pop("curves") for row in rows if not row["error"]]
    table = pd.DataFrame(rows)
    table.attrs["seed"] = seed
    return table.rename_axis("replicate"), curves


def in_batches(
    replicate: Replicate, count: int, seed: int | None, executor: Workers, label: str, show: bool
) -> tuple[list[Record], int]:
    """The result of each replicate, and the seed that was used."""
    journal = open_journal("bootstrap", {}, seed, None)
    batch = partial(_batch, replicate, journal.seed)
    tasks: dict[Key, Task] = {
        (first,): partial(batch, range(first, min(first + _BATCH, count)))
        for first in range(0, count, _BATCH)
    }
    if executor is None:
        began = time.thread_time()
        journal.add((0,), attempt(tasks[0,], __version__))
        if (time.thread_time() - began) * (len(tasks) - 1) < _WORTH_WORKERS_SECONDS:
            executor, show = 1, False
    results = run_replicates(tasks, journal, executor, f"{label}, {_BATCH} at a time", show)
    return [row for result in results.values() for row in result["rows"]], journal.seed


def _batch(replicate: Replicate, seed: int, numbers: range) -> Record:
    rng = np.random.default_rng([seed, numbers[0]])
    with np.errstate(all="ignore"):
        return {"rows": [replicate(rng, number) for number in numbers]}


def _resample(method: Method, resample: "Resampler", rng: np.random.Generator, _: int) -> Record:
    return estimates(method, resample(rng))


class Resampler:
    """Draws patients within each arm of each stratum.

    Drawing m from m keeps only (m - 1) / m of the variance. So small strata are drawn whole, or,
    if there are too few of them for that, their patients are drawn as if from one stratum.
    """

    def __init__(self, patients: Patients) -> None:
        self.patients, arm = patients, patients.arm.astype(int)
        stratum = np.zeros_like(arm) if patients.stratum is None else patients.stratum
        self.stratum = stratum
        sizes = np.bincount(2 * stratum + arm, minlength=2 * stratum.max() + 2).reshape(-1, 2)
        small = np.flatnonzero(sizes.min(axis=1) < _ENOUGH)
        is_small = np.isin(stratum, small)
        is_whole = is_small & (len(small) >= _ENOUGH)
        self.whole = [np.flatnonzero(stratum == each) for each in np.unique(stratum[is_whole])]
        cell = 2 * np.where(is_small, small[0] if len(small) else 0, stratum) + arm
        # Patients are kept in order of time, which makes finding their risk sets much quicker.
        order = np.lexsort((patients.time, cell))
        self.order = order[~is_whole[order]]
        cell = cell[self.order]
        self.begins = cell.searchsorted(cell)
        self.sizes = cell.searchsorted(cell, "right") - self.begins

    def __call__(self, rng: np.random.Generator) -> Patients:
        within = (rng.random(len(self.order)) * self.sizes).astype(int)
        chosen = self.order[np.sort(self.begins + within)]
        if not self.whole:
            return self.patients.take(chosen)
        drawn = [self.whole[at] for at in rng.integers(len(self.whole), size=len(self.whole))]
        found = self.patients.take(np.concatenate([chosen, *drawn]))
        # A stratum drawn twice is two strata.
        labels = np.repeat(np.arange(len(drawn)), [len(each) for each in drawn])
        stratum = np.append(self.stratum[chosen], len(self.patients.arm) + labels)
        return replace(found, stratum=stratum)


def estimates(method: Method, patients: Patients) -> Record:
    try:
        adjusted = method.adjust(patients, None)
        log_ratio, _ = method.outcome_model(patients, adjusted).estimate(0, "hazard ratio")
    except NotEstimableError as error:
        return {"log_hazard_ratio": np.nan, "error": str(error)}
    psi = {f"psi_{key}": value for key, value in adjusted.psi.items()}
    curves = [rows.curve() for rows in unswitched_rows(patients, adjusted)]
    return {"log_hazard_ratio": log_ratio, **psi, "error": "", "curves": curves}

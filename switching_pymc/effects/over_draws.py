"""A fit as the estimands see it: chunks of draws in, labelled arrays out."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError, check_flag
from ..model.analysis import Analysis
from ..model.cohort import Strata
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..model.parameters import count_draws
from ..numerics.arrays import Array
from ..parallel.executors import MOST_THREADS, core_count
from ..storage.fits import read_fit
from ..trial.table import censored_early_note
from .strata import or_default, question_name, resolve_stratum

# Roughly how many numbers the largest working array of a chunk may hold.
_CHUNK_NUMBERS = 3_000_000
_BLOCK_TIMES = 64
_MOST_VALUES = 100_000_000


@dataclass(frozen=True, eq=False)
class Source:
    """The draws of a fit, the distinct design `rows` to average over, and the stratum asked for."""

    fitted: Fitted
    rows: Array
    row_of_patient: Array
    strata: Strata
    # The coordinate of the switch times, if an array of them was asked for.
    switch_times: dict[str, Any]
    switching: bool
    # As the user names it.
    stratum: Any
    progression_free: bool

    @property
    def analysis(self) -> Analysis:
        return self.fitted.analysis

    def over_draws(self, function: Callable[[Any], Array], points: int = 1) -> Array:
        """`function` of the model's cohort in each draw, giving `points` numbers a stratum."""
        order, model = np.arange(count_draws(self.fitted.draws)), self.analysis.model
        if step := model.computation.draws_at_once:
            first, *others = np.split(order, order[step::step])
            # Any compiling happens here, where Ctrl-C works, and not in the threads.
            values = function(self._cohort(first))
            with ThreadPoolExecutor(min(core_count(), MOST_THREADS)) as pool:
                parts = pool.map(lambda chosen: function(self._cohort(chosen)), others)
                return np.concatenate([values, *parts])
        points *= self._strata_count
        size = max(1, _CHUNK_NUMBERS // (len(self.rows) * (4 * points + 100)))
        if len(self.rows) > 1:
            # A chunk costs as much as its most varied draw, so like draws go together.
            order = np.argsort(np.concatenate([c.variety() for c in self._cohorts(order, size)]))
        values = np.concatenate([function(cohort) for cohort in self._cohorts(order, size)])
        return values[np.argsort(order)]

    def over_times(self, curve: Callable[[Any, Array], Array], times: Array) -> Array:
        """`curve`, whose last axis is time, for every draw and a block of `times` at once."""
        check_size(count_draws(self.fitted.draws), len(times) * self._strata_count)
        blocks = np.array_split(times, -(-len(times) // _BLOCK_TIMES))
        return self.over_draws(
            lambda cohort: np.concatenate([curve(cohort, block) for block in blocks], axis=-1),
            len(blocks[0]),
        )

    def by_arm(self, curve: str, times: Array) -> Array:
        """One of a cohort's curves, as (draw, arm, time, stratum)."""

        def both_arms(cohort: Any, y: Array) -> Array:
            of_arm = getattr(cohort, curve)
            return np.stack([of_arm(self.strata, y, arm) for arm in (False, True)], 1)

        return self.over_times(both_arms, times).swapaxes(2, 3)

    @property
    def _strata_count(self) -> int:
        return len(self.strata) if isinstance(self.strata, np.ndarray) else 1

    @cached_property
    def _fraction(self) -> Array:
        return np.bincount(self.row_of_patient) / len(self.row_of_patient)

    def _cohorts(self, order: Array, size: int) -> Iterator[Any]:
        return map(self._cohort, np.split(order, range(size, len(order), size)))

    def _cohort(self, chosen: Array) -> Any:
        chunk = {name: values[chosen] for name, values in self.fitted.draws.items()}
        cohort: Any = self.analysis.model.cohort(chunk, self.rows, self._fraction)
        cohort = cohort.progression_free() if self.progression_free else cohort
        return cohort if self.switching else cohort.had_nobody_switched()

    def labelled(self, name: str, values: Array, coords: Mapping[str, Any]) -> xr.DataArray:
        values = values + 0.0  # turns -0.0 into 0.0
        attrs = {key: getattr(self.analysis, key) for key in ("time_unit", "ignored_switches")}
        attrs["stratum"] = question_name(self.stratum, self.analysis, self.switching)
        if self.progression_free:
            attrs["endpoint"] = progression_free_note(self.analysis)
        attrs["assumptions"] = self.analysis.statement.departures
        draws = self.fitted.labelled(name, values, {**coords, **self.switch_times})
        return draws.assign_attrs({key: value for key, value in attrs.items() if value})


def progression_free_note(analysis: Analysis) -> str:
    outcome = "The outcome is progression or the event, whichever comes first."
    return f"{outcome} {censored_early_note(analysis.data.attrs)}".strip()


def check_size(draws: int, times: int) -> None:
    if draws * times > _MOST_VALUES:
        raise InputError(
            f"{draws:,} draws at {times:,} times would be more than the limit of {_MOST_VALUES:,} "
            "values. Ask for fewer times, or fewer draws."
        )


def read_source(
    idata: InferenceData,
    patients: pd.DataFrame | None = None,
    stratum: Any = None,
    switching: bool = True,
    progression_free: bool = False,
) -> Source:
    fitted = read_fit(idata)
    design, data = fitted.analysis.design, fitted.analysis.data
    if patients is not None and not design.columns:
        raise InputError(
            "This fit has no covariates, so it gives every patient the same effects and patients= "
            "cannot select a subgroup. Leave it out, or fit the subgroup's rows by themselves."
        )
    matrix = design.matrix if patients is None else design.matrix_for(patients, data)
    if design.columns:
        rows, row_of_patient = np.unique(matrix, axis=0, return_inverse=True)
    else:
        rows, row_of_patient = matrix[:1], np.zeros(len(matrix), dtype=int)
    if not check_flag("switching", switching):
        fitted.analysis.model.require("switching=False", "unswitched")
    stratum = or_default(stratum, fitted.analysis, switching and not progression_free)
    if check_flag("progression_free", progression_free):
        fitted.analysis.model.require("progression_free=True", "progression")
        if not (isinstance(stratum, str) and stratum == "all"):
            raise InputError(
                "Progression-free survival is given for all patients, and for no stratum, since "
                "the arms are tied by the event alone. Leave the stratum out."
            )
    strata = resolve_stratum(stratum, fitted.analysis)
    switch_times = {"switch_time": strata} if np.ndim(stratum) else {}
    asked = switch_times, switching, stratum, progression_free
    return Source(fitted, rows, row_of_patient.ravel(), strata, *asked)

"""A fit as the estimands see it: chunks of draws in, labelled arrays out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from ..model.analysis import Analysis
from ..model.compat import InferenceData
from ..model.parameters import Draws
from ..model.record import flat_draws, parameters, read_analysis
from ..numerics.arrays import Array
from ..numerics.estimands.cohort import Cohort
from ..numerics.families.weibull import Weibull
from ..numerics.laws import Laws
from ..trial.arms import ARMS

# Roughly how many numbers the largest working array of a chunk may hold.
_CHUNK_NUMBERS = 3_000_000
_BLOCK_TIMES = 64


@dataclass(frozen=True, eq=False)
class Source:
    """The draws of a fit, and the distinct design `rows` to average over."""

    analysis: Analysis
    draws: Draws
    samples: dict[str, Array]
    rows: Array
    row_of_patient: Array

    @property
    def sign(self) -> float:
        """What turns the switching arm's shortfall into treated minus control."""
        return 1.0 if self.analysis.switch_arm == "control" else -1.0

    def arm_laws(self) -> list[Weibull]:
        """The two laws of an intention-to-treat fit, as (draw, 1, 1)."""
        return [
            Weibull(
                *(self.draws[f"{arm}_{part}"].reshape(-1, 1, 1) for part in ("shape", "log_rate"))
            )
            for arm in ARMS
        ]

    def over_draws(self, function: Callable[[Cohort], Array], points: int = 1) -> Array:
        """`function` of every draw, where each draw gives about `points` numbers."""
        fraction = np.bincount(self.row_of_patient) / len(self.row_of_patient)
        size = max(1, _CHUNK_NUMBERS // (len(self.rows) * (4 * points + 100)))
        order = np.arange(len(self.draws["switch_shape"]))
        if len(self.rows) > 1:
            # A chunk costs as much as its most varied draw, so like draws go together.
            order = np.argsort(np.concatenate([_variety(laws) for laws in self._laws(order, size)]))
        values = np.concatenate(
            [function(Cohort(laws, fraction)) for laws in self._laws(order, size)]
        )
        return values[np.argsort(order)]

    def over_times(
        self, curve: Callable[[Cohort, Array], Array], times: Array, strata: int = 1
    ) -> Array:
        """`curve`, whose last axis is time, for every draw and a block of `times` at once."""
        blocks = np.array_split(times, -(-len(times) // _BLOCK_TIMES))
        return self.over_draws(
            lambda cohort: np.concatenate([curve(cohort, block) for block in blocks], axis=-1),
            strata * len(blocks[0]),
        )

    def _laws(self, order: Array, size: int) -> Iterator[Laws]:
        for start in range(0, len(order), size):
            chunk = {
                name: values[order[start : start + size]] for name, values in self.draws.items()
            }
            yield self.analysis.laws(chunk, self.rows)

    def labelled(self, name: str, values: Array, coords: Mapping[str, Any]) -> xr.DataArray:
        """`values`, whose first axis is the draw, with the fit's chains and further `coords`."""
        coords = {**self.samples, **coords}
        shape = [len(labels) for labels in coords.values()]
        attrs = {
            "time_unit": self.analysis.time_unit,
            "ignored_switches": self.analysis.ignored_switches,
        }
        return xr.DataArray(
            values.reshape(shape) + 0.0,  # turns -0.0 into 0.0
            coords,
            dims=list(coords),
            name=name,
            attrs={key: value for key, value in attrs.items() if value},
        )


def _variety(laws: Laws) -> Array:
    """How widely the switchers' log rates differ between patients, in each draw."""
    first, second = (
        np.ptp(law.log_rate, axis=1) for law in (laws.switcher_control, laws.switcher_treated)
    )
    return (1 + first) * (1 + second)


def read_source(idata: InferenceData, patients: pd.DataFrame | None = None) -> Source:
    analysis, posterior = read_analysis(idata), parameters(idata)
    design = analysis.design
    if patients is not None and not design.columns:
        raise InputError(
            "This fit has no covariates, so it gives every patient the same effects and patients= "
            "cannot select a subgroup. Leave it out, or fit build_model with covariates=."
        )
    matrix = design.matrix if patients is None else design.matrix_for(patients, analysis.data)
    if design.columns:
        rows, row_of_patient = np.unique(matrix, axis=0, return_inverse=True)
    else:
        rows, row_of_patient = matrix[:1], np.zeros(len(matrix), dtype=int)
    samples = {dim: posterior[dim].to_numpy() for dim in ("chain", "draw")}
    return Source(analysis, flat_draws(posterior), samples, rows, row_of_patient.ravel())

"""Each arm's curve had nobody switched, in the trial or a resample, and what is read off it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..numerics.arrays import Array
from ..numerics.risk_sets import product_limit
from ..trial.arms import ARMS
from .method import Adjusted
from .patients import Patients


class Steps(NamedTuple):
    """A Kaplan-Meier curve from time 0. It stays level after its last step."""

    time: Array
    survival: Array

    def at(self, times: Array) -> Array:
        return self.survival[self.time.searchsorted(times, "right") - 1]

    def area(self, horizon: float) -> float:
        return float(self.survival @ np.diff(np.minimum(self.time, horizon), append=horizon))

    def median(self) -> float:
        # The product of many fractions can miss a half by rounding.
        return float(self.time[self.survival <= 0.5 + 1e-12].min(initial=np.inf))


class ArmRows(NamedTuple):
    """One arm's intervals (start, time], with weights that are valid for the whole arm."""

    time: Array
    event: Array
    start: Array
    weight: Array

    def curve(self) -> Steps:
        time, survival, _ = product_limit(*self)
        return Steps(np.append(0.0, time), np.append(1.0, survival))


def unswitched_rows(patients: Patients, adjusted: Adjusted) -> list[ArmRows]:
    """Control, then treated."""
    arm = patients.arm if adjusted.patient is None else patients.arm[adjusted.patient]
    start = np.zeros(len(arm)) if adjusted.start is None else adjusted.start
    weight = adjusted.weight if adjusted.marginal is None else adjusted.marginal
    columns = adjusted.time, adjusted.event, start, np.ones(len(arm)) if weight is None else weight
    stays = adjusted.terms.get("switched", 0) == 0
    chosen = (np.flatnonzero((arm == code) & stays) for code in (0, 1))
    return [ArmRows(*(column[own] for column in columns)) for own in chosen]


def percentiles(values: Any, prob: float) -> Array:
    """An interval from resamples along the first axis. An undefined one counts at both ends."""
    lowest, highest = (np.where(np.isnan(values), far, values) for far in (-np.inf, np.inf))
    lower = np.quantile(lowest, (1 - prob) / 2, 0, method="inverted_cdf")
    upper = np.quantile(highest, (1 + prob) / 2, 0, method="inverted_cdf")
    return np.array([lower, upper])


def means_and_medians(
    curves: Sequence[Steps], resampled: Sequence[Sequence[Steps]], horizon: float, prob: float
) -> pd.DataFrame:
    def measures(arms: Sequence[Steps]) -> list[float]:
        areas, medians = [arm.area(horizon) for arm in arms], [arm.median() for arm in arms]
        return [*areas, areas[1] - areas[0], *medians, medians[1] - medians[0]]

    rows = ["rmst", "median"], [*ARMS, "difference"]
    index = pd.MultiIndex.from_product(rows, names=["measure", "arm"])
    table = pd.DataFrame({"estimate": measures(curves), "lower": np.nan, "upper": np.nan}, index)
    if resampled:
        table[["lower", "upper"]] = percentiles(list(map(measures, resampled)), prob).T
    return table.mask(~np.isfinite(table["estimate"]), axis=0)

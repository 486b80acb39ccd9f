"""The Cox model, with strata, late entry, weights, and Efron's or Breslow's ties."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import kernel, subroutine
from ...numerics.risk_sets import RiskSets
from .newton import Regression, combine, maximise, require_convergence, sum_over_rows

TIES = ("efron", "breslow")


@dataclass(frozen=True, eq=False)
class CoxFit(Regression):
    """`hazard` has the baseline's step at each event time: for all, and for those who fail then.

    `means` has the covariates' mean in each risk set, times those two steps and alone.
    """

    sets: RiskSets
    columns: Array
    profile: Array
    weights: Array
    hazard: Array
    means: Array

    @property
    def relative_hazards(self) -> Array:
        return np.exp(self.coefficients @ self.columns)[self.profile]

    @property
    def cumulative_hazard(self) -> Array:
        """The baseline's, by the number of event times that have `passed`."""
        return np.append(0.0, self.hazard[:, 0].cumsum())

    def martingale_residuals(self) -> Array:
        return self.sets.event - self.relative_hazards * self._while_at_risk(self.hazard)

    def robust_error(self, column: int, cluster: Array) -> float:
        """From the sandwich of the score residuals, which takes the weights as known."""
        direction = self.covariance[column]
        own, means = (direction @ self.columns)[self.profile], self.means @ direction
        influence = own * self.martingale_residuals()
        influence += self.relative_hazards * self._while_at_risk(means)
        influence[self.sets.event] -= means[self.sets.last[self.sets.event] - 1, 2]
        return float(np.linalg.norm(np.bincount(cluster, self.weights * influence)))

    def _while_at_risk(self, steps: Array) -> Array:
        sets, total = self.sets, np.append(0.0, steps[:, 0].cumsum())
        spared = np.append(0.0, steps[:, 0] - steps[:, 1])
        return total[sets.last] - total[sets.first] - sets.event * spared[sets.last]


def cox(
    sets: RiskSets,
    columns: Array,
    ties: str = "efron",
    weights: Array | None = None,
    profile: Array | None = None,
) -> CoxFit:
    """`columns` is covariates by profiles. Rows may share a `profile`; by default each has one."""
    columns, rows, times = np.ascontiguousarray(columns, float), len(sets.last), len(sets.keys)
    profile = np.arange(rows) if profile is None else profile
    weights = np.ones(rows) if weights is None else weights
    hazard, means = np.empty((times, 2)), np.empty((times, 3, len(columns)))
    data = (columns, profile, sets.first, sets.last, sets.event.astype(float), weights)
    *found, converged = _fit((*data, ties == "efron", hazard, means))
    require_convergence(converged, "Cox model")
    return CoxFit(found[0], found[1], sets, columns, profile, weights, hazard, means)


@subroutine
def _evaluate(data: Any, coefficients: Array, gradient: Array, information: Array) -> float:
    columns, profile, first, last, event, weights, efron, hazard, means = data
    size, times, value = len(columns), len(hazard), 0.0
    index = combine(columns, coefficients)
    # Each profile's relative hazard times its covariates, and then alone.
    terms = np.zeros((len(index), size + 1))
    for own in range(len(index)):
        terms[own, size] = math.exp(index[own])
        for a in range(size):
            terms[own, a] = terms[own, size] * columns[a, own]
    joining, failing = np.zeros((times + 1, size + 1)), np.zeros((times + 1, size + 1))
    counts, slope = np.zeros((times + 1, 2)), np.zeros(len(index))
    for row in range(len(profile)):
        own, weight, begin, end = profile[row], weights[row], first[row], last[row]
        for a in range(size + 1 if end > begin else 0):
            joining[end, a] += weight * terms[own, a]
            joining[begin, a] -= weight * terms[own, a]
        if event[row]:
            for a in range(size + 1):
                failing[end, a] += weight * terms[own, a]
            counts[end, 0] += 1
            counts[end, 1] += weight
            slope[own] += weight
            value += weight * index[own]

    at_risk, mean, squares = np.zeros(size + 1), np.zeros(size), np.zeros((size, size))
    for time in range(times - 1, -1, -1):
        for a in range(size + 1):
            at_risk[a] += joining[time + 1, a]
        hazard[time, 0] = hazard[time, 1] = 0
        for a in range(size):
            means[time, 0, a] = means[time, 1, a] = means[time, 2, a] = 0
        tied = int(counts[time + 1, 0])
        weight = counts[time + 1, 1] / tied
        for turn in range(tied):
            gone = turn / tied if efron else 0.0
            total = at_risk[size] - gone * failing[time + 1, size]
            value -= weight * math.log(total)
            step = weight / total
            hazard[time, 0] += step
            hazard[time, 1] += step * (1 - gone)
            for a in range(size):
                mean[a] = (at_risk[a] - gone * failing[time + 1, a]) / total
                means[time, 0, a] += mean[a] * step
                means[time, 1, a] += mean[a] * step * (1 - gone)
                means[time, 2, a] += mean[a] / tied
                for b in range(a + 1):
                    squares[a, b] += weight * mean[a] * mean[b]

    cumulative, expected = np.zeros(times + 1), np.zeros(len(index))
    for time in range(times):
        cumulative[time + 1] = cumulative[time] + hazard[time, 0]
    for row in range(len(profile)):
        exposure = cumulative[last[row]] - cumulative[first[row]]
        if event[row]:
            exposure -= hazard[last[row] - 1, 0] - hazard[last[row] - 1, 1]
        expected[profile[row]] += weights[row] * terms[profile[row], size] * exposure
    for own in range(len(index)):
        slope[own] -= expected[own]
    sum_over_rows(columns, slope, expected, gradient, information)
    for a in range(size):
        for b in range(a + 1):
            information[a, b] -= squares[a, b]
    return value


@kernel
def _fit(data: Any) -> tuple[Array, Array, bool]:
    return maximise(_evaluate, data, np.zeros(len(data[0])))

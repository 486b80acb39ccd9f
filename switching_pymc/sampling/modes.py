"""The peaks of a posterior, where chains start.

NUTS seldom leaves a mode. Left to chance, all the chains could settle in one that hardly matters,
or miss one that does, and R-hat would show nothing either way.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..numerics.callback import BUDGET, Density, entry_points
from ..numerics.maximise import maximise

# A peak whose Laplace approximation has less than this share of the mass gets no chain.
SMALLEST_SHARE = 0.005
MOST_PEAKS = 6
_STEPS = 400
# Searches that end closer than this, in posterior standard deviations, have found one peak.
_SAME_PEAK = 2.0
# On the sampled scale, a peak's spread is taken to be at most this in any direction.
_WIDEST_SD = 10.0


@dataclass(frozen=True, eq=False)
class Normal:
    """The distribution of ``centre + factor @ z`` for a standard Normal ``z``."""

    centre: Array
    factor: Array

    @classmethod
    def fitted_to(cls, points: Array) -> "Normal":
        covariance = np.atleast_2d(np.cov(points.T)) + 1e-10 * np.eye(points.shape[1])
        return cls(points.mean(axis=0), np.linalg.cholesky(covariance))

    def standardised(self, points: Array) -> Array:
        return (points - self.centre) @ np.linalg.inv(self.factor).T

    def log_density(self, points: Array) -> Array:
        """Up to a constant that depends on the dimension alone."""
        distances = (self.standardised(points) ** 2).sum(axis=-1)
        return -distances / 2 - np.linalg.slogdet(self.factor)[1]

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return self.centre + rng.normal(size=(count, len(self.centre))) @ self.factor.T


@dataclass(frozen=True, eq=False)
class Peak(Normal):
    """A peak's Laplace approximation. The columns of `factor` are its principal axes."""

    log_mass: float

    def holds(self, point: Array) -> bool:
        return bool(np.linalg.norm(self.standardised(point)) < _SAME_PEAK)

    def narrowed(self, widest: float) -> Normal:
        spreads = np.linalg.norm(self.factor, axis=0)
        return Normal(self.centre, self.factor * np.minimum(1.0, widest / spreads))


def find_peaks(
    density: Density,
    starts: Iterable[Array],
    limits: Array,
    each: Callable[..., Iterable[Any]] = map,
    known: Sequence[Peak] = (),
) -> list[Peak]:
    """The peaks, other than those `known`, that searches from `starts` reach; the heaviest first.

    `each` maps a function over the starts. Each search has the whole of the density's budget.
    """

    def searched(start: Array) -> tuple[float, Array]:
        point = start.copy()
        return maximise(
            entry_points()[0].address, density.fresh().state, point, limits, _STEPS
        ), point

    peaks: list[Peak] = []
    for height, point in sorted(each(searched, starts), key=lambda end: -end[0]):
        if height > -np.inf and not any(peak.holds(point) for peak in (*known, *peaks)):
            peaks.append(_laplace(density.fresh({BUDGET: np.inf}), point, height))
    return sorted(peaks, key=lambda peak: -peak.log_mass)


def worth_a_chain(peaks: Sequence[Peak]) -> list[Peak]:
    masses = np.exp([peak.log_mass - peaks[0].log_mass for peak in peaks])
    return list(peaks[: min((masses >= SMALLEST_SHARE * masses.sum()).sum(), MOST_PEAKS)])


def _laplace(density: Density, point: Array, height: float) -> Peak:
    steps = 1e-2 * np.eye(density.size)
    slopes = np.array([density(point - step)[1] - density(point + step)[1] for step in steps])
    curvatures, axes = np.linalg.eigh((slopes + slopes.T) / 4e-2)
    spreads = np.maximum(np.abs(curvatures), _WIDEST_SD**-2) ** -0.5
    return Peak(point, axes * spreads, height + np.log(spreads).sum())

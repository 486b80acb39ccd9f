"""Where a statistic that moves in steps changes sign."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ..errors import InputError, NotEstimableError
from ..numerics.arrays import Array
from .method import COMMON, Details

LIMITS = (-3.0, 3.0)
_GRID_POINTS, _COARSE_POINTS = 301, 25
_BISECTIONS = 20
# A resample's psi needs to be far finer than its spread, and no more.
_COARSE_TOLERANCE = 1e-3
# How far from a guess the first bracket reaches.
_REACH = 0.3


def check_limits(limits: Any) -> tuple[float, float]:
    if np.shape(limits) != (2,) or not -50 < limits[0] < limits[1] < 50:
        raise InputError(f"limits must be (lowest, highest) psi, as (-3, 3), not {limits!r}.")
    return float(limits[0]), float(limits[1])


@dataclass(frozen=True)
class Search:
    """For a root of `statistic`, which falls as psi rises. `goal` says what a root achieves.

    A Wald statistic that `fades` falls back toward zero far from the root, where it means little.
    Of several roots it takes the one nearest zero, unless it `takes_middle`. `any_root` looks
    first `near` a guess.
    """

    statistic: Callable[[float], float]
    limits: tuple[float, float]
    goal: str
    near: float | None = None
    fades: bool = False
    takes_middle: bool = False

    def root(self, details: Details | None, key: str = COMMON, is_test: bool = True) -> float:
        """With `details`, it also finds all the others, and the interval of a test."""
        if details is None:
            return self.any_root()
        grid = np.linspace(*self.limits, _GRID_POINTS)
        z = np.array([self._at(psi) for psi in grid])
        if not (roots := self._crossings(grid, z, 0.0)):
            raise self._no_root()
        details.roots[key] = tuple(roots)
        if roots[1:]:
            details.notes.append(
                f"{len(roots)} values of psi, from {roots[0]:.3f} to {roots[-1]:.3f}, {self.goal}. "
                f"The estimate is the {'middle one' if self.takes_middle else 'one nearest zero'}."
            )
        if is_test:
            details.z[key] = pd.Series(z, pd.Index(grid, name="psi"), name="z")
            details.intervals[key] = self._interval(grid, z, roots, details)
        return roots[(len(roots) - 1) // 2] if self.takes_middle else min(roots, key=abs)

    def _interval(
        self, grid: Array, z: Array, roots: list[float], details: Details
    ) -> tuple[float, float]:
        levels, known = (details.critical, -details.critical), z[~np.isnan(z)]
        ends = roots + [psi for level in levels for psi in self._crossings(grid, z, level)]
        rejects = abs(known[[0, -1]]) > details.critical
        closed = rejects | (np.array([min(ends) < roots[0], max(ends) > roots[-1]]) & self.fades)
        lower, upper = np.where(closed, [min(ends), max(ends)], [-np.inf, np.inf]).tolist()
        # A bootstrap replaces this interval.
        if details.resampled:
            return lower, upper
        for end in np.compress(closed & ~rejects, self.limits):
            details.notes.append(
                f"The test stops rejecting again as psi nears {end:g}, so the interval of psi is "
                "in doubt at that end. See plots.psi_search."
            )
        if np.isinf([lower, upper]).any():
            low, high = self.limits
            details.notes.append(f"The interval runs past the search, {low:g} to {high:g} in psi.")
        return lower, upper

    def any_root(self) -> float:
        beside = [] if self.near is None else [(self.near - _REACH, self.near + _REACH)]
        for low, high in np.clip([*beside, self.limits], *self.limits).tolist():
            seen = {psi: self._at(psi) for psi in (low, high)}
            if seen[low] > 0 > seen[high]:
                break
        else:
            seen = {psi: self._at(psi) for psi in np.linspace(low, high, _COARSE_POINTS)}
            known = [psi for psi, z in seen.items() if not math.isnan(z)]
            pairs = [(a, b) for a, b in pairwise(known) if seen[a] * seen[b] <= 0]
            if not pairs:
                raise self._no_root()
            low, high = min(pairs, key=lambda pair: abs(sum(pair)))

        def value(psi: float) -> float:
            if math.isnan(z := seen[psi] if psi in seen else self._at(psi)):
                raise self._no_root()
            return z

        return brentq(value, low, high, xtol=_COARSE_TOLERANCE)

    def _crossings(self, grid: Array, z: Array, level: float) -> list[float]:
        grid, above = grid[~np.isnan(z)], z[~np.isnan(z)] > level
        found = []
        for step in np.flatnonzero(above[:-1] != above[1:]):
            low, high = grid[step : step + 2]
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                same_side = (self._at(middle) > level) == above[step]
                low, high = (middle, high) if same_side else (low, middle)
            found.append(float(low + high) / 2)
        return found

    def _at(self, psi: float) -> float:
        try:
            return self.statistic(psi)
        except NotEstimableError:
            return math.nan

    def _no_root(self) -> NotEstimableError:
        return NotEstimableError(
            f"No psi between {self.limits[0]:g} and {self.limits[1]:g} will {self.goal}. There may "
            "be too few events, or too little difference in treatment; if not, widen the search "
            "with limits= in Python."
        )

"""Where chains start: far apart, and in every mode of the posterior that has any real mass.

NUTS seldom leaves a mode. Left to chance, all the chains could settle in one that hardly matters,
or miss one that does, and R-hat would show nothing either way.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import Bounds, minimize

from ..numerics.arrays import Array
from .log_posterior import DirectPosterior

Start: TypeAlias = Callable[[Any], Array]

# A mode whose Laplace approximation has less than this share of the mass gets no chain.
SMALLEST_SHARE = 0.005
# Few enough steps to leave the starts much further apart than the posterior is wide.
_UPHILL_STEPS, _START_LIMIT = 3, 1.5
_SEARCH_STEPS, _SEARCH_LIMIT = 400, 3.0
# Peaks closer than this, in posterior standard deviations, are one mode.
_SAME_MODE = 2.0
# A mode's spread, on the sampled scale, is taken to be at most this in any direction.
_WIDEST_SD = 10.0


@dataclass(frozen=True)
class _Mode:
    point: Array
    axes: Array
    spreads: Array
    log_mass: float

    def holds(self, point: Array) -> bool:
        return bool(np.linalg.norm((point - self.point) @ self.axes / self.spreads) < _SAME_MODE)

    def start(self, seed: Any) -> Array:
        noise = np.random.default_rng(seed).normal(size=len(self.point))
        return self.point + self.axes @ (np.minimum(self.spreads, 0.5) * noise)


def scattered_start(size: int) -> Start:
    return lambda seed: np.random.default_rng(seed).uniform(-1, 1, size)


def starts_for(direct: DirectPosterior, seed: int) -> tuple[list[Start], list[float]]:
    """The ways to start a chain, each of which should get one, and each mode's share of the mass.

    Unless a search from scattered points finds several modes, chains simply start scattered.
    """
    modes = _search(direct, seed) if direct.analysis.outcome.strata else []
    if len(modes) < 2:
        # From far down the slope, NUTS's first step can fling a chain to absurd, costly values.
        return [lambda seed: _climb(direct, seed, _UPHILL_STEPS, _START_LIMIT)], [1.0]
    shares = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
    shares /= shares.sum()
    kept = [mode for mode, share in zip(modes, shares, strict=True) if share >= SMALLEST_SHARE]
    return [mode.start for mode in kept], shares.tolist()


def _climb(direct: DirectPosterior, seed: Any, steps: int, limit: float) -> Array:
    """Uphill from a scattered point, with log shapes, slopes and `lam` held within `limit`."""
    limits = np.full(direct.size, np.inf)
    for name, each in direct.analysis.outcome.parameters.items():
        if not each.is_level:
            limits[direct.positions[name]] = limit
    point = scattered_start(direct.size)(seed)
    # Unscaled, the first step would jump to a corner of the bounds, whatever the start.
    scale = max(float(np.linalg.norm(direct.density(point)[1])), 1.0)

    def loss(at: Array) -> tuple[float, Array]:
        value, gradient = direct.density(at)
        return -value / scale, -gradient / scale

    options = {"maxiter": steps, "gtol": 0.05 / scale, "ftol": 1e-5 / scale}
    bounds = Bounds(-limits, limits)
    return minimize(loss, point, method="L-BFGS-B", jac=True, bounds=bounds, options=options).x


def _search(direct: DirectPosterior, seed: int) -> list[_Mode]:
    """The distinct modes that climbs from scattered points reach, the heaviest first."""
    # Slopes give the strata more ways to trade places.
    climbs = 16 if direct.analysis.design.columns else 6
    peaks = [_climb(direct, [seed, i], _SEARCH_STEPS, _SEARCH_LIMIT) for i in range(climbs)]
    modes: list[_Mode] = []
    for point in sorted(peaks, key=lambda peak: -direct.density(peak)[0]):
        if np.isfinite(direct.density(point)[0]) and not any(m.holds(point) for m in modes):
            modes.append(_laplace(direct, point))
    return sorted(modes, key=lambda mode: -mode.log_mass)


def _laplace(direct: DirectPosterior, point: Array) -> _Mode:
    steps = 1e-3 * np.eye(direct.size)
    slopes = [direct.density(point - step)[1] - direct.density(point + step)[1] for step in steps]
    curvatures, axes = np.linalg.eigh((np.array(slopes) + np.transpose(slopes)) / 4e-3)
    spreads = np.maximum(curvatures, _WIDEST_SD**-2) ** -0.5
    return _Mode(point, axes, spreads, direct.density(point)[0] + np.log(spreads).sum())

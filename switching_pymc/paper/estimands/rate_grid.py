"""Many patients for the price of a few.

A patient enters an integral only through three log rates, and smoothly. So the integral is
evaluated on a Chebyshev grid that spans the patients' rates in each draw, and interpolated to
every patient. Where that would be the slower way, each patient is evaluated alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ...numerics.arrays import Array

# The log of the factor by which the Chebyshev terms must have shrunk. The first is about 0.1.
_DECAY = 6.5
# Values below exp(-_DEEPEST) would be lost in the rounding of the grid's larger ones.
_DEEPEST = 12.0


@dataclass(frozen=True)
class RateGrid:
    """`nodes` holds three (row, node) arrays, and `bases` three of (draw, node, patient or 1).

    A row is a draw. Without `bases`, it is one patient in one draw.
    """

    nodes: list[Array]
    bases: list[Array] | None
    draws: int

    def by_row(self, per_draw: Array) -> Array:
        return np.repeat(per_draw, len(self.nodes[0]) // self.draws, axis=0)

    def each(self, values: Array) -> Array:
        """From (row, point, node, pair of nodes) to (draw, point, patient or 1)."""
        points = values.shape[1]
        if self.bases is None:
            return values.reshape(self.draws, -1, points).swapaxes(1, 2)
        each = []
        for on_nodes, (first, pairs) in zip(values, self._by_draw(), strict=True):
            partial = on_nodes.reshape(-1, len(pairs)) @ pairs
            each.append(
                np.einsum("tk...,k...->t...", partial.reshape(points, len(first), -1), first)
            )
        return np.stack(each)

    def average(self, values: Array, weights: Array) -> Array:
        """Weighted means as (draw, stratum, time), of values whose points run in that order."""
        draws, strata, _ = weights.shape
        if self.bases is None:
            each = self.each(values)
            each = each.reshape(draws, strata, -1, each.shape[-1])
            return (each * weights[:, :, np.newaxis]).sum(-1)
        on_nodes = []
        for by_stratum, (first, pairs) in zip(weights, self._by_draw(), strict=True):
            weighted = (by_stratum[:, np.newaxis] * first).reshape(strata * len(first), -1)
            shared = pairs.shape[-1] == 1
            on_nodes.append(weighted.sum(-1) if shared else weighted @ pairs.T)
        column = np.reshape(on_nodes, (draws, strata, -1, 1))
        return (values.reshape(draws, strata, -1, column.shape[2]) @ column)[..., 0]

    def _by_draw(self) -> Iterator[tuple[Array, Array]]:
        """The first basis and the products of the others. One draw's fit in the cache."""
        for first, second, third in zip(*self.bases or (), strict=True):
            pairs = second[:, np.newaxis] * third
            yield first, pairs.reshape(-1, pairs.shape[-1])


def rate_grid(log_rates: Sequence[Array], depth: float = 0.0) -> RateGrid:
    """The grid for three (draw, patient or 1) arrays, for values as small as ``exp(-depth)``."""
    draws, patients = np.broadcast_shapes(*(rates.shape for rates in log_rates))
    sizes = [_nodes_needed(rates, _DECAY + depth) for rates in log_rates]
    # The cost of the grid, in patients.
    cost = 20 + max(sizes) / 2 + sizes[1] * sizes[2] / 16 + np.prod(sizes) / 300
    if depth > _DEEPEST or patients <= cost:
        alone = [np.broadcast_to(rates, (draws, patients)).reshape(-1, 1) for rates in log_rates]
        return RateGrid(alone, None, draws)
    nodes, bases = zip(*map(_axis, log_rates, sizes), strict=True)
    return RateGrid(list(nodes), list(bases), draws)


def _nodes_needed(log_rates: Array, decay: float) -> int:
    half_range = np.ptp(log_rates, axis=1).max() / 2
    if not half_range > 1e-12:
        return 1
    # exp(-exp(z)) is bounded within pi / 2 of the real line, which sets the rate of convergence.
    return 1 + int(np.ceil(decay / np.arcsinh(np.pi / 2 / min(half_range, 1e4))))


def _axis(log_rates: Array, size: int) -> tuple[Array, Array]:
    if size == 1:
        return log_rates[:, :1], np.ones((len(log_rates), 1, 1))
    low, high = log_rates.min(axis=1, keepdims=True), log_rates.max(axis=1, keepdims=True)
    centre, half_range = (low + high) / 2, np.maximum((high - low) / 2, 1e-6)
    polynomials = chebvander((log_rates - centre) / half_range, size - 1).swapaxes(1, 2)
    return centre + half_range * chebpts1(size), _to_lagrange(size) @ polynomials


@cache
def _to_lagrange(size: int) -> Array:
    return np.linalg.inv(chebvander(chebpts1(size), size - 1)).T.copy()

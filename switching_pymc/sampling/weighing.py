"""Chains that keep to different modes, made into draws from the whole posterior.

The pooled draws are divided into regions by a linear classifier. Each region's mass comes from
bridge sampling, so it does not matter how many chains were there, or how seldom they cross.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, softmax

from ..numerics.arrays import Array
from .mixing import effective_size
from .modes import Normal

# Two regions are one mode if chains cross between them this often, for each draw in the smaller.
_FREE_CROSSING = 0.04
_REFITS = 5
_MOST_PROPOSALS = 1000


@dataclass(frozen=True, eq=False)
class Regions:
    """A point lies in the cell with the largest linear score, and in that cell's `mode`."""

    slopes: Array
    intercepts: Array
    mode: Array

    @property
    def count(self) -> int:
        return int(self.mode.max()) + 1

    def of(self, points: Array) -> Array:
        return self.mode[(points @ self.slopes + self.intercepts).argmax(axis=-1)]


def find_regions(chains: Sequence[Array], peaks: Sequence[Normal]) -> Regions:
    """A cell about each peak where the chains stayed, with those joined that they freely cross."""
    points = np.concatenate(chains)
    labels = np.argmax([peak.log_density(points) for peak in peaks], axis=0)
    for _ in range(_REFITS):
        regions = _discriminant(points, labels)
        labels = regions.of(points)
    crossings = np.zeros((regions.count, regions.count))
    for each in map(regions.of, chains):
        np.add.at(crossings, (each[:-1], each[1:]), 1)
    sizes = np.bincount(labels, minlength=regions.count)
    joined = crossings + crossings.T >= _FREE_CROSSING * np.minimum.outer(sizes, sizes)
    # A cell that was merely passed through must not join two others, so it has one neighbour.
    for cell in range(regions.count):
        larger = (sizes > sizes[cell]) | ((sizes == sizes[cell]) & (np.arange(len(sizes)) < cell))
        joined[cell] &= larger
        joined[cell] &= (
            np.arange(len(sizes)) == np.where(joined[cell], crossings[cell], -1).argmax()
        )
    return replace(regions, mode=connected_components(joined, directed=False)[1])


def _discriminant(points: Array, labels: Array) -> Regions:
    """Fisher's, among the labels that have enough points to describe."""
    counts = np.bincount(labels)
    kept = np.flatnonzero(counts >= min(enough_draws(points.shape[1]), int(counts.max())))
    groups = [points[labels == label] for label in kept]
    means = np.array([group.mean(axis=0) for group in groups])
    spread = Normal.fitted_to(np.concatenate([g - g.mean(axis=0) for g in groups])).factor
    slopes = np.linalg.solve(spread @ spread.T, means.T)
    return Regions(slopes, -(means.T * slopes).sum(axis=0) / 2, np.arange(len(kept)))


def enough_draws(size: int) -> int:
    """The fewest draws to whose halves a Normal distribution of this dimension can be fitted."""
    return 2 * size + 16


def shares_of(
    regions: Regions,
    points: Array,
    log_densities: Array,
    evaluate: Callable[[Array], Array],
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Each mode's share of the mass, and its standard error.

    `points` are chains end to end, and `evaluate` gives the log density at each of some others.
    """
    log_masses, variances, labels = [], [], regions.of(points)
    for mode in range(regions.count):
        halves, estimates = np.array_split(np.flatnonzero(labels == mode), 2), []
        for fitted, held in (halves, halves[::-1]):
            normal = Normal.fitted_to(points[fitted])
            proposed = normal.draw(rng, min(len(held), _MOST_PROPOSALS))
            inside, at_proposed = regions.of(proposed) == mode, np.full(len(proposed), -np.inf)
            at_proposed[inside] = evaluate(proposed[inside]) - normal.log_density(proposed[inside])
            at_draws = log_densities[held] - normal.log_density(points[held])
            estimates.append(_bridge(at_draws, at_proposed))
        logs, errors = np.transpose(estimates)
        log_masses.append(logs.mean())
        # The halves' own disagreement shows what the formula misses, such as a poor chain.
        variances.append(max(errors.sum(), np.ptp(logs) ** 2) / 4)
    shares = softmax(log_masses)
    by_log_mass = np.diag(shares) - np.outer(shares, shares)
    return shares, np.sqrt(by_log_mass**2 @ variances)


def _bridge(at_draws: Array, at_proposed: Array) -> tuple[float, float]:
    """The log mass (Meng and Wong, 1996) and its variance (Fruehwirth-Schnatter, 2004).

    The arguments are the log of the posterior over the proposal, at draws from each.
    """
    log_mass, odds = np.median(at_draws), np.log(len(at_draws) / len(at_proposed))
    for _ in range(100):
        forth = expit(at_proposed - log_mass + odds) + 1e-300
        back = expit(log_mass - at_draws - odds)
        log_mass += np.log(forth.sum() / back.sum())
    with np.errstate(all="ignore"):
        size = min(effective_size(back.reshape(1, 1, -1)).item(), len(back))
    variance = sum((f / f.mean()).var() / n for f, n in ((forth, len(forth)), (back, size)))
    return float(log_mass), float(variance) if np.isfinite(variance) else 1e6


def in_proportion(labels: Array, shares: Array, count: int, rng: np.random.Generator) -> Array:
    """The positions of `count` draws with these shares, each mode's in order and evenly spaced."""
    ends = np.round(np.cumsum(shares) * count).astype(int)
    wanted = rng.permutation(np.repeat(np.arange(len(shares)), np.diff(ends, prepend=0)))
    chosen = np.empty(count, int)
    for mode in np.unique(wanted):
        held, places = np.flatnonzero(labels == mode), np.flatnonzero(wanted == mode)
        chosen[places] = held[np.arange(len(places)) * len(held) // len(places)]
    return chosen

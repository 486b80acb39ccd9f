"""Rank-normalised R-hat and effective sample sizes (Vehtari and others, 2021).

They are ArviZ's figures, for all parameters at once: one by one they took longer than a fit.
Arrays are (parameter, chain, draw).
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

from ..numerics.arrays import Array

LARGEST_R_HAT = 1.01
# Above this, long chains are more likely to be in different modes than merely slow.
NEARLY_MIXED = 1.05
# Above this the draws give no finding at all.
UNMIXED = 1.1
SMALLEST_ESS = 400
FEWEST_DRAWS = 8
SEE_DIAGNOSE = "; diagnose(idata) says what to try"


class Mixing(NamedTuple):
    """The largest R-hat and the smallest bulk or tail sample size, and whose they are."""

    r_hat: float
    ess: float
    slowest: str = ""
    scarcest: str = ""

    @property
    def suffices(self) -> bool:
        return self.r_hat <= LARGEST_R_HAT and self.ess >= SMALLEST_ESS


def beside_limit(value: float, limit: float, decimals: int) -> str:
    """With more decimals, if those would round it to a limit that it is not at."""
    while value != limit and round(value, decimals) == limit:
        decimals += 1
    return f"{value:.{decimals}f}"


def r_hat_text(r_hat: float) -> str:
    return beside_limit(r_hat, LARGEST_R_HAT, 3)


def ess_text(ess: float) -> str:
    return beside_limit(ess, SMALLEST_ESS, 0)


def unmixed_text(r_hat: float) -> str:
    return (
        f"The chains have not mixed (R-hat {beside_limit(r_hat, UNMIXED, 2)}, above {UNMIXED}), so "
        f"this fit gives no finding. Sample again with more draws and tune{SEE_DIAGNOSE}."
    )


def mixing_of(draws: Mapping[str, Array], chains: int) -> Mixing:
    """From draws whose chains lie end to end. A chain that never moved gives the worst figures."""
    columns = {name: values.reshape(len(values), -1).T for name, values in draws.items()}
    names = [name for name, values in columns.items() for _ in values]
    values = np.concatenate(list(columns.values())).reshape(len(names), chains, -1)
    if values.shape[2] < FEWEST_DRAWS:
        return Mixing(np.nan, np.nan)
    r_hats, sizes = _figures(values.astype(float, copy=False).tobytes(), values.shape)
    worst = names[r_hats.argmax()], names[sizes.argmin()]
    return Mixing(float(r_hats.max()), float(sizes.min()), *worst)


# The sampler, the diagnosis and each table's notes all ask about the same draws.
@lru_cache(4)
@np.errstate(all="ignore")
def _figures(content: bytes, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Each parameter's R-hat and smaller sample size."""
    values = np.frombuffer(content).reshape(shape)
    low, high = np.quantile(values, [0.05, 0.95], axis=(1, 2), keepdims=True)
    scores = _normal_scores(halves := _split(values))
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    r_hats = np.maximum(_r_hat(scores), _r_hat(folded))
    sizes = np.min([effective_size(x) for x in (scores, halves <= low, halves <= high)], axis=0)
    broken = ~np.isfinite(values).all(axis=(1, 2))
    r_hats[np.isnan(r_hats) | broken], sizes[np.isnan(sizes) | broken] = np.inf, 0.0
    return r_hats, sizes


def _split(values: Array) -> Array:
    half = values.shape[2] // 2
    return np.concatenate([values[..., :half], values[..., -half:]], axis=1)


def _normal_scores(values: Array) -> Array:
    flat = values.reshape(len(values), -1)
    count, scores = flat.shape[1], np.empty(flat.size)
    order = (flat.argsort() + count * np.arange(len(flat))[:, np.newaxis]).ravel()
    ordered, is_edge = flat.take(order), np.ones(flat.size + 1, bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_edge[1:-1])
    is_edge[::count] = True
    edges = is_edge.nonzero()[0]
    firsts, ties = edges[:-1] % count, np.diff(edges)
    # Ties share their mean rank, so ranks go in halves.
    table = ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))
    scores[order] = np.repeat(table[2 * firsts + ties - 1], ties)
    return scores.reshape(values.shape)


def _r_hat(values: Array) -> Array:
    length, within = values.shape[2], values.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(values.mean(axis=2).var(axis=1, ddof=1) / within + (length - 1) / length)


def effective_size(values: Array) -> Array:
    """By Geyer's initial monotone sequence, with no ranks or splitting."""
    count, chains, length = values.shape
    means, padded = values.mean(axis=2, keepdims=True), fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(values - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    between = means.var(axis=1, ddof=1) if chains > 1 else 0.0
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + between)
    correlation[:, 0] = 1.0
    pairs = max((length - 1) // 2, 1)
    even, rows = correlation[:, : 2 * pairs : 2], np.arange(count)
    sums = even + correlation[:, 1 : 2 * pairs : 2]
    stop = np.where((sums <= 0).any(axis=1), (sums <= 0).argmax(axis=1), pairs - 1)
    kept = np.minimum.accumulate(sums, axis=1) * (np.arange(pairs) < stop[:, np.newaxis])
    last = np.where((even[rows, stop] > 0) | (sums[rows, stop] >= 0), even[rows, stop], 0.0)
    total = chains * length
    return total / np.maximum(2 * kept.sum(axis=1) + last - 1, 1 / np.log10(total))

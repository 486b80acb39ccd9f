"""A natural cubic spline."""

import numpy as np

from ..arrays import Array


def natural_spline(x: Array, sample: Array, df: int) -> Array:
    """Up to `df` columns, as rows, with knots at the ends and even quantiles of `sample`."""
    knots = np.unique(np.quantile(sample, np.linspace(0, 1, df + 1)))
    scale = np.ptp(knots) or knots[-1]
    x, knots = (x - knots[0]) / scale, (knots - knots[0]) / scale
    cubes = np.maximum(x - knots[:, np.newaxis], 0)
    cubes = cubes * cubes * cubes
    bends = (cubes[:-1] - cubes[-1]) / (knots[-1] - knots[:-1, np.newaxis])
    return np.vstack([x, bends[:-1] - bends[-1:]])[:df]

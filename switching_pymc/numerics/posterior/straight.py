"""The log posterior over coordinates in which a tail parameter is easier to sample.

The data bound a tail sharply from above and hardly at all from below, so in its log the posterior
is a wall beside a long slope. ``tail = SCALE * softplus(y)`` is the log for small tails and linear
for large ones, which evens the two out.
"""

import math

import numpy as np

from ..arrays import Array
from ..jit import leaf
from .density import TAIL, log_posterior

SCALE = 0.3


@np.errstate(divide="ignore")
def to_logs(points: Array, tails: Array) -> Array:
    return np.where(tails, np.log(SCALE * np.logaddexp(0, points)), points)


@leaf
def straightened(
    y: Array, table: Array, source: Array, address: int, batches: Array, axis: float, meter: Array
) -> tuple[float, Array]:
    """`log_posterior`, but for the coordinates that `table` marks as tails."""
    x, by_y = y.copy(), np.ones(len(y))
    for i in range(len(y)):
        if table[i, TAIL]:
            if not -500 < y[i] < 500:
                return -math.inf, np.zeros(len(y))
            softplus = math.log1p(math.exp(y[i]))
            x[i], by_y[i] = math.log(SCALE * softplus), 1 / ((1 + math.exp(-y[i])) * softplus)
    value, gradient = log_posterior(x, table, source, address, batches, axis, meter)
    for i in range(len(y)):
        if table[i, TAIL]:
            value += math.log(by_y[i])
            gradient[i] = (gradient[i] - 1) * by_y[i] + 1 / (1 + math.exp(y[i]))
    return value, gradient

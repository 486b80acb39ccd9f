"""The log posterior over coordinates in which a Burr duration is easier to sample.

The data often bound a tail sharply from above and hardly at all from below, so in its log the
posterior is a wall beside a long slope. The tail's coordinate is therefore its log where it is
small, about linear up to 2 or so, and a log again beyond.

A heavier tail also spreads z out, and the shape, log rate and slopes must follow it along a curved
ridge. So they are sampled as those of the Weibull that has the same 5th and 50th percentiles.
"""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import kernel, leaf
from ..families.burr import z_at
from .density import OWN_TAIL, ROLE, log_posterior

# What a coordinate is to its duration, by the parameter's part. 0 leaves it as it is.
_TAIL, _SHAPE, _LOG_RATE, _SLOPE = range(1, 5)
ROLES = {"tail": _TAIL, "shape": _SHAPE, "log_rate": _LOG_RATE, "coef": _SLOPE, "lam": _SLOPE}

_SCALE, _BEND = 0.3, 8.0
# The cumulative hazards at those two percentiles.
_EARLY, _MIDDLE = 0.05, 0.7
_SPAN = math.log(_MIDDLE / _EARLY)


@leaf
def _tail_at(y: float) -> tuple[float, float, float]:
    """The tail, the derivative of its log, and the derivative of the log of that."""
    softplus, rise = math.log1p(math.exp(y)), 1 / (1 + math.exp(-y))
    grown = math.expm1(softplus / _BEND)
    by_y = rise * (1 + grown) / (_BEND * grown)
    return _SCALE * _BEND * grown, by_y, 1 - rise + rise / _BEND - by_y


@leaf
def _shift_and_spread(tail: float) -> tuple[float, float, float, float]:
    """The Burr's z is ``shift + spread *`` the Weibull's. Then their derivatives in log(tail)."""
    early, middle = z_at(_EARLY, tail), z_at(_MIDDLE, tail)
    by_early = -tail * _EARLY / math.expm1(-tail * _EARLY) - 1
    by_middle = -tail * _MIDDLE / math.expm1(-tail * _MIDDLE) - 1
    spread, by_spread = (middle - early) / _SPAN, (by_middle - by_early) / _SPAN
    origin = math.log(_EARLY)
    return early - spread * origin, spread, by_early - by_spread * origin, by_spread


@leaf
def _to_logs(y: Array, table: Array, x: Array) -> None:
    for i in range(len(y)):
        x[i] = y[i]
    for k in range(len(y)):
        if table[k, ROLE] != _TAIL:
            continue
        tail = _tail_at(y[k])[0]
        shift, spread, _, _ = _shift_and_spread(tail)
        x[k] = math.log(tail)
        for i in range(len(y)):
            if table[i, OWN_TAIL] == k and table[i, ROLE] == _SHAPE:
                x[i] += math.log(spread)
            elif table[i, OWN_TAIL] == k and table[i, ROLE] > _SHAPE:
                x[i] = spread * y[i] + shift * (table[i, ROLE] == _LOG_RATE)


@kernel
def to_logs(points: Array, table: Array) -> Array:
    """Each row of `points` in the coordinates of `log_posterior`."""
    logs = np.empty(points.shape)
    for row in range(len(points)):
        _to_logs(points[row], table, logs[row])
    return logs


@leaf
def straightened(
    y: Array, table: Array, source: Array, address: int, batches: Array, tie: float, meter: Array
) -> tuple[float, Array]:
    """`log_posterior`, but for the coordinates to which `table` gives a role."""
    x = np.empty(len(y))
    _to_logs(y, table, x)
    for i in range(len(y)):
        if table[i, ROLE] == _TAIL and not -500 < y[i] < 500:
            return -math.inf, np.zeros(len(y))
    value, gradient = log_posterior(x, table, source, address, batches, tie, meter)
    for k in range(len(y)):
        if table[k, ROLE] != _TAIL:
            continue
        tail, by_y, curve = _tail_at(y[k])
        _, spread, by_shift, by_spread = _shift_and_spread(tail)
        for i in range(len(y)):
            if table[i, OWN_TAIL] == k and table[i, ROLE] == _SHAPE:
                gradient[k] += gradient[i] * by_spread / spread
            elif table[i, OWN_TAIL] == k and table[i, ROLE] > _SHAPE:
                moved = by_spread * y[i] + by_shift * (table[i, ROLE] == _LOG_RATE)
                gradient[k] += gradient[i] * moved + by_spread / spread
                value, gradient[i] = value + math.log(spread), gradient[i] * spread
        value, gradient[k] = value + math.log(by_y), gradient[k] * by_y + curve
    return value, gradient

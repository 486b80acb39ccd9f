"""Where the quadrature nodes go: a trapezoid rule that follows the mass and stretches its tails.

A sum ``x + y = length`` is split at ``z = log(x / y)``. On that axis a Weibull density rises as a
power and then falls off a cliff, about ``1 / shape`` wide, where its cumulative hazard passes 1.
The rule is even across every such cliff (its core), and widens its steps beyond them.

Steps and ends move in small jumps as the parameters change. Between jumps the nodes stand still,
so the analytic gradient is exactly that of the computed value.
"""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.elementary import fast_exp, fast_log
from ...numerics.jit import inlined, leaf, subroutine
from .layout import (
    GAIN,
    LAM_CONTROL,
    LAM_TREATED,
    REST,
    SHAPE,
    SWITCH,
    SWITCHER_CONTROL,
    SWITCHER_TREATED,
    WAIT,
)

# Step times shape. The trapezoid rule's error on a cliff falls as exp(-pi**2 / STEP).
STEP = 0.74
# How far the core runs past a cliff, in log cumulative hazard.
MARGIN = 2.0
# Beyond the core, the step grows by a factor e in this many nodes.
STRETCH = 1.2
# Mass below exp(-NEGLIGIBLE) of the total is left out.
NEGLIGIBLE = 12.5
# Absurd parameters, which warm-up visits, would need more than these, on an axis and in all.
# They get no value: a coarser rule would make a rough surface on which chains stay stuck.
MOST_CORE_NODES, MOST_NODES = 3000, 750_000
# Steps come from a ladder of ratio exp(1 / 16), set off so that round shapes fall between rungs.
RUNGS, _RUNG_OFFSET = 16.0, 0.37

# Bounds on z are kept within this, so that the rule stays finite.
WIDEST = 2000.0
# With one axis nodes are cheap, so its step is this much finer.
SINGLE_AXIS = 0.85

# The rows of an axis.
LOG_LEFT, LOG_RIGHT, LOG_WEIGHT = range(3)


@subroutine
def line(
    start: float, low: float, high: float, end: float, step: float, fineness: float
) -> tuple[Array, Array]:
    """Nodes and log weights from `start` to `end`, evenly spaced between `low` and `high`."""
    if not min(high, end) - low < MOST_CORE_NODES * step:
        return np.zeros(2), np.full(2, np.nan)
    step = math.exp((math.floor(math.log(step) * RUNGS) + _RUNG_OFFSET) / RUNGS) / fineness
    # A finer rule also reaches further, so that comparing the two tests every approximation.
    extra, stretch = 3.0 * (fineness - 1.0), STRETCH * fineness
    first_even = math.floor((low - extra) / step + 0.5)
    last_even = math.floor((min(high, end + 3.0 * step) + extra) / step + 0.5)
    first = first_even - _tail_nodes((low - start + extra) / step, stretch)
    if end > high:
        last = last_even + _tail_nodes((end - high + extra) / step, stretch)
    else:
        last = math.ceil((end + extra) / step)
    nodes, log_weights = np.empty(last - first + 1), np.empty(last - first + 1)
    for i in range(len(nodes)):
        index = first + i
        left = fast_exp((first_even - index) / stretch)
        right = fast_exp((index - last_even) / stretch)
        nodes[i] = step * (index + stretch * (right - left))
        log_weights[i] = fast_log(step * (1.0 + left + right))
    return nodes, log_weights


@inlined
def _tail_nodes(steps: float, stretch: float) -> int:
    """How many stretched nodes cover a tail of this many even steps, and a little beyond."""
    return math.ceil(stretch * math.log(min(max(steps / stretch, 1.0), 1e6)) - 0.8)


@subroutine
def split(
    low: float,
    high: float,
    left_rate: float,
    right_rate: float,
    log_cutoff: float,
    step: float,
    fineness: float,
) -> Array:
    """An axis that splits a length in two: the logs of both fractions and of the weight in `z`.

    The integrand falls as ``exp(left_rate * z)`` below `low` and as ``exp(-right_rate * z)`` above
    `high`, and is negligible where the left fraction passes ``exp(log_cutoff)``.
    """
    start, end = split_ends(low, high, left_rate, right_rate, log_cutoff, step)
    return axis_at(*line(start, low, high, end, step, fineness))


@subroutine
def axis_at(z: Array, log_weights: Array) -> Array:
    axis = np.empty((3, len(z)))
    for i in range(len(z)):
        axis[LOG_LEFT, i], axis[LOG_RIGHT, i] = log_fractions(z[i])
        axis[LOG_WEIGHT, i] = log_weights[i]
    return axis


@leaf
def split_ends(
    low: float, high: float, left_rate: float, right_rate: float, log_cutoff: float, step: float
) -> tuple[float, float]:
    end = high + (NEGLIGIBLE - MARGIN) / right_rate
    if log_cutoff < -0.1:
        end = max(min(end, log_cutoff - math.log1p(-math.exp(log_cutoff))), low + step)
    return low - (NEGLIGIBLE - MARGIN) / left_rate, end


@leaf
def log_fractions(z: float) -> tuple[float, float]:
    """The logs of the left and right fractions of a length that is split at `z`."""
    shared = fast_log(1.0 + fast_exp(-abs(z)))
    return (z if z < 0 else 0.0) - shared, (0.0 if z < 0 else -z) - shared


@inlined
def core_extension(rate: float, steepness: float) -> float:
    """How far an integrand falling at `rate` must fall before stretched steps can take a cliff."""
    return max(NEGLIGIBLE - 2 * math.pi * math.sqrt(STRETCH * rate / steepness), 0.0)


@inlined
def widen(bounds: tuple[float, float], value: float) -> tuple[float, float]:
    value = max(min(value, WIDEST), -WIDEST)
    return min(bounds[0], value), max(bounds[1], value)


@inlined
def switcher_hazards(
    offsets: Array, predictors: Array, theta: Array, i: int
) -> tuple[float, float, float]:
    """The three log cumulative hazards over a patient's whole time, at a typical switch time."""
    wait = predictors[SWITCH, i] + theta[SHAPE + SWITCH] * offsets[WAIT, i]
    typical = offsets[WAIT, i] - max(wait, 0.0) / theta[SHAPE + SWITCH]
    rest = predictors[SWITCHER_CONTROL, i] + theta[SHAPE + SWITCHER_CONTROL] * offsets[REST, i]
    gain = predictors[SWITCHER_TREATED, i] + theta[SHAPE + SWITCHER_TREATED] * offsets[GAIN, i]
    return wait, rest + theta[LAM_CONTROL] * typical, gain + theta[LAM_TREATED] * typical

"""Where the quadrature nodes go: a trapezoid rule that follows the mass and stretches its tails.

A sum ``x + y = length`` is split at ``z = log(x / y)``. On that axis a Weibull density rises as a
power and then falls off a cliff, about ``1 / shape`` wide, where its cumulative hazard passes 1.
The rule is even across every such cliff (its core), and widens its steps beyond them.

Steps and ends move in small jumps as the parameters change. Between jumps the nodes stand still,
so the analytic gradient is exactly that of the computed value.
"""

import math

import numpy as np

from ..arrays import Array
from ..jit import fast_exp, fast_log, inlined, subroutine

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
_RUNGS, _RUNG_OFFSET = 16.0, 0.37

# The rows of an axis.
LOG_LEFT, LOG_RIGHT, LOG_WEIGHT = range(3)


@inlined
def step_for(steepest: float, log_depth: float) -> float:
    """The step for the largest shape involved, finer where a deep tail narrows the peak."""
    narrowing = math.sqrt(1.0 + min(fast_exp(log_depth), 100.0) / 12.0)
    return STEP / (max(steepest, 1.0) * narrowing)


@inlined
def cutoff(log_hazard: float, shape: float, log_depth: float) -> float:
    """The log of the fraction of a length beyond which a law has no mass that matters.

    `log_hazard` is the law's log cumulative hazard over the whole length. The integral itself may
    be as small as ``exp(-depth)``, so the law is followed that much further.
    """
    return (fast_log(NEGLIGIBLE + 5.0 + fast_exp(log_depth)) - log_hazard) / shape


@subroutine
def line(
    start: float, low: float, high: float, end: float, step: float, fineness: float
) -> tuple[Array, Array]:
    """Nodes and log weights from `start` to `end`, evenly spaced between `low` and `high`."""
    if not min(high, end) - low < MOST_CORE_NODES * step:
        return np.zeros(2), np.full(2, np.nan)
    step = math.exp((math.floor(math.log(step) * _RUNGS) + _RUNG_OFFSET) / _RUNGS) / fineness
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
    end = high + (NEGLIGIBLE - MARGIN) / right_rate
    if log_cutoff < -0.1:
        end = max(min(end, log_cutoff - math.log1p(-math.exp(log_cutoff))), low + step)
    z, log_weights = line(low - (NEGLIGIBLE - MARGIN) / left_rate, low, high, end, step, fineness)
    axis = np.empty((3, len(z)))
    for i in range(len(z)):
        shared = fast_log(1.0 + fast_exp(-abs(z[i])))
        axis[LOG_LEFT, i] = (z[i] if z[i] < 0 else 0.0) - shared
        axis[LOG_RIGHT, i] = (0.0 if z[i] < 0 else -z[i]) - shared
        axis[LOG_WEIGHT, i] = log_weights[i]
    return axis


@inlined
def past_cliff(log_hazard: float, shape: float) -> float:
    """How far from the middle of a split the core must run to take in a law's cliff."""
    return max((max(log_hazard, 0.0) + MARGIN) / shape, MARGIN / max(shape, 1.0) + 0.5)


@subroutine
def sum_of_two(
    rest_low: float,
    rest_high: float,
    rest_shape: float,
    gain_high: float,
    gain_shape: float,
    log_depth: float,
    event: bool,
    fineness: float,
) -> Array:
    """The axis for ``kappa * REST + GAIN``, from bounds on their log cumulative hazards."""
    return split(
        -past_cliff(rest_high, rest_shape),
        past_cliff(gain_high, gain_shape),
        rest_shape,
        gain_shape if event else 1.0,
        cutoff(rest_low, rest_shape, log_depth),
        step_for(max(rest_shape, gain_shape), log_depth),
        fineness,
    )


@inlined
def core_extension(rate: float, steepness: float) -> float:
    """How far an integrand falling at `rate` must fall before stretched steps can take a cliff."""
    return max(NEGLIGIBLE - 2 * math.pi * math.sqrt(STRETCH * rate / steepness), 0.0)


@subroutine
def early_reach(
    lam: float, low: float, high: float, switch_shape: float, rate: float, log_depth: float
) -> float:
    """How much further the core must run towards early switches because of one `lam`.

    A law whose log cumulative hazard is between `low` and `high` at a typical switch time has a
    cliff in ``log(s)`` too. The integrand falls at `rate` on the way to it.
    """
    if abs(lam) < 1e-9:
        return 0.0
    slack = core_extension(rate, abs(lam))
    if lam < 0:
        return max(min((low - 1.0) / lam, slack / rate), 0.0)
    steepening, depth = fast_log(lam / switch_shape), fast_exp(log_depth)
    if switch_shape * (low + steepening - 1.5) / lam > depth + NEGLIGIBLE:
        return 0.0
    # With a small lam the cliff is so wide that the integrand fades well before its end: within
    # y / lam of its peak, where y**2 / (2 + y) = q.
    q = NEGLIGIBLE * lam / switch_shape
    past_peak = min((q + math.sqrt(q * q + 8 * q)) / 2, 1.5)
    to_cliff = min(high + steepening + 1.5, max(high + steepening, 0.0) + past_peak) / lam
    return max(min(to_cliff, (depth + slack) / switch_shape), 0.0)

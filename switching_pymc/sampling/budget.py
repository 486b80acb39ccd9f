"""How much work a fit may do, so that it always ends.

Where a posterior wanders out under a vague prior, each gradient needs a finer quadrature and each
draw more gradients, without limit. Work is counted in the units of `numerics.likelihood.meter`, and
not by the clock, so that a seed gives the same result on a busy machine.
"""

from dataclasses import dataclass
from typing import Any

from ..errors import MOST, InputError, check_count, check_probability, is_number
from ..numerics import callback

MAX_COST = 7.0
# A chain may run ahead of its allowance by this many draws. A search gets that many in all.
_HEAD_START, _SEARCH = 60, 10
# Generous, since the clock must not stop an ordinary fit on a slow or busy machine.
_SECONDS_A_UNIT = 1e-8


@dataclass
class Budget:
    """A model's `Work`, and the `iterations` of all the chains that were asked for."""

    ordinary: float
    overhead: float
    leeway: float
    max_cost: float
    iterations: int
    spent: float = 0.0

    @property
    def cost(self) -> float:
        """The chains' work so far, over an ordinary fit's."""
        return self.spent / (self.ordinary * self.iterations)

    def for_gradient(self) -> dict[int, float]:
        """One gradient may cost as much as two draws. Beyond that it has no value."""
        most = 2 * self.max_cost * self.ordinary * self.leeway
        return {callback.OVERHEAD: self.overhead, callback.MOST_WORK: most}

    def for_search(self) -> dict[int, float]:
        return {callback.BUDGET: _SEARCH * self.max_cost * self.ordinary * self.leeway}

    def for_chains(self, count: int, iterations: int) -> dict[int, float]:
        left = max(self.max_cost - self.cost, 0.0) * self.iterations / (count * iterations)
        allowance = min(self.max_cost, left) * self.ordinary
        head_start = _HEAD_START * allowance * self.leeway
        return {callback.BUDGET: head_start, callback.ALLOWANCE: allowance}


def check_sampler(
    *, target_accept: float | None = None, max_cost: float | None = None, **counts: Any
) -> None:
    if max_cost is not None and not (is_number(max_cost) and max_cost >= 1):
        raise InputError(f"max_cost must be a number of at least 1, or math.inf, not {max_cost!r}.")
    for name, count in counts.items():
        if count is not None or name in ("draws", "chains"):
            check_count(name, count, most=MOST["draws" if name in ("draws", "tune") else "chains"])
    total = int(counts["chains"]) * int(counts["draws"])
    check_count("The number of draws in all the chains", total, most=MOST["draws"])
    if target_accept is not None:
        check_probability("target_accept", target_accept)


def work_in(seconds: float) -> float:
    return seconds / _SECONDS_A_UNIT

"""How much work a fit may do, so that it always ends.

Where a posterior wanders out under a vague prior, each gradient needs a finer quadrature and each
draw more gradients, without limit. Work is counted in the units of `numerics.likelihood.meter`, and
not by the clock, so that a seed gives the same result on a busy machine.
"""

from dataclasses import dataclass

from ..errors import InputError, is_number
from ..model.analysis import Analysis
from ..numerics.posterior import callback

MAX_COST = 7.0
_ORDINARY_PATIENTS = 1000
# An ordinary draw's work, by whether there are covariates and whether the integral is double.
_ORDINARY = {(False, False): 1.5e5, (False, True): 2.6e5, (True, False): 5e5, (True, True): 3e6}
# What a gradient costs apart from its integrals: at least, and for each patient.
_CALL, _PATIENT = 8000, 12
# Where the paper's model has no Weibull shortcuts, a node takes this many times as long. Without
# covariates an ordinary draw has few nodes, so in those units it is this much smaller.
_SLOW_NODE, _FEW_NODES = 4.0, {False: 2.5, True: 1.4}
# The log-logistic's double integrals are this much cheaper again at an ordinary point, but not at
# the absurd ones that warm-up visits.
_LOGLOGISTIC_SAVING = 1.8
# A chain may run ahead of its allowance by this many draws. A climb gets that many in all.
_HEAD_START, _CLIMB = 60, 10
# Generous, since the clock must not stop an ordinary fit on a slow or busy machine.
_SECONDS_A_UNIT = 1e-8


@dataclass
class Budget:
    """An `ordinary` draw's work, and the `iterations` of all the chains that were asked for.

    What may be spent in one burst is multiplied by `leeway`.
    """

    ordinary: float
    iterations: int
    max_cost: float
    overhead: float
    leeway: float
    spent: float = 0.0

    @classmethod
    def of(cls, analysis: Analysis, max_cost: float, iterations: int) -> "Budget":
        covariates, patients = len(analysis.design.columns), len(analysis.data)
        ordinary = _ORDINARY[covariates > 0, analysis.kappa > 0]
        ordinary *= max(1.0, patients / _ORDINARY_PATIENTS)
        overhead = _CALL + _PATIENT * patients * (1 + covariates / 4)
        if analysis.outcome.has_slow_nodes:
            overhead /= _SLOW_NODE
            ordinary /= 1 if covariates else _FEW_NODES[analysis.kappa > 0]
        saves = analysis.family == "loglogistic" and analysis.kappa > 0 and not covariates
        saving = _LOGLOGISTIC_SAVING if saves else 1.0
        return cls(ordinary / saving, iterations, max_cost, overhead, saving)

    @property
    def cost(self) -> float:
        """The chains' work so far, over an ordinary fit's."""
        return self.spent / (self.ordinary * self.iterations)

    def for_gradient(self) -> dict[int, float]:
        """One gradient may cost as much as two draws. Beyond that it has no value."""
        most = 2 * self.max_cost * self.ordinary * self.leeway
        return {callback.OVERHEAD: self.overhead, callback.MOST_WORK: most}

    def for_climb(self) -> dict[int, float]:
        return {callback.BUDGET: _CLIMB * self.max_cost * self.ordinary * self.leeway}

    def for_chains(self, count: int, iterations: int) -> dict[int, float]:
        left = max(self.max_cost - self.cost, 0.0) * self.iterations / (count * iterations)
        allowance = min(self.max_cost, left) * self.ordinary
        head_start = _HEAD_START * allowance * self.leeway
        return {callback.BUDGET: head_start, callback.ALLOWANCE: allowance}


def check_max_cost(max_cost: float | None) -> None:
    if max_cost is not None and not (is_number(max_cost) and max_cost >= 1):
        raise InputError(f"max_cost must be a number of at least 1, or math.inf, not {max_cost!r}.")


def work_in(seconds: float) -> float:
    return seconds / _SECONDS_A_UNIT

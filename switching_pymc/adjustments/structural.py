"""One effect that stretches any time on treatment: what `rpsftm` and `ipe` share."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, is_number
from ..numerics.arrays import Array
from ..numerics.regression.index_models import aft
from ..numerics.regression.newton import Regression
from .inputs import Inputs
from .method import COMMON, MATCHED, Adjusted, Details, Method, recensored
from .patients import Patients
from .roots import check_limits


class Counterfactuals:
    """Each patient's time had they taken no treatment, or only that of their own arm."""

    def __init__(self, patients: Patients, recensor: bool, switchers_effect: float) -> None:
        self.patients, self.switchers_effect = patients, switchers_effect
        self.treated, self.switched = patients.arm == 1, patients.switched
        as_assigned = np.fmin(patients.switch, patients.time)
        self.on = np.where(self.treated, as_assigned, patients.time - as_assigned)
        self.off = patients.time - self.on
        has_switches = np.bincount(self.treated[self.switched], minlength=2) > 0
        self.cutoff = np.where(has_switches[self.treated * 1] & recensor, patients.cutoff, np.inf)

    def untreated(self, psi: float) -> tuple[Array, Array]:
        factor = everyone = math.exp(psi)
        least: Any = min(1.0, everyone)
        if self.switchers_effect != 1:
            own = math.exp(self.switchers_effect * psi)
            factor = np.where(self.switched, own, everyone)  # type: ignore[assignment]
            least = np.where(self.treated, min(least, own), min(1.0, own))
        return recensored(self.off + factor * self.on, self.patients.event, self.cutoff * least)

    def unswitched(self, psi: float) -> tuple[Array, Array]:
        """Only switchers' times change, but their whole arm is recensored."""
        slower = math.exp(self.switchers_effect * psi)
        time = np.where(self.treated, self.on + self.off / slower, self.off + slower * self.on)
        least = np.where(self.treated, min(1.0, 1 / slower), min(1.0, slower))
        return recensored(time, self.patients.event, self.cutoff * least)


@dataclass(frozen=True, eq=False, kw_only=True)
class Structural(Method):
    interval = MATCHED

    family: str
    recensor: bool
    limits: tuple[float, float]
    switchers_effect: float

    @abstractmethod
    def _psi(self, times: Counterfactuals, details: Details | None) -> float: ...

    def adjust(self, patients: Patients, details: Details | None) -> Adjusted:
        times = Counterfactuals(patients, self.recensor, self.switchers_effect)
        psi = self._psi(times, details)
        if details:
            details.untreated = Adjusted(*times.untreated(psi))
        return Adjusted(*times.unswitched(psi), {COMMON: psi})

    def _arm_in_aft(self, patients: Patients, time: Array, event: Array) -> Regression:
        columns = np.concatenate([[patients.arm], patients.covariates, patients.indicators])
        return aft(columns, time, event, self.family)


def structural_options(
    inputs: Inputs, recensor: bool, limits: Any, switchers_effect: float
) -> dict[str, Any]:
    if not (is_number(switchers_effect) and 0 <= switchers_effect <= 10):
        raise InputError(
            "switchers_effect is a multiple of psi, from 0 (switchers gain nothing) to 10, where 1 "
            f"is a common effect, not {switchers_effect!r}."
        )
    inputs.check_recensoring(recensor)
    return {
        "recensor": bool(recensor),
        "limits": check_limits(limits),
        "switchers_effect": switchers_effect,
    }

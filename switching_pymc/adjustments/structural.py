"""One effect that stretches any time on treatment: what `rpsftm` and `ipe` share."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, is_number, option
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .method import COMMON, Adjusted, Details, Method, recensored
from .patients import Patients
from .procedure import Procedure
from .regression.index_models import aft
from .regression.newton import Regression
from .result import Adjustment
from .roots import check_limits


class Counterfactuals:
    """Each patient's time had they taken no treatment, or only that of their own arm."""

    def __init__(self, patients: Patients, recensor: bool, switchers_effect: float) -> None:
        self.patients, self.switchers_effect = patients, switchers_effect
        self.treated, self.switched = patients.arm == 1, patients.switched
        as_assigned = np.fmin(patients.switch, patients.time)
        self.on = np.where(self.treated, as_assigned, patients.time - as_assigned)
        departs = self.switched
        if patients.on_treatment is not None:
            self.on = patients.on_treatment
            departs = np.where(self.treated, self.on < patients.time, self.on > 0)
            self.switched = self.switched | (departs & ~self.treated)
        self.off = patients.time - self.on
        # Treated patients who stop the drug without a switch have the common effect.
        self.stopped = departs & ~self.switched
        has_switches = np.bincount(self.treated[departs], minlength=2) > 0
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
        if self.switchers_effect != 1 and self.stopped.any():
            time = np.where(self.stopped, self.on + self.off * math.exp(-psi), time)
            least = np.where(self.treated, np.minimum(least, math.exp(-psi)), least)
        return recensored(time, self.patients.event, self.cutoff * least)


@dataclass(frozen=True, eq=False, kw_only=True)
class Structural(Method):
    compares_arms = True

    family: str
    recensor: bool
    limits: tuple[float, float]
    switchers_effect: float
    # An arm whose time on the drug bears on psi, but whose outcomes stay as they were.
    kept_arm: int | None = None
    # The real trial's psi, beside which a resample's is looked for first.
    near: float | None = None

    def for_resamples(self, adjusted: Adjusted) -> Method:
        return replace(self, near=adjusted.psi[COMMON])

    @abstractmethod
    def _psi(self, times: Counterfactuals, details: Details | None) -> float: ...

    def adjust(self, patients: Patients, details: Details | None) -> Adjusted:
        times = Counterfactuals(patients, self.recensor, self.switchers_effect)
        psi = self._psi(times, details)
        if details:
            details.untreated = Adjusted(*times.untreated(psi))
        time, event = times.unswitched(psi)
        if self.kept_arm is not None:
            kept = patients.arm == self.kept_arm
            time, event = np.where(kept, patients.time, time), np.where(kept, patients.event, event)
        return Adjusted(time, event, {COMMON: psi})

    def moved(self, patients: Patients, psi: dict[str, float], times: Array) -> Array:
        """A control's time on the drug is taken to come last, and a treated patient's first."""
        own = Counterfactuals(patients, False, self.switchers_effect)
        begins = np.where(own.treated, own.on, own.off)
        factor = (own.unswitched(psi[COMMON])[0] - begins) / (patients.time - begins)
        is_later = (times > begins) & (patients.arm != self.kept_arm)
        return np.where(is_later, begins + factor * (times - begins), times)

    def _arm_in_aft(self, patients: Patients, time: Array, event: Array) -> Regression:
        columns = np.concatenate([[patients.arm], patients.covariates, patients.indicators])
        return aft(columns, time, event, self.family)


def run_structural(
    run: Procedure,
    method_for: Callable[..., Structural],
    recensor: bool,
    limits: Any,
    switchers_effect: float,
    time_on_treatment: str | None,
) -> Adjustment:
    if not (is_number(switchers_effect) and 0 <= switchers_effect <= 10):
        raise InputError(
            "switchers_effect is a multiple of psi, from 0 (switchers gain nothing) to 10, where 1 "
            f"is a common effect, not {switchers_effect!r}."
        )
    run.inputs.check_recensoring(recensor)
    options = {"recensor": bool(recensor), "limits": check_limits(limits)}
    method = method_for(**run.basics, **options, switchers_effect=switchers_effect)
    if time_on_treatment is None:
        return run.result(method)
    patients, arm = run.inputs.with_time_on_treatment(time_on_treatment), run.settings.switch_arm
    stops = np.sum((patients.arm == 1) & (patients.on_treatment < patients.time))
    both, ignore = option("switch_arm", "both"), option("other_arm_switches", "ignore")
    if arm != "both" and run.settings.other_arm_switches == "ignore":
        method = replace(method, kept_arm=1 - ARMS.index(arm))
    elif arm == "control" and stops:
        raise InputError(
            f"{stops} treated patients spent time off the drug. Pass {both} to adjust them as if "
            f"they had never stopped it, or {ignore} to keep their arm as observed."
        )
    elif arm == "treated" and (starts := np.sum((patients.arm == 0) & (patients.on_treatment > 0))):
        raise InputError(
            f"{starts} control patients took the drug. Pass {both} to undo that too, or {ignore} "
            "to keep their arm as observed."
        )
    return run.result(method, patients)

"""What is asked of each method in a comparison, and the form of its answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import NotEstimableError
from ..numerics.arrays import Array
from ..numerics.intervals import finding
from ..numerics.risk_sets import RiskSets
from ..trial.switching import SwitchingTrial
from .cautions import few_events
from .curve_summaries import CurveSummary, summarise_curve
from .inputs import Inputs, listed_terms
from .regression.cox import cox
from .result import Adjustment


@dataclass(frozen=True)
class Estimate:
    """`z` tests no effect, and is positive when the treated arm does better. NaN withholds it."""

    estimate: float
    lower: float
    upper: float
    z: float
    note: str = ""
    adjustment: Adjustment | None = None


@dataclass(frozen=True)
class Question:
    """A trial, the horizon for its survival curves, and the normal quantile of the intervals.

    Each of the `options` goes to the adjustments that take it. `to_other_therapy` is whether any
    of the switches to be undone are to a therapy that neither arm was assigned.
    """

    trial: SwitchingTrial
    horizon: float
    critical: float
    visits: pd.DataFrame | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    to_other_therapy: bool = False

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs(self.trial, None, [], listed_terms("strata", self.options.get("strata")))

    def curve(self, arm: str, *, area: bool = False) -> CurveSummary:
        data = self.trial.data
        patients = data[data["arm"] == int(arm == "treated")]
        return summarise_curve(patients, self.horizon, f"{arm} patients", area=area)

    def difference(self, value: float, *influences: Array) -> Estimate:
        error = np.sqrt(sum(np.sum(influence**2) for influence in influences))
        if not error > 0:
            raise NotEstimableError("The curves have no sampling variance at the horizon.")
        margin = self.critical * error
        return Estimate(value, value - margin, value + margin, value / error)

    def finding(self, found: Estimate) -> str:
        if np.isnan(found.z):
            # Only a time ratio keeps its interval when its p-value is withheld.
            ends = found.lower - 1, found.upper - 1
            without = "not computed" if np.isnan(found.estimate) else "no interval"
            return without if np.isnan(ends).any() else finding(*ends)
        return finding(found.z - self.critical, found.z + self.critical)

    def hazard_ratio(
        self, patient: Array, time: Array, event: Array, exposed: Array, entry: Array | None = None
    ) -> Estimate:
        """From rows of these patients, within any strata."""
        patients, notes = self.inputs.patients, list(self.inputs.faults)
        sets = RiskSets.of(time, event, patients.strata_of(patient), entry)
        for group, name in ((1 - exposed, "control"), (exposed, "treated")):
            if not (count := int(sets.events(group) @ (sets.at_risk(1 - group) > 0))):
                reason = (
                    f"No {name} patient has an event while the other group is at risk, so the "
                    "hazard ratio has no finite estimate."
                )
                raise NotEstimableError(" ".join([*self.inputs.faults, reason]))
            observed = patients.event[patients.arm == (name == "treated")].sum()
            notes += few_events(name, count, max(observed, count))
        log_ratio, error = cox(sets, exposed[np.newaxis]).estimate(0, "hazard ratio")
        ratio, lower, upper = np.exp(log_ratio + np.array([0, -1, 1]) * self.critical * error)
        return Estimate(ratio, lower, upper, -log_ratio / error, " ".join(notes))

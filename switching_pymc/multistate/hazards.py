"""Each arm's hazards, the patients at risk of each, and their likelihood."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..model.covariates import Design
from ..model.parameters import STANDARD_NORMAL, Parameter
from ..model.prior import Prior
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .pieces import Spread

# The first three count time from randomisation, and the others from the switch.
KINDS = ("switch", "event", "lost", "event_after", "lost_after")
BLOCKS = tuple(f"{arm}_{kind}" for arm in ARMS for kind in KINDS)
STEP_PRIOR = Prior("StudentT", nu=3, mu=0, sigma=0.5)
LEVEL_SD = 5.0
_LEVEL_PRIOR = f"The mean log rate is Normal, with sd {LEVEL_SD:g}, about the crude log rate"


@dataclass(frozen=True, eq=False)
class Hazard:
    """A hazard that is constant from each knot to the next, for the trial's rows `patients`.

    After a switch it also depends on their `switch_times`. Its `columns` are those of the design.
    It is zero after its `end`.
    """

    arm: str
    kind: str
    patients: Array
    spread: Spread
    switch_times: Array | None
    columns: list[int]
    end: float

    @cached_property
    def name(self) -> str:
        return f"{self.arm}_{self.kind}"

    @cached_property
    def knots(self) -> Array:
        return self.spread.knots(opens_and_closes=self.kind == "switch")

    @cached_property
    def exits(self) -> Array:
        return self.spread.exits(self.knots)

    @cached_property
    def at_risk(self) -> Array:
        return self.spread.at_risk(self.knots)

    @cached_property
    def from_steps(self) -> Array:
        """Takes the steps between neighbouring log rates to their departures from the `level`.

        That is their mean, weighted by the exits, so that an empty piece's long tail leaves it be.
        """
        sums, weights = np.triu(np.ones((len(self.knots),) * 2), 1)[:-1], self.exits.sum(axis=0)
        return sums - np.average(sums, axis=1, weights=weights + 0.01, keepdims=True)

    @cached_property
    def _seen(self) -> tuple[float, float, float]:
        seen = np.ones(1) if self.switch_times is None else self.switch_times
        return seen.min(), seen.max(), np.log(seen).mean()

    def timing(self, switch_times: Any) -> Array:
        """The centred log of a switch time, which is held within the range that was seen."""
        first, last, centre = self._seen
        return np.log(np.clip(switch_times, first, last)) - centre

    @property
    def log_rate(self) -> Parameter:
        knots = tuple(self.knots.tolist())
        return Parameter(f"{self.name}_log_rate", dim=f"{self.name}_piece", coords=knots)

    def priors(self) -> dict[Parameter, Prior | str]:
        """Of all its parameters but the covariates' slopes."""
        name = self.name
        free: dict[str, Any] = {"search_limit": math.inf}
        level = Parameter(f"{name}_level", block=name, unit="level", time_powers=(1,), **free)
        priors: dict[Parameter, Prior | str] = {level: _LEVEL_PRIOR}
        if knots := tuple(self.knots[1:].tolist()):
            steps = Parameter(f"{name}_steps", dim=f"{name}_knot", coords=knots, **free)
            priors[steps] = STEP_PRIOR
        if self.switch_times is not None:
            priors[Parameter(f"{name}_lam")] = STANDARD_NORMAL
        return priors

    def crude_log_rate(self, time_scale: float) -> float:
        return math.log((self.exits.sum() + 0.5) * time_scale / self.at_risk.sum())

    def level_prior(self, values: Mapping[str, Any], time_scale: float) -> tuple[Any, float]:
        """The centre and sd that put the plain mean of the log rates about the crude rate."""
        departures = self.log_rates({**values, f"{self.name}_level": np.float64(0)})
        return self.crude_log_rate(time_scale) - departures.mean(axis=-1), LEVEL_SD

    def log_rates(self, values: Mapping[str, Any]) -> Any:
        """By piece, along a last axis."""
        level = values[f"{self.name}_level"][..., np.newaxis]
        if len(self.knots) == 1:
            return level
        return level + values[f"{self.name}_steps"] @ self.from_steps

    def log_likelihood(self, values: Mapping[str, Any], design: Any, unit: Any, xp: Any) -> Any:
        """For each of its patients. The rates in `values` are for this `unit` of time.

        Each piece adds ``exits * log_hazard - at_risk * hazard``. `xp` is NumPy or PyTensor.
        """
        log_rates, shift = self.log_rates(values) - xp.log(unit), self._shift(values, design)
        exits = log_rates @ self.exits.T + shift * self.spread.exited
        # Taking out a level keeps both factors finite when covariates are far from zero.
        level = log_rates[..., :1]
        return exits - xp.exp(log_rates - level) @ self.at_risk.T * xp.exp(level + shift)

    def averages(self, draws: Mapping[str, Array], design: Array) -> Array:
        """By draw and piece, the mean hazard of the patients at risk in it."""
        log_rates = self.log_rates(draws)
        level = log_rates[:, :1]
        weighted = np.exp(level + self._shift(draws, design)) @ self.at_risk
        return np.exp(log_rates - level) * weighted / self.at_risk.sum(axis=0)

    def _shift(self, values: Mapping[str, Any], design: Any) -> Any:
        """What each patient's covariates and switch time add to the log hazard."""
        shift = np.zeros(len(self.patients))
        if self.columns:
            shift = values[f"{self.name}_coef"] @ design[self.patients][:, self.columns].T
        if self.switch_times is not None:
            lam = values[f"{self.name}_lam"][..., np.newaxis]
            shift = shift + lam * self.timing(self.switch_times)
        return shift


def hazards_of(data: pd.DataFrame, lost: Array, design: Design, resolution: float) -> list[Hazard]:
    """One that nobody was seen to take is left out, unless it is of the event."""
    time, switch_time = data["time"].to_numpy(), data["switch_time"].to_numpy()
    switched, event = ~np.isnan(switch_time), data["event"].to_numpy() == 1
    found = []
    exits = (switched, event & ~switched, lost & ~switched, event, lost)
    for code, arm in enumerate(ARMS):
        for kind, exited in zip(KINDS, exits, strict=True):
            is_after, name = kind.endswith("after"), f"{arm}_{kind}"
            durations = time - switch_time if is_after else np.fmin(time, switch_time)
            rows = np.flatnonzero((data["arm"].to_numpy() == code) & (durations > 0))
            if len(rows) and (kind.startswith("event") or exited[rows].any()):
                spread = Spread.of(durations[rows], exited[rows], resolution)
                columns = design.positions(name) if name in design.blocks else []
                after = switch_time[rows] if is_after else None
                # Otherwise the last rate, going on for ever, would decide who is a switcher.
                end = time[data["arm"] == code].max() if kind == "switch" else math.inf
                found.append(Hazard(arm, kind, rows, spread, after, columns, end))
    return found

"""Each arm's hazards, the patients at risk of each, and their likelihood."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..model.covariates import Design
from ..model.parameters import STANDARD_NORMAL, Parameter
from ..model.prior import Prior
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .pieces import Durations, labels_of
from .states import EVENT, LOST, SWITCH, State, Stays, Transition

STEP_PRIOR = Prior("StudentT", nu=3, mu=0, sigma=0.5)
LEVEL_SD = 5.0
_LEVEL_PRIOR = f"The mean log rate is Normal, with sd {LEVEL_SD:g}, about the crude log rate"


@dataclass(frozen=True, eq=False)
class Hazard:
    """A hazard that is constant from each knot to the next, for the trial's rows `patients`.

    Its clock starts on entering its state, and after the first state it depends on those `entries`
    too. Its `columns` are those of the design.
    """

    arm: str
    transition: Transition
    patients: Array
    durations: Durations
    entries: Array
    columns: list[int]
    knots: Array

    @cached_property
    def name(self) -> str:
        return f"{self.arm}_{self.transition.name}"

    @cached_property
    def _labels(self) -> tuple[float, ...]:
        return labels_of(self.knots)

    @cached_property
    def exits(self) -> Array:
        return self.durations.exits(self.knots)

    @cached_property
    def at_risk(self) -> Array:
        return self.durations.at_risk(self.knots)

    @cached_property
    def from_steps(self) -> Array:
        """Takes the steps between neighbouring log rates to their departures from the `level`.

        That is their mean, weighted by the exits, so that an empty piece's long tail leaves it be.
        """
        sums, weights = np.triu(np.ones((len(self.knots),) * 2), 1)[:-1], self.exits.sum(axis=0)
        return sums - np.average(sums, axis=1, weights=weights + 0.01, keepdims=True)

    @cached_property
    def _seen(self) -> tuple[float, float, float]:
        return self.entries.min(), self.entries.max(), np.log(self.entries).mean()

    def timing(self, entries: Any) -> Array:
        """The centred log of a time of entry, which is held within the range that was seen."""
        first, last, centre = self._seen
        return np.log(np.clip(entries, first, last)) - centre

    @property
    def log_rate(self) -> Parameter:
        return Parameter(f"{self.name}_log_rate", dim=f"{self.name}_piece", coords=self._labels)

    def priors(self) -> dict[Parameter, Prior | str]:
        """Of all its parameters but the covariates' slopes."""
        name = self.name
        free: dict[str, Any] = {"search_limit": math.inf}
        level = Parameter(f"{name}_level", block=name, unit="level", time_powers=(1,), **free)
        priors: dict[Parameter, Prior | str] = {level: _LEVEL_PRIOR}
        if knots := self._labels[1:]:
            steps = Parameter(f"{name}_steps", dim=f"{name}_knot", coords=knots, **free)
            priors[steps] = STEP_PRIOR
        if self.transition.source:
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
        exits = log_rates @ self.exits.T + shift * self.durations.exited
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
        """What each patient's covariates and time of entry add to the log hazard."""
        shift = np.zeros(len(self.patients))
        if self.columns:
            shift = values[f"{self.name}_coef"] @ design[self.patients][:, self.columns].T
        if self.transition.source:
            lam = values[f"{self.name}_lam"][..., np.newaxis]
            shift = shift + lam * self.timing(self.entries)
        return shift


def hazards_of(
    code: int,
    transitions: Sequence[Transition],
    stays: Mapping[State, Stays],
    design: Design,
    resolution: float,
    fitted_knots: Mapping[str, Any] | None,
) -> Iterator[Hazard]:
    """Those of one arm's `stays`. One that nobody took is left out, unless it is of the event."""
    for transition in transitions:
        own, name = stays[transition.source], f"{ARMS[code]}_{transition.name}"
        exited = own.exit == transition.exit
        if not len(exited) or not (transition.exit == EVENT or exited.any()):
            continue
        durations = Durations.of(own.length, exited, resolution)
        if fitted_knots is None:
            knots = durations.knots(transition.exit == SWITCH, starts_low=transition.exit != LOST)
        elif name in fitted_knots:
            knots = np.array(fitted_knots[name])
        else:
            continue
        columns = design.positions(name) if name in design.blocks else []
        yield Hazard(ARMS[code], transition, own.patients, durations, own.entry, columns, knots)

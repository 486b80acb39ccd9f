"""A world unlike any of our models: patients progress, may then switch, and later die.

Times are in years. A good prognosis, which visits measure only roughly, delays progression and
death, and makes a switch likelier.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .dropout import after_loss
from .simulation import Histories

CONFOUNDERS = ("marker", "offered")
_VISITS_EVERY, _LATEST_OFFER, _MARKER_ERROR = 0.1, 0.1, 0.5
# A patient is made of uniform numbers: the usual six, the next three in a world that needs any,
# and the last only in a world with cures. So no option changes the trials of a world without it.
_STOPPING, _BIOMARKER, _LOSS, _CURE = 6, 7, 8, 9
# The hazard of those who are not lost comes from 2 to this power of quasi-random patients.
_LOG_POPULATION = 16


@dataclass(frozen=True)
class World:
    """While the drug acts, it stretches time by the ratio of the patient's stratum.

    It acts from `delay` until `wanes_after`, both counted from when the patient starts it. See
    `Scenario` for the other fields.
    """

    never: float
    switchers: float
    delay: float
    wanes_after: float
    switch_at: float | None
    stop_probability: float
    biomarker_ratio: float | None
    dropout_rate: float
    dropout_hazard_ratio: dict[str, float] | None
    cured_fraction: float

    @property
    def dimensions(self) -> int:
        if self.cured_fraction:
            return _CURE + 1
        is_usual = not (self.stop_probability or self.biomarker_ratio or self.dropout_hazard_ratio)
        return _STOPPING if is_usual else _LOSS + 1

    @property
    def common_ratio(self) -> float:
        """The one factor by which the drug stretches the time spent on it; NaN if there is none."""
        dropout = set((self.dropout_hazard_ratio or {}).values())
        if self.never != self.switchers or self.biomarker_ratio not in (None, 1):
            return np.nan
        if self.never == 1:
            return 1.0 if len(dropout) <= 1 else np.nan
        steady = (self.delay, self.wanes_after) == (0, np.inf) and dropout <= {1}
        return self.never if steady else np.nan

    def many_patients(self, log_count: int) -> Array:
        from scipy.stats import qmc

        return qmc.Sobol(self.dimensions, bits=52, seed=0).random_base2(log_count)

    def outcomes(self, uniforms: Array, switching: bool = True) -> Histories:
        """Of one patient for each row of `uniforms`. Without `switching`, all keep to their arm."""
        followed = self._if_followed(uniforms, switching)
        if self.cured_fraction:
            return self._with_cures(followed, uniforms)
        if self.dropout_hazard_ratio is None:
            return followed
        with np.errstate(divide="ignore"):
            loss = -np.log1p(-uniforms[:, _LOSS]) / self.dropout_rate
        many = self.many_patients(_LOG_POPULATION)
        population = self._if_followed(many, switching)
        marked, their_marks = self.has_biomarker(uniforms), self.has_biomarker(many)
        ends = {arm: getattr(followed, arm).copy() for arm in ARMS}
        for arm, ratio in self.dropout_hazard_ratio.items():
            for level in np.unique(marked):
                rows, alike = marked == level, getattr(population, arm)[their_marks == level]
                ends[arm][rows] = after_loss(ends[arm][rows], loss[rows], ratio, alike)
        if not switching:
            return replace(self.outcomes(uniforms), **ends)
        # An earlier death may forestall a switch.
        switch, stop = followed.switch_time, followed.stop_time
        switch = np.where(switch < ends["control"], switch, np.inf)
        stop = None if stop is None else np.where(stop < ends["treated"], stop, np.inf)
        return Histories(switch, **ends, stop_time=stop, loss_time=loss)

    def has_biomarker(self, uniforms: Array) -> Array:
        if self.biomarker_ratio is None:
            return np.zeros(len(uniforms), bool)
        return uniforms[:, _BIOMARKER] < 0.5

    def progressions(self, uniforms: Array, trial: pd.DataFrame) -> Array:
        """The times of progression that are seen in these patients' trial; NaN for the rest."""
        control, switch, _ = _under_control(uniforms, self.switch_at)
        _, treated = self._from_control(control, switch, self._ratio(uniforms, switch))
        times = np.where(trial["arm"], treated, control)
        return np.where((times < trial["time"]) & ~self._is_cured(uniforms), times, np.nan)

    def _is_cured(self, uniforms: Array) -> Array:
        if not self.cured_fraction:
            return np.zeros(len(uniforms), bool)
        return uniforms[:, _CURE] < self.cured_fraction

    def _with_cures(self, ill: Histories, uniforms: Array) -> Histories:
        """The cured never progress, so only an offer on a fixed day can make them switch."""
        cured, switch = self._is_cured(uniforms), np.full(len(uniforms), np.inf)
        if self.switch_at is not None:
            switch = np.where(_would_accept(uniforms), self.switch_at, np.inf)
        control, treated = np.where(cured, np.inf, [ill.control, ill.treated])
        stop = None if ill.stop_time is None else np.where(cured, np.inf, ill.stop_time)
        return Histories(np.where(cured, switch, ill.switch_time), control, treated, stop)

    def _if_followed(self, uniforms: Array, switching: bool) -> Histories:
        progression, switch, control = _under_control(uniforms, self.switch_at)
        ratio = self._ratio(uniforms, switch)
        untreated, treated = self._from_control(control, switch, ratio)
        stop = None
        if self.stop_probability:
            offered = _offer(self._from_control(progression, switch, ratio)[1], uniforms)
            chance = expit(logit(self.stop_probability) - 0.8 * ndtri(uniforms[:, 0]))
            stops = (offered < treated) & (uniforms[:, _STOPPING] < chance)
            stop = np.where(stops, offered, np.inf)
            treated = np.where(stops & switching, untreated + self._gain(offered, ratio), treated)
        return Histories(switch, control if switching else untreated, treated, stop)

    def _ratio(self, uniforms: Array, switch: Array) -> Array:
        ratio = np.where(np.isinf(switch), self.never, self.switchers)
        return ratio * np.where(self.has_biomarker(uniforms), self.biomarker_ratio or 1, 1)

    def _gain(self, time_on_drug: Array, ratio: Array) -> Array:
        """How much of that time the drug added."""
        span = self.wanes_after - self.delay
        return (1 - 1 / ratio) * np.clip(time_on_drug - self.delay, 0, span)

    def _from_control(self, time: Array, switch: Array, ratio: Array) -> tuple[Array, Array]:
        """When the same thing would happen with no drug at all, and with the drug throughout."""
        untreated, span = time - self._gain(time - switch, ratio), self.wanes_after - self.delay
        return untreated, untreated + (ratio - 1) * np.clip(untreated - self.delay, 0, span / ratio)


def visits(uniforms: Array, trial: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Regular visits, and one each at progression and when the offer of a switch has passed.

    ``marker`` measures the prognosis with error, and ``offered`` is 1 between those two visits.
    """
    progression, end = trial[["progression_time", "time"]].to_numpy().T[..., np.newaxis]
    regular = np.arange(0, end.max(), _VISITS_EVERY) + 0 * end
    times = np.sort(np.hstack([regular, progression, progression + _LATEST_OFFER]))
    offered, made = (times >= progression) & (times < progression + _LATEST_OFFER), times < end
    patient = made.nonzero()[0]
    return pd.DataFrame(
        {
            "id": trial["id"].to_numpy()[patient],
            "time": times[made],
            "marker": rng.normal(ndtri(uniforms[patient, 0]), _MARKER_ERROR),
            "offered": offered[made].astype(np.int64),
        }
    )


def _under_control(uniforms: Array, switch_at: float | None) -> tuple[Array, Array, Array]:
    """The times of progression, if death allows; of the switch, or infinity; and of death."""
    prognosis, noise = ndtri(uniforms[:, :2].T)
    early, late = -np.log1p(-uniforms[:, 2:4].T)
    progression = 0.4 * np.exp(0.45 * prognosis + 0.6 * noise)
    sudden = 4 * np.exp(0.6 * prognosis) * early
    after = progression + 0.8 * np.exp(0.5 * prognosis) * late ** (1 / 1.3)
    death = np.where(sudden < progression, sudden, after)
    offered = _offer(progression, uniforms) if switch_at is None else switch_at
    switches = (offered < death) & _would_accept(uniforms)
    return progression, np.where(switches, offered, np.inf), death


def _would_accept(uniforms: Array) -> Array:
    return uniforms[:, 5] < expit(0.7 + 0.8 * ndtri(uniforms[:, 0]))


def _offer(progression: Array, uniforms: Array) -> Array:
    return progression + 0.02 + 0.08 * uniforms[:, 4]

"""A world unlike any of our models: patients progress, may then switch, and later die.

A good prognosis, which visits measure only roughly, delays progression and death, and makes a
switch likelier. Times are in years, unless a protocol's medians set the `Course`.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from ..lifetime.population import Population
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from .dropout import after_loss
from .simulation import Histories

CONFOUNDERS = ("marker", "offered")
_VISITS_EVERY, _LATEST_OFFER, _MARKER_ERROR = 0.1, 0.1, 0.5
# A patient is made of uniform numbers: the usual six, the next three in a world that needs any,
# and the last two only with cures or a life table. So no option changes the trials without it.
_STOPPING, _BIOMARKER, _LOSS, _CURE, _OTHER_CAUSES = 6, 7, 8, 9, 10
# The hazard of those who are not lost comes from 2 to this power of quasi-random patients.
_LOG_POPULATION = 16


@dataclass(frozen=True)
class Course:
    """What multiplies the times to progression, to a death before it, and from it to death.

    `acceptance` is the log odds that a patient of average prognosis takes the offer of a switch.
    The times are those with no drug if `is_untreated`, and otherwise those under control, a switch
    included.
    """

    progression: float = 1.0
    sudden: float = 1.0
    after: float = 1.0
    acceptance: float = 0.7
    is_untreated: bool = False

    def times(self, uniforms: Array) -> tuple[Array, Array]:
        """Of progression, if death allows, and of death."""
        prognosis, noise = ndtri(uniforms[:, :2].T)
        early, late = -np.log1p(-uniforms[:, 2:4].T)
        progression = 0.4 * self.progression * np.exp(0.45 * prognosis + 0.6 * noise)
        sudden = 4 * self.sudden * np.exp(0.6 * prognosis) * early
        after = progression + 0.8 * self.after * np.exp(0.5 * prognosis) * late ** (1 / 1.3)
        return progression, np.where(sudden < progression, sudden, after)

    @property
    def wait(self) -> float:
        """What multiplies the wait for an offer, which stays short beside both other times."""
        return min(self.progression, self.after)

    def offer(self, progression: Array, uniforms: Array) -> Array:
        return progression + 0.02 * self.wait + 0.08 * self.wait * uniforms[:, 4]

    def would_accept(self, uniforms: Array) -> Array:
        return uniforms[:, 5] < expit(self.acceptance + 0.8 * ndtri(uniforms[:, 0]))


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
    until_progression: bool
    population: Population
    course: Course

    @property
    def dimensions(self) -> int:
        if self.population:
            return _OTHER_CAUSES + 1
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
        return self.never if steady and not (self.until_progression or self.population) else np.nan

    def many_patients(self, log_count: int) -> Array:
        from scipy.stats import qmc

        return qmc.Sobol(self.dimensions, bits=52, seed=0).random_base2(log_count)

    def outcomes(self, uniforms: Array, switching: bool = True) -> Histories:
        """Of one patient for each row of `uniforms`. Without `switching`, all keep to their arm."""
        ill = self._of_disease(uniforms, switching)
        if not self.population:
            return ill
        end = self._other_death(uniforms)
        switch = np.where(ill.switch_time < end, ill.switch_time, np.inf)
        stop = ill.stop_time
        stop = None if stop is None else np.where(stop < end, stop, np.inf)
        control, treated = np.minimum([ill.control, ill.treated], end)
        return Histories(switch, control, treated, stop, ill.loss_time)

    def untreated(self, uniforms: Array) -> tuple[Array, Array]:
        """The times to progression or death, and to death, if the course `is_untreated`."""
        progression, death = np.where(self._is_cured(uniforms), np.inf, self.course.times(uniforms))
        death = np.minimum(death, self._other_death(uniforms)) if self.population else death
        return np.minimum(progression, death), death

    def _other_death(self, uniforms: Array) -> Array:
        hazard = -np.log1p(-uniforms[:, _OTHER_CAUSES])
        return np.interp(hazard, self.population.cumulative, self.population.times)

    def _of_disease(self, uniforms: Array, switching: bool) -> Histories:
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
            return replace(self._of_disease(uniforms, True), **ends)
        # An earlier death may forestall a switch.
        switch, stop = followed.switch_time, followed.stop_time
        switch = np.where(switch < ends["control"], switch, np.inf)
        stop = None if stop is None else np.where(stop < ends["treated"], stop, np.inf)
        return Histories(switch, **ends, stop_time=stop, loss_time=loss)

    def has_biomarker(self, uniforms: Array) -> Array:
        if self.biomarker_ratio is None:
            return np.zeros(len(uniforms), bool)
        return uniforms[:, _BIOMARKER] < 0.5

    def progressions(self, uniforms: Array, trial: pd.DataFrame, switching: bool) -> Array:
        """The times of progression that are seen in these patients' trial; NaN for the rest."""
        time, switch, _ = self._milestones(uniforms)
        untreated, control, treated = self._moved(time, time, switch, self._ratio(uniforms, switch))
        control = control if switching else untreated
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
            switch = np.where(self.course.would_accept(uniforms), self.switch_at, np.inf)
        control, treated = np.where(cured, np.inf, [ill.control, ill.treated])
        stop = None if ill.stop_time is None else np.where(cured, np.inf, ill.stop_time)
        return Histories(np.where(cured, switch, ill.switch_time), control, treated, stop)

    def _milestones(self, uniforms: Array) -> tuple[Array, Array, Array]:
        """The course's times, and between them that of the switch, or infinity."""
        progression, death = self.course.times(uniforms)
        offered = self.switch_at or self.course.offer(progression, uniforms)
        switches = (offered < death) & self.course.would_accept(uniforms)
        return progression, np.where(switches, offered, np.inf), death

    def _if_followed(self, uniforms: Array, switching: bool) -> Histories:
        progression, switch, death = self._milestones(uniforms)
        ratio = self._ratio(uniforms, switch)
        untreated, control, treated = self._moved(death, progression, switch, ratio)
        stop = None
        if self.stop_probability:
            delayed = self._moved(progression, progression, switch, ratio)[2]
            offered = self.course.offer(delayed, uniforms)
            chance = expit(logit(self.stop_probability) - 0.8 * ndtri(uniforms[:, 0]))
            stops = (offered < treated) & (uniforms[:, _STOPPING] < chance)
            stop = np.where(stops, offered, np.inf)
            if switching and not self.until_progression:
                treated = np.where(stops, untreated + self._gain(offered, ratio), treated)
        return Histories(switch, control if switching else untreated, treated, stop)

    def _ratio(self, uniforms: Array, switch: Array) -> Array:
        ratio = np.where(np.isinf(switch), self.never, self.switchers)
        return ratio * np.where(self.has_biomarker(uniforms), self.biomarker_ratio or 1, 1)

    def _gain(self, time_on_drug: Array, ratio: Array) -> Array:
        """How much of that time the drug added."""
        span = self.wanes_after - self.delay
        return (1 - 1 / ratio) * np.clip(time_on_drug - self.delay, 0, span)

    def _added(self, time_without: Array, ratio: Array) -> Array:
        """How much the drug would add to that time."""
        span = self.wanes_after - self.delay
        return (ratio - 1) * np.clip(time_without - self.delay, 0, span / ratio)

    def _moved(
        self, time: Array, progression: Array, switch: Array, ratio: Array
    ) -> tuple[Array, Array, Array]:
        """One of the course's times with no drug, with it from the switch, and throughout."""
        if not self.course.is_untreated:
            untreated = time - self._gain(time - switch, ratio)
            return untreated, time, untreated + self._added(untreated, ratio)
        acts = np.minimum(time, progression) if self.until_progression else time
        return time, time + self._added(acts - switch, ratio), time + self._added(acts, ratio)


def visits(
    course: Course, uniforms: Array, trial: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """Regular visits, and one each at progression and when the offer of a switch has passed.

    ``marker`` measures the prognosis with error, and ``offered`` is 1 between those two visits.
    """
    progression, end = trial[["progression_time", "time"]].to_numpy().T[..., np.newaxis]
    regular = np.arange(0, end.max(), _VISITS_EVERY * course.progression) + 0 * end
    passed = progression + _LATEST_OFFER * course.wait
    times = np.sort(np.hstack([regular, progression, passed]))
    offered, made = (times >= progression) & (times < passed), times < end
    patient = made.nonzero()[0]
    return pd.DataFrame(
        {
            "id": trial["id"].to_numpy()[patient],
            "time": times[made],
            "marker": rng.normal(ndtri(uniforms[patient, 0]), _MARKER_ERROR),
            "offered": offered[made].astype(np.int64),
        }
    )

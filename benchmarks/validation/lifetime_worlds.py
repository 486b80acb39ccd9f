"""Trials whose patients are followed for life, so that their true life-years are known.

None comes from a model or a family of the package. Times are in years.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

PATIENTS, HORIZON = 600, 40
# A made-up population, whose rate of death rises by a tenth with each year of age.
LIFE_TABLE = pd.DataFrame({"age": range(111)}).eval("mx = 0.00003 * 1.1**age")
_AGES, _CROSSOVER, _DIES_FIRST = (55, 76), 0.6, 0.1
_MANY = 1_000_000
_REGISTRY, _REGISTRY_YEARS = 1_000, (5, 10, 15)


@dataclass(frozen=True)
class World:
    """Patients progress and then die, after two Weibull times that share a log-normal `frailty`.

    The drug stretches time by `time_ratio` for its first `lasts` years. `cured` is each arm's share
    who die only of other causes. A control who progresses may cross over at once.
    """

    medians: tuple[float, float]
    follow_up: tuple[float, float]
    shape: float = 1.2
    frailty: float = 0.6
    time_ratio: float = 1.5
    lasts: float = np.inf
    cured: tuple[float, float] = (0, 0)

    def lives(self, arm: np.ndarray, switching: bool, rng: np.random.Generator) -> pd.DataFrame:
        """With no censoring. What never happens has an infinite time."""
        n = len(arm)
        stages = (rng.exponential(size=(2, n)) / np.log(2)) ** (1 / self.shape)
        first, second = stages * np.c_[list(self.medians)] * rng.lognormal(0, self.frailty, n)
        second *= rng.random(n) > _DIES_FIRST
        switches = (rng.random(n) < _CROSSOVER) & (arm == 0) & switching
        progression = np.where(arm, self._stretched(first), first)
        control = first + np.where(switches, self._stretched(second), second)
        death = np.where(arm, self._stretched(first + second), control)
        is_cured = rng.random(n) < np.take(self.cured, arm)
        age = rng.integers(*_AGES, n)
        death = np.minimum(np.where(is_cured, np.inf, death), _other_causes(age, rng))
        progression[is_cured | (progression >= death)] = np.inf
        times = {"progression": progression, "switch": np.where(switches, progression, np.inf)}
        return pd.DataFrame({"arm": arm, "age": age, "death": death, **times})

    def _stretched(self, time: np.ndarray) -> np.ndarray:
        return time + (self.time_ratio - 1) * np.minimum(time, self.lasts / self.time_ratio)

    def trial(self, rng: np.random.Generator) -> pd.DataFrame:
        lives = self.lives(np.arange(PATIENTS) % 2, True, rng)
        cutoff = rng.uniform(*self.follow_up, PATIENTS)
        time = np.minimum(lives["death"], cutoff)
        data = lives[["arm", "age"]].assign(
            time=time, event=1 * (time < cutoff), censor_time=cutoff
        )
        for name in ("progression", "switch"):
            data[f"{name}_time"] = lives[name].where(lives[name] < time)
        data.attrs["time_unit"] = "years"
        return data

    def registry(self, rng: np.random.Generator) -> pd.DataFrame:
        """Other patients like the controls, who had no drug to switch to."""
        deaths = self.lives(np.zeros(_REGISTRY, int), False, rng)["death"]
        years = np.array(_REGISTRY_YEARS)
        alive = np.array([(deaths > year).sum() for year in years])
        counts = {"at_risk": alive[:-1], "survivors": alive[1:]}
        return pd.DataFrame({"start": years[:-1], "stop": years[1:], **counts})


def _other_causes(age: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    cumulative = np.append(0, LIFE_TABLE["mx"].cumsum())
    reached = cumulative[age] + rng.exponential(size=len(age))
    return np.interp(reached, cumulative, np.arange(len(cumulative))) - age


@cache
def true_life_years(world: World, switching: bool) -> dict[str, float]:
    """To the horizon. Both arms have the same million patients."""
    control, treated = (
        world.lives(np.full(_MANY, arm), switching, np.random.default_rng(0))["death"]
        .clip(upper=HORIZON)
        .mean()
        for arm in (0, 1)
    )
    return {"control": control, "gain": treated - control}

"""Two worlds with no unmeasured confounder.

In both, the drug multiplies time by exp(0.5), and sicker control patients switch more often.
"""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from switching_pymc.adjustments.regression.cox import cox
from switching_pymc.numerics.risk_sets import RiskSets

PSI = -0.5
_VISIT, _MEAN_UNTREATED = 0.1, 1.2
Trial = tuple[pd.DataFrame, pd.DataFrame]


def at_visits(rng: np.random.Generator, n: int) -> Trial:
    """Times are exponential, so the hazard ratio is exp(psi). A marker warns that death is near.

    At each visit from progression on, the marker of the visit before sets the chance of a switch.
    """
    arm, untreated, cutoff = (
        np.arange(n) % 2,
        rng.exponential(_MEAN_UNTREATED, n),
        rng.uniform(2, 3, n),
    )
    death = np.where(arm, untreated * np.exp(-PSI), untreated)
    progression, switch = np.full((2, n), np.nan)
    rows = []
    for step in range(round(3 / _VISIT)):
        start, stop = step * _VISIT, (step + 1) * _VISIT
        marker = rng.random(n) < np.where(untreated - start < 0.6, 0.7, 0.2)
        seen = np.flatnonzero(start < np.minimum(death, cutoff))
        rows.append(pd.DataFrame({"id": seen, "time": start, "marker": 1 * marker[seen]}))
        stays = stop < np.minimum(death, cutoff)
        progression[stays & np.isnan(progression) & (rng.random(n) < 0.1 + 0.3 * marker)] = stop
        may = stays & (arm == 0) & (progression <= stop) & np.isnan(switch)
        now = may & (rng.random(n) < expit(-3.3 + 1.7 * marker))
        switch[now], death[now] = stop, stop + (untreated[now] - stop) * np.exp(-PSI)
    return _table(arm, death, cutoff, progression, switch), pd.concat(rows, ignore_index=True)


def at_progression(rng: np.random.Generator, n: int, switching: bool = True) -> Trial:
    """A switch comes at progression or never, and survival from then is Weibull given a marker."""
    arm, marker, cutoff = np.arange(n) % 2, rng.normal(size=n), rng.uniform(2, 3, n)
    progression = rng.exponential(0.5, n) * np.exp(-PSI * arm)
    switches = (rng.random(n) < expit(marker)) & (arm == 0) & (progression < cutoff) & switching
    after = 0.8 * rng.weibull(1.3, n) * np.exp(-0.5 * marker - PSI * (arm | switches))
    seen = np.where(progression < cutoff, progression, np.nan)
    data = _table(arm, progression + after, cutoff, seen, np.where(switches, progression, np.nan))
    return data, pd.DataFrame({"id": data["id"], "time": 0.0, "marker": marker})


def _table(arm: Any, death: Any, cutoff: Any, progression: Any, switch: Any) -> pd.DataFrame:
    outcome = {"time": np.minimum(death, cutoff), "event": 1 * (death <= cutoff)}
    times = {"switch_time": switch, "censor_time": cutoff, "progression_time": progression}
    return pd.DataFrame({"id": np.arange(len(arm)), "arm": arm, **outcome, **times})


WORLDS = {"at_visits": at_visits, "at_progression": at_progression}


@cache
def log_hazard_ratio(world: str) -> float:
    """Had nobody switched. If it changes with time, over the follow-up left by recensoring."""
    if world == "at_visits":
        return PSI
    data, _ = at_progression(np.random.default_rng(0), 400_000, switching=False)
    arm, time, event, cutoff = data[["arm", "time", "event", "censor_time"]].to_numpy().T
    end = cutoff * np.exp(PSI * (1 - arm))
    sets = RiskSets.of(np.minimum(time, end), event * (time <= end))
    return cox(sets, arm[np.newaxis]).coefficients[0]

"""Each adjustment's bias where its assumptions hold: python -m benchmarks.validation.adjustments.

In both worlds the drug multiplies time by exp(0.5), and sicker control patients switch more often.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import switching_pymc as sp
from switching_pymc.numerics.regression.cox import cox
from switching_pymc.numerics.regression.risk_sets import RiskSets

from ..tables import header, row

PSI, PATIENTS, TRIALS, SEED = -0.5, 1000, 400, 2027
_VISIT = 0.1
Trial = tuple[pd.DataFrame, pd.DataFrame]


def at_visits(rng: np.random.Generator, n: int) -> Trial:
    """Times are exponential, so the hazard ratio is exp(psi). A marker warns that death is near.

    At each visit from progression on, the marker of the visit before sets the chance of a switch.
    """
    arm, untreated, cutoff = np.arange(n) % 2, rng.exponential(1.2, n), rng.uniform(2, 3, n)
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


_MARKER = {"confounders": ["marker"]}
_WEIGHTS = {**_MARKER, "only_after_progression": True}
METHODS: dict[str, tuple[Callable[..., Trial], Callable[..., Any]]] = {
    "`rpsftm`": (at_visits, lambda data, _: sp.adjust.rpsftm(data)),
    "`ipe`": (at_visits, lambda data, _: sp.adjust.ipe(data)),
    "`two_stage`": (at_progression, partial(sp.adjust.two_stage, **_MARKER)),
    "`g_estimation`": (at_visits, partial(sp.adjust.g_estimation, **_MARKER)),
    "`ipcw`, Cox": (at_visits, partial(sp.adjust.ipcw, **_WEIGHTS)),
    "`ipcw`, logistic": (
        at_visits,
        partial(sp.adjust.ipcw, **_WEIGHTS, switching_model="logistic"),
    ),
    "`msm`": (at_visits, partial(sp.adjust.msm, **_WEIGHTS)),
}


def log_hazard_ratio_had_nobody_switched(world: Callable[..., Trial]) -> float:
    """Where the hazards are not proportional, over the follow-up that recensoring leaves."""
    if world is at_visits:
        return PSI
    data, _ = world(np.random.default_rng(SEED), 400_000, switching=False)
    arm, time, event, cutoff = data[["arm", "time", "event", "censor_time"]].to_numpy().T
    end = cutoff * np.exp(PSI * (1 - arm))
    sets = RiskSets.of(np.minimum(time, end), event * (time <= end))
    return cox(sets, arm[np.newaxis]).coefficients[0]


def main() -> None:
    header("Method", "Bias of the log hazard ratio", "As randomised", "Bias of psi", "Coverage")
    for label, (world, method) in METHODS.items():
        truth, found = log_hazard_ratio_had_nobody_switched(world), []
        for trial in range(TRIALS):
            result = method(*world(np.random.default_rng([SEED, trial]), PATIENTS))
            ratios = np.log(result.summary()["estimate"][["hazard_ratio", "itt_hazard_ratio"]])
            lower, upper = np.log(result.hazard_ratio_interval)
            found.append([*(ratios - truth), (result.psi or np.nan) - PSI, lower < truth < upper])
        means, errors = np.mean(found, axis=0), np.std(found, axis=0) / np.sqrt(TRIALS)
        cells = (
            "" if np.isnan(m) else f"{m:.3f} ({e:.3f})"
            for m, e in zip(means[:3], errors, strict=False)
        )
        row(label, *cells, f"{means[3]:.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()

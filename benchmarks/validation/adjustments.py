"""Each adjustment's bias where its assumptions hold.

In both worlds the drug multiplies time by exp(0.5), and sicker control patients switch more often.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import switching_pymc as sp
from switching_pymc.numerics.regression.cox import cox
from switching_pymc.numerics.regression.risk_sets import RiskSets
from switching_pymc.parallel.journal import Record

from .study import Run

PSI, PATIENTS = -0.5, 1000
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
    "RPSFTM": (at_visits, lambda data, _: sp.adjust.rpsftm(data)),
    "IPE": (at_visits, lambda data, _: sp.adjust.ipe(data)),
    "Two-stage": (at_progression, partial(sp.adjust.two_stage, **_MARKER)),
    "G-estimation": (at_visits, partial(sp.adjust.g_estimation, **_MARKER)),
    "IPCW": (at_visits, partial(sp.adjust.ipcw, **_WEIGHTS)),
    "IPCW, logistic": (
        at_visits,
        partial(sp.adjust.ipcw, **_WEIGHTS, switching_model="logistic"),
    ),
    "MSM": (at_visits, partial(sp.adjust.msm, **_WEIGHTS)),
}


def log_hazard_ratio_had_nobody_switched(world: Callable[..., Trial]) -> float:
    """Where the hazards are not proportional, over the follow-up that recensoring leaves."""
    if world is at_visits:
        return PSI
    data, _ = world(np.random.default_rng(0), 400_000, switching=False)
    arm, time, event, cutoff = data[["arm", "time", "event", "censor_time"]].to_numpy().T
    end = cutoff * np.exp(PSI * (1 - arm))
    sets = RiskSets.of(np.minimum(time, end), event * (time <= end))
    return cox(sets, arm[np.newaxis]).coefficients[0]


def _errors(label: str, truth: float, seed: int, trial: int) -> Record:
    world, method = METHODS[label]
    result = method(*world(np.random.default_rng([seed, trial]), PATIENTS))
    adjusted, itt = np.log(result.summary()["estimate"][["hazard_ratio", "itt_hazard_ratio"]])
    lower, upper = np.log(result.hazard_ratio_interval)
    return {
        "bias": adjusted - truth,
        "itt_bias": itt - truth,
        "psi_bias": (result.psi or np.nan) - PSI,
        "coverage": float(lower < truth < upper),
    }


def adjustments(run: Run) -> pd.DataFrame:
    tasks, trials = {}, run.trials(run.plan["adjustments"])
    for label, (world, _) in METHODS.items():
        errors = partial(_errors, label, log_hazard_ratio_had_nobody_switched(world), run.seed)
        tasks |= {(label, trial): partial(errors, trial) for trial in range(trials)}
    found = run.results("Adjustments", {"psi": PSI, "n": PATIENTS}, tasks)
    by_method = found.groupby(level=0, sort=False)
    table = by_method.mean().join(by_method.sem(), rsuffix="_se").assign(replicates=trials)
    return table.rename_axis("analysis").reset_index()

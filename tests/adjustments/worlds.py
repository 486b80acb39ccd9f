"""Simulated trials whose right answer is known, and on which an adjustment can mislead."""

import numpy as np
import pandas as pd


def _table(arm, death, cutoff, switch, **columns):
    time = np.minimum(death, cutoff)
    switch = np.where((arm == 0) & (switch < time), switch, np.nan)
    required = {"arm": arm, "time": time, "event": 1 * (death <= cutoff), "switch_time": switch}
    return pd.DataFrame({"id": np.arange(len(arm)), **required, "censor_time": cutoff, **columns})


def _visits(data, times, **values):
    who, visit = np.nonzero(times < data["time"].to_numpy()[:, None] - 1e-4)
    held = {name: value[who, visit] for name, value in values.items()}
    return pd.DataFrame({"id": who, "time": times[visit], **held})


def after_progression(n=600, ratio=1.5, share=0.5, seed=0):
    """One effect for all. A coin picks the controls who switch, just after they progress."""
    rng, arm = np.random.default_rng(seed), np.arange(n) % 2
    x, cutoff = rng.normal(size=n), rng.uniform(1.5, 3, n)
    progression = 0.5 * rng.weibull(1.3, n) * np.exp(0.3 * x)
    untreated = progression + 0.8 * rng.weibull(1.2, n) * np.exp(0.3 * x)
    switch = np.where(rng.random(n) < share, progression + 0.01, np.inf)
    start = np.where(arm == 1, 0, switch)
    death, progression = (
        time + (ratio - 1) * np.maximum(time - start, 0) for time in (untreated, progression)
    )
    data = _table(arm, death, cutoff, switch, x=x)
    data["progression_time"] = np.where(progression < data["time"], progression, np.nan)
    return data, _visits(data, np.arange(0, 3, 0.1))


def prognostic(seed, n=200):
    """No effect, and a covariate that all but decides survival."""
    rng, arm = np.random.default_rng(seed), np.arange(n) % 2
    x = rng.normal(size=n)
    death = rng.weibull(1.5, n) * np.exp(x)
    switch = np.where(rng.random(n) < 0.4, death * rng.uniform(0.3, 0.8, n), np.inf)
    return _table(arm, death, rng.uniform(1.5, 3, n), switch, x=x)


def found_sick(n, lag, seed):
    """No effect. Those found sick at a visit tend to switch `lag` days later, and to die."""
    rng, days = np.random.default_rng(seed), np.arange(0, 720, 60)
    sick = np.maximum.accumulate((rng.random((n, 12)) < 0.2) & (days > 0), axis=1)
    life = np.ceil(rng.exponential(np.where(sick, 150, 1500))) + 1
    chosen = (rng.random((n, 12)) < np.where(sick, 0.5, 0.03)) & (days > 0)
    death, switch = (
        np.where(happens, days + wait, np.inf).min(axis=1)
        for happens, wait in ((life < 60, life), (chosen, lag))
    )
    data = _table(np.arange(n) % 2, death, 720, switch)
    return data, _visits(data, days, sick=1 * sick)


def seen_when_worse(n, seed):
    """No effect. The only later visit finds a patient worse, and likelier to switch and to die."""
    rng = np.random.default_rng(seed)
    worse = rng.exponential(10, n)
    early = rng.exponential([[80], [60]], (2, n))
    death, switch = np.where(early < worse, early, worse + rng.exponential(8, (2, n)))
    data = _table(np.arange(n) % 2, death, 24, switch)
    later = data.assign(time=worse, worse=1)[worse < data["time"]]
    return data, pd.concat([data.assign(time=0.0, worse=0), later])[["id", "time", "worse"]]


def seen_apart(n, jitter, lag, seed):
    """No effect. Visits drift apart, and half of those found worse at one switch `lag` later."""
    rng = np.random.default_rng(seed)
    worse, early = rng.exponential([[10], [80]], (2, n))
    death = np.where(early < worse, early, worse + rng.exponential(3, n))
    gaps = 2 * (1 + jitter * rng.uniform(-1, 1, (n, 30)))
    times = gaps.cumsum(axis=1) - gaps
    is_worse = times > worse[:, np.newaxis]
    switch = np.where(is_worse & (rng.random((n, 30)) < 0.5), times + lag, np.inf).min(axis=1)
    data = _table(np.arange(n) % 2, death, 24, switch)
    seen = times < data[["time"]].to_numpy()
    patient = data["id"].to_numpy()[seen.nonzero()[0]]
    return data, pd.DataFrame({"id": patient, "time": times[seen], "worse": 1 * is_worse[seen]})


def frail_switch(n, seed):
    """No effect. Half are frail, and switch early. Mean lives are 300 and 1,500 days."""
    rng = np.random.default_rng(seed)
    frail = rng.integers(2, size=n)
    death, switch = (
        np.ceil(rng.exponential(np.where(frail, *means))) for means in ((300, 1500), (250, 3000))
    )
    data = _table(np.arange(n) % 2, death, 730, switch, frail=frail)
    return data, _visits(data, np.arange(0, 730, 30))

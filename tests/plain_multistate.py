"""The multi-state tie by plain Monte Carlo, a draw at a time, from its public variables."""

import numpy as np
from scipy import optimize, stats

ARMS = ("control", "treated")
JOINT = {"neither": (0, 0), "control_only": (1, 0), "treated_only": (0, 1), "both": (1, 1)}


def wait(draw, name, shift, rng, start=0.0):
    """When a hazard is taken, after `start`. One that the fit lacks never is."""
    if f"{name}_log_rate" not in draw:
        return np.full(len(shift), np.inf)
    knots = np.append(draw[f"{name}_piece"], 1e30)
    total = np.append(0, np.cumsum(np.exp(draw[f"{name}_log_rate"].values) * np.diff(knots)))
    lived = np.interp(start, knots, total) + rng.exponential(size=len(shift)) / np.exp(shift)
    return np.interp(lived, total, knots)


SUFFIXES = {
    (): "",
    ("switch",): "_after",
    ("progression",): "_after_progression",
    ("progression", "switch"): "_after_both",
}


def seen_entries(patients):
    """By state, when the `patients` who spent time in it, or left it at once, came to it."""
    never = np.full(len(patients), np.inf)
    switch, progression = (
        np.nan_to_num(patients.get(f"{name}_time", never), nan=np.inf)
        for name in ("switch", "progression")
    )
    time, died = patients["time"].to_numpy(), patients["event"].to_numpy() == 1
    progression = np.where(died & (progression == time), np.inf, progression)
    entries = {
        ("switch",): np.where(switch < progression, switch, np.inf),
        ("progression",): np.where(progression <= switch, progression, np.inf),
        ("progression", "switch"): np.maximum(progression, switch),
    }
    return {k: v[(v < time) | (died & (v == time))] for k, v in entries.items()}


def history(draw, arm, x, seen, end, dropout, rng):
    """The times of a switch, of progression and of the event. Follow-up ends at `end`."""
    size = len(x)
    reached = {way: np.full(size, np.inf) for way in ("switch", "progression", "event")}
    now, gone = np.zeros(size), np.zeros(size, bool)
    for state, suffix in SUFFIXES.items():
        here = np.logical_and.reduce(
            [np.isfinite(times) == (way in state) for way, times in reached.items()]
        )
        if not here.any():
            continue
        entry, timing = now[here], 0.0
        if state:
            timing = np.log(entry.clip(seen[state].min(), seen[state].max()))
            timing -= np.log(seen[state]).mean()

        def own(way, factor=1, start=0.0, suffix=suffix, rows=x[here], timing=timing):
            name = f"{arm}_{way}{suffix}"
            slopes = draw[f"{name}_coef"].values if f"{name}_coef" in draw else np.zeros(x.shape[1])
            shift = rows @ slopes + float(draw.get(f"{name}_lam", 0)) * timing + np.log(factor)
            return wait(draw, name, shift, rng, start)

        lost, waits = np.where(gone[here], 0, own("lost")), {way: own(way) for way in reached}
        later = own("event", dropout, lost)
        waits["event"] = np.where(waits["event"] < lost, waits["event"], later)
        waits["switch"][entry + waits["switch"] > end] = np.inf
        stay = np.min([*waits.values()], axis=0)
        now[here], gone[here] = entry + stay, lost < stay
        for way in reached.keys() - set(state):
            reached[way][here] = np.where(waits[way] == stay, entry + stay, np.inf)
    return reached["switch"], reached["progression"], reached["event"]


def parts(switch, time):
    """A and B: the time up to a switch, and the time after it."""
    return np.minimum(switch, time), (time - switch).clip(0)


def pairs(draw, data, columns, size, rng, h=0.15, k=1, g=1, rho=1, dropout=(1, 1)):
    """By arm, each member's switch time, event time, and event time had nobody switched.

    Last come the two progression-free times: as randomised, and had nobody switched.
    """
    x = data[columns].to_numpy(float)[np.arange(size) % len(data)]
    (S0, P0, T0), (S1, P1, T1) = (
        history(draw, ARMS[z], x, seen_entries(own), own["time"].max(), dropout[z], rng)
        for z, own in data.groupby("arm")
    )
    (A0, B0), (A1, B1), (k0, k1) = parts(S0, T0), parts(S1, T1), np.broadcast_to(k, 2)
    free = np.array([np.minimum(P0, T0), np.minimum(P1, T1)])
    d1, d2, d3, d4 = draw["departures"].values
    b0, a0, b1, a1 = g * np.exp(h * d1), np.exp(h * d2), np.exp(h * d3) / g, np.exp(h * d4)
    reach = data.groupby("arm")["time"].quantile(0.95).min()

    def times(r):
        U0, U1 = A0 + B0 * a0 / (r * b0) ** k0, A1 + B1 * a1 * (r / b1) ** k1
        return U0, U1, r * U0 * np.where(B0 > 0, b0, 1), U1 * np.where(B1 > 0, b1, 1)

    def gap(r):
        T0, T1 = (np.minimum(T, reach * min(1, r)).mean() for T in times(r)[2:])
        return T0 - T1

    step, r = 1.25 ** -np.sign(gap(1)), 1.0
    while gap(r) * gap(r * step) > 0:
        r *= step
    U0, U1, T0, T1 = times(optimize.brentq(gap, r, r * step, xtol=1e-4))
    # A switch that brings none of the drug's effect is left in place.
    U0, U1 = U0 if k0 else A0 + B0, U1 if k1 else A1 + B1
    before, after = parts(np.array([S0, S1]), free)
    factors = np.array([(U0 - A0) / B0.clip(1e-300), (U1 - A1) / B1.clip(1e-300)])
    z0, z1 = (stats.norm.ppf((T.argsort().argsort() + 0.5) / size) for T in (T0, T1))
    handed = T1.argsort()[(rho * z0 + np.sqrt(1 - rho**2) * z1).argsort().argsort()]
    switch = [np.where(B0 > 0, A0, np.inf), np.where(B1 > 0, A1, np.inf)[handed]]
    paired = np.array([A0 + B0, (A1 + B1)[handed]]), np.array([U0, U1[handed]])
    return np.array(switch), *paired, (free, before + after * factors)


def inside(switch, stratum):
    """`stratum` is a name, or the ends of a window."""
    switches = np.isfinite(switch)
    if isinstance(stratum, tuple):
        return (stratum[0] < switch[0]) & (switch[0] <= stratum[1])
    if stratum in JOINT:
        return (JOINT[stratum] == switches.T).all(axis=1)
    return {"all": switch[0] > 0, "never": ~switches[0], "switchers": switches[0]}[stratum]


def gain(times, members, horizon):
    control, treated = np.minimum(times[:, members], horizon).mean(axis=1)
    return treated - control

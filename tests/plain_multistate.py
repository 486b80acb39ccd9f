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


def history(draw, arm, x, seen, end, dropout, rng):
    """A and B. `seen` holds the arm's switch times, and `end` is its longest follow-up."""

    def shift(kind, timing=0.0):
        name = f"{arm}_{kind}"
        own = x @ draw[f"{name}_coef"].values if f"{name}_coef" in draw else np.zeros(len(x))
        return own + float(draw.get(f"{name}_lam", 0)) * timing

    def event_time(kind, lost, timing=0.0):
        followed = wait(draw, f"{arm}_{kind}", shift(kind, timing), rng)
        later = shift(kind, timing) + np.log(dropout)
        return np.where(followed < lost, followed, wait(draw, f"{arm}_{kind}", later, rng, lost))

    switch, lost = (wait(draw, f"{arm}_{kind}", shift(kind), rng) for kind in ("switch", "lost"))
    switch[switch > end] = np.inf
    event = event_time("event", lost)
    if not len(seen):
        return event, 0 * event
    timing = np.log(switch.clip(seen.min(), seen.max())) - np.log(seen).mean()
    lost_after = wait(draw, f"{arm}_lost_after", shift("lost_after", timing), rng)
    after = event_time("event_after", np.where(lost < switch, 0, lost_after), timing)
    return np.minimum(switch, event), np.where(switch < event, after, 0)


def pairs(draw, data, columns, size, rng, h=0.15, k=1, g=1, rho=1, dropout=(1, 1)):
    """By arm, each member's switch time, event time, and event time had nobody switched."""
    x = data[columns].to_numpy(float)[np.arange(size) % len(data)]
    seen = [data["switch_time"][data["arm"] == z].dropna().to_numpy() for z in (0, 1)]
    ends = data.groupby("arm")["time"].max()
    (A0, B0), (A1, B1) = (
        history(draw, ARMS[z], x, seen[z], ends[z], dropout[z], rng) for z in (0, 1)
    )
    d1, d2, d3, d4 = draw["departures"].values
    b0, a0, b1, a1 = g * np.exp(h * d1), np.exp(h * d2), np.exp(h * d3) / g, np.exp(h * d4)
    reach = data.groupby("arm")["time"].quantile(0.95).min()

    def times(r):
        U0, U1 = A0 + B0 * a0 / (r * b0) ** k, A1 + B1 * a1 * (r / b1) ** k
        return U0, U1, r * U0 * np.where(B0 > 0, b0, 1), U1 * np.where(B1 > 0, b1, 1)

    def gap(r):
        T0, T1 = (np.minimum(T, reach * min(1, r)).mean() for T in times(r)[2:])
        return T0 - T1

    step, r = 1.25 ** -np.sign(gap(1)), 1.0
    while gap(r) * gap(r * step) > 0:
        r *= step
    U0, U1, T0, T1 = times(optimize.brentq(gap, r, r * step, xtol=1e-4))
    z0, z1 = (stats.norm.ppf((T.argsort().argsort() + 0.5) / size) for T in (T0, T1))
    handed = T1.argsort()[(rho * z0 + np.sqrt(1 - rho**2) * z1).argsort().argsort()]
    switch = [np.where(B0 > 0, A0, np.inf), np.where(B1 > 0, A1, np.inf)[handed]]
    return np.array(switch), np.array([A0 + B0, (A1 + B1)[handed]]), np.array([U0, U1[handed]]), x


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

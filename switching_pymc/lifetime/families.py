"""The parametric curves, named and scaled as in R's flexsurv, for NumPy and for spreadsheets."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import exprel, gammainc, gammaincc, gammaln, log_ndtr

from ..numerics.arrays import Array

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# Below this log(u), P(a, u) is u**a / gamma(a + 1), and a spreadsheet may take u itself for 0.
_TINY = -30
_SAME_KNOT = 1e-6


@dataclass(frozen=True)
class Family:
    """Both functions take the times and then the `parameters`. `formula` is the first, in cells.

    The `positive` parameters are fitted as logs. In a joint fit the arm adds to the `location`.
    `start` turns the rate of events into a first guess. A parameter is `per_time` if it is a rate
    that may be negative. Any `share` is fitted as a logit.
    """

    parameters: tuple[str, ...]
    positive: tuple[str, ...]
    location: str
    cumulative_hazard: Callable[..., Array]
    log_density: Callable[..., Array]
    start: Callable[[float], tuple[float, ...]]
    formula: str
    per_time: str = ""
    share: str = ""
    # Only for a family whose hazard can be negative, and so may have no log.
    signed_hazard: Callable[..., Array] | None = None


def _gompertz_cumulative(t: Array, shape: Array, rate: Array) -> Array:
    return rate * t * exprel(shape * t)


def _weibull_density(t: Array, shape: Array, scale: Array) -> Array:
    z = shape * np.log(t / scale)
    return np.log(shape / t) + z - np.exp(z)


def _loglogistic_density(t: Array, shape: Array, scale: Array) -> Array:
    z = shape * np.log(t / scale)
    return np.log(shape / t) + z - 2 * np.logaddexp(0, z)


def _lognormal_density(t: Array, meanlog: Array, sdlog: Array) -> Array:
    return -0.5 * ((np.log(t) - meanlog) / sdlog) ** 2 - np.log(sdlog * t) - _LOG_ROOT_TWO_PI


def _gamma_density(t: Array, shape: Array, rate: Array) -> Array:
    return shape * np.log(rate * t) - rate * t - np.log(t) - gammaln(shape)


def _gamma_cumulative(a: Array, u: Array, is_upper: Array | bool = True) -> Array:
    """``-log(1 - P(a, u))``, or ``-log(P)``. SciPy's complement is slow: it is for the tail."""
    lower = gammainc(a, u)
    values, far = -np.log(np.where(is_upper, 1 - lower, lower)), is_upper & (lower > 0.99)
    if far.any():
        a, u = (each[far] for each in np.broadcast_arrays(a, u))
        # Where even that underflows, two terms of its continued fraction are ample.
        furthest = u - a * np.log(u) + gammaln(a) + np.log(u + 1 - a - (1 - a) / (u + 3 - a))
        values[far] = np.where((upper := gammaincc(a, u)) > 1e-200, -np.log(upper), furthest)
    return values


def _standardised(t: Array, mu: Array, sigma: Array, q: Array) -> tuple[Array, Array, Array]:
    """``Q``, ``1 / Q**2`` and ``Q (log t - mu) / sigma``. At ``Q`` = 1e-8 it is the log-normal."""
    q = np.where(abs(q) < 1e-8, 1e-8, q)
    return q, q**-2, q * (np.log(t) - mu) / sigma


def _gengamma_cumulative(t: Array, mu: Array, sigma: Array, q: Array) -> Array:
    q, a, z = _standardised(t, mu, sigma, q)
    log_u = np.log(a) + z
    log_lower = a * log_u - gammaln(a + 1)
    near_zero = np.where(q > 0, np.log(-np.expm1(log_lower)), log_lower)
    return np.where(
        log_u < _TINY, -near_zero, _gamma_cumulative(a, a * np.exp(z.clip(max=300)), q > 0)
    )


def _gengamma_density(t: Array, mu: Array, sigma: Array, q: Array) -> Array:
    # Written with the remainder of Stirling's formula, so that nothing cancels as Q nears 0.
    _, a, z = _standardised(t, mu, sigma, q)
    exact = gammaln(a) - (a - 0.5) * np.log(a) + a - _LOG_ROOT_TWO_PI
    remainder = np.where(a > 100, 1 / (12 * a) - 1 / (360 * a**3), exact)
    return -a * (np.expm1(z) - z) - remainder - np.log(sigma * t) - _LOG_ROOT_TWO_PI


def _normal_formula(z: str) -> str:
    """Minus the log of the chance to exceed `z`, which a spreadsheet takes for 0 past 37."""
    far = f"{z}^2/2+LN({z}+1/{z})+{_LOG_ROOT_TWO_PI}"
    return f"IF({z}>30,{far},-LN(_xlfn.NORM.S.DIST(-{z},TRUE)))"


def _gamma_formula(a: str, u: str) -> str:
    """`_gamma_cumulative`. A spreadsheet has only ``P``, so its far tail starts much sooner."""
    lower = f"_xlfn.GAMMA.DIST({u},{a},1,TRUE)"
    far = f"{u}-{a}*LN({u})+GAMMALN({a})+LN({u}+1-{a}-(1-{a})/({u}+3-{a}))"
    return f"IF({lower}>1-1E-9,{far},-LN(1-{lower}))"


def _gengamma_formula() -> str:
    """Spreadsheets fail on a huge ``1 / Q**2``, so near 0 this is the first order in ``Q``."""
    w = "((LN({t})-{mu})/{sigma})"
    a, log_u = "(1/{Q}^2)", f"({{Q}}*{w}-LN({{Q}}^2))"
    u, log_lower = f"EXP(MIN({log_u},300))", f"({a}*{log_u}-GAMMALN({a}+1))"
    tiny = f"IF({{Q}}>0,-LN(1-EXP({log_lower})),-{log_lower})"
    lower = f"-LN(MAX(_xlfn.GAMMA.DIST({u},{a},1,TRUE),1E-300))"
    usual = f"IF({log_u}<{_TINY},{tiny},IF({{Q}}>0,{_gamma_formula(a, u)},{lower}))"
    return f"IF(ABS({{Q}})<0.01,{_normal_formula(f'({w}+{{Q}}*({w}^2+2)/6)')},{usual})"


_STANDARD = {
    "exponential": Family(
        ("rate",), ("rate",), "rate",
        lambda t, rate: rate * t,
        lambda t, rate: np.log(rate) - rate * t,
        lambda rate: (rate,),
        "{rate}*{t}",
    ),
    "weibull": Family(
        ("shape", "scale"), ("shape", "scale"), "scale",
        lambda t, shape, scale: (t / scale) ** shape,
        _weibull_density,
        lambda rate: (1, 1 / rate),
        "EXP(MIN({shape}*LN({t}/{scale}),500))",
    ),
    "gompertz": Family(
        ("shape", "rate"), ("rate",), "rate",
        _gompertz_cumulative,
        lambda t, shape, rate: np.log(rate) + shape * t - _gompertz_cumulative(t, shape, rate),
        lambda rate: (0, rate),
        "{rate}*IF({shape}=0,{t},(EXP(MIN({shape}*{t},500))-1)/{shape})",
        per_time="shape",
    ),
    "loglogistic": Family(
        ("shape", "scale"), ("shape", "scale"), "scale",
        lambda t, shape, scale: np.log1p((t / scale) ** shape),
        _loglogistic_density,
        lambda rate: (1, 1 / rate),
        "LN(1+({t}/{scale})^{shape})",
    ),
    "lognormal": Family(
        ("meanlog", "sdlog"), ("sdlog",), "meanlog",
        lambda t, meanlog, sdlog: -log_ndtr((meanlog - np.log(t)) / sdlog),
        _lognormal_density,
        lambda rate: (-math.log(rate), 1),
        _normal_formula("((LN({t})-{meanlog})/{sdlog})"),
    ),
    "gamma": Family(
        ("shape", "rate"), ("shape", "rate"), "rate",
        lambda t, shape, rate: _gamma_cumulative(shape, rate * t),
        _gamma_density,
        lambda rate: (1, rate),
        _gamma_formula("{shape}", "({rate}*{t})"),
    ),
    "gengamma": Family(
        ("mu", "sigma", "Q"), ("sigma",), "mu",
        _gengamma_cumulative,
        _gengamma_density,
        lambda rate: (-math.log(rate), 1, 0.5),
        _gengamma_formula(),
    ),
}  # fmt: skip
INNER_KNOTS = {"spline1": 1, "spline2": 2, "spline3": 3}
CURE = "_cure"
STANDARD = (*_STANDARD, *INNER_KNOTS)
USUAL_CURES = tuple(name + CURE for name in ("weibull", "lognormal", "loglogistic"))
FAMILIES = tuple(dict.fromkeys([*STANDARD, *USUAL_CURES, *(name + CURE for name in _STANDARD)]))


@lru_cache(64)
def family_of(name: str, knots: tuple[float, ...]) -> Family:
    """A spline's `knots` are log times, with the boundary knots first and last."""
    if name.endswith(CURE):
        return _cured(_STANDARD[name.removesuffix(CURE)])
    return _spline(np.array(knots)) if knots else _STANDARD[name]


def _cured(uncured: Family) -> Family:
    """The share `theta` has no hazard, as in flexsurvcure's mixture."""

    def cumulative_hazard(t: Array, theta: Array, *others: Array) -> Array:
        return -np.log(theta + (1 - theta) * np.exp(-uncured.cumulative_hazard(t, *others)))

    return replace(
        uncured,
        parameters=("theta", *uncured.parameters),
        cumulative_hazard=cumulative_hazard,
        log_density=lambda t, theta, *others: np.log1p(-theta) + uncured.log_density(t, *others),
        start=lambda rate: (0.2, *uncured.start(1.5 * rate)),
        formula=f"-LN({{theta}}+(1-{{theta}})*EXP(-({uncured.formula})))",
        share="theta",
    )


def knots_for(name: str, times: Array, weights: Array) -> tuple[float, ...]:
    """At even quantiles of the events or, if ties make two coincide, of their distinct times."""
    if name not in INNER_KNOTS:
        return ()
    order, shares = times.argsort(), np.linspace(0, 1, INNER_KNOTS[name] + 2)
    # As in flexsurv, weighted times count as if repeated, a hundred times on average.
    repeats = np.rint(weights[order] / weights.mean() * (100 if np.ptp(weights) else 1))
    logs, ends = np.log(times[order]), repeats.cumsum()
    whole, part = np.divmod(shares[1:-1] * (ends[-1] - 1), 1)
    below, above = (
        logs.take(ends.searchsorted(at, "right"), mode="clip") for at in (whole, whole + 1)
    )
    knots = np.array([logs[0], *(below + part * (above - below)), logs[-1]])
    if (np.diff(knots) < _SAME_KNOT).any():
        knots = np.quantile(np.unique(logs), shares)
    return tuple(knots.tolist())


def spline_basis(knots: Array, x: Array) -> tuple[Array, Array]:
    """A row for each gamma, at the log times `x`; and the slopes of those rows."""
    lower_share = (knots[-1] - knots[1:-1, np.newaxis]) / (knots[-1] - knots[0])
    past = np.maximum(x - knots[:, np.newaxis], 0)
    values, slopes = (
        powers[1:-1] - lower_share * powers[0] - (1 - lower_share) * powers[-1]
        for powers in (past * past * past, 3 * past * past)
    )
    return np.array([np.ones_like(x), x, *values]), np.array([0 * x, np.ones_like(x), *slopes])


def _spline(knots: Array) -> Family:
    """Royston and Parmar's, in which the log cumulative hazard is a natural spline in log time."""

    def log_density(t: Array, *gammas: Array) -> Array:
        value, slope = (np.hstack(gammas) @ rows for rows in spline_basis(knots, np.log(t)))
        return np.log(slope / t) + value - np.exp(value)

    def hazard(t: Array, *gammas: Array) -> Array:
        value, slope = (np.hstack(gammas) @ rows for rows in spline_basis(knots, np.log(t)))
        return slope / t * np.exp(value)

    count, last = len(knots), f"{{knot{len(knots) - 1}}}"
    cubes, terms = [f"MAX(LN({{t}})-{{knot{at}}},0)^3" for at in range(count)], ""
    for at in range(1, count - 1):
        share = f"({last}-{{knot{at}}})/({last}-{{knot0}})"
        terms += f"+{{gamma{at + 1}}}*({cubes[at]}-{share}*{cubes[0]}-(1-{share})*{cubes[-1]})"
    return Family(
        tuple(f"gamma{at}" for at in range(count)), (), "gamma0",
        lambda t, *gammas: np.exp(np.hstack(gammas) @ spline_basis(knots, np.log(t))[0]),
        log_density,
        lambda rate: (math.log(rate), 1, *[0] * (count - 2)),
        f"EXP(MIN({{gamma0}}+{{gamma1}}*LN({{t}}){terms},500))",
        signed_hazard=hazard,
    )  # fmt: skip

"""An analysis's log posterior straight from the cached kernels, with no graph to compile.

It is the PyMC model's density up to a constant, for the prior families in `_TABLE_ROWS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from ..model.analysis import Analysis, sampled_name
from ..model.outcomes.paper import stated_priors
from ..model.parameters import Draws
from ..model.pointwise import batches_of, kernel_order, slope_order
from ..model.prior import Prior
from ..model.scaling import own_units
from ..numerics.arrays import Array
from ..numerics.posterior.density import independent_log_prior, log_posterior
from ..trial.arms import ARMS

Density = Callable[[Array], tuple[float, Array]]


def _normal(mu: Any = 0.0, sigma: Any = 1.0) -> tuple[Any, ...]:
    return mu, np.power(sigma, -2.0), 0, 0, 0


# By the variable's range and the family: a row of the table in `numerics.posterior.density`.
_TABLE_ROWS: dict[tuple[str, str], Callable[..., tuple[Any, ...] | None]] = {
    ("real", "Normal"): _normal,
    ("real", "Flat"): lambda: (0, 0, 0, 0, 0),
    ("real", "Logistic"): lambda mu=0, s=1: (0, 0, 1, 0, 2) if (mu, s) == (0, 1) else None,
    ("positive", "LogNormal"): _normal,
    ("positive", "HalfFlat"): lambda: (0, 0, 1, 0, 0),
    ("positive", "Gamma"): lambda alpha, beta: (0, 0, alpha, beta, 0),
    ("share", "Beta"): lambda alpha, beta: (0, 0, alpha, 0, alpha + beta),
}
_CONSTRAIN: dict[str, Callable[[Array], Array]] = {
    "real": np.asarray,
    "positive": np.exp,
    "share": expit,
}


@dataclass(frozen=True)
class DirectPosterior:
    """A density over a vector in which each parameter has a position, or a slice for slopes."""

    analysis: Analysis
    positions: dict[str, Any]
    size: int
    density: Density

    def draws(self, points: Array) -> Draws:
        """The model's variables, sampled and derived, for each row of `points`."""
        scaled = {
            name: _CONSTRAIN[_range_of(name)](points[:, where])
            for name, where in self.positions.items()
        }
        design, log_scale = self.analysis.design, np.log(self.analysis.time_scale)
        own = own_units(self.analysis, scaled, log_scale, design.centre, design.spread)
        return {sampled_name(name): values for name, values in scaled.items()} | own


def direct_posterior(analysis: Analysis) -> DirectPosterior | None:
    """None if a prior is of a family that only PyMC can evaluate."""
    positions: dict[str, Any] = {}
    rows: list[Array] = []
    sceptical: list[bool] = []
    for sampled, prior in stated_priors(analysis).items():
        name = sampled.removesuffix("_scaled")
        columns = analysis.design.blocks[name[:-5]] if name.endswith("_coef") else None
        count = len(columns) if columns else 1
        row = _table_row(name, prior, count if columns else None)
        if row is None:
            return None
        positions[name] = slice(len(rows), len(rows) + count) if columns else len(rows)
        rows.extend(np.column_stack([np.broadcast_to(value, count) for value in row]))
        sceptical.extend([isinstance(prior, str)] * count)
    table = np.array(rows, dtype=float)
    if analysis.intention_to_treat:
        density = _itt_density(analysis, positions, table)
    else:
        density = _density(analysis, positions, table, np.array(sceptical))
    # Compiles here if need be, where Ctrl-C works, and not in the sampler's threads.
    density(np.zeros(len(table)))
    return DirectPosterior(analysis, positions, len(table), density)


def _range_of(name: str) -> str:
    return "share" if name == "p_never" else "positive" if name.endswith("_shape") else "real"


def _table_row(name: str, prior: Prior | str, size: int | None) -> tuple[Any, ...] | None:
    if isinstance(prior, str):
        return (0, 0, 0, 0, 0)
    # An invalid prior is left to the PyMC model, which says what is wrong with it.
    for key, value in prior.arguments.items():
        if np.shape(value) not in ((), (size,)) or (key != "mu" and np.min(value) <= 0):
            return None
    try:
        return _TABLE_ROWS[_range_of(name), prior.name](**prior.arguments)
    except (KeyError, TypeError):
        return None


def _density(
    analysis: Analysis, positions: dict[str, Any], table: Array, sceptical: Array
) -> Density:
    design, index = analysis.design, np.arange(len(table))
    # The logit of p_never is the intercept.
    where = {"never_intercept": positions.get("p_never")} | positions
    slopes = np.full((len(slope_order(analysis)), len(design.columns)), -1)
    for row, block in zip(slopes, slope_order(analysis), strict=True):
        if block in design.blocks:
            row[design.positions(block)] = index[positions[f"{block}_coef"]]
    source = np.concatenate([[where[name] for name in kernel_order(analysis)], slopes.ravel()])
    standardised = (design.matrix - design.centre) / design.spread
    batches = batches_of(analysis, standardised, analysis.time_scale)
    active, kappa = sceptical[source] & (source >= 0), analysis.kappa
    return lambda x: log_posterior(x, table, source, active, batches, kappa)


def _itt_density(analysis: Analysis, positions: dict[str, Any], table: Array) -> Density:
    arms = []
    for code, arm in enumerate(ARMS):
        patients = analysis.data[analysis.data["arm"] == code]
        log_time = np.log(patients["time"].to_numpy() / analysis.time_scale)
        events = log_time[patients["event"].to_numpy() == 1]
        at = positions[f"{arm}_shape"], positions[f"{arm}_log_rate"]
        arms.append((*at, log_time, len(events), events.sum()))

    @np.errstate(all="ignore")
    def density(x: Array) -> tuple[float, Array]:
        value, gradient = independent_log_prior(x, table)
        for shape_at, rate_at, log_time, events, log_event_times in arms:
            shape = np.exp(x[shape_at])
            hazard = np.exp(x[rate_at] + shape * log_time)
            total = hazard.sum()
            value += events * (x[shape_at] + x[rate_at]) + shape * log_event_times - total
            gradient[shape_at] += events + shape * (log_event_times - hazard @ log_time)
            gradient[rate_at] += events - total
        return (value, gradient) if np.isfinite(value + gradient.sum()) else (-np.inf, 0 * x)

    return density

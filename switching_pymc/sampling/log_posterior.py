"""An analysis's log posterior straight from the cached kernels, with no graph to compile.

It is the PyMC model's density up to a constant, for the prior families in `_TABLE_ROWS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from ..model.analysis import Analysis
from ..model.names import lam_name
from ..model.parameters import Draws, Parameter
from ..model.pointwise import batches_of
from ..model.prior import Prior
from ..numerics.arrays import Array
from ..numerics.posterior.callback import Density
from ..numerics.posterior.density import ROLE
from ..numerics.posterior.straight import ROLES, to_logs
from ..trial.arms import ARMS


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
    """A density over the vector that the outcome's `positions` describe."""

    analysis: Analysis
    density: Density
    table: Array

    @property
    def size(self) -> int:
        return self.density.size

    @property
    def positions(self) -> dict[str, Any]:
        return self.analysis.outcome.positions

    def draws(self, points: Array) -> Draws:
        """The model's variables, sampled and derived, for each row of `points`."""
        priors = self.analysis.outcome.priors
        if self.table[:, ROLE].any():
            points = to_logs(np.array(points, order="C"), self.table)
        scaled = {p.name: _CONSTRAIN[p.support](points[:, self.positions[p.name]]) for p in priors}
        return {p.sampled: scaled[p.name] for p in priors} | self.analysis.own_units(scaled)


def direct_posterior(analysis: Analysis, straighten: bool = False) -> DirectPosterior | None:
    """None if a prior is of a family that only PyMC can evaluate."""
    outcome, design = analysis.outcome, analysis.design
    rows: list[Array] = []
    for each, prior in outcome.priors.items():
        if (row := _table_row(each, prior)) is None:
            return None
        row += (each.support == "positive", isinstance(prior, str))
        row += _role(each, analysis) if straighten else (0, 0)
        rows.extend(np.column_stack([np.broadcast_to(v, each.size) for v in row]))
    standardised = (design.matrix - design.centre) / design.spread
    batches = batches_of(analysis, standardised, analysis.time_scale)
    table, source = np.array(rows, dtype=float), outcome.source
    address, axis = outcome.kernel.address, outcome.kernel_axis(outcome.axis_value)
    density = Density.of_kernel(table, source, address, batches, axis)
    return DirectPosterior(analysis, density, table)


def _role(each: Parameter, analysis: Analysis) -> tuple[int, int]:
    """Its role in `straight`, and the position of its duration's tail."""
    arms = [arm for arm in ARMS if lam_name(arm, analysis.shared_lambda) == each.name]
    # A shared lam is learnt from the arm in which switches are seen.
    block = f"switcher_{arms[0] if len(arms) == 1 else analysis.switch_arm}" if arms else each.block
    tail = analysis.outcome.positions.get(f"{block}_tail")
    return (0, 0) if tail is None else (ROLES[each.part], tail)


def _table_row(each: Parameter, prior: Prior | str) -> tuple[Any, ...] | None:
    if isinstance(prior, str):
        return (0, 0, 0, 0, 0)
    # An invalid prior is left to the PyMC model, which says what is wrong with it.
    for key, value in prior.arguments.items():
        if np.shape(value) not in ((), (len(each.columns) or None,)) or (
            key != "mu" and np.min(value) <= 0
        ):
            return None
    try:
        return _TABLE_ROWS[each.support, prior.name](**prior.arguments)
    except (KeyError, TypeError):
        return None

"""A model's log posterior straight from the cached kernels, with no graph to compile.

It is the PyMC model's density up to a constant, for the prior families in `_TABLE_ROWS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from ..model.parameters import Draws, Parameter
from ..model.prior import Prior
from ..numerics.arrays import Array
from ..numerics.callback import Density
from ..trial.arms import ARMS
from .posterior.density import ROLE
from .posterior.entry import density_of
from .posterior.straight import ROLES, to_logs


def _normal(mu: Any = 0.0, sigma: Any = 1.0) -> tuple[Any, ...]:
    return mu, np.power(sigma, -2.0), 0, 0, 0


# By the variable's range and the family: a row of the table in `posterior.density`.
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
    """A density over the vector that a `KernelModel`'s `positions` describe."""

    model: Any
    density: Density
    table: Array

    @property
    def size(self) -> int:
        return self.density.size

    @property
    def limits(self) -> Array:
        """How far from 0 a search may take each coordinate. A tail's prior holds it in."""
        priors = self.model.priors
        limits = [np.inf if each.part == "tail" else each.search_limit for each in priors]
        return np.repeat(limits, [each.size for each in priors])

    def draws(self, points: Array) -> Draws:
        """The model's variables, sampled and derived, for each row of `points`."""
        priors, positions = self.model.priors, self.model.positions
        if self.table[:, ROLE].any():
            points = to_logs(np.array(points, order="C"), self.table)
        scaled = {p.name: _CONSTRAIN[p.support](points[:, positions[p.name]]) for p in priors}
        return {p.sampled: scaled[p.name] for p in priors} | self.model.derived(scaled)


def direct_posterior(model: Any, straighten: bool) -> DirectPosterior | None:
    """None if a prior is of a family that only PyMC can evaluate."""
    design, rows = model.design, []
    for each, prior in model.priors.items():
        if (row := _table_row(each, prior)) is None:
            return None
        row += (each.support == "positive", isinstance(prior, str))
        row += _role(each, model) if straighten else (0, 0)
        rows += list(np.column_stack([np.broadcast_to(v, each.size) for v in row]))
    batches = model.batches(design.standardised, model.options.time_scale)
    table, tie = np.array(rows, dtype=float), float(model.tie(model.assumed))
    density = density_of(table, model.source, model.kernel.address, batches, tie)
    return DirectPosterior(model, density, table)


def _role(each: Parameter, model: Any) -> tuple[int, int]:
    """Its role in `straight`, and the position of its duration's tail."""
    block, part = each.block, each.part
    if each.name.startswith("lam"):
        # A shared lam is learnt from the arm in which switches are seen.
        arm = next((arm for arm in ARMS if each.name.endswith(arm)), model.options.switch_arm)
        block, part = f"switcher_{arm}", "lam"
    tail = model.positions.get(f"{block}_tail")
    return (0, 0) if tail is None else (ROLES[part], tail)


def _table_row(each: Parameter, prior: Prior | str) -> tuple[Any, ...] | None:
    if isinstance(prior, str):
        return (0, 0, 0, 0, 0)
    # An invalid prior is left to the PyMC model, which says what is wrong with it.
    for key, value in prior.arguments.items():
        has_its_shape = np.shape(value) in ((), (len(each.coords) or None,))
        if not has_its_shape or (key != "mu" and np.min(value) <= 0):
            return None
    try:
        return _TABLE_ROWS[each.support, prior.name](**prior.arguments)
    except (KeyError, TypeError):
        return None

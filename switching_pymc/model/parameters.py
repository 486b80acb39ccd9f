"""Parameter values by name: checking a user's, and turning any into laws."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy.special import logit

from ..errors import InputError, unknown_name
from ..numerics.arrays import Array
from ..numerics.families.weibull import Weibull
from ..numerics.laws import Laws
from .covariates import Design
from .names import WEIBULL_BLOCKS, parameter_names, real_name

# Values in the data's own units, by name. The first axis is the draw; slopes have a second.
Draws: TypeAlias = dict[str, Array]


def check_kappa(kappa: Any) -> float:
    try:
        value = float(kappa)
    except (TypeError, ValueError):
        value = np.nan
    if not 0 <= value <= 1:
        raise InputError(
            f"kappa must be one number between 0 and 1, not {kappa!r}. Use 0 for outcomes that "
            "are independent within a stratum, and kappa_sweep to try several values."
        )
    return value


def shares_lambda(params: Mapping[str, Any]) -> bool:
    return not ("lam_control" in params or "lam_treated" in params)


def single_draw(params: Mapping[str, Any], design: Design) -> Draws:
    """A user's parameter values, checked, as one draw."""
    expected = parameter_names(shares_lambda(params), design.blocks)
    for name in params:
        if name not in expected:
            needs_covariates = str(name).endswith(("_coef", "_intercept"))
            hint = " Slopes need covariates= too." if needs_covariates else ""
            raise InputError(unknown_name("parameter", name, expected) + hint)
    if missing := [name for name in expected if name not in params]:
        raise InputError(f"params lacks {', '.join(missing)}. Give a value for each.")
    return {name: _checked(name, params[name], design)[np.newaxis] for name in expected}


def _checked(name: str, given: Any, design: Design) -> Array:
    try:
        value = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        value = np.asarray(np.nan)
    finite = np.isfinite(value).all()
    if name.endswith("_coef"):
        columns = design.blocks[name.removesuffix("_coef")]
        value = np.atleast_1d(value)
        valid, need = value.shape == (len(columns),), f"one number for each of {columns}"
    elif name.endswith("_shape"):
        valid, need = value.ndim == 0 and bool(value > 0), "a positive number"
    elif name == "p_never":
        valid, need = value.ndim == 0 and bool(0 <= value <= 1), "a number between 0 and 1"
    else:
        valid, need = value.ndim == 0, "a finite number"
    if not (finite and valid):
        raise InputError(f"params[{name!r}] must be {need}, not {given!r}.")
    return value


def laws_of(draws: Draws, kappa: float, switch_arm: str, design: Design, matrix: Array) -> Laws:
    """The laws for patients with the design rows `matrix`, with the switching arm as "control".

    Each array has shape (draw, patient), or (draw, 1) if it is the same for every patient.
    """

    def value(role: str) -> Array:
        return draws[real_name(role, switch_arm)][:, np.newaxis]

    def shift(role: str) -> Array | float:
        block = real_name(role, switch_arm)
        if block not in design.blocks:
            return 0.0
        return draws[f"{block}_coef"] @ matrix[:, design.positions(block)].T

    intercept = logit(value("p_never")) if "p_never" in draws else value("never_intercept")
    weibulls = {
        role: Weibull(value(f"{role}_shape"), value(f"{role}_log_rate") + shift(role))
        for role in WEIBULL_BLOCKS
    }
    return Laws(
        never_logit=intercept + shift("never"),
        lam_control=value("lam" if "lam" in draws else "lam_control"),
        lam_treated=value("lam" if "lam" in draws else "lam_treated"),
        kappa=kappa,
        **weibulls,
    )

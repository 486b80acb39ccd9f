"""The priors as PyMC variables."""

import inspect
import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...errors import InputError, unknown_name
from ..analysis import Analysis
from ..names import real_name
from ..outcomes.paper import sceptical_prior, stated_priors
from ..prior import Prior
from ..record import coef_dim

_FUNCTIONS = (pt.log, pt.exp, pt.gammaln, pt.maximum)


def add_priors(analysis: Analysis, kappa: Any) -> dict[str, Any]:
    """Create the sampled variables in the current model. Returns them by parameter name."""
    variables: dict[str, Any] = {}
    for name, prior in stated_priors(analysis).items():
        parameter = name.removesuffix("_scaled")
        block = parameter.removesuffix("_coef")
        dims = coef_dim(analysis.design, block) if block != parameter else None
        if isinstance(prior, Prior):
            variables[parameter] = _variable(name, prior, dims, name in analysis.prior_overrides)
            continue
        centre, spread = sceptical_prior(analysis, parameter, variables, kappa, _FUNCTIONS)
        if dims:
            in_other_arm = slopes_on_all_columns(analysis, variables, real_name(block, "treated"))
            centre = centre * in_other_arm[analysis.design.positions(block)]
        family = pm.LogNormal if name.endswith("_shape") else pm.Normal
        variables[parameter] = family(name, centre, spread, dims=dims)
    return variables


def slopes_on_all_columns(analysis: Analysis, variables: dict[str, Any], block: str) -> Any:
    design = analysis.design
    if design.blocks.get(block) == design.columns:
        return variables[f"{block}_coef"]
    zeros = pt.zeros(len(design.columns))
    if block not in design.blocks:
        return zeros
    return zeros[design.positions(block)].set(variables[f"{block}_coef"])


def _variable(name: str, prior: Prior, dims: str | None, overridden: bool) -> Any:
    if prior.name not in _families():
        raise InputError(unknown_name(f"distribution for {name}:", prior.name, _families()))
    family = getattr(pm, prior.name)
    if overridden:
        size = len(pm.modelcontext(None).coords[dims]) if dims else None
        _check(name, prior, family, size)
    # PyTensor 2 would hold plain numbers such as 100 in a narrow type, and round what it derives.
    arguments = {key: np.asarray(value, dtype=float) for key, value in prior.arguments.items()}
    return family(name, **arguments, dims=dims)


def _families() -> list[str]:
    continuous = pm.distributions.continuous
    return sorted(name for name in continuous.__all__ if hasattr(pm, name))


def _check(name: str, prior: Prior, family: Any, size: int | None) -> None:
    """Refuse a prior that PyMC cannot evaluate, or that allows impossible values."""
    arguments = inspect.signature(family.dist).parameters.values()
    allowed = [a.name for a in arguments if a.kind is a.POSITIONAL_OR_KEYWORD]
    for key, value in prior.arguments.items():
        if key not in allowed:
            raise InputError(
                f"{prior!r} is not a valid prior for {name}. "
                + unknown_name("argument", key, allowed)
            )
        if isinstance(value, list) and len(value) != size:
            need = f"one number, or {size}: one a covariate" if size else "one number"
            raise InputError(f"Argument {key} of the prior for {name} must be {need}.")
    impossible = {"shape": [-1e-9, -1.0], "never": [-1e-9, -1.0, 1 + 1e-9, 2.0]}
    outside = impossible.get(name.rsplit("_", 1)[-1], [])
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            law = family.dist(**prior.arguments, size=size)
            points = [pm.distributions.distribution.support_point(law), *outside]
            densities = [pm.logp(law, point).sum().eval(mode="FAST_COMPILE") for point in points]
    except Exception as error:
        reason = str(error).strip().split("\n")[0]
        raise InputError(
            f"{prior!r} is not a valid prior for {name}: {reason}. Give the arguments of "
            f"pymc.{prior.name}."
        ) from None
    if any(density > -np.inf for density in densities[1:]):
        remedy = "Beta or Uniform" if name == "p_never" else "Gamma, LogNormal or HalfFlat"
        raise InputError(
            f"{prior!r} allows values that {name} cannot take. Use a distribution such as {remedy}."
        )

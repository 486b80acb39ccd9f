"""The priors as PyMC variables."""

import inspect
import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...errors import InputError, check_names, unknown_name
from ..base import Model
from ..parameters import Parameter
from ..prior import Prior


def add_priors(model: Model, assumed: Any) -> dict[str, Any]:
    """Create the sampled variables in the current model. Returns them by parameter name."""
    variables: dict[str, Any] = {}
    for each, prior in model.priors.items():
        if isinstance(prior, Prior):
            variables[each.name] = _variable(model, each, prior)
        else:
            family = pm.LogNormal if each.support == "positive" else pm.Normal
            centre, sd = model.dependent_prior(each.name, variables, assumed, pt)
            variables[each.name] = family(each.sampled, centre, sd, dims=each.dim)
    return variables


def _variable(model: Model, each: Parameter, prior: Prior) -> Any:
    families = sorted(name for name in pm.distributions.continuous.__all__ if hasattr(pm, name))
    check_names(f"distribution for {each.sampled}:", [prior.name], families)
    family = getattr(pm, prior.name)
    if overridden := each.sampled in model.options.prior_overrides:
        _check(each, prior, family)
    # PyTensor 2 would hold plain numbers such as 100 in a narrow type, and round what it derives.
    arguments = {key: np.asarray(value, dtype=float) for key, value in prior.arguments.items()}
    further = {} if overridden else model.computation.sampled_as(each)
    return family(each.sampled, **arguments, dims=each.dim, **further)


def _check(each: Parameter, prior: Prior, family: Any) -> None:
    """Refuse a prior that PyMC cannot evaluate, or that allows impossible values."""
    name, size = each.sampled, len(each.coords) or None
    arguments = inspect.signature(family.dist).parameters.values()
    allowed = [a.name for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
    for key, value in prior.arguments.items():
        if key not in allowed:
            raise InputError(
                f"{prior!r} is not a valid prior for {name}. "
                + unknown_name("argument", key, allowed)
            )
        if isinstance(value, list) and len(value) != size:
            need = f"one number, or {size}: one a covariate" if size else "one number"
            raise InputError(f"Argument {key} of the prior for {name} must be {need}.")
    impossible = {"positive": [-1e-9, -1.0], "share": [-1e-9, -1.0, 1 + 1e-9, 2.0]}
    outside = impossible.get(each.support, [])
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            dist = family.dist(**prior.arguments, size=size)
            points = [pm.distributions.distribution.support_point(dist), *outside]
            densities = [pm.logp(dist, point).sum().eval(mode="FAST_COMPILE") for point in points]
    except Exception as error:
        reason = str(error).strip().split("\n")[0]
        raise InputError(
            f"{prior!r} is not a valid prior for {name}: {reason}. Give the arguments of "
            f"pymc.{prior.name}."
        ) from None
    if any(density > -np.inf for density in densities[1:]):
        remedy = "Beta or Uniform" if each.support == "share" else "Gamma, LogNormal or HalfFlat"
        raise InputError(
            f"{prior!r} allows values that {name} cannot take. Use a distribution such as {remedy}."
        )

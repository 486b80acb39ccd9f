"""What the priors of the arm with hidden switches imply, given what the other arm has shown."""

import numpy as np

from ..errors import InputError
from ..model.base import Model
from ..model.compat import InferenceData
from ..model.fitted import as_inference_data, as_posterior
from ..model.parameters import Draws, Parameter
from ..numerics.arrays import Array
from ..sampling.randomised import NOT_POSTERIOR
from ..storage.fits import read_fit


def prior_given_control(idata: InferenceData, *, seed: int | None = None) -> InferenceData:
    """A fit's draws, with the treated arm's parameters drawn from their priors instead.

    Any estimand of the result is its prior, given what the fit says of the control arm; the vague
    priors of that arm would imply nothing useful alone. Under discontinuation the arms change
    places. A shared ``lam`` keeps its posterior draws.

    Examples
    --------
    >>> summarize(ace(prior_given_control(idata), "never"))
    """
    fitted, rng = read_fit(idata), np.random.default_rng(seed)
    analysis, model, scaled = fitted.analysis, fitted.analysis.model, fitted.scaled_draws
    model.require("prior_given_control")
    if not model.checks.hidden:
        raise InputError(
            f"In {model.noun} each arm is fitted to its own patients, so no prior stands in for "
            "one. Use prior_sweep for its priors, and tipping_points for its assumptions."
        )
    analysis.require_unchanged("its priors cannot be drawn from")
    if scaled is None:
        raise InputError("This needs draws from fit or pm.sample, with their _scaled variables.")
    for each in model.checks.hidden:
        scaled[each.name] = _draw(model, each, scaled, rng)
    chains = fitted.posterior.sizes["chain"]
    posterior = as_posterior(analysis, scaled | model.derived(scaled), chains)
    posterior.attrs[NOT_POSTERIOR] = 1
    return as_inference_data(analysis, posterior.assign_coords(fitted.posterior.coords))


def _draw(model: Model, each: Parameter, scaled: Draws, rng: np.random.Generator) -> Array:
    prior, size = model.priors[each], scaled[each.name].shape
    if isinstance(prior, str):
        values = rng.normal(*model.dependent_prior(each.name, scaled, model.assumed), size)
        return np.exp(values) if each.support == "positive" else values
    if "Flat" in prior.name:
        raise InputError(
            f"Nothing can be drawn from the flat prior of {each.sampled}. Use a proper one."
        )
    import pymc as pm

    dist = getattr(pm, prior.name).dist(**prior.arguments, size=size)
    return pm.draw(dist, random_seed=rng, mode="FAST_COMPILE")

"""What the priors of the arm with hidden switches imply, given what the other arm has shown."""

import numpy as np

from ..errors import InputError
from ..model.analysis import Analysis
from ..model.compat import InferenceData, groups_of, inference_data
from ..model.fixed_parameters import as_posterior
from ..model.names import real_name
from ..model.outcomes.paper import sceptical_prior, stated_priors
from ..model.parameters import Draws
from ..model.prior import Prior
from ..model.record import flat_draws, parameters, read_analysis, record_groups
from ..model.scaling import own_units
from ..numerics.arrays import Array
from ..trial.arms import other_arm


def prior_given_control(idata: InferenceData, *, seed: int | None = None) -> InferenceData:
    """A fit's draws, with the treated arm's parameters drawn from their priors instead.

    Any estimand of the result is its prior, given what the fit says of the control arm; the vague
    priors of that arm would imply nothing useful alone. Under discontinuation the arms change
    places. A shared ``lam`` keeps its posterior draws.

    Examples
    --------
    >>> summarize(ace(prior_given_control(idata), "never"))  # doctest: +SKIP
    """
    analysis = read_analysis(idata)
    if analysis.intention_to_treat:
        raise InputError("An intention-to-treat fit has only vague priors. Pass a build_model fit.")
    priors, arm = stated_priors(analysis), other_arm(analysis.switch_arm)
    redrawn = [name for name in priors if arm in name.split("_")]
    if flat := [name for name in redrawn if "Flat" in getattr(priors[name], "name", "")]:
        raise InputError(
            f"Nothing can be drawn from the flat prior of {flat[0]}. Use a proper one."
        )
    posterior = groups_of(idata)["posterior"]
    if not all(name in posterior for name in priors):
        raise InputError("This needs draws from fit or pm.sample, with their _scaled variables.")
    rng, sampled = np.random.default_rng(seed), flat_draws(posterior[list(priors)])
    scaled = {name.removesuffix("_scaled"): values for name, values in sampled.items()}
    for name in redrawn:
        parameter = name.removesuffix("_scaled")
        scaled[parameter] = _draw(analysis, parameter, priors[name], scaled, rng)
    design = analysis.design
    draws = scaled | own_units(
        analysis, scaled, np.log(analysis.time_scale), design.centre, design.spread
    )
    fitted = parameters(idata)
    mixed = as_posterior(analysis, draws, fitted.sizes["chain"]).assign_coords(fitted.coords)
    return inference_data({"posterior": mixed, **record_groups(analysis)})


def _draw(
    analysis: Analysis, name: str, prior: Prior | str, scaled: Draws, rng: np.random.Generator
) -> Array:
    size = scaled[name].shape
    if isinstance(prior, Prior):
        import pymc as pm

        law = getattr(pm, prior.name).dist(**prior.arguments, size=size)
        return pm.draw(law, random_seed=rng, mode="FAST_COMPILE")
    centre, sd = sceptical_prior(analysis, name, scaled, analysis.kappa)
    if name.endswith("_coef"):
        design, block = analysis.design, name.removesuffix("_coef")
        in_other_arm = np.zeros((size[0], len(design.columns)))
        if (other := real_name(block, "treated")) in design.blocks:
            in_other_arm[:, design.positions(other)] = scaled[f"{other}_coef"]
        centre = centre[:, np.newaxis] * in_other_arm[:, design.positions(block)]
    values = rng.normal(centre, sd, size)
    return np.exp(values) if name.endswith("_shape") else values

"""What the priors of the arm with hidden switches imply, given what the other arm has shown."""

import pymc as pm

from .build import model_of
from .compat import InferenceData, groups_of, inference_data
from .names import other_arm
from .prior_sets import stated_priors
from .record import parameters, read_analysis, record_groups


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
        raise ValueError("An intention-to-treat fit has only vague priors. Pass a build_model fit.")
    priors, arm = stated_priors(analysis), other_arm(analysis.switch_arm)
    redrawn = [name for name in priors if arm in name.split("_")]
    if flat := [name for name in redrawn if "Flat" in getattr(priors[name], "name", "")]:
        raise ValueError(
            f"Nothing can be drawn from the flat prior of {flat[0]}. Use a proper one."
        )
    posterior = groups_of(idata)["posterior"]
    if not all(name in posterior for name in priors):
        raise ValueError("This needs draws from fit or pm.sample, with their _scaled variables.")
    derived = [name.removesuffix("_scaled") for name in redrawn if name.endswith("_scaled")]
    with model_of(analysis):
        drawn = pm.sample_posterior_predictive(
            posterior[[name for name in priors if name not in redrawn]],
            var_names=redrawn + derived,
            random_seed=seed,
            progressbar=False,
        )
    mixed = parameters(idata).assign(groups_of(drawn)["posterior_predictive"].data_vars)
    return inference_data({"posterior": mixed, **record_groups(analysis)})

"""Which parameters the data leave to a vague prior, and what to do about it."""

from collections.abc import Callable

import numpy as np

from ..model.fitted import Fitted
from ..model.parameters import Parameter
from ..numerics.arrays import Array
from ..trial.wording import listed

# By part, on the sampled scale and in logs for a shape: how far from 0 a value is beyond belief,
# and a weak prior that keeps it well within that.
_BOUNDS = {
    "lam": (5.0, 'sp.Prior("Normal", mu=0, sigma=1)'),
    "shape": (3.0, 'sp.Prior("LogNormal", mu=0, sigma=0.5)'),
    "log_rate": (15.0, 'sp.Prior("Normal", mu=0, sigma=3)'),
    "coef": (6.0, 'sp.Prior("Normal", mu=0, sigma=1)'),
}


def left_to_priors(fitted: Fitted) -> list[str]:
    """A caution, if a 95% interval is so wide that the data cannot have bounded it."""
    wide = _beyond(fitted, lambda x: np.ptp(np.quantile(x, [0.025, 0.975], axis=0), axis=0) / 1.5)
    return [_advice(wide)] if wide else []


def why_stopped(fitted: Fitted) -> str:
    far = _beyond(fitted, lambda x: np.abs(x).max(axis=0))
    cause = (
        _advice(far)
        if far
        else "No parameter is far out, so the posterior may just be costly: try a higher max_cost "
        "in fit, tighter priors, or fewer covariates."
    )
    return (
        "Sampling was stopped early, since it was costing many times an ordinary fit. The few "
        f"draws that are kept do not describe the posterior. {cause}"
    )


def _beyond(fitted: Fitted, reach: Callable[[Array], Array]) -> list[Parameter]:
    """The parameters whose `reach` passes their bound, the furthest first."""
    scaled, ratios = fitted.scaled_draws or {}, {}
    for each in fitted.analysis.outcome.priors:
        if each.name in scaled and each.part in _BOUNDS:
            with np.errstate(all="ignore"):
                values = np.log(scaled[each.name]) if each.part == "shape" else scaled[each.name]
                ratios[each] = reach(values).max() / _BOUNDS[each.part][0]
    return sorted((each for each in ratios if ratios[each] > 1), key=lambda each: -ratios[each])


def _advice(parameters: list[Parameter]) -> str:
    overrides = ", ".join(f'"{each.sampled}": {_BOUNDS[each.part][1]}' for each in parameters)
    return (
        f"The data say little about {listed([each.name for each in parameters])}, and a vague "
        "prior lets the posterior wander to absurd values. Choose a prior that rules them out, "
        f"such as prior_overrides={{{overrides}}}, or fit the time-ratio model."
    )

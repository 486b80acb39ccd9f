"""Which parameters the data leave to a vague prior, and what to do about it."""

from collections.abc import Callable, Mapping

import numpy as np

from ..errors import advice, option
from ..model.analysis import Analysis
from ..model.fitted import Fitted
from ..model.parameters import Parameter
from ..model.prior import Prior
from ..numerics.arrays import Array
from ..trial.wording import listed


def left_to_priors(fitted: Fitted) -> list[str]:
    """A caution, if a 95% interval is so wide that the data cannot have bounded it."""
    wide = _beyond(fitted, lambda x: np.ptp(np.quantile(x, [0.025, 0.975], axis=0), axis=0) / 1.5)
    return [_advice(wide, fitted.analysis)] if wide else []


def why_stopped(fitted: Fitted) -> str:
    analysis, far = fitted.analysis, _beyond(fitted, lambda x: np.abs(x).max(axis=0))
    choices = [
        "a higher max_cost in fit",
        "tighter priors",
        *analysis.model.statement.other_choices,
    ]
    cause = analysis.model.statement.obstacle or (
        _advice(far, analysis)
        if far
        else "No parameter is far out, so the posterior may just be costly: try "
        f"{listed(choices, 'or')}."
    )
    return (
        "Sampling was stopped early, since it was costing many times an ordinary fit. The few "
        f"draws that are kept do not describe the posterior. {cause}"
    )


def _beyond(fitted: Fitted, reach: Callable[[Array], Array]) -> list[Parameter]:
    """The parameters whose `reach` passes their bound, the furthest first."""
    scaled, ratios = fitted.scaled_draws or {}, {}
    for each in fitted.analysis.model.priors:
        if each.name in scaled and each.belief:
            with np.errstate(all="ignore"):
                values = (np.log if each.support == "positive" else np.asarray)(scaled[each.name])
                ratios[each] = reach(values).max() / each.belief.reach
    return sorted((each for each in ratios if ratios[each] > 1), key=lambda each: -ratios[each])


def _as_typed(priors: Mapping[str, Prior]) -> str:
    calls = ", ".join(f"{name!r}: sp.{prior!r}" for name, prior in priors.items()).replace("'", '"')
    flags = option("prior_overrides", {name: prior.written() for name, prior in priors.items()})
    return advice(f"prior_overrides={{{calls}}}", flags)


def _advice(parameters: list[Parameter], analysis: Analysis) -> str:
    model, names = analysis.model, listed([each.name for each in parameters])
    weak = {each: each.belief.prior for each in parameters if each.belief}
    overrides = {each.sampled: prior for each, prior in weak.items() if prior != model.priors[each]}
    if not overrides:
        choices = listed(["another family", *model.statement.other_choices], "or")
        return f"The posterior reaches absurd values of {names}, despite the prior. Try {choices}."
    obstacle = analysis.model.statement.obstacle
    choices = "" if obstacle else listed(model.statement.other_choices, "or")
    return (
        f"The data say little about {names}, and a vague prior lets the posterior wander to absurd "
        f"values. Choose a prior that rules them out, such as {_as_typed(overrides)}"
        f"{choices and f', or try {choices}'}. {obstacle}"
    ).strip()

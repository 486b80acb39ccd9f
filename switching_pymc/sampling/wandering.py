"""Which parameters the data leave to a vague prior, and what to do about it."""

from collections.abc import Callable

import numpy as np

from ..model.analysis import Analysis
from ..model.fitted import Fitted
from ..model.parameters import Parameter
from ..model.prior import Prior
from ..numerics.arrays import Array
from ..trial.wording import duration, listed

# By part, on the sampled scale and in logs for a shape: how far from 0 a value is beyond belief,
# and a weak prior that keeps it well within that.
_BOUNDS = {
    "lam": (5.0, Prior("Normal", mu=0, sigma=1)),
    "shape": (3.0, Prior("LogNormal", mu=0, sigma=0.5)),
    "log_rate": (15.0, Prior("Normal", mu=0, sigma=3)),
    "coef": (6.0, Prior("Normal", mu=0, sigma=1)),
}
# Switches are bunched if half of them are within this share of their median time.
_BUNCHED, _FEWEST_BUNCHED = 0.05, 5


def left_to_priors(fitted: Fitted) -> list[str]:
    """A caution, if a 95% interval is so wide that the data cannot have bounded it."""
    wide = _beyond(fitted, lambda x: np.ptp(np.quantile(x, [0.025, 0.975], axis=0), axis=0) / 1.5)
    return [_advice(wide, fitted.analysis)] if wide else []


def why_stopped(fitted: Fitted) -> str:
    analysis, far = fitted.analysis, _beyond(fitted, lambda x: np.abs(x).max(axis=0))
    choices = ["a higher max_cost in fit", "tighter priors", *analysis.outcome.other_choices()]
    cause = _bunched_switches(analysis) or (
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
    for each in fitted.analysis.outcome.priors:
        if each.name in scaled and each.part in _BOUNDS:
            with np.errstate(all="ignore"):
                values = np.log(scaled[each.name]) if each.part == "shape" else scaled[each.name]
                ratios[each] = reach(values).max() / _BOUNDS[each.part][0]
    return sorted((each for each in ratios if ratios[each] > 1), key=lambda each: -ratios[each])


def _bunched_switches(analysis: Analysis) -> str:
    """As in an open-label extension. Then the data drive the shape of the switch times up."""
    times, words = analysis.data["switch_time"].dropna(), analysis.words
    count = int(((times / times.median() - 1).abs() <= _BUNCHED).sum())
    if not analysis.outcome.strata or count < max(len(times) / 2, _FEWEST_BUNCHED):
        return ""
    return (
        f"Of the {len(times)} {words.events}, {count} come at or near one time, "
        f"{duration(times.median(), analysis.time_unit)}. Both models of principal strata need "
        "those times to be spread out. Use compare_methods: intention to treat, RPSFTM and IPE "
        f"do not model when patients {words.verb}."
    )


def _advice(parameters: list[Parameter], analysis: Analysis) -> str:
    outcome, names = analysis.outcome, listed([each.name for each in parameters])
    weak = {each: _BOUNDS[each.part][1] for each in parameters}
    overrides = ", ".join(
        f'"{each.sampled}": sp.{prior!r}'.replace("'", '"')
        for each, prior in weak.items()
        if prior != outcome.priors[each]
    )
    if not overrides:
        choices = listed(["another family", *outcome.other_choices()], "or")
        return f"The posterior reaches absurd values of {names}, despite the prior. Try {choices}."
    bunched = _bunched_switches(analysis)
    choices = "" if bunched else listed(outcome.other_choices(), "or")
    return (
        f"The data say little about {names}, and a vague prior lets the posterior wander to absurd "
        f"values. Choose a prior that rules them out, such as prior_overrides={{{overrides}}}"
        f"{choices and f', or try {choices}'}. {bunched}"
    ).strip()

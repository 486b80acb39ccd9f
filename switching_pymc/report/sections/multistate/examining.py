"""What a report asks of a multi-state fit, beyond its table of effects and its checks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....checks.tipping import Effect, TippingPoints, tipping_points
from ....effects.estimands import hazard_ratio, rmst_difference
from ....effects.subgroups import subgroup_effects
from ....effects.summary import interval
from ....effects.summary_table import SummaryTable
from ....errors import NotEstimableError, warn
from ....extrapolation.procedure import extrapolate
from ....extrapolation.result import Extrapolation
from ....model.compat import inference_data
from ....model.fitted import Fitted
from ....numerics.arrays import Array
from ....parallel.progress import track
from ...answers import Key
from ...results import Results
from ...runs.run import Run
from ...section import Section
from .rule import HETEROGENEITIES


@dataclass(frozen=True, eq=False)
class Examined:
    """All but the `answers` are of the headline's effect. Each array is a median and its interval.

    There are no `tipping` points if the report draws no conclusion, or nobody is in the stratum.
    Where `lifetime` curves were asked for and cannot be had, `no_lifetime` says why.
    """

    answers: dict[Key, Array]
    heterogeneities: dict[float, Array]
    tipping: TippingPoints | None
    subgroups: dict[str, SummaryTable]
    lifetime: Extrapolation | None
    no_lifetime: str


def examine(section: Section, results: Results, subgroups: list[str], progress: bool) -> Examined:
    fitted, horizon = results.fits[section.name], results.run.horizon
    model, switching = fitted.analysis.model, section.switching
    stratum = model.lead if switching else "all"
    with track("Tipping points", 2 + len(subgroups), progress) as advance:
        answers = _answers(fitted, results.effects[section.name], horizon)
        main = answers["never" if switching else "unswitched", "rmst_difference"]
        effect, swept = (
            Effect(fitted, stratum, horizon, switching),
            {model.options.heterogeneity: main},
        )
        swept |= {h: effect.exact(heterogeneity=h) for h in HETEROGENEITIES if h not in swept}
        advance()
        tipping = None
        is_judged = results.converged(section.name) and not results.run.extrapolated
        if is_judged and not np.isnan(main).any():
            tipping = tipping_points(fitted, stratum, horizon=horizon, switching=switching)
        advance()
        split = {}
        for by in subgroups:
            split[by] = subgroup_effects(fitted, by, stratum, horizon=horizon, switching=switching)
            advance()
    lifetime, why_not = None, ""
    try:
        lifetime = _lifetime(effect, results.run, progress) if section.plan.lifetime else None
    except NotEstimableError as error:
        warn(f"There are no lifetime curves. {(why_not := str(error))}")
    return Examined(answers, dict(sorted(swept.items())), tipping, split, lifetime, why_not)


def _lifetime(effect: Effect, run: Run, progress: bool) -> Extrapolation:
    if effect.draws(effect.fitted).isnull().any():
        raise NotEstimableError("In some draws the model has nobody in this group.")
    return extrapolate(
        inference_data(effect.fitted.groups),
        stratum=effect.stratum,
        switching=effect.switching,
        seed=run.plan.seed,
        executor=run.executor,
        progress=progress,
    )


def _answers(fitted: Fitted, effects: pd.DataFrame, horizon: float) -> dict[Key, Array]:
    model = fitted.analysis.model
    gain = effects.loc[(model.lead, "rmst_difference"), ["median", "lower", "upper"]]
    found = {
        ("never", "rmst_difference"): gain.to_numpy(float),
        ("never", "hazard_ratio"): interval(hazard_ratio(fitted, horizon)),
    }
    for estimand in (rmst_difference, hazard_ratio) if model.options.undoes else ():
        draws = estimand(fitted, horizon, "all", switching=False)
        found["unswitched", estimand.__name__] = interval(draws)
    return found

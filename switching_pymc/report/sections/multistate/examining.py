"""What a report asks of a multi-state fit, beyond its table of effects and its checks."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ....checks.assumed_effect import Effect
from ....checks.tipping import TippingPoints, tipping_of
from ....effects.over_draws import read_source
from ....effects.subgroups import subgroup_effects
from ....effects.summary import intervals
from ....effects.summary_table import SummaryTable
from ....errors import FitWarning, InputError, warn
from ....lifetime import wording
from ....lifetime.result import Extrapolation
from ....model.compat import inference_data
from ....numerics.arrays import Array
from ....parallel.progress import track
from ...answers import Key
from ...results import Results
from ...runs.run import Run
from ...section import Section
from .lifetime import curves_of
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

    def lifetime_told(self, discount: float) -> list[str]:
        return wording.told(self.lifetime, discount)


def examine(section: Section, results: Results, subgroups: list[str], progress: bool) -> Examined:
    fitted, horizon = results.fits[section.name], results.run.horizon
    model, switching = fitted.analysis.model, section.switching
    stratum = model.lead if switching else "all"
    effect = Effect(fitted, stratum, horizon, switching)
    with track("Tipping points", 2 + len(subgroups), progress) as advance:
        answers, swept = _answers(effect, results.effects[section.name])
        main = answers["never" if switching else "unswitched", "rmst_difference"]
        swept[model.options.heterogeneity] = main
        if np.isnan(main).any() or results.unmixed(section.name):
            swept = dict.fromkeys(swept, np.full(3, np.nan))
        advance()
        tipping = None
        is_judged = results.converged(section.name) and not results.run.extrapolated
        if is_judged and not np.isnan(main).any():
            tipping, _ = tipping_of(effect)
        advance()
        split = {}
        for by in subgroups:
            split[by] = subgroup_effects(fitted, by, stratum, horizon=horizon, switching=switching)
            advance()
    lifetime, why_not = None, ""
    try:
        lifetime = (
            _lifetime(effect, section, results.run, progress) if section.plan.lifetime else None
        )
    except InputError as error:
        warn(f"There are no lifetime curves. {(why_not := str(error))}")
    return Examined(answers, dict(sorted(swept.items())), tipping, split, lifetime, why_not)


def _lifetime(effect: Effect, section: Section, run: Run, progress: bool) -> Extrapolation:
    asked = {"switching": effect.switching, "executor": run.executor, "progress": progress}
    result = curves_of(inference_data(effect.fitted.groups), run.plan, section.table, **asked)
    for note in result.notes:
        warn(FitWarning(note))
    return result


def _answers(effect: Effect, table: pd.DataFrame) -> tuple[dict[Key, Array], dict[float, Array]]:
    """Each question's answers, and the headline's at the rule's heterogeneities.

    They come from one pass over the draws, since drawing each cohort is most of the work.
    """
    model, until = effect.fitted.analysis.model, np.array([effect.horizon])
    source, lead = read_source(effect.fitted, None, effect.stratum), model.stratum(model.lead)
    others = [h for h in HETEROGENEITIES if h != model.options.heterogeneity]
    options = [model.options.changed(heterogeneity=h) for h in others]

    def of_each(cohort: Any) -> Array:
        unswitched = cohort.had_nobody_switched()
        asked = cohort if effect.switching else unswitched
        found = [asked.under(each).gain(source.strata, until) for each in options]
        found.append(cohort.hazard_ratio(lead, until))
        if model.options.undoes:
            found += [unswitched.gain("all", until), unswitched.hazard_ratio("all", until)]
        return np.hstack(found)[..., 0]

    ends = iter(intervals(source.over_draws(of_each)))
    swept = {h: next(ends) for h in others}
    gain = table.loc[(model.lead, "rmst_difference"), ["median", "lower", "upper"]].to_numpy(float)
    # Where the table withholds the stratum's gain, its ratio goes too.
    ratio = next(ends) + 0 * gain
    keys = product(("never", "unswitched"), ("rmst_difference", "hazard_ratio"))
    return dict(zip(keys, (gain, ratio, *ends), strict=False)), swept

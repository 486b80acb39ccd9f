"""The multi-state model's answers to the report's questions."""

from typing import Any, NamedTuple

import numpy as np

from ....checks.assumed_effect import Effect
from ....effects.over_draws import read_source
from ....effects.summary import intervals
from ....numerics.arrays import Array
from ...answers import Key
from ...results import Results
from ...section import Section
from .rule import HETEROGENEITIES

GAIN, RATIO = "rmst_difference", "hazard_ratio"


class Answered(NamedTuple):
    """Each array is a median and its interval. The last two are of the headline's effect."""

    answers: dict[Key, Array]
    main: Array
    heterogeneities: dict[float, Array]


def headline_effect(section: Section, results: Results) -> Effect:
    stratum = section.analysis.model.lead if section.switching else "all"
    return Effect(results.fits[section.name], stratum, results.run.horizon, section.switching)


def answer(section: Section, results: Results, question: str) -> Answered:
    """From one pass over the draws, since drawing each cohort is most of the work."""
    effect, model = headline_effect(section, results), section.analysis.model
    source, until = read_source(effect.fitted, None, effect.stratum), np.array([effect.horizon])
    first = "never" if model.strata else "all"
    undone = ["unswitched", *["progression_free_unswitched"] * model.options.progression]
    undone = undone if model.strata and model.options.undoes else []
    others = [h for h in HETEROGENEITIES if h != model.options.heterogeneity and model.strata]

    def of_each(cohort: Any) -> Array:
        unswitched = cohort.had_nobody_switched()
        asked = cohort if effect.switching else unswitched
        doubted = (asked.under(model.options.changed(heterogeneity=h)) for h in others)
        found = [each.gain(source.strata, until) for each in doubted]
        found.append(cohort.hazard_ratio(model.stratum(model.lead), until))
        for each in (unswitched, unswitched.progression_free())[: len(undone)]:
            found += [each.gain("all", until), each.hazard_ratio("all", until)]
        return np.hstack(found)[..., 0]

    ends = iter(intervals(source.over_draws(of_each)))
    swept = {h: next(ends) for h in others}
    row = results.effects[section.name].loc[(model.lead, GAIN)]
    gain = row[["median", "lower", "upper"]].to_numpy(float)
    # Where the table withholds the stratum's gain, its ratio goes too.
    answers = {(first, GAIN): gain, (first, RATIO): next(ends) + 0 * gain}
    answers |= {(name, estimand): next(ends) for name in undone for estimand in (GAIN, RATIO)}
    main = answers[question, GAIN] * (np.nan if results.unmixed(section.name) else 1)
    swept = {
        h: each + 0 * main for h, each in (swept | {model.options.heterogeneity: main}).items()
    }
    return Answered(answers, main, dict(sorted(swept.items())))

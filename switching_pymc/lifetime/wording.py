"""What an `Extrapolation` says of itself, in print, in the workbook and on the report's page."""

from typing import Any

import numpy as np

from ..errors import NotEstimableError
from ..trial.arms import ARMS
from ..trial.wording import duration, listed
from .hybrid import HYBRID
from .waning import NEVER


def told(result: Any, discount: float = 0, in_years: bool = False) -> list[str]:
    source, unit = result._source, result._source.time_unit
    end, seen = duration(result.horizon, unit), duration(result.follow_up, unit)
    rate = f"discounted at {100 * discount:g}% a year" if discount else "not discounted"
    shown = "years" if in_years else unit or "the unit of the data"
    draws = f"The gain's interval holds 95% of {result.draws} draws, from seed {result.seed}."
    return [
        f"This is survival of {source.subject}.",
        *source.told,
        *of_hybrid(result),
        *of_assumptions(result),
        *of_progression(result),
        f"Time lived is in {shown}, runs to {end}, and is {rate}. The share of the gain beyond "
        f"follow-up is that after {seen}.",
        *[draws] * bool(result.draws),
    ]


def of_hybrid(result: Any) -> list[str]:
    if not (hybrid := result._curves.get(HYBRID)):
        return []
    unit, evidence = result._source.time_unit, result._evidence
    control, treated = (duration(join, unit) for join in hybrid.joins)
    stages = "one hazard of death, as it has no times of progression, and so may miss a plateau"
    if result.has_progression:
        stages = "the hazards of progression and of death after it"
    found = [
        f"The hybrid curve is the source's own until {control} under control and {treated} under "
        f"treatment. It then follows {stages}. Its draws allow for a change of trend, which a "
        "family's do not. It can overstate life where a falling hazard later levels off."
    ]
    if evidence:
        found.append(
            f"Its later trend also follows external evidence, from {evidence.start.min():g} to "
            f"{duration(evidence.stop.max(), unit)}. The families do not use that."
        )
    return found


def of_assumptions(result: Any, briefly: bool = False) -> list[str]:
    curves = next(iter(result._curves.values()))
    found = [curves.population.told or "The rise in deaths with age is not allowed for."]
    if briefly and curves.population:
        found = ["Deaths from other causes follow a life table."]
    if curves.waning == NEVER:
        found.append("The drug's effect never wanes.")
    elif curves.waning:
        start, end = (duration(time, result._source.time_unit) for time in curves.waning)
        found.append(f"Any benefit of the drug wanes from {start}, and is gone by {end}.")
    elif HYBRID in result._curves:
        found.append(
            "In the hybrid curve, the drug's effect fades after the trial, at an uncertain rate."
        )
    return found


def of_progression(result: Any) -> list[str]:
    if not result.has_progression:
        return []
    unit, capped = result._source.time_unit, []
    for family, curves in result._curves.items():
        times = zip(ARMS, curves.capped_from(result.horizon), strict=True)
        if arms := [
            f"{arm} first at {duration(time, unit)}" for arm, time in times if not np.isnan(time)
        ]:
            capped.append(f"{family} ({', '.join(arms)})")
    cap = (
        "Progression-free survival is held down to overall survival wherever it would lie above, "
        f"as it would for {listed(capped)}."
    )
    return [*[cap] * bool(capped), *result._source.censored_early]


def of_test(result: Any) -> list[str]:
    try:
        p_value = result.proportional_hazards["p_value"]
    except NotEstimableError:
        return []
    return [f"The test of proportional hazards gives p = {p_value:.2g}."]

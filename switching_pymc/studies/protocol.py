"""The progression world that meets a design which is given in a protocol's terms."""

from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_DOWN, ROUND_UP, Context
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..errors import InputError, check_choice, check_time, is_number
from ..lifetime.life_table import read_background
from ..lifetime.population import NO_TABLE, Population, checked_ages, population_of
from ..trial.reading.units import DAYS, unit_name
from .progression import Course, World

# A design is met by 2 to this power of quasi-random patients.
_LOG_PATIENTS = 16
# Of the usual course, in years.
_MEDIAN_PROGRESSION, _MEDIAN_SURVIVAL = 0.37, 0.96
# A search spans this many natural logs on either side of the usual, of a time or of the odds.
_TIMES, _ODDS = 4.0, 30.0


def checked_unit(given: Any, *medians: Any) -> str | None:
    """None if it is not known."""
    has_medians = any(median is not None for median in medians)
    if given is None:
        return None if has_medians else "years"
    check_choice("time_unit", unit := unit_name(given), tuple(DAYS))
    if unit != "years" and not has_medians:
        raise InputError(f"The progression world is in years. For {unit}, give median_survival.")
    return unit


def population(background: Any, age: Any, sex: Any, unit: str | None) -> Population:
    if background is None:
        if age is not None or sex is not None:
            raise InputError("age and sex choose a life table's rates. Give one as background.")
        return NO_TABLE
    if unit is None:
        raise InputError("A life table needs the unit of the medians, such as time_unit='months'.")
    if np.ndim(age) or np.ndim(sex):
        raise InputError("A scenario takes one age and one sex, which all its patients have.")
    table, year = read_background(background), DAYS["years"] / DAYS[unit]
    return population_of(table, checked_ages(age, 1), sex, 1, 1, year)


def with_medians(world: World, progression: float | None, survival: float | None) -> World:
    """They are those of all the controls, the cured and those who die of other causes included."""
    progression = None if progression is None else check_time("median_progression", progression)
    survival = None if survival is None else check_time("median_survival", survival)
    usual = _MEDIAN_PROGRESSION / _MEDIAN_SURVIVAL
    if survival is None:
        if progression is None:
            return world
        survival = progression / usual
    progression = progression or survival * usual
    if survival <= progression:
        raise InputError(
            f"median_survival must be above median_progression, {progression:g}, not {survival:g}. "
            "Give both in one unit."
        )
    if world.cured_fraction >= 0.5 and not world.population:
        raise InputError("With half or more cured there are no medians. Leave them out.")
    many = world.many_patients(_LOG_PATIENTS)

    def met(course: Course, part: str, which: int, name: str, median: float) -> Course:
        def scaled(log: float) -> Course:
            return replace(course, **{part: getattr(course, part) * np.exp(log)})

        def found(log: float) -> float:
            return float(np.median(replace(world, course=scaled(log)).untreated(many)[which]))

        return scaled(_solve(name, median, found, _TIMES))

    late = survival / _MEDIAN_SURVIVAL
    course = Course(progression / _MEDIAN_PROGRESSION, late, late, is_untreated=True)
    # The time after progression has no bearing on the first median.
    course = met(course, "progression", 0, "median_progression", progression)
    return replace(world, course=met(course, "after", 1, "median_survival", survival))


def with_share(world: World, share: float | None) -> World:
    if share is None:
        return world
    if not (is_number(share) and 0 <= share <= 1):
        raise InputError(f"switch_share must be 0 to 1, such as 0.6, not {share!r}.")
    # The share is that of patients who are followed, whose losses could forestall no switch.
    followed = replace(world, dropout_hazard_ratio=None)
    many = world.many_patients(_LOG_PATIENTS)

    def course(log_odds: float) -> Course:
        return replace(world.course, acceptance=log_odds, is_untreated=True)

    def found(log_odds: float) -> float:
        switch = replace(followed, course=course(log_odds)).outcomes(many).switch_time
        return float(np.isfinite(switch).mean())

    why = " The rest die before they would be offered a switch, or are cured."
    log_odds = _solve("switch_share", share, found, _ODDS, why) if share else -np.inf
    return replace(world, course=course(log_odds))


def _solve(
    name: str, target: float, found: Callable[[float], float], span: float, why: str = ""
) -> float:
    """Where `found`, which rises, meets the `target`."""
    least, most = found(-span), found(span)
    if not least <= target <= most:
        low, high = (
            Context(3, ROUND_UP).create_decimal(least),
            Context(3, ROUND_DOWN).create_decimal(most),
        )
        raise InputError(
            f"With the rest of this design, {name} can be from {low:f} to {high:f}, and not "
            f"{target:g}.{why}"
        )
    return brentq(lambda at: found(at) - target, -span, span, xtol=1e-4)

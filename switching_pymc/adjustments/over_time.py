"""How a method's model of switching treats time, and whether that matters to its result."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ..errors import InputError, NotEstimableError, check_choice, check_count, check_flag
from .cautions import certain_switches
from .inputs import Terms, Variables
from .method import Method
from .patients import Patients
from .procedure import Alternative, Procedure
from .result import Adjustment
from .switching_models import Decisions, Timing

_CLEAR_EVIDENCE = 0.001
_MANY_SWITCHERS = 0.1


def timing_of(
    spline_df: int,
    switch_day_visits: str | None,
    only_after_progression: bool,
    since_progression: bool | None,
) -> Timing:
    if switch_day_visits is not None:
        check_choice("switch_day_visits", switch_day_visits, ("before", "after"))
    timing = Timing(
        check_count("spline_df", spline_df, 0),
        None if switch_day_visits is None else switch_day_visits == "before",
        check_flag("only_after_progression", only_after_progression),
        None if since_progression is None else check_flag("since_progression", since_progression),
    )
    if timing.since_progression and not timing.after_progression:
        raise InputError("since_progression=True needs only_after_progression=True.")
    return timing


def run_over_time(
    run: Procedure,
    confounders: Terms,
    timing: Timing,
    method_for: Callable[[Timing, Variables], Method],
) -> Adjustment:
    """The method's result, with a note of any option left unchosen that would change it."""
    inputs = run.inputs
    inputs.require_switches()
    everyone = inputs.with_progression() if timing.after_progression else inputs.patients
    terms = run.confounders(confounders)

    def under(timing: Timing) -> tuple[Method, Patients]:
        patients, found, _ = inputs.over_time(everyone, terms, timing)
        return method_for(timing, found), patients

    patients, found, values = inputs.over_time(everyone, terms, timing)
    method = method_for(timing, found)
    if method.needs_stayers:
        inputs.faults += certain_switches(patients, values.index.to_numpy(), values)

    def alternatives() -> Iterator[Alternative]:
        if timing.follows_visit is None:
            count, switchers = inputs.changes_on_switch_day(found.sources), patients.switched.sum()
            yield Alternative(
                _on_switch_day(count, switchers),
                "switch_day_visits='before'",
                "Pass that if a switch followed from what its visit found, and 'after' if not.",
                lambda: under(replace(timing, follows_visit=True)),
                is_evident=count > _MANY_SWITCHERS * switchers,
            )
        if timing.since_progression is None and _follows_progression(patients, inputs.arms, timing):
            yield Alternative(
                "The chance of a switch depends on the time since progression, which the model of "
                "switching leaves out.",
                "since_progression=True",
                "Pass that, or since_progression=False to keep this model.",
                lambda: (method_for(replace(timing, since_progression=True), found), patients),
            )

    return run.result(method, patients, alternatives())


def _on_switch_day(count: int, switchers: int) -> str:
    if count:
        return (
            f"For {count} of the {switchers} patients who switched, a confounder changes at a "
            "visit on the day of the switch. The new value is taken to have played no part in it."
        )
    return "A switch is taken to be decided as the time between two visits ends, not as it begins."


def _follows_progression(patients: Patients, arms: list[int], timing: Timing) -> bool:
    """By the likelihood ratio of the logistic models with and without the time since it."""
    gain, terms = 0.0, 0
    try:
        for arm in arms if timing.after_progression else ():
            for sign, since in ((-1, False), (1, True)):
                own = replace(timing, since_progression=since)
                decisions = Decisions.of(patients, patients.rows, arm, own)
                fit, log_chances = decisions.log_chances(decisions.rows.values)
                gain += sign * log_chances.sum()
                terms += sign * int(np.count_nonzero(fit.covariance.diagonal()))
    except NotEstimableError:
        return False
    return terms > 0 and chdtrc(terms, 2 * max(gain, 0)) < _CLEAR_EVIDENCE

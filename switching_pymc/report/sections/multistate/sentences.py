"""The multi-state model's answers, and who they are about, in a clinician's words."""

from collections.abc import Mapping

import numpy as np

from ....effects.estimands import survival
from ....effects.rounding import percent
from ....model.analysis import Analysis
from ....multistate.wording import changed_assumptions
from ....trial.arms import ARMS
from ....trial.switching import to_other_therapy
from ....trial.wording import duration
from ...answers import Key
from ...finding import Estimate
from ...results import Results
from ...section import Section
from ...trial_result import arm_curves, median_text

# Enough for a median to two digits.
_DRAWS, _TIMES = 200, 100


def answer_sentences(
    section: Section, results: Results, answers: Mapping[Key, Estimate], question: str
) -> tuple[str, ...]:
    """One for each answer, that to the headline's `question` first."""
    run = results.run
    openings = {
        "never": f"{_who(section, results, answers)} For them, treatment changes",
        "all": "By the model, treatment changes",
        "unswitched": f"{section.had_nobody_switched}, treatment would have changed",
        "as_randomised": "For all patients as randomised, treatment changes",
    }
    within = duration(run.horizon, run.unit) + " (extrapolated)" * run.extrapolated
    sentences = {
        name: f"{opening} the average time to {run.event}, within the first {within}, by "
        f"{'+' * (gain.median > 0)}{gain.told(run.unit, '95% interval ')}."
        for name, opening in openings.items()
        if (gain := answers.get((name, "rmst_difference")))
    }
    return sentences.pop(question), *sentences.values()


def _who(section: Section, results: Results, answers: Mapping[Key, Estimate]) -> str:
    """How many are in the leading stratum, and how they fare under control."""
    if not (gain := answers.get(("never", "rmst_difference"))):
        return ""
    analysis, words = section.analysis, section.analysis.words
    share = percent(results.effects[section.name].loc[(analysis.model.lead, "share"), "median"])
    where = "in either arm" if analysis.switch_arm == "both" else f"if given {words.assigned}"
    who = f"About {share} of the patients would not {words.verb} during follow-up {where}."
    return who if np.isnan(gain.median) else f"{who} {_under_control(section, results)}"


def _under_control(section: Section, results: Results) -> str:
    run, analysis = results.run, section.analysis
    times = analysis.shared_follow_up * np.linspace(0, 1, _TIMES) ** 2
    curves = survival(results.fits[section.name].thinned_to(_DRAWS), times, analysis.model.lead)
    theirs = curves.sel(arm="control").mean(["chain", "draw"]).to_numpy()
    arm = arm_curves(run.trial.data)[0]
    if theirs[-1] > 0.5 or np.isinf(arm.median()):
        until = min(run.horizon, times[-1])
        shares = percent(np.interp(until, times, theirs)), percent(arm.at(np.array(until)).item())
        return (
            "With control, {} of them would reach {time} without {event}, against {} of the whole "
            "control arm."
        ).format(*shares, time=duration(until, run.unit), event=run.event)
    median = float(f"{np.interp(0.5, theirs[::-1], times[::-1]):.2g}")
    early = "They fare much worse than most: with" if median < arm.median() / 2 else "With"
    return (
        f"{early} control, their median time to {run.event} would be about "
        f"{median_text(median, run)}, against {median_text(arm.median(), run)} in the whole "
        "control arm."
    )


def meaning_of_a_switch(analysis: Analysis) -> str:
    means = {"control": "starting the trial's drug", "treated": "coming off the trial's drug"}
    for arm in to_other_therapy(analysis.options.switch_to):
        means[arm] = "starting another therapy, which the model does not undo"
    switched = sorted(set(analysis.data["arm"][analysis.data["switch_time"].notna()]))
    return " ".join(
        f"In the {arm} arm, a {analysis.words.event} is taken to mean {means[arm]}."
        for arm in (ARMS[code] for code in switched)
    )


def unusual_assumptions(analysis: Analysis) -> str:
    changed = changed_assumptions(model := analysis.model).items()
    told = "; and that ".join(each.meaning(model, value)[:-1] for each, value in changed)
    return told and f"Unlike the usual analysis, this one assumes that {told}."

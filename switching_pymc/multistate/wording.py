"""The multi-state model's strata and assumptions in words."""

from typing import Any

from ..model.base import Sensitivity
from ..model.prior import allowed_factor
from ..model.statement import Statement
from ..trial.arms import ARMS
from ..trial.wording import listed
from .states import EVENT, LOST, MILESTONES, PROGRESSION, SWITCH, State, Transition

JOINT_WORDS = {
    "neither": "those who switch in neither arm",
    "control_only": "those who switch only under control",
    "treated_only": "those who switch only under treatment",
    "both": "those who switch in both arms",
}


def state_words(state: State, event: str) -> str:
    """What follows "after" or "since". The `event` is the trial's word for a switch."""
    passed = {PROGRESSION: "progression", SWITCH: f"a {event}"}
    return " and ".join(passed[name] for name in MILESTONES if name in state) or "randomisation"


def transition_words(transition: Transition, model: Any) -> str:
    (source, way), event = transition, model.trial.words.event
    taken = {SWITCH: event, LOST: "loss to follow-up"}.get(way, way)
    if source:
        return f"{taken} after {state_words(source, event)}"
    return (
        f"{taken} before progression" if model.options.progression and way != PROGRESSION else taken
    )


def _heterogeneity(model: Any, value: float) -> str:
    if not value:
        return "the drug is known to work alike in all patients."
    factor = allowed_factor(value)
    return (
        f"the drug may work up to {factor:.{1 if factor > 1.1 else 2}f} times better or worse in "
        f"patients who {model.trial.words.verb}."
    )


def _rank_correlation(model: Any, value: float) -> str:
    given = ", given the covariates" if model.design.columns else ""
    if value == 1:
        return "those who would do best in one arm would do best in the other."
    if value == 0:
        return f"a patient's outcomes under the two arms are unrelated{given}."
    related = f"only partly related (a rank correlation of {value:.3g}{given})"
    return f"a patient's outcomes under the two arms are {related}."


def _switchers_effect(model: Any, value: float) -> str:
    words = model.trial.words
    verb = {("control",): "brings", ("treated",): "takes away"}.get(model.trial.undone_arms)
    share = "the drug's whole effect" if value == 1 else f"{value:.0%} of the drug's effect"
    return f"a {words.event} {verb or 'brings, or takes away,'} {share}."


def _switchers_advantage(model: Any, value: float) -> str:
    works = "is expected to work" if value == 1 else f"works {value:.3g} times"
    where = ", in either arm," * (model.options.switch_arm == "both")
    who = f"patients who would {model.trial.words.verb}{where}"
    return f"the drug {works} as well for {who} as for the others."


def _dropout(arm: str) -> Sensitivity:
    def meaning(_: Any, value: float) -> str:
        times = "" if value == 1 else f"{value:.3g} times "
        return f"{arm} patients lost to follow-up have {times}the hazard of those who stay."

    grid = (0.1, 0.2, 1 / 3, 0.5, 0.7, 1, 1.4, 2, 3, 5, 10)
    topic = f"how {arm} patients fared once lost to follow-up"
    return Sensitivity(f"{arm}_dropout", grid, False, meaning, topic)


TIES = (
    Sensitivity(
        "heterogeneity", (0, 0.15, 0.3, 0.5, 0.75, 1), False, _heterogeneity,
        "how differently the drug may work in patients who {verb}",
    ),
    Sensitivity(
        "rank_correlation", (0, 0.25, 0.5, 0.7, 0.85, 0.95, 1), False, _rank_correlation,
        "how closely a patient's outcomes under the two arms are related",
    ),
    Sensitivity(
        "switchers_effect", (0, 0.25, 0.5, 0.75, 1, 1.5, 2), False, _switchers_effect,
        "how much a {event} changes the outcome",
    ),
    Sensitivity(
        "switchers_advantage", (0.25, 1 / 3, 0.5, 2 / 3, 0.8, 1, 1.25, 1.5, 2, 3, 4), False,
        _switchers_advantage, "which patients gain more from the drug",
    ),
)  # fmt: skip
DROPOUTS = tuple(map(_dropout, ARMS))


def changed_assumptions(model: Any) -> dict[Any, float]:
    """Those that are not at their defaults, with their values."""
    options = model.options
    usual = type(options)(switch_to=options.switch_to, switch_arm=options.switch_arm)
    values = {each: model.assumed[each.name] for each in model.assumptions}
    return {each: value for each, value in values.items() if value != getattr(usual, each.name)}


def statement(model: Any) -> Statement:
    options, words, changed = model.options, model.trial.words, changed_assumptions(model)
    usual = (each for each in model.assumptions if each not in changed)
    kept = [each.meaning(model, model.assumed[each.name])[:-1] for each in usual]
    strata = words.strata_note(" during follow-up")
    if options.switch_arm == "both":
        strata = (
            "The strata go by whether a patient would switch under control, and under treatment. "
            "Never-switchers would not under control. Effects are treated minus control."
        )
    tie = (
        "The multi-state model fits each arm freely. The data cannot say how that divides between "
        "the strata, which rests on assumptions; tipping_points says how wrong they may be."
    )
    notes = [strata, tie] if model.strata else ["Nobody switched, so there are no strata."]
    notes += [f"It assumes that {'; that '.join(kept)}."] if kept else []
    notes += [
        f"In the {arm} arm, a {words.event} is taken to be to another therapy, and is never undone."
        for arm in model.switching_arms
        if arm not in model.trial.undone_arms
    ]
    is_free = all(each.columns for each in model.hazards if each.transition.exit == EVENT)
    replaced = listed(list(options.prior_overrides))
    told = [f"{s.name} = {value:.3g}: {s.meaning(model, value)}" for s, value in changed.items()]
    return Statement(
        notes=[*notes, *_unseen(model)],
        caption=f"Multi-state model{replaced and ', some priors replaced'}.",
        tie=tie,
        own_priors=replaced and f"Replaced here: the priors of {replaced}.",
        tails="constant-hazard",
        shared_effect="" if is_free else "an arm's hazard of the event has no covariates",
        departures=f"Assumed in place of the defaults: {' '.join(told)}" if told else "",
        other_choices=["fewer covariates"] * bool(model.design.columns),
        curve_labels=_curve_labels(model),
        unswitched=f"Had nobody {words.past}, the effect is overstated if a {words.event} does "
        "less than is assumed, for instance if the drug does nothing after progression.",
        hazard_labels={
            each.name: (
                f"{each.arm} arm: {transition_words(each.transition, model)}",
                state_words(each.transition.source, words.event),
            )
            for each in model.hazards
        },
    )


def _curve_labels(model: Any) -> dict[str, str]:
    event = model.trial.words.event
    curves = {"switch": event, "event_after": f"event after a {event}"}
    labels = {f"{a}_{k}": f"{a} arm: {v}" for a in model.switching_arms for k, v in curves.items()}
    for arm in ARMS if model.options.progression else ():
        labels[f"{arm}_progression_free"] = f"{arm} arm: progression-free survival"
    return labels


def _unseen(model: Any) -> list[str]:
    return [
        f"The {each.arm} arm has no {transition_words(each.transition, model)}, so that hazard is "
        "known only to be low, and what depends on it rests on the prior."
        for each in model.hazards
        if not each.durations.exited.any()
    ]

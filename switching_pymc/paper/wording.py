"""The paper's model in words."""

from typing import Any

from ..model.statement import Statement
from ..trial.wording import duration, listed
from .families.weibull import Weibull
from .names import DURATIONS

# Switches are bunched if half of them are within this share of their median time.
_BUNCHED, _FEWEST_BUNCHED = 0.05, 5


def statement(model: Any) -> Statement:
    kappa, words = model.options.kappa, model.trial.words
    assumes, other = words.leans if kappa == 1 else None, words.other_arm
    tie = "a patient's times under the two arms are independent within a stratum"
    if kappa:
        part = "as long as" if kappa == 1 else f"{kappa:g} times"
        tie = f"every patient's time in the {other} arm is at least {part} their time in "
        tie += f"the {words.arm} arm"
    tie += f", so it shows {assumes} by assumption" if assumes else ""
    tie, assumed = f"kappa = {kappa:g} assumes that {tie}.", f" (assumes {assumes})"
    whose, advice = "sceptical", "Run placebo_check, and compare the multi-state model."
    priors = here = (
        "The sceptical priors are centred on no effect, yet on some trials they often find "
        f"one that is not there. {advice}"
    )
    if model.options.priors == "paper":
        whose, leaning = "the paper's", words.paper_leaning(kappa)
        both = f"{words.paper_leaning(0)} at kappa = 0, and {words.paper_leaning(0.5)} above it"
        priors = f"For {words.never}, the paper's priors {both}. {advice}"
        here = f"For {words.never}, the paper's priors {leaning} at this kappa. {advice}"
    convolved = f"above 0, the {other} arm's times are not {model.family.title} within a stratum"
    labels = {name: f"{who}' event times" for name, who in model.strata.items()}
    return stated(
        model,
        [tie],
        f"kappa = {kappa:g}{assumed if assumes else ''}; {whose} priors",
        here,
        tie=tie,
        priors=priors,
        assumes=f"kappa = 1 assumes {assumes}" if assumes else "",
        no_closed_form=f"at kappa = {kappa:g}: {convolved}" if kappa else "",
        shared_effect=_shared_effect(model),
        obstacle=_obstacle(model),
        other_choices=_other_choices(model),
        curve_labels=labels | {"switch_time": f"{words.event} times"},
    )


def stated(model: Any, notes: list[str], caption: str, own_priors: str, **rest: Any) -> Statement:
    """With the strata, the tails, and a word on any priors that the user has replaced."""
    names, words = ", ".join(model.options.prior_overrides), model.trial.words
    unbounded = (
        f"where lam / shape >= switch_shape, the earliest {words.switchers} live so long that "
        "their average has no limit"
    )
    return Statement(
        notes=[words.strata_note(), *notes],
        caption=f"{caption}{names and ', some replaced'}.",
        own_priors=own_priors + (names and f" Replaced here: the priors of {names}."),
        tails=model.family.title,
        infinite_means="; and ".join([*model.no_mean(), unbounded]),
        **rest,
    )


def _shared_effect(model: Any) -> str:
    slopes = [model.design.blocks.get(block, []) for block in DURATIONS[1:]]
    lacking = [repr(c) for c in model.design.columns if not all(c in own for own in slopes)]
    return listed(lacking) and f"not every stratum and arm has a slope for {listed(lacking)}"


def _obstacle(model: Any) -> str:
    """As in an open-label extension. Then the data drive the shape of the switch times up."""
    times, words = model.trial.data["switch_time"].dropna(), model.trial.words
    count = int(((times / times.median() - 1).abs() <= _BUNCHED).sum())
    if count < max(len(times) / 2, _FEWEST_BUNCHED):
        return ""
    return (
        f"Of the {len(times)} {words.events}, {count} come at or near one time, "
        f"{duration(times.median(), model.trial.time_unit)}. This model needs those times "
        "to be spread out. Use build_multistate_model, which does not, or compare_methods: "
        f"intention to treat, RPSFTM and IPE do not model when patients {words.verb}."
    )


def _other_choices(model: Any) -> list[str]:
    applies = {
        "fewer covariates": bool(model.design.columns),
        "the other set of priors": model.family is Weibull,
        "a smaller kappa": model.options.kappa > 0,
        "the multi-state model": True,
    }
    return [choice for choice, is_open in applies.items() if is_open]

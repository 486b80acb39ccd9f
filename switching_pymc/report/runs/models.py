"""The analyses that a plan asks for. With several models, each takes the options that it has."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ...errors import check_names
from ...model.analysis import Analysis
from ...model.options import MODEL, with_priors
from ...models import MODELS, bind, check_model, meant_model, options_for, users_options
from ...trial.lost import declared_lost
from ...trial.switching import arms_meant, describe_switches
from .options import ALL, BOTH_MODELS, Plan


def analysis_of(plan: Plan, data: pd.DataFrame) -> Analysis:
    return bind(users_options(_given(plan, data, one_model(plan))), data)


def one_model(plan: Plan) -> str:
    """For a single fit. The plan of a report of several models serves for that too."""
    named = None if plan.model == ALL else plan.model
    return meant_model(plan.group(MODEL) | {"model": named or plan.usual_model})


def _given(plan: Plan, data: pd.DataFrame, model: str) -> dict[str, Any]:
    """With those that a plan shares with the reader and the adjustments, if the model has them."""
    shared = {"lost": declared_lost(data), "switchers_effect": plan.switchers_effect}
    own = MODELS[model].options_type.names() if model in MODELS else ()
    given = with_priors(plan.group(MODEL)) | {"model": model}
    if "progression" not in own and not plan.progression:
        given.pop("progression", None)
    return given | {k: v for k, v in shared.items() if k in own}


def report_model(plan: Plan) -> str:
    """The one that is named; or the multi-state model, and the paper's if it has an option."""
    is_papers = plan.kappas != Plan.kappas or plan.paper_placebo_replicates is not None
    is_papers = is_papers or meant_model(plan.group(MODEL)) == "paper"
    return plan.model or (ALL if is_papers else "multistate")


def analyses_of(plan: Plan, data: pd.DataFrame) -> dict[str, Analysis]:
    """A report's, by model. The last leads."""
    check_model(model := report_model(plan), (ALL,))
    if model != ALL:
        return {model: analysis_of(_for_its_arms(replace(plan, model=model), model), data)}
    models = BOTH_MODELS
    # The message for switches in both arms should not be that of a model which follows one.
    arm = arms_meant(data, plan.switch_arm, plan.other_arm_switches, plan.switch_to)
    describe_switches(data, arm, plan.other_arm_switches, valid=True)
    plan = replace(plan, switch_arm=arm)
    given, analyses = with_priors(plan.group(MODEL)), dict[str, Analysis]()
    for model in models:
        stated = _given(_for_its_arms(plan, model), data, model)
        own = {k: v for k, v in stated.items() if _has(model, k) and k != "prior_overrides"}
        if isinstance(plan.covariates, Mapping):
            own["covariates"] = _own_terms(plan, model, models, analyses.get(models[0]))
        analyses[model] = bind(options_for(model, **own), data)
    priors = given["prior_overrides"]
    has = {m: [p.sampled for p in a.model.parameters.values()] for m, a in analyses.items()}
    check_names("variable in prior_overrides:", priors, {n: n for v in has.values() for n in v})
    return {
        model: each.under(prior_overrides={k: priors[k] for k in priors if k in has[model]})
        for model, each in analyses.items()
    }


def _has(model: str, option: str) -> bool:
    return option in MODELS[model].options_type.names()


def _for_its_arms(plan: Plan, model: str) -> Plan:
    """Where both arms switch, a model of one arm's switches follows the control arm's."""
    if plan.switch_arm == "both" and "both" not in MODELS[model].options_type.switch_arms:
        return replace(plan, switch_arm="control", other_arm_switches="ignore")
    return plan


def _own_terms(plan: Plan, model: str, models: Sequence[str], first: Analysis | None) -> Any:
    """A model's covariates, from those given by sub-model. The first refuses any unknown name."""
    blocks = {m: set(MODELS[m].blocks(_for_its_arms(plan, m).switch_arm)) for m in models}
    unknown = set() if first else plan.covariates.keys() - set().union(*blocks.values())
    kept = blocks[model] | unknown
    own = {block: terms for block, terms in plan.covariates.items() if block in kept}
    if first and not own and not blocks[model] & blocks[models[0]]:
        # Its sub-models are of another kind, so it takes every column that the first does.
        return list(first.design.sources) or None
    return own or None

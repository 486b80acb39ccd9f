"""The analyses that a plan asks for. With several models, each takes the options that it has."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ...errors import check_choice, check_names
from ...model.analysis import Analysis, bind
from ...model.options import MODEL, with_priors
from ...model.registry import MODELS, choices, options_for, refusal, users_options
from ...trial.lost import declared_lost
from .options import BOTH, BOTH_MODELS, Plan


def analysis_of(plan: Plan, data: pd.DataFrame) -> Analysis:
    return bind(users_options(_given(plan, data, plan.model)), data)


def _given(plan: Plan, data: pd.DataFrame, model: str | None) -> dict[str, Any]:
    """With those that a plan shares with the reader and the adjustments, if the model has them."""
    shared = {"lost": declared_lost(data), "switchers_effect": plan.switchers_effect}
    own = MODELS[model].options_type.names() if model in MODELS else ()
    return with_priors(plan.group(MODEL)) | {k: v for k, v in shared.items() if k in own}


def analyses_of(plan: Plan, data: pd.DataFrame) -> dict[str, Analysis]:
    """A report's, by model. The last leads."""
    check_choice("model", plan.model or BOTH, (*choices(), BOTH))
    models = BOTH_MODELS if plan.model in (None, BOTH) else (plan.model,)
    if (
        not all(plan.switch_arm in MODELS[m].options_type.switch_arms for m in models)
        and plan.switch_arm == BOTH
    ):
        plan = replace(plan, switch_arm="control", other_arm_switches="ignore")
    if len(models) == 1:
        return {plan.model: analysis_of(plan, data)}
    given, analyses = with_priors(plan.group(MODEL)), {}
    for model in models:
        # Only the leading model takes the family, and only the first checks the sub-models' names.
        others = ("prior_overrides", *(() if model == models[-1] else ("family",)))
        own = {
            k: given[k]
            for k in MODELS[model].options_type.names()
            if k in given and k not in others
        }
        if model != models[0] and isinstance(terms := plan.covariates, Mapping):
            blocks = MODELS[model].blocks(plan.switch_arm)
            own["covariates"] = {block: terms[block] for block in terms if block in blocks} or None
        analyses[model] = bind(options_for(model, **own), data)
    for name in given.keys() - {
        "model",
        *(n for a in analyses.values() for n in a.options.names()),
    }:
        raise refusal(models[-1], name)
    priors = given["prior_overrides"]
    has = {m: [p.sampled for p in a.model.parameters.values()] for m, a in analyses.items()}
    check_names("variable in prior_overrides:", priors, {n: n for v in has.values() for n in v})
    return {
        model: each.under(prior_overrides={k: priors[k] for k in priors if k in has[model]})
        for model, each in analyses.items()
    }

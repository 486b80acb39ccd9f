"""The analyses that a report's plan asks for. With both models, each takes the options it has."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from ...errors import check_choice, check_names
from ...model.analysis import Analysis, bind
from ...model.outcomes import OUTCOMES
from ...model.spec import MODEL, MODELS, Spec
from .options import BOTH, Plan


def analyses_of(plan: Plan, data: pd.DataFrame) -> dict[str, Analysis]:
    """By model, the paper's first."""
    check_choice("model", plan.model or BOTH, (*MODELS, BOTH))
    if plan.switch_arm == BOTH:
        plan = replace(plan, switch_arm="control", other_arm_switches="ignore")
    if plan.model in MODELS:
        return {plan.model: bind(plan.spec(), data)}
    given, analyses = plan.group(MODEL) | {"prior_overrides": None}, {}
    for model in MODELS:
        # The sceptical priors exist for the Weibull alone.
        others = {*OUTCOMES[model].refuses, *(["family"] if model == "paper" else [])}
        own = {name: value for name, value in given.items() if name not in others}
        spec = Spec.from_dict(own | {"model": model})
        if model != "paper" and isinstance(terms := spec.covariates, Mapping):
            blocks = OUTCOMES[model].blocks(spec.switch_arm)
            spec = replace(spec, covariates={b: terms[b] for b in terms if b in blocks} or None)
        analyses[model] = bind(spec, data)
    priors = Spec.from_dict({"prior_overrides": plan.prior_overrides}).prior_overrides
    has = {m: [p.sampled for p in a.outcome.parameters.values()] for m, a in analyses.items()}
    check_names("variable in prior_overrides:", priors, {n: n for v in has.values() for n in v})
    return {
        model: replace(each, prior_overrides={k: priors[k] for k in priors if k in has[model]})
        for model, each in analyses.items()
    }

"""The first screen's table: each of the report's questions, as a time gained and as a ratio."""

from collections.abc import Mapping
from math import nan

import numpy as np
import pandas as pd

from ..numerics.arrays import Array
from .finding import Estimate
from .results import Results
from .section import Section

# A question and an estimand.
Key = tuple[str, str]
_ENDS = ["estimate", "lower", "upper"]


def answers_table(section: Section, results: Results, ends: Mapping[Key, Array]) -> pd.DataFrame:
    """The trial's own answers, and then the `ends` of a section's: median, lower and upper."""
    run, model, methods = results.run, section.analysis.model, results.comparison.table
    rows = [
        ("as_randomised", estimand, method, *methods.loc[method, _ENDS], True)
        for estimand, method in (("rmst_difference", "itt_rmst"), ("hazard_ratio", "itt_cox"))
    ]
    shown = nan if results.unmixed(section.name) else 1.0
    converged = results.converged(section.name)
    rows += [(*k, section.name, *np.multiply(v, shown), converged) for k, v in ends.items()]
    answers = pd.DataFrame(rows, columns=["question", "estimand", "method", *_ENDS, "converged"])
    labels = {
        "as_randomised": "All patients, as randomised",
        "never": model.whose(model.lead).capitalize(),
        "unswitched": section.had_nobody_switched,
    }
    answers.insert(1, "label", answers["question"].map(labels))
    if run.truth:
        answers["truth"] = [run.truth.get(row[:2], nan) for row in rows]
    return answers.assign(horizon=run.horizon, time_unit=section.analysis.time_unit)


def estimates_in(answers: pd.DataFrame) -> dict[Key, Estimate]:
    """Without any of the trial's own that could not be computed."""
    return {
        (row["question"], row["estimand"]): Estimate.of_interval(row)
        for row in answers.to_dict("records")
        if row["question"] != "as_randomised" or pd.notna(row["estimate"])
    }

"""The first screen's table: each of the report's questions, as a time gained and as a ratio."""

from collections.abc import Mapping
from math import nan

import numpy as np
import pandas as pd

from ..effects.rounding import format_in_interval, printed_interval
from ..effects.summary_table import NOT_MIXED
from ..numerics.arrays import Array
from ..trial.layout import aligned
from ..trial.wording import duration
from .finding import Estimate
from .results import Results
from .runs.run import Run
from .section import Section

# A question and an estimand.
Key = tuple[str, str]
_ENDS = ["estimate", "lower", "upper"]


def answers_table(section: Section, results: Results, ends: Mapping[Key, Array]) -> pd.DataFrame:
    """The trial's own answers, and the `ends` of a section's: median, lower and upper."""
    run, comparison = results.run, results.comparison
    seen = {"as_randomised": comparison.table, "progression_free": comparison.progression_free}
    rows = [
        (question, estimand, method, *methods.loc[method, _ENDS], True)
        for question, methods in seen.items()
        if methods is not None
        for estimand, method in (("rmst_difference", "itt_rmst"), ("hazard_ratio", "itt_cox"))
    ]
    shown = nan if results.unmixed(section.name) else 1.0
    converged = results.converged(section.name)
    rows += [(*k, section.name, *np.multiply(v, shown), converged) for k, v in ends.items()]
    labels = {
        "as_randomised": "All patients, as randomised",
        "all": "All patients, by the model",
        "never": section.words["never"].capitalize(),
        "unswitched": section.had_nobody_switched,
        "progression_free": "Progression-free survival, as randomised",
        "progression_free_unswitched": f"Progression-free survival, {section.analysis.undone}",
    }
    rows.sort(key=lambda row: [*labels].index(str(row[0])))
    answers = pd.DataFrame(rows, columns=["question", "estimand", "method", *_ENDS, "converged"])
    answers.insert(1, "label", answers["question"].map(labels))
    if run.truth:
        answers["truth"] = [run.truth.get(row[:2], nan) for row in rows]
    return answers.assign(horizon=run.horizon, time_unit=section.analysis.time_unit)


def answers_text(table: pd.DataFrame, run: Run) -> str:
    within = duration(run.horizon, run.unit) + ", extrapolated" * run.extrapolated
    measures = {
        "rmst_difference": f"{run.unit} gained in the first {within}",
        "hazard_ratio": "hazard ratio",
    }
    rows = [["", "Estimate (95% interval)", *["Truth"] * ("truth" in table)]]
    for label, answers in table.groupby("label", sort=False):
        rows.append([str(label), *[""] * (len(rows[0]) - 1)])
        for row in answers.to_dict("records"):
            known, why_not = (
                pd.notna(row["estimate"]),
                "not computed" if row["converged"] else NOT_MIXED,
            )
            cells = ["{} ({} to {})".format(*printed_interval(row)) if known else why_not]
            if "truth" in row:
                truth, ends = row["truth"], (row[end] for end in _ENDS)
                cells.append("" if pd.isna(truth) else format_in_interval(truth, *ends))
            rows.append([f"  {measures[row['estimand']]}", *cells])
    doubt = [] if table["converged"].all() else ["NOT CONVERGED: do not quote the model's figures."]
    return "\n".join([*aligned(rows, 1), *doubt])


def estimates_in(answers: pd.DataFrame) -> dict[Key, Estimate]:
    """Without any of the trial's own that could not be computed."""
    return {
        (row["question"], row["estimand"]): Estimate.of_interval(row)
        for row in answers.to_dict("records")
        if row["question"] != "as_randomised" or pd.notna(row["estimate"])
    }

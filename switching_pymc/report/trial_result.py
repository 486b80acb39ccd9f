"""What randomisation shows, with no model and no adjustment. Every report begins with it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..adjustments.adjusted_curves import Steps
from ..effects.rounding import percent
from ..trial.arms import ARMS
from ..trial.describe import kaplan_meier
from ..trial.progression import progression_free
from ..trial.wording import duration
from .comparison import Comparison
from .finding import Estimate
from .runs.run import Run

_OUTCOMES = {
    "benefit": "the treated arm did better",
    "harm": "the treated arm did worse",
    "inconclusive": "neither arm clearly did better",
}


@dataclass(frozen=True)
class TrialResult:
    """The `finding` is that of Cox's model."""

    finding: str
    headline: str
    sentences: tuple[str, ...]


def trial_result(run: Run, comparison: Comparison) -> TrialResult:
    data, row = run.trial.data, comparison.table.loc["itt_cox"]
    headline = "As randomised, the trial gives no hazard ratio."
    if row["finding"] in _OUTCOMES:
        headline = f"As randomised, {_OUTCOMES[row['finding']]}: hazard ratio {_ratio(row)}."
    sentences = [_medians(run, data, f"time to {run.event}")]
    if (free := comparison.progression_free) is not None:
        sentences.append(_medians(run, progression_free(data), "progression-free survival"))
        if free.loc["itt_cox", "finding"] in _OUTCOMES:
            sentences.append(f"Its hazard ratio was {_ratio(free.loc['itt_cox'])}.")
    return TrialResult(row["finding"], headline, (*sentences, *_switches(run)))


def arm_curves(data: pd.DataFrame) -> list[Steps]:
    arms = kaplan_meier(data).groupby("arm")
    return [Steps(own["time"].to_numpy(), own["survival"].to_numpy()) for _, own in arms]


def median_text(median: float, run: Run) -> str:
    if np.isinf(median):
        return "not reached"
    return duration(float(f"{median:.3g}"), run.analysis.time_unit)


def _ratio(row: pd.Series) -> str:
    return Estimate.of_interval(row).told("", "95% interval ")


def _medians(run: Run, data: pd.DataFrame, outcome: str) -> str:
    control, treated = (median_text(each.median(), run) for each in arm_curves(data))
    if control == treated:
        return f"The median {outcome} was {control} in each arm."
    return f"The median {outcome} was {treated} with treatment, and {control} with control."


def _switches(run: Run) -> list[str]:
    data, words = run.trial.data, run.lead.analysis.words
    found = [
        f"Of the {len(times):,} {ARMS[code]} patients, {times.count():,} "
        f"({percent(times.notna().mean())}) {words.past}."
        for code, times in data["switch_time"].groupby(data["arm"])
        if times.count()
    ]
    caveat = f"These figures make no allowance for the {words.events}."
    return [*found, caveat] if found else ["Nobody switched."]

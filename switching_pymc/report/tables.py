"""Results as flat tables: the one form that the page, the JSON and the CSV files all show."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from ..effects.summary_table import SummaryTable
from ..model.analysis import Analysis
from ..sampling.diagnostics import Diagnostics
from .results import FitKey


def flat(summary: SummaryTable, **labels: Any) -> pd.DataFrame:
    """A summary with its index as columns, its Monte Carlo errors, and `labels` in front."""
    errors = summary.errors.add_suffix("_mcse")
    table = pd.concat([pd.DataFrame(summary), errors], axis=1).reset_index()
    table["tails_decide"] = [row.tails_decide for row in summary.rows]
    table["withheld"] = [row.withheld for row in summary.rows]
    return table.assign(**labels)[list(dict.fromkeys([*labels, *table.columns]))]


def effects_table(
    summary: SummaryTable, name: str, analysis: Analysis, converged: bool
) -> pd.DataFrame:
    """`principal_effects`, with all that a row needs in order to be read on its own."""
    table = flat(summary, analysis=name, **analysis.model.assumed)
    return table.assign(
        horizon=summary.attrs["horizon"],
        time_unit=analysis.time_unit,
        converged=converged,
        kaplan_meier=[row.kaplan_meier for row in summary.rows],
    )


def convergence_table(diagnostics: Mapping[FitKey, Diagnostics]) -> pd.DataFrame:
    """A row for each fit."""
    rows = [
        {"analysis": key.analysis, "converged": found.converged}
        | asdict(found)
        | {"problems": " ".join(found.problems), "cautions": " ".join(found.cautions)}
        | {"modes": len(found.modes) or 1}
        | dict(key.settings)
        for key, found in diagnostics.items()
    ]
    # The report sets the main fits beside Kaplan-Meier at its own horizon.
    return pd.DataFrame(rows).drop(columns="contradictions")


def priors_table(analyses: Mapping[str, Analysis]) -> pd.DataFrame:
    """Each sampled variable's prior, with a column for each analysis."""

    def described(prior: Any) -> str:
        return prior if isinstance(prior, str) else prior.written()

    columns = {
        name: {each.sampled: described(prior) for each, prior in analysis.model.priors.items()}
        for name, analysis in analyses.items()
    }
    return pd.DataFrame(columns).rename_axis("variable").reset_index()

"""The report's lifetime curves."""

import contextlib
import warnings
from dataclasses import replace
from typing import Any

import pandas as pd

from ....errors import FitWarning, InputError, NotEstimableError, option
from ....lifetime.procedure import extrapolate
from ....lifetime.result import Extrapolation
from ....lifetime.workbook import cycle_times
from ...runs.lifetime import lifetime_options
from ...runs.options import LIFETIME, Plan

TABLES: tuple[str, ...] = ("lifetime", "lifetime_progression_free")


def curves_of(source: Any, plan: Plan, table: pd.DataFrame, **options: Any) -> Extrapolation:
    """It warns of nothing, since its remedies must first be put in the report's own options."""
    options |= lifetime_options(plan, table) | {"horizon": plan.lifetime_horizon, "seed": plan.seed}
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return replace(extrapolate(source, **options), _horizon_option="lifetime_horizon")


def check_options(plan: Plan, table: pd.DataFrame) -> None:
    """The trial as randomised takes a moment, and shows any mistake before the sampling."""
    if not plan.lifetime and (given := [*plan.group(LIFETIME)]):
        raise InputError(
            f"{option(given[0])} is for lifetime curves. Add {option('lifetime', True)}."
        )
    with contextlib.suppress(NotEstimableError):
        if plan.lifetime:
            result = curves_of(table, plan, table, draws=0)
            result.summary(plan.discount or 0), cycle_times(result, plan.cycle)


def tables_of(result: Extrapolation, plan: Plan) -> dict[str, pd.DataFrame]:
    return {
        name: result.summary(plan.discount or 0, progression_free=bool(endpoint))
        .assign(remedy=pd.Series(result._remedies(endpoint), dtype=object))
        .fillna({"remedy": ""})
        .reset_index()
        for endpoint, name in zip(result._source.endpoints, TABLES, strict=False)
    }

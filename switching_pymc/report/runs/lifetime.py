"""From a plan's options for lifetime curves to the arguments of `extrapolate`."""

import contextlib
from typing import Any

import pandas as pd

from ...errors import InputError, advice, option
from ...lifetime.life_table import read_background
from ...lifetime.table_layouts import sex_in
from ...trial.reading.source import matches
from ...trial.reading.words import as_list
from .options import LIFETIME, Plan

_NOT_ARGUMENTS = ("background_table", "background_year", "cycle", "discount")


def lifetime_options(plan: Plan, patients: pd.DataFrame) -> dict[str, Any]:
    """Any ``age`` and ``sex`` are single values, or columns of `patients`."""
    given = {k: v for k, v in plan.group(LIFETIME).items() if k not in _NOT_ARGUMENTS}
    if plan.background:
        chosen = plan.background, plan.background_table, plan.background_year
        given["background"] = read_background(*chosen)
    for name in given.keys() & {"age", "sex"}:
        if columns := matches(patients.columns, str(given[name])):
            given[name] = patients[columns[0]]
        elif isinstance(value := _number(given[name]), str) and not (
            name == "sex" and sex_in(value)
        ):
            raise InputError(
                f"There is no column {value!r} for {option(name)}. Name one, or give one value for "
                "all." + advice("", " With a saved fit, name the patients' file with --subjects.")
            )
        else:
            given[name] = value
    if plan.waning is not None:
        ends = [_number(each) for each in as_list(plan.waning)]
        given["waning"] = ends[0] if len(ends) == 1 else ends
    return given


def _number(given: Any) -> Any:
    """A flag gives text, even for a number."""
    with contextlib.suppress(ValueError):
        return float(given)
    return given

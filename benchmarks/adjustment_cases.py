"""The cases of tests/reference/adjustments.json as calls of `sp.adjust`."""

import json
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import switching_pymc as sp

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
CASES = {case["name"]: case for case in json.loads((REFERENCE / "adjustments.json").read_text())}

_METHODS = {"two_stage_simple": "two_stage", "two_stage_g": "g_estimation"}
_COLUMNS = {
    "treated_value": "treated",
    "switch_flag": "switched",
    "randomisation_date": "start",
    "stop": "time",
}
_OPTIONS = {
    **{name: name for name in ("strata", "ties", "recensor", "offset", "spline_df", "confounders")},
    "switching_arms": "switch_arm",
    "outcome_covariates": "covariates",
    "level": "prob",
    "distribution": "family",
    "progression_covariates": "confounders",
    "denominator": "confounders",
    "stabilised": "stabilise",
    "arm_by_switch_term": "arm_by_switch",
}


def call_for(case: dict[str, Any], folder: Path) -> partial[Any]:
    """Its positional arguments are the trial table and any visits. The timing is trtswitch's."""
    given, file = case["options"], folder / case["data"]
    columns = {_COLUMNS.get(k, k): v for k, v in given["columns"].items() if k != "start"}
    is_long = "stop" in given["columns"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tables = [sp.read_trial(file, **columns, keep="last" if is_long else None)]
        if case["method"] not in ("rpsftm", "ipe"):
            tables.append(sp.read_visits(file, tables[0], time=given["columns"]["start"]))
    options = {ours: given[theirs] for theirs, ours in _OPTIONS.items() if theirs in given}
    if "root" in given:
        options["limits"] = given["root"]["low"], given["root"]["high"]
    if "test" in given:
        options["test"] = given["test"].replace("-", "")
    if case["method"] == "ipcw":
        options["switching_model"] = given["switching_model"].removeprefix("pooled ")
    if share := given.get("truncation"):
        options["truncate"] = share * given["truncate_both_tails"], 1 - share
    if case["method"] in ("two_stage_g", "ipcw", "msm"):
        options |= {"switch_day_visits": "after", "since_progression": False}
    if case["method"] in ("ipcw", "msm"):
        options["only_after_progression"] = False
    method: Callable[..., Any] = getattr(sp.adjust, _METHODS.get(case["method"], case["method"]))
    options |= {"other_arm_switches": "ignore", "bootstrap": 0, "progress": False}
    return partial(method, *tables, **options)

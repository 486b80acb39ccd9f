"""The files of inputs/visits, each read and analysed as its entry in cases.json says."""

import json
import warnings
from pathlib import Path

import pandas as pd
import pytest

import switching_pymc as sp
from switching_pymc.errors import InputError

FOLDER = Path(__file__).parents[1] / "inputs" / "visits"
CASES = json.loads((FOLDER / "cases.json").read_text())
# The choices under which the cases' hazard ratios were computed.
FIXED_TIMING = {
    "switch_day_visits": "after",
    "since_progression": False,
    "only_after_progression": False,
}


def run(case):
    """The last table that was read, and the method's result."""
    tables = [sp.read_trial(FOLDER / case["trial"], **case["trial_options"])]
    if "visits" in case:
        tables.append(sp.read_visits(FOLDER / case["visits"], tables[0], **case["visit_options"]))
    if "method" not in case:
        return tables[-1], None
    method = getattr(sp.adjust, case["method"])
    options = case.get("method_options", {}) | (FIXED_TIMING if case["method"] == "msm" else {})
    return tables[-1], method(*tables, **options, bootstrap=0, progress=False)


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_case(case):
    said, table, result = [], None, None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table, result = run(case)
        except InputError as error:
            said.append(str(error))
    said += [str(each.message) for each in caught]
    words = case.get("flags") or case.get("or_flags")
    is_flagged = words and any(all(word in message for word in words) for message in said)
    if "flags" in case or table is None:
        assert is_flagged, said
    elif "hazard_ratio" in case:
        value, tolerance = case["hazard_ratio"]
        assert is_flagged or result.hazard_ratio == pytest.approx(value, abs=tolerance)
    elif not is_flagged:
        right = pd.read_csv(FOLDER / case["equals"])
        pd.testing.assert_frame_equal(table[list(right)], right, check_dtype=False)

"""The validation's study file, its summaries and its pages agree."""

import pandas as pd

from benchmarks.validation import cells, pages
from benchmarks.validation.study import Run, read_plan


def test_the_pages_are_those_that_the_summaries_give():
    for file, text in pages.texts().items():
        assert file.read_text("utf-8") == text, "run make validate VALIDATE_OPTIONS=--pages"


def test_every_planned_cell_has_its_trials():
    plan, found = read_plan(), pages.summaries()
    planned = {
        (world, analysis)
        for world, part in plan["worlds"].items()
        for each in part["sets"]
        for analysis in plan["sets"][each]
    }
    assert set(zip(found["worlds"]["world"], found["worlds"]["analysis"], strict=True)) == planned
    assert set(found["calibration"]["case"]) == set(plan["calibration"])
    assert min(found[part]["replicates"].min() for part in ("cells", "calibration")) >= 200
    judged = found["verdicts"].groupby("world")["trials"].sum()
    assert judged.to_dict() == dict.fromkeys(plan["verdicts"]["worlds"], plan["trials"])


def test_a_stopped_study_resumes_to_the_same_summary(tmp_path):
    world = {"scenario": {"time_ratio": 1, "n": 100}, "sets": ["naive"]}
    plan = read_plan() | {"worlds": {"Small: no effect": world}}
    cells.worlds(Run(plan | {"trials": 2}, tmp_path / "stopped", 1))
    resumed, whole = (
        cells.worlds(Run(plan | {"trials": 4}, tmp_path / name, 1)) for name in ("stopped", "whole")
    )
    assert whole["replicates"].tolist() == [4, 4]
    pd.testing.assert_frame_equal(resumed, whole)

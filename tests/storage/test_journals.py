"""The studies and placebo checks that each release saved still open, and still resume."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from references import SAVED

import switching_pymc as sp
from switching_pymc.models import meant_model

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FIRST, SECOND, THIRD = SAVED / "c341824", SAVED / "4bf649d", SAVED / "c0a94f1"
SHORT = {"draws": 25, "tune": 60, "executor": 1, "progress": False}


def results_in(journal):
    entries = map(json.loads, journal.read_text().splitlines()[1:])
    return {tuple(each["key"]): each["result"] for each in entries if "key" in each}


def medians_of(check):
    return [check.observed["median"], *check.estimates["median"]]


def saved_medians(journal):
    return [result["median"] for result in results_in(journal).values()]


@pytest.fixture
def extended(command, tmp_path):
    """A saved study after a third replicate, what was said, and the results that are new."""

    def run(plan, saved):
        journal = Path(shutil.copy(saved, tmp_path / "replicates.jsonl"))
        said = command("study", plan, "--out", tmp_path, "--replicates", 3)
        assert journal.read_bytes().startswith(saved.read_bytes())
        added = map(json.loads, journal.read_text().removeprefix(saved.read_text()).splitlines())
        new = {tuple(each["key"][1:]) for each in added if "key" in each}
        return sp.Study.load(journal), said, new

    return run


def test_the_first_releases_study_opens_and_resumes_with_nothing_to_do(tmp_path):
    path = shutil.copy(FIRST / "study" / "format_1.jsonl", tmp_path)
    opened = sp.Study.load(path).summary()
    assert opened["replicates"].tolist() == [2] * 8
    assert opened.loc[("no effect", "sceptical", "never_ace"), "truth"] == 0
    resumed = sp.operating_characteristics(**sp.read_study(FIRST / "study/study.toml"), save=path)
    pd.testing.assert_frame_equal(resumed.summary(), opened)


@pytest.mark.slow
def test_it_extends_and_keeps_its_replicates(extended):
    study, _, new = extended(FIRST / "study" / "study.toml", FIRST / "study" / "format_1.jsonl")
    assert study.summary()["replicates"].tolist() == [3] * 8
    assert {replicate for _, replicate in new} == {2}


def test_a_study_of_the_time_ratio_model_still_gives_its_summary():
    row = sp.Study.load(SECOND / "study.jsonl").summary().loc["delayed", "ratio", "never_rmst"]
    saved = [r["never_rmst"] for k, r in results_in(SECOND / "study.jsonl").items() if "ratio" in k]
    assert row["bias"] == pytest.approx(np.mean([r["estimate"] - r["truth"] for r in saved]))


@pytest.mark.slow
def test_it_extends_without_that_model_and_says_so(extended):
    study, said, new = extended(SECOND / "study.toml", SECOND / "study.jsonl")
    assert "'ratio' gets no new replicates" in said
    assert new == {("weighted", replicate) for replicate in range(3)}
    counts = study.summary()["replicates"].droplevel(["scenario", "estimand"])
    assert counts.to_dict() == {"weighted": 3, "ratio": 2}


def test_the_last_releases_study_gives_the_summary_that_it_saved():
    found = sp.Study.load(THIRD / "study" / "replicates.jsonl").summary()
    saved = pd.read_csv(THIRD / "study" / "summary.csv", index_col=found.index.names)
    pd.testing.assert_frame_equal(found, saved[found.columns], check_dtype=False)


@pytest.mark.slow
@pytest.mark.parametrize("plan", ["study.toml", "study/study-plan.toml"])
def test_it_extends_and_pools_no_results_of_a_corrected_method(extended, plan):
    study, said, new = extended(THIRD / plan, THIRD / "study" / "replicates.jsonl")
    assert "2 results" in said and "run again" in said
    assert new == {("plain", 2), ("randomised", 2), *(("multistate", n) for n in range(3))}
    assert study.settings["analyses"]["plain"]["model"] == "paper"
    assert set(study.summary()["replicates"]) == {3}
    # The saved truths were computed on another processor, whose last bit may differ.
    truths = study.estimates.groupby(["analysis", "estimand"])["truth"]
    assert truths.min().tolist() == pytest.approx(truths.max().tolist(), rel=1e-14)


def test_an_analysis_with_no_model_means_the_papers_only_in_a_saved_plan():
    for name, meant in (("study/study-plan.toml", "paper"), ("study.toml", "multistate")):
        assert meant_model(sp.read_study(THIRD / name)["analyses"]["plain"]) == meant


@pytest.mark.slow
def test_a_placebo_check_of_the_papers_model_resumes(discontinuation, tmp_path):
    (data, options), journal = discontinuation, shutil.copy(FIRST / "placebo.jsonl", tmp_path)
    check = sp.placebo_check(data, 0.5, replicates=3, save=journal, **options, **SHORT)
    *kept, new = medians_of(check)
    assert kept == saved_medians(FIRST / "placebo.jsonl") and np.isfinite(new)


def test_one_of_the_time_ratio_model_gives_what_it_has(tmp_path):
    data = sp.read_trial(SECOND / "trial.csv", time_unit="years")
    journal = shutil.copy(SECOND / "placebo.jsonl", tmp_path)
    with pytest.warns(UserWarning, match="only its saved replicates"):
        check = sp.placebo_check(data, model="time_ratio", replicates=3, save=journal, **SHORT)
    assert medians_of(check) == saved_medians(SECOND / "placebo.jsonl")
    assert check.summary().loc["replicates", "value"] == 2


@pytest.mark.slow
def test_one_of_the_multistate_model_is_run_again_once_since_its_strata_changed(tmp_path):
    data = sp.read_trial(THIRD / "trial.csv", time_unit="years")
    journal = Path(shutil.copy(THIRD / "placebo.jsonl", tmp_path))
    options = {"model": "multistate", "switch_arm": "both", "replicates": 2, "save": journal}
    with pytest.warns(UserWarning, match="run again"):
        first = sp.placebo_check(data, **options, **SHORT)
    assert not set(medians_of(first)) & set(saved_medians(THIRD / "placebo.jsonl"))
    written = journal.read_bytes()
    assert written.startswith((THIRD / "placebo.jsonl").read_bytes())
    assert medians_of(sp.placebo_check(data, **options, **SHORT)) == medians_of(first)
    assert journal.read_bytes() == written

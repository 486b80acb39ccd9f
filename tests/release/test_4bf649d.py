"""What release 4bf649d saved still opens, its plans still run, and its additions are kept."""

import json

import arviz as az
import pandas as pd
import pytest
from release import promises, surface

import switching_pymc as sp

RELEASE = promises.SAVED / "4bf649d"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_kept(promise, found):
    promises.assert_kept(promise, found, [RELEASE.name])


def rerun(kind, folder):
    plan = RELEASE / "plans" / f"{kind}.toml"
    promises.command(kind, "--plan", plan, "--out", folder, "--cores", 1, "--quiet")
    assert_kept(kind, surface.layout(folder))
    return folder


@pytest.fixture
def trial():
    return sp.read_trial(RELEASE / "trial.csv", time_unit="years")


def test_what_the_time_ratio_model_returns(trial):
    idata = az.from_netcdf(RELEASE / "time_ratio.nc")
    assert_kept("time_ratio", surface.returned_by_time_ratio_model(idata, trial))


def test_what_the_adjustments_return():
    assert_kept("adjustments", surface.returned_by_adjustments())


@pytest.mark.slow
def test_a_fits_plan_repeats_its_results(tmp_path):
    promises.assert_same_effects(rerun("fit", tmp_path), pd.read_csv(RELEASE / "fit_effects.csv"))


def test_a_comparisons_plan_repeats_its_adjustments(tmp_path):
    found, saved = (
        pd.read_csv(folder / "comparison.csv", index_col="method").loc[
            "rpsftm_hazard_ratio":, ["estimate", "lower", "upper", "p_value", "finding"]
        ]
        for folder in (rerun("adjust", tmp_path), RELEASE)
    )
    pd.testing.assert_frame_equal(found, saved, rtol=1e-4)


@pytest.mark.long
def test_the_default_report_writes_every_file_key_and_column(tmp_path):
    numbers = json.loads((rerun("report", tmp_path) / "results.json").read_text())
    assert numbers["finding"]["status"] and numbers["paper_finding"]["status"]


def test_a_study_extends_and_keeps_its_replicates(tmp_path):
    study = promises.extended_study(RELEASE / "study.toml", RELEASE / "study.jsonl", tmp_path)
    assert_kept("study", surface.layout(tmp_path))
    assert study.summary()["replicates"].tolist() == [3] * 2


@pytest.mark.parametrize("name", ["time_ratio", "burr"])
def test_a_saved_fit_gives_its_table(name):
    promises.assert_gives_its_table(RELEASE / f"{name}.nc")


def test_a_placebo_check_resumes(trial, tmp_path):
    promises.assert_placebo_resumes(RELEASE / "placebo.jsonl", tmp_path, trial, model="time_ratio")

"""What release c341824 saved still opens, and its plans still run."""

import json

import arviz as az
import pandas as pd
import pytest
from release import promises, surface

import switching_pymc as sp

RELEASE = promises.SAVED / "c341824"
STUDY = promises.SAVED.parent / "studies" / "saved_study"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def rerun(kind, folder, *flags):
    plan = RELEASE / f"{kind}_plan.toml"
    promises.command(kind, "--plan", plan, "--out", folder, "--cores", 1, "--quiet", *flags)
    promises.assert_kept(kind, surface.layout(folder), [RELEASE.name])
    return folder


@pytest.mark.slow
def test_a_fits_plan_repeats_its_results(tmp_path):
    saved = pd.read_csv(RELEASE / "fit_effects.csv")
    # That release's default horizon was past the end of the shorter arm.
    promises.assert_same_effects(rerun("fit", tmp_path, "--horizon", saved["horizon"][0]), saved)


@pytest.mark.slow
def test_a_reports_plan_writes_every_file_key_and_column(tmp_path):
    assert "<h2" in (rerun("report", tmp_path) / "report.html").read_text("utf-8")
    numbers = json.loads((tmp_path / "results.json").read_text())
    assert [check["name"] for check in numbers["finding"]["checks"]][1] == "kappa sweep"
    assert not (tmp_path / "fits" / "time_ratio.nc").exists()


def test_a_study_extends_and_keeps_its_replicates(tmp_path):
    study = promises.extended_study(STUDY / "study.toml", STUDY / "format_1.jsonl", tmp_path)
    promises.assert_kept("study", surface.layout(tmp_path), [RELEASE.name])
    assert study.summary()["replicates"].tolist() == [3] * 8


@pytest.mark.parametrize("name", ["itt", "discontinuation"])
def test_a_saved_fit_gives_its_table(name):
    promises.assert_gives_its_table(RELEASE / f"{name}.nc")


@pytest.fixture
def discontinuation():
    """The trial and the options of the saved fit and placebo check."""
    data = sp.read_trial(promises.SAVED / "trial.csv", time_unit="years")
    data["arm"] = 1 - data["arm"]
    data.loc[(data["arm"] == 0).idxmax(), "switch_time"] = 0.01
    tight = sp.Prior("Normal", mu=0, sigma=1)
    return data, {
        "covariates": {"switch": ["age"], "never_control": ["sex"]},
        "prior_overrides": {"lam_control": tight, "lam_treated": tight},
        "shared_lambda": False,
        "switch_arm": "treated",
        "other_arm_switches": "ignore",
        "time_scale": 1.0,
    }


def test_a_saved_fit_stands_in_a_sweep(discontinuation):
    (data, options), idata = discontinuation, az.from_netcdf(RELEASE / "discontinuation.nc")
    sweep = sp.kappa_sweep(data, [0.5], reuse=idata, log_likelihood=False, **options)
    assert sweep.fits[0.5] is idata


def test_a_placebo_check_resumes(discontinuation, tmp_path):
    data, options = discontinuation
    promises.assert_placebo_resumes(RELEASE / "placebo.jsonl", tmp_path, data, 0.5, **options)

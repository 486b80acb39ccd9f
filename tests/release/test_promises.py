"""Programs written against release c341824 keep working, and what it saved still opens."""

import json
import shutil
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
from release import surface

import switching_pymc as sp
from switching_pymc.cli import main

SAVED = Path(__file__).parents[1] / "saved"
RELEASE = SAVED / "c341824"
STUDY = Path(__file__).parents[1] / "studies" / "saved_study"
PROMISED = json.loads((RELEASE / "promises.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    assert stop.value.code == 0


def assert_kept(promise, found):
    assert not set(PROMISED[promise]) - set(found)


def test_every_name_takes_its_arguments_in_their_places_with_their_defaults():
    now = surface.names()
    assert_kept("names", now)
    # None stands for the same default in every sweep that the release could make.
    assert now["plots.sweep"][1][2] == "None"
    now["plots.sweep"][1][2] = "ace"
    for name, released in PROMISED["names"].items():
        by_place = [each for each in released if "POSITIONAL" in each[1]]
        assert now[name][: len(by_place)] == by_place, name
        assert all(each in now[name] for each in released), name
        added = [each for each in now[name] if each not in released and "VAR_" not in each[1]]
        assert all(each[2] != "_empty" for each in added), name


def test_every_flag():
    assert_kept("flags", surface.flags())


def test_what_the_functions_return():
    assert_kept("returned", surface.returned(az.from_netcdf(SAVED / "fit_pymc6.nc")))


def test_the_keys_of_check(capsys):
    command("check", SAVED / "trial.csv", "--json")
    assert_kept("check", surface.keys(json.loads(capsys.readouterr().out)))


def rerun(kind, folder, *flags):
    plan = RELEASE / f"{kind}_plan.toml"
    command(kind, "--plan", plan, "--out", folder, "--cores", 1, "--quiet", *flags)
    assert_kept(kind, surface.layout(folder))
    return folder


@pytest.mark.slow
def test_a_fits_plan_repeats_its_results(tmp_path):
    saved = pd.read_csv(RELEASE / "fit_effects.csv")
    # That release's default horizon was past the end of the shorter arm.
    folder = rerun("fit", tmp_path, "--horizon", saved["horizon"][0])
    found = pd.read_csv(folder / "tables" / "effects.csv")
    labels = ["analysis", "kappa", "stratum", "estimand", "horizon", "time_unit"]
    pd.testing.assert_frame_equal(found[labels], saved[labels])
    # A seed gives the same draws only on the same machine.
    error = np.hypot(found["median_mcse"], saved["median_mcse"])
    assert (abs(found["median"] - saved["median"]) < 4 * error).all()


@pytest.mark.slow
def test_a_reports_plan_writes_every_file_key_and_column(tmp_path):
    assert "<h2" in (rerun("report", tmp_path) / "report.html").read_text("utf-8")
    numbers = json.loads((tmp_path / "results.json").read_text())
    assert [check["name"] for check in numbers["finding"]["checks"]][1] == "kappa sweep"
    assert not (tmp_path / "fits" / "time_ratio.nc").exists()


def test_a_study_extends_and_keeps_its_replicates(tmp_path):
    journal = Path(shutil.copy(STUDY / "format_1.jsonl", tmp_path / "replicates.jsonl"))
    command("study", STUDY / "study.toml", "--out", tmp_path, "--replicates", 3, "--cores", 1)
    assert_kept("study", surface.layout(tmp_path))
    assert journal.read_bytes().startswith((STUDY / "format_1.jsonl").read_bytes())
    assert sp.Study.load(journal).summary()["replicates"].tolist() == [3] * 8


@pytest.mark.parametrize("name", ["itt", "discontinuation"])
def test_a_saved_fit_gives_its_table(name):
    table = sp.principal_effects(az.from_netcdf(RELEASE / f"{name}.nc"), 2.0)
    saved = pd.read_csv(RELEASE / f"{name}_effects.csv", index_col=["stratum", "estimand"])
    ends = ["median", "lower", "upper"]
    pd.testing.assert_frame_equal(table[ends], saved[ends], rtol=1e-3, atol=1e-4)


@pytest.fixture
def discontinuation():
    """The trial and the options of the saved fit and placebo check."""
    data = sp.read_trial(SAVED / "trial.csv", time_unit="years")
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
    (data, options), journal = discontinuation, shutil.copy(RELEASE / "placebo.jsonl", tmp_path)
    options |= {"draws": 25, "tune": 60, "executor": 1, "progress": False, "save": journal}
    check = sp.placebo_check(data, 0.5, replicates=3, **options)
    _, *saved = map(json.loads, (RELEASE / "placebo.jsonl").read_text().splitlines())
    medians = [check.observed["median"], *check.estimates["median"]]
    assert medians[:3] == [entry["result"]["median"] for entry in saved]
    assert np.isfinite(medians[3])

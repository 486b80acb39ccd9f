"""The plans that each release saved still run, and mean what they meant."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from references import SAVED

from switching_pymc.report.runs.plan import make_plan, read_plan
from switching_pymc.report.runs.preparing import prepare

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WITHOUT = "runs without the time-ratio model"


def numbers_in(folder):
    return json.loads((folder / "results.json").read_text())


def test_the_first_plan_keeps_its_options_and_flags_override_them():
    plan = make_plan(SAVED / "plan.toml", {"kappa": 0.25, "seed": None})
    run = prepare("fit", replace(plan, version=None))
    options = run.analysis.options
    assert (options.kappa, run.plan.seed, options.priors) == (0.25, 1, "sceptical")
    assert run.analysis.design.blocks["never"] == ["np.log(age)", "sex[T.M]"]


@pytest.mark.parametrize(
    ("text", "models", "fitted", "is_told"),
    [
        ("format_version = 1", ["paper"], "paper", False),
        ("format_version = 2\nkappas = [0]", ["paper"], "paper", True),
        ("format_version = 2\nmodel = 'time_ratio'", ["multistate"], "multistate", True),
        ("format_version = 3", ["paper", "multistate"], "paper", False),
        ("format_version = 3\nmodel = 'both'", ["paper"], "paper", True),
        ("format_version = 3\nmodel = 'all'", ["paper", "multistate"], "paper", True),
        ("format_version = 3\nmodel = 'multistate+paper'", ["paper", "multistate"], "paper", False),
        ("format_version = 3\nmodel = 'multistate'", ["multistate"], "multistate", False),
        ("model = 'time_ratio'", ["multistate"], "multistate", True),
        ("model = 'all'", ["paper", "multistate"], "multistate", False),
    ],
)
def test_a_plan_means_the_models_that_remain(tmp_path, text, models, fitted, is_told):
    (path := tmp_path / "plan.toml").write_text(text)
    given = {"file": SAVED / "trial.csv", "out": tmp_path / "o"}
    assert prepare("fit", make_plan(path, given)).analysis.options.model == fitted
    # The copy that a run saves means the same, with no more to say.
    for expected in (is_told, False):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            run = prepare("report", make_plan(path, given))
        assert list(run.sections) == models
        assert any(WITHOUT in str(each.message) for each in caught) == expected
        path.write_text(run.plan_text(run.folder))


def test_a_plan_names_what_it_loses_with_the_time_ratio_model(tmp_path):
    (path := tmp_path / "plan.toml").write_text("""
        format_version = 3
        model = "time_ratio"
        family = "burr"
        covariates = { never = ["age"], switch = "sex" }
        prior_overrides.never_time_ratio = { distribution = "LogNormal", mu = 0, sigma = 1 }
    """)
    with pytest.warns(UserWarning, match="not used: family, the prior of never_time_ratio"):
        plan = read_plan(path)
    analysis = prepare("fit", replace(plan, file=SAVED / "trial.csv")).analysis
    assert list(analysis.design.sources) == ["age", "sex"]
    assert not analysis.options.prior_overrides


@pytest.mark.parametrize(
    ("plan", "models"),
    [
        ("c341824/report_plan.toml", ["paper"]),
        ("4bf649d/plans/report.toml", ["paper"]),
        ("c0a94f1/plans/report.toml", ["paper", "multistate"]),
    ],
)
def test_a_reports_plan_passes_every_check(plan, models, tmp_path):
    assert list(prepare("report", make_plan(SAVED / plan, {"out": tmp_path})).sections) == models


@pytest.mark.long
@pytest.mark.parametrize(
    ("plan", "fits"),
    [
        ("c341824/report_plan.toml", set()),
        ("4bf649d/plans/report.toml", set()),
        ("c0a94f1/plans/report.toml", {"multistate"}),
    ],
)
def test_a_reports_plan_runs(command, plan, fits, tmp_path):
    said = command("report", "--plan", SAVED / plan, "--out", tmp_path, "--bootstrap", 0)
    assert (WITHOUT in said) != plan.startswith("c341824")
    assert {file.stem for file in tmp_path.glob("fits/*")} == {"paper", "sceptical", "itt"} | fits
    assert "<h2" in (tmp_path / "report.html").read_text("utf-8")
    assert numbers_in(tmp_path)["finding"]["status"]


@pytest.mark.slow
def test_the_plan_of_a_fit_of_the_papers_model_repeats_its_results(command, tmp_path):
    saved = pd.read_csv(SAVED / "c341824" / "fit_effects.csv")
    # That release's default horizon was past the end of the shorter arm.
    plan, horizon = SAVED / "c341824" / "fit_plan.toml", saved["horizon"][0]
    command("fit", "--plan", plan, "--out", tmp_path, "--horizon", horizon)
    found = pd.read_csv(tmp_path / "tables" / "effects.csv")
    labels = ["analysis", "kappa", "stratum", "estimand", "horizon", "time_unit"]
    pd.testing.assert_frame_equal(found[labels], saved[labels])
    # A seed gives the same draws only on the same machine.
    error = np.hypot(found["median_mcse"], saved["median_mcse"])
    assert (abs(found["median"] - saved["median"]) < 4 * error).all()


@pytest.mark.slow
def test_the_plan_of_a_multistate_fit_repeats_its_effect_for_all_patients(command, tmp_path):
    command("fit", "--plan", SAVED / "c0a94f1" / "plans" / "fit.toml", "--out", tmp_path)
    found, saved = (
        pd.read_csv(file, index_col=["stratum", "estimand"]).loc["all", "rmst_difference"]
        for file in (tmp_path / "tables/effects.csv", SAVED / "c0a94f1/multistate_effects.csv")
    )
    assert abs(found["median"] - saved["median"]) < 4 * np.sqrt(2) * found["median_mcse"]


@pytest.mark.slow
def test_the_plan_of_a_time_ratio_fit_fits_the_multistate_model_and_says_so(command, tmp_path):
    said = command("fit", "--plan", SAVED / "4bf649d" / "plans" / "fit.toml", "--out", tmp_path)
    assert WITHOUT in said and "in its place" in said
    model = numbers_in(tmp_path)["model"]
    assert (model["model"], model["covariates"]) == ("multistate", "age")


def test_a_comparisons_plan_repeats_its_estimates_under_the_earlier_timing(command, tmp_path):
    """The intervals are now a bootstrap's, and the rows above these now use the strata."""
    earlier = "--switch-day-visits after --no-since-progression --no-only-after-progression"
    plan = SAVED / "4bf649d" / "plans" / "adjust.toml"
    command("adjust", "--plan", plan, "--out", tmp_path, "--bootstrap", 0, *earlier.split())
    found, saved = (
        pd.read_csv(folder / "comparison.csv", index_col="method").loc["fdce":, "estimate"]
        for folder in (tmp_path, SAVED / "4bf649d")
    )
    pd.testing.assert_series_equal(found, saved, rtol=1e-4)


def test_a_comparisons_plan_with_no_confounders_computes_only_what_needs_none(command, tmp_path):
    plan = SAVED / "c0a94f1" / "plans" / "adjust.toml"
    command("adjust", "--plan", plan, "--out", tmp_path, "--bootstrap", 0)
    found = pd.read_csv(tmp_path / "comparison.csv", index_col="method")
    assert found.loc[["rpsftm_hazard_ratio", "ipe"], "estimate"].notna().all()
    assert found.loc["two_stage", "finding"] == "not computed"
    assert "--confounders" in found.loc["two_stage", "note"]

"""A model that the package has never heard of goes through all of it."""

import json

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from toy_model.toy import Toy, ToySection

import switching_pymc as sp
from benchmarks.analyses import describe_analysis
from switching_pymc.model.graph.build import model_of
from switching_pymc.models import MODELS
from switching_pymc.report.sections import SECTIONS
from switching_pymc.sampling import series
from switching_pymc.studies import scenarios
from switching_pymc.studies.study import targets

pytestmark = pytest.mark.long
TOY = {"model": "toy", "switch_arm": "both"}
QUICK = {"draws": 600, "chains": 2, "seed": 1, "progress": False}
N = 400


@pytest.fixture(scope="module", autouse=True)
def registered():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(MODELS, "toy", Toy)
        patch.setitem(SECTIONS, "toy", ToySection)
        yield


@pytest.fixture(scope="module")
def trial():
    rng, arm = np.random.default_rng(0), np.arange(N) % 2
    event, switch = rng.exponential(np.where(arm, 400, 200)), rng.exponential(500, N)
    time = np.minimum(event, 600)
    columns = {"time": time, "event": 1 * (event < 600), "censor_time": 600.0}
    return pd.DataFrame(
        {"arm": arm, "switch_time": np.where(switch < time, switch, np.nan), **columns}
    )


@pytest.fixture(scope="module")
def idata(trial):
    return sp.fit(model_of(describe_analysis(trial, **TOY)), **QUICK)


def assert_finds_the_rates(idata, trial):
    totals = trial.groupby("arm")[["event", "time"]].sum()
    draws = sp.parameters(idata)["event_rate"]
    assert draws["toy_arm"].values.tolist() == ["control", "treated"]
    error = 1 / np.sqrt(totals["event"].to_numpy())
    gap = draws.mean(["chain", "draw"]) - np.log(totals["event"] / totals["time"]).to_numpy()
    assert (abs(gap) < 0.25 * error).all()
    assert draws.std(["chain", "draw"]).values == pytest.approx(error, rel=0.15)


def test_fit_and_netcdf(idata, trial, tmp_path):
    assert_finds_the_rates(idata, trial)
    assert sp.diagnose(idata).converged
    assert sp.priors_of(idata)["tail"] == sp.Prior("Normal", mu=0, sigma=1)
    idata.to_netcdf(tmp_path / "toy.nc")
    again = sp.principal_effects(az.from_netcdf(tmp_path / "toy.nc"))
    pd.testing.assert_frame_equal(again, sp.principal_effects(idata))


def test_pm_sample(trial):
    with model_of(describe_analysis(trial, **TOY)):
        idata = pm.sample(600, tune=300, chains=2, cores=1, random_seed=1, progressbar=False)
    assert_finds_the_rates(idata, trial)
    assert sp.principal_effects(idata).loc[("stayers", "rmst_difference"), "lower"] > 0


def test_effects_and_figures_follow_its_own_strata(idata):
    table = sp.principal_effects(idata, 500)
    assert list(table.index.unique("stratum")) == ["stayers", "early", "late", "all"]
    whole = sp.rmst_difference(idata, 500, "all")
    assert table.loc[("all", "rmst_difference"), "median"] == pytest.approx(whole.median())
    assert sp.ace(idata).equals(sp.ace(idata, "stayers")) and "early leavers" in repr(table)
    assert len(sp.plots.survival(idata).lines) >= 6
    assert "stayers" in sp.plots.dce(idata).get_title("left")
    checks = sp.predictive_checks(idata, draws=100, seed=1).summary()
    assert len(checks) == 2 and not checks["extreme"].any()
    plt.close("all")


def test_what_it_lacks_is_refused_by_name(idata, trial):
    for call, said in (
        (lambda: sp.ace(idata, "never"), "'all', 'stayers', 'early', 'late'"),
        (lambda: sp.ace(idata, sp.Between(0, 1)), "not available for the toy model"),
        (lambda: sp.ace(idata, switching=False), "the toy model does not say"),
        (lambda: sp.patient_strata(idata), "not available for the toy model"),
        (lambda: sp.placebo_check(trial, 0.5, **TOY), "kappa is not an option of the toy model"),
        (lambda: sp.kappa_sweep(trial, [0], **TOY), "kappa is not an option"),
        (lambda: sp.family_sweep(trial, **TOY), "family is not an option"),
    ):
        with pytest.raises(ValueError, match=said):
            call()


def test_a_sweep_of_its_tie_needs_one_fit_or_none(idata, trial, monkeypatch):
    made = []
    monkeypatch.setattr(series, "fit", lambda *a, **k: made.append(1) or sp.fit(*a, **k))
    sweep = sp.heterogeneity_sweep(trial, [0, 0.15, 3], **TOY, **QUICK)
    reused = sp.heterogeneity_sweep(trial, [0, 3], reuse=idata, **TOY, **QUICK)
    assert len(made) == 1
    assert sp.parameters(reused.fits[3]).equals(sp.parameters(idata))
    assert sp.ace(sweep.fits[0], "all").equals(sp.ace(sweep.fits[3], "all"))
    assert sweep.summary()["finding"].tolist() == ["benefit", "benefit", "inconclusive"]
    assert 0.15 < sweep.conclusion().tipping_point < 3 and "tilt's sd" in sweep.conclusion().text
    assert "Toy, at 0.15" in sp.plots.dce(idata).texts[-1].get_text()


def test_a_placebo_keeps_both_arms_switches(trial):
    placebo = describe_analysis(trial, **TOY).placebo(np.random.default_rng(0)).data
    assert (placebo.groupby("arm")["switch_time"].count() > 20).all()
    check = sp.placebo_check(trial, replicates=5, executor=1, **TOY, **QUICK)
    assert check.whose == "stayers" and not check.estimates["error"].any()
    assert check.estimates["median"].abs().max() < check.observed["lower"]


def test_a_report(trial, tmp_path):
    options = {"placebo_replicates": 2, "cores": 1, **TOY, **QUICK}
    page = sp.write_report(trial, tmp_path, **options).read_text("utf-8")
    assert "a benefit is suggested" in page and "Late leavers" in page
    assert "kappa" not in page.lower()
    tables = json.loads((tmp_path / "results.json").read_text())["tables"]
    assert [row["heterogeneity"] for row in tables["convergence"]] == [0.15, 0, 3]
    assert sp.diagnose(az.from_netcdf(tmp_path / "fits" / "toy.nc")).converged


def test_a_study():
    worlds, analyses = {"null": sp.Scenario(time_ratio=1, n=N)}, {"toy": {"model": "toy"}}
    options = {"replicates": 4, "seed": 1, "executor": 1, "progress": False}
    study = sp.operating_characteristics(worlds, analyses, estimands=["all_rmst"], **options)
    row = study.summary().iloc[0]
    assert row["failed"] == 0 and abs(row["bias"]) < row["width"] / 2
    with pytest.raises(ValueError, match="Unknown stratum 'never'"):
        sp.operating_characteristics(worlds, analyses, **options)


def test_a_study_in_which_both_arms_switch(monkeypatch):
    """The toy's cohort gives any stratum some effect, so only the names need to change."""
    monkeypatch.setattr(scenarios, "_LOG_PATIENTS", 12)
    monkeypatch.setattr(Toy, "strata", {"neither": "stayers", "control_only": "crossers"})
    world = sp.Scenario(world="progression", time_ratio=1.5, stop_probability=0.4, n=N)
    options = {"replicates": 1, "draws": 50, "seed": 1, "executor": 1, "progress": False}
    estimands = ["all_rmst", "control_only_rmst"]
    analyses = {"toy": {"model": "toy"}}
    study = sp.operating_characteristics({"w": world}, analyses, estimands=estimands, **options)
    row = study.summary().loc["w", "toy", "control_only_rmst"]
    assert row["failed"] == 0 and row["truth"] == world.true_effects().loc["control_only", "rmst"]
    ignoring = {"model": "toy", "other_arm_switches": "ignore"}
    assert targets(world, ignoring, estimands) == ["all_rmst"]

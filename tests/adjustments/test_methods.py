"""The adjustments where their assumptions hold, where they fail, and on bad input."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import switching_pymc as sp
from benchmarks.adjustment_cases import CASES, call_for
from benchmarks.validation.suited import PSI, WORLDS, at_visits, log_hazard_ratio
from switching_pymc.parallel.executors import replicate_seeds

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
DATA, VISITS = at_visits(np.random.default_rng(1), 400)
EVERY = ("rpsftm", "ipe", "two_stage", "g_estimation", "ipcw", "msm")
# In that world a switch is decided by the visit before.
AFTER = {"switch_day_visits": "after"}


def adjust(name, data=DATA, visits=VISITS, **options):
    options.setdefault("bootstrap", 0)
    if name in ("rpsftm", "ipe"):
        return getattr(sp.adjust, name)(data, progress=False, **options)
    options.setdefault("confounders", ["marker"])
    return getattr(sp.adjust, name)(data, visits, progress=False, **options)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "world", "options"),
    [
        ("rpsftm", "at_visits", {}),
        ("ipe", "at_visits", {}),
        ("two_stage", "at_progression", {}),
        ("g_estimation", "at_visits", AFTER),
        ("ipcw", "at_visits", AFTER),
        ("ipcw", "at_visits", AFTER | {"switching_model": "logistic"}),
        ("msm", "at_visits", AFTER),
    ],
)
def test_each_is_nearly_unbiased_where_its_assumptions_hold(name, world, options):
    trials = (WORLDS[world](np.random.default_rng([1, trial]), 1000) for trial in range(30))
    results = [adjust(name, *trial, **options) for trial in trials]
    errors = np.log([result.hazard_ratio for result in results]) - log_hazard_ratio(world)
    assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(len(errors))
    if results[0].psi is not None:
        errors = np.array([result.psi for result in results]) - PSI
        assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(len(errors))


@pytest.mark.parametrize("name", EVERY)
def test_order_unit_and_which_arm_is_which_change_nothing(name):
    first = adjust(name)
    clocks = [column for column in DATA if column.endswith("time")]
    data = DATA.assign(**(DATA[clocks] * 12)).sample(frac=1, random_state=1)
    visits = VISITS.assign(time=VISITS["time"] * 12).sample(frac=1, random_state=1)
    assert adjust(name, data, visits).hazard_ratio == pytest.approx(first.hazard_ratio, rel=1e-3)
    mirrored = adjust(name, DATA.assign(arm=1 - DATA["arm"]), switch_arm="treated")
    assert mirrored.hazard_ratio == pytest.approx(1 / first.hazard_ratio, rel=0.01)
    assert adjust(name, switch_arm="both").hazard_ratio == first.hazard_ratio


@pytest.mark.parametrize("name", ["rpsftm", "two_stage"])
def test_the_exported_rows_give_the_hazard_ratio(name):
    result = adjust(name)
    rows = result.data
    fit = sm.PHReg(rows["time"], rows[["arm"]], rows["event"], ties="efron").fit()
    assert np.exp(fit.params[0]) == pytest.approx(result.hazard_ratio)
    assert result.events["lost"].sum() == DATA["event"].sum() - rows["event"].sum()


def test_a_bootstrap_repeats_on_any_executor_and_gives_the_intervals():
    tables = WORLDS["at_progression"](np.random.default_rng(1), 400)
    here = adjust("two_stage", *tables, bootstrap=120, seed=3)
    with ThreadPoolExecutor(2) as pool:
        there = adjust("two_stage", *tables, bootstrap=120, seed=3, executor=pool)
    pd.testing.assert_frame_equal(here.replicates, there.replicates)
    assert len(here.replicates) == 120 and here.replicates.attrs["seed"] == 3
    margin = 1.980100 * here.replicates["psi_control"].std()
    assert here.interval == pytest.approx((here.psi - margin, here.psi + margin))
    assert np.isnan(adjust("two_stage", *tables).hazard_ratio_interval).all()


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("n", [6, 24])
def test_a_tiny_trial_gives_a_result_or_a_reason(name, n):
    for seed in range(6):
        try:
            result = adjust(name, *at_visits(np.random.default_rng(seed), n), bootstrap=20, seed=1)
        except sp.errors.NotEstimableError as error:
            assert str(error).endswith(".")
            continue
        failed = (result.replicates["error"] != "").sum()
        assert (f"{failed} of 20 resamples failed" in " ".join(result.notes)) == (failed > 1)
        assert failed <= 1 or np.isnan(result.hazard_ratio_interval).all()
        assert result.method in repr(result)


def test_switchers_effect_changes_only_the_switchers():
    none, common = (adjust("rpsftm", switchers_effect=effect) for effect in (0, 1))
    assert none.hazard_ratio == pytest.approx(none.summary()["estimate"]["itt_hazard_ratio"])
    half = adjust("rpsftm", switchers_effect=0.5, recensor=False)
    switch = DATA["switch_time"].fillna(DATA["time"])
    expected = switch + np.exp(half.psi / 2) * (DATA["time"] - switch)
    assert half.data["time"].to_numpy() == pytest.approx(expected.to_numpy())
    threshold = np.sqrt(none.hazard_ratio * common.hazard_ratio)
    sweep = sp.adjust.switchers_effect_sweep(DATA, np.linspace(0, 1, 11), threshold=threshold)
    at_point = adjust("rpsftm", switchers_effect=sweep.tipping_point)
    assert at_point.hazard_ratio == pytest.approx(threshold, rel=0.02)
    assert "cannot change" in sp.adjust.switchers_effect_sweep(DATA, [0.5]).text


@pytest.mark.parametrize("model", ["cox", "logistic"])
def test_nobody_is_weighted_before_progression_if_only_progressors_can_switch(model):
    options = {"switching_model": model, "stabilise": False, "only_after_progression": True}
    rows = adjust("ipcw", **options).data.merge(DATA[["id", "progression_time"]])
    early = ~(rows["time"] >= rows["progression_time"])
    assert rows["weight"][early].to_numpy() == pytest.approx(1)
    assert rows["weight"][~early].max() > 1.5


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("two_stage_simple_sim_no_recensoring", "too long after progression"),
        ("ipcw_sim_cox_unstabilised_breslow", "extreme"),
        ("ipe_shiva_both_arms", "No psi comes back exactly"),
        ("ipcw_sim_logistic", None),
        ("ipcw_adsl_cox_stratified_truncated", None),
        ("rpsftm_immdef", None),
    ],
)
def test_it_warns_where_the_peer_is_silent_and_nowhere_else(derived_data, case, said):
    call = call_for(CASES[case], derived_data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    assert [str(each.message) for each in caught] == list(result.notes)
    assert said in " ".join(result.notes) if said else not result.notes


def test_several_roots_are_all_reported():
    results = (adjust("rpsftm", at_visits(np.random.default_rng(s), 60)[0]) for s in range(50))
    result = next(result for result in results if len(result.roots) > 1)
    assert f"{len(result.roots)} values of psi" in result.notes[0]
    assert len(result.roots) == np.diff(result.z.dropna() > 0).sum()


@pytest.mark.parametrize(
    ("name", "changes", "said"),
    [
        ("ipe", {"family": "burr"}, "weibull, exponential, lognormal, loglogistic"),
        ("ipe", {"bootstrp": 10}, "Did you mean 'bootstrap'"),
        ("ipe", {"bootstrap": 1}, "at least 2"),
        ("ipe", {"bootstrap": 10**9}, "at most 100,000"),
        *((name, {"confounders": None}, r"confounders=\[\]") for name in EVERY[2:]),
        ("ipe", {"strata": "site"}, "'site'"),
        ("ipe", {"covariates": ["event"]}, "known before randomisation"),
        ("ipe", {"covariates": ["__import__('os')"]}, "not allowed"),
        ("rpsftm", {"switchers_effect": -1}, "multiple of psi"),
        ("ipcw", {"truncate": 0.01}, "two quantiles"),
        ("msm", {"visits": None}, "read_visits"),
        ("ipcw", {"confounders": ["markr"]}, "Did you mean 'marker'"),
        (
            "ipcw",
            {"confounders": ["progression_time"], "only_after_progression": False},
            "No patient is dropped",
        ),
        ("ipcw", {"data": DATA.assign(switch_time=np.nan)}, "Nobody switched"),
        ("msm", {"visits": VISITS[VISITS["id"] != 4]}, "no visit: 4"),
        ("two_stage", {"data": DATA.drop(columns="progression_time")}, "progression_time="),
        ("two_stage", {"data": DATA.assign(progression_time=9)}, "later than 'time'"),
        ("two_stage", {"offset": -1}, "offset"),
    ],
)
def test_a_mistake_is_named(name, changes, said):
    with pytest.raises(ValueError, match=said):
        adjust(name, **changes)


@pytest.mark.parametrize("method", [sp.rpsftm, sp.adjust.ipe])
def test_visits_are_refused_by_the_methods_that_use_none(method):
    with pytest.raises(ValueError, match="Unknown option 'visits'"):
        method(DATA, visits=VISITS)


def test_the_comparison_runs_what_it_can_and_says_why_not_the_rest():
    table = sp.compare_methods(
        DATA, visits=VISITS, confounders=["marker"], spline_df=1, bootstrap=10
    )
    refused = table.query("finding == 'not computed'")["note"]
    assert refused.index.tolist() == ["two_stage", "two_stage_no_recensoring"]
    assert "too long after progression" in refused["two_stage"]
    for row, name, options in (
        ("ipe_no_recensoring", "ipe", {"recensor": False}),
        ("ipcw_logistic", "ipcw", {"switching_model": "logistic", "spline_df": 1}),
    ):
        alone = adjust(name, **options, bootstrap=10)
        found = table.loc[row, ["estimate", "lower", "upper", "p_value"]].tolist()
        assert found == pytest.approx(
            [alone.hazard_ratio, *alone.hazard_ratio_interval, alone.p_value]
        )
        assert table.loc[row, "finding"] == "benefit"
    bare = sp.compare_methods(
        DATA.drop(columns=["progression_time", "censor_time"]), switch_arm="both", bootstrap=0
    )
    reasons = {"ipe": "censor_time", "two_stage_no_recensoring": "progression", "msm": "visits"}
    reasons["ipcw"] = "needs the confounders"
    for row, reason in (reasons | {"fdce": "one arm"}).items():
        assert bare.loc[row, "finding"] == "not computed" and reason in bare.loc[row, "note"]


def test_a_study_uses_the_default_timing_and_a_bootstrap():
    world, names = sp.Scenario(world="progression", n=200), ["ipcw", "rpsftm_time_ratio"]
    study = sp.operating_characteristics(
        {"a": world}, names, replicates=1, seed=1, executor=1, progress=False
    )
    rng, seed = replicate_seeds(1, 0)
    tables, options = world.simulate(rng, visits=True), {"bootstrap": 100, "seed": seed}
    alone = adjust("ipcw", *tables, confounders=["marker", "offered"], **options)
    weighted, structural = study.estimates[["estimate", "lower", "upper"]].to_numpy()
    assert weighted == pytest.approx([alone.hazard_ratio, *alone.hazard_ratio_interval])
    assert structural[0] == pytest.approx(np.exp(-adjust("rpsftm", tables[0]).psi))


@pytest.mark.long
def test_a_study_scores_them_against_the_hazard_ratio_had_nobody_switched():
    world = sp.Scenario(world="progression", time_ratio=1.5, n=300)
    names = ["ipe", "two_stage", "g_estimation", "ipcw", "msm"]
    study = sp.operating_characteristics(
        {"a": world}, names, replicates=2, seed=1, executor=1, progress=False
    )
    summary = study.summary()
    assert summary["failed"].sum() == 0
    with pytest.raises(ValueError, match="world='progression'"):
        sp.operating_characteristics({"a": sp.Scenario()}, ["ipcw"])

    large = sp.Scenario(world="progression", time_ratio=1.5, n=40_000).simulate(1, truth=True)
    switch = large["true_switch_time"]
    untreated = (switch + (large["true_time_control"] - switch) / 1.5).fillna(
        large["true_time_control"]
    )
    time, end = untreated.where(large["arm"] == 0, large["true_time_treated"]), large["censor_time"]
    fit = sm.PHReg(np.minimum(time, end), large[["arm"]], time <= end).fit()
    assert np.log(summary["truth"].iloc[0]) == pytest.approx(fit.params[0], abs=3 * fit.bse[0])

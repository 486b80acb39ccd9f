"""Trials on which a textbook adjustment gives a confident, wrong answer."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from adjustments.worlds import after_progression, found_sick, frail_switch, prognostic
from statsmodels.duration.survfunc import survdiff

import switching_pymc as sp
from benchmarks.adjustment_cases import CASES, call_for
from switching_pymc.adjustments import bootstrap, comparison, ipcw
from switching_pymc.adjustments.procedure import Procedure

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
WEIGHTED = {
    "cox": (sp.adjust.ipcw, {}),
    "logistic": (sp.adjust.ipcw, {"switching_model": "logistic"}),
    "msm": (sp.adjust.msm, {}),
}


def weighted(name, *tables, **options):
    method, own = WEIGHTED[name]
    return method(*tables, **own, **options)


def said(result):
    return " ".join(result.notes)


def standard_errors_from_one(result):
    return np.log(result.hazard_ratio) / np.ptp(np.log(result.hazard_ratio_interval)) * 2 * 1.96


def assert_rows_agree(table):
    for name, row in table.dropna(subset=["p_value", "lower"]).iterrows():
        null = 0 if "difference" in row.get("measure", "") or name == "psi" else 1
        assert (row["p_value"] < 0.05) != (row["lower"] <= null <= row["upper"]), name


def test_a_benefit_is_not_lent_to_an_estimate_of_harm():
    data, _ = after_progression()
    data = data.assign(censor_time=data["time"])
    result = sp.adjust.rpsftm(data)
    assert result.hazard_ratio > 1 > result.summary()["upper"]["itt_hazard_ratio"]
    assert np.isnan([result.p_value, *result.hazard_ratio_interval]).all()
    assert "withheld" in said(result) and "other side of 1" in said(result)
    assert "their own censor_time" in result.notes[0]
    table = sp.compare_methods(data)
    assert_rows_agree(table)
    assert "harm" not in set(table["finding"])
    assert table.loc["rpsftm", "finding"] != "benefit"
    sweep = sp.adjust.switchers_effect_sweep(data, [1])
    assert sweep.table["finding"].tolist() == ["not computed"]


def test_a_chance_imbalance_lends_no_p_value_to_an_adjusted_estimate():
    data = prognostic(83)
    plain = sm.PHReg(data["time"], data[["arm", "x"]], data["event"], ties="efron").fit()
    assert survdiff(data["time"], data["event"], data["arm"])[1] < 0.01 < 0.05 < plain.pvalues[0]
    for result in (
        sp.adjust.rpsftm(data, covariates=["x"], test="cox"),
        sp.adjust.ipe(data, covariates=["x"]),
    ):
        assert result.summary()["p_value"][:2].tolist() == pytest.approx([plain.pvalues[0]] * 2)
        assert "The Cox model's is used" in said(result)
    assert "test for psi finds otherwise" in said(sp.adjust.rpsftm(data, covariates=["x"]))


@pytest.mark.parametrize("seed", range(4))
def test_in_every_row_the_p_value_and_the_interval_agree(seed):
    data = prognostic(seed, 80)
    # An effect about large enough to put the rows on both sides of significance.
    data.loc[data["arm"] == 1, ["time", "censor_time"]] *= 1.4
    options = {"covariates": ["x"], "test": ("logrank", "cox")[seed % 2]}
    assert_rows_agree(sp.adjust.rpsftm(data, **options).summary())
    table = sp.compare_methods(data, **options)
    assert_rows_agree(table)
    shown = table.dropna(subset="p_value")
    assert ((shown["p_value"] < 0.05) == (shown["finding"] != "inconclusive")).all()


def test_few_events_left_are_counted_by_every_method_that_drops_switchers():
    data, visits = after_progression(share=1)
    control = data.query("arm == 0 and event == 1")["switch_time"]
    counted = f"rests on {control.isna().sum()} of the {len(control)} events"
    table = sp.compare_methods(data, visits=visits, confounders=["x"])
    for row in ("exclude_switchers", "censor_at_switch", "fdce", "ipcw", "ipcw_logistic", "msm"):
        assert counted in table.loc[row, "note"], row
    assert table.loc[["itt_cox", "rpsftm_hazard_ratio"], "note"].tolist() == ["", ""]
    assert "come without a switch" in said(
        sp.adjust.msm(*after_progression(1500, share=0.9), confounders=["x"])
    )


def test_recensoring_says_how_much_it_loses(derived_data):
    call = call_for(CASES["rpsftm_adsl_stratified_cox_test"], derived_data)
    both = sp.adjust.rpsftm(*call.args, switch_arm="both")
    lost = 318 - both.data["event"].sum()
    assert lost > 100 and f"Recensoring loses {lost} of the 318 events" in said(both)
    assert "Recensoring" not in said(call())


@pytest.mark.parametrize("name", WEIGHTED)
@pytest.mark.parametrize("lag", [0, 1])
def test_a_switch_that_follows_from_its_visit(name, lag):
    data, visits = found_sick(3000, lag, seed=1)
    before = weighted(name, data, visits, confounders=["sick"], switch_day_visits="before")
    assert abs(standard_errors_from_one(before)) < 3
    assert (before.data[["start", "time"]] % 1 == 0).all(axis=None)
    stayed = data["time"] if name == "msm" else data["switch_time"].fillna(data["time"])
    assert (before.data["time"] - before.data["start"]).sum() == stayed.sum()
    unchosen = weighted(name, data, visits, confounders=["sick"])
    is_biased = lag == 0 or name != "cox"
    assert (f"hazard ratio is {before.hazard_ratio:.3g}, not" in said(unchosen)) == is_biased
    if lag == 0:
        first_sick = data["id"].map(visits.query("sick == 1").groupby("id")["time"].min())
        assert f"For {(first_sick == data['switch_time']).sum()} of the" in said(unchosen)
    after = weighted(name, data, visits, confounders=["sick"], switch_day_visits="after")
    assert after.hazard_ratio == unchosen.hazard_ratio and "switch_day" not in said(after)


@pytest.mark.long
@pytest.mark.parametrize("lag", [0, 7])
def test_weights_that_follow_the_visit_are_unbiased(lag):
    options = {"confounders": ["sick"], "switch_day_visits": "before"}
    trials = [found_sick(3000, lag, seed) for seed in range(16)]
    for name in WEIGHTED:
        errors = np.log([weighted(name, *trial, **options).hazard_ratio for trial in trials])
        assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(len(errors)), name


@pytest.mark.parametrize("name", WEIGHTED)
@pytest.mark.parametrize("option", ["covariates", "strata"])
def test_adjusted_curves_are_those_of_the_whole_arm(name, option):
    tables = frail_switch(3000, seed=1)
    result = weighted(name, *tables, confounders=["frail"], **{option: ["frail"]})
    curves = result.curves.query("arm == 0 and time <= 540").groupby("curve")["survival"].last()
    truth = (np.exp(-540 / 300) + np.exp(-540 / 1500)) / 2
    # Three standard errors.
    assert abs(curves["adjusted"] - truth) < 0.045 < abs(curves["conditional"] - truth)
    if option == "covariates":
        alone = weighted(name, *tables, confounders=["frail"]).data["weight"]
        assert result.data["marginal_weight"].to_numpy() == pytest.approx(alone.to_numpy())


@pytest.mark.parametrize("family", ["lognormal", "weibull"])
@pytest.mark.parametrize("in_days", [False, True])
def test_progression_at_death_hardly_moves_psi(family, in_days):
    data, _ = after_progression(1000)
    if in_days:
        data = data.assign(**np.ceil(data.filter(like="time") * 365))
    first = sp.adjust.two_stage(data, confounders=["x"], family=family)
    three = data.query("arm == 0 and event == 1 and switch_time != switch_time").index[:3]
    data.loc[three, "progression_time"] = data["time"][three]
    second = sp.adjust.two_stage(data, confounders=["x"], family=family)
    assert abs(second.psi - first.psi) < 0.1
    assert "progressed at the very time of their event" in said(second)


@pytest.mark.filterwarnings("ignore::switching_pymc.TrialDataWarning")
def test_naming_the_unit_of_whole_months_changes_nothing():
    data, _ = after_progression(1000)
    data = data.assign(**np.ceil(data.filter(like="time") * 12))
    unnamed = sp.adjust.two_stage(data, confounders=["x"], family="lognormal")
    data.attrs["time_unit"] = "months"
    assert sp.adjust.two_stage(data, confounders=["x"], family="lognormal").psi == unnamed.psi
    assert unnamed.interval[0] < -np.log(1.5) < unnamed.interval[1]


def test_switches_that_follow_progression_closely():
    tables = after_progression(2000, ratio=1)
    options = {"confounders": ["x"], "limits": (-1, 1), "prob": 0.99}
    assert "With since_progression=True" in said(sp.adjust.g_estimation(*tables, **options))
    result = sp.adjust.g_estimation(*tables, **options, since_progression=True)
    assert result.interval[0] < 0 < result.interval[1] and "since_progression" not in said(result)
    options = {"confounders": ["x"], "only_after_progression": True}
    for name in WEIGHTED:
        assert "With since_progression=True" in said(weighted(name, *tables, **options))
        result = weighted(name, *tables, **options, since_progression=True)
        assert abs(standard_errors_from_one(result)) < 3


@pytest.mark.parametrize("sizes", [[2] * 60, [4] * 30, [6] * 6, [40] * 3, [60, *[4] * 15]])
def test_resampling_keeps_the_variance_however_small_the_strata(sizes):
    """That of the difference in two arms' mean times is known."""
    rng, site = np.random.default_rng(1), np.repeat(np.arange(len(sizes)), sizes)
    arm, variances = np.arange(len(site)) % 2, []
    data = pd.DataFrame({"arm": arm, "time": 1.0, "event": 1, "switch_time": np.nan, "site": site})
    patients = Procedure(data, None, strata="site").inputs.patients
    for _ in range(60):
        resample = bootstrap.Resampler(replace(patients, time=rng.normal(size=len(arm))))
        drawn = (resample(rng) for _ in range(30))
        gaps = [each.time[each.arm == 1].mean() - each.time[each.arm == 0].mean() for each in drawn]
        variances.append(np.var(gaps, ddof=1))
    assert np.mean(variances) == pytest.approx(4 / len(arm), rel=0.2)


@pytest.mark.parametrize("lag", [None, 0, 1])
def test_fewer_cuts_hardly_change_the_weighted_estimate(lag, monkeypatch):
    tables = after_progression(1000) if lag is None else found_sick(2000, lag, seed=2)
    options = {"confounders": ["x" if lag is None else "sick"], "switch_day_visits": "before"}
    exact = sp.adjust.ipcw(*tables, **options)
    monkeypatch.setattr(ipcw, "_MOST_PIECES", len(exact.data) // 4)
    coarse = sp.adjust.ipcw(*tables, **options)
    assert len(coarse.data) < len(exact.data) / 2
    assert coarse.hazard_ratio == pytest.approx(exact.hazard_ratio, rel=0.005)


@pytest.mark.long
def test_twenty_thousand_patients_fit_in_two_gigabytes():
    tables = after_progression(20_000)
    tracemalloc.start()
    result = sp.adjust.ipcw(*tables, covariates=["x"], confounders=["x"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5e9 and result.hazard_ratio < 1


@pytest.mark.parametrize(("error", "told"), [(MemoryError, "memory"), (KeyError, "KeyError")])
def test_one_methods_failure_loses_no_other(monkeypatch, error, told):
    def fail(question):
        raise error

    monkeypatch.setitem(comparison.METHODS, "ipe", replace(comparison.METHODS["ipe"], compute=fail))
    with pytest.warns(sp.FitWarning, match=told):
        table = sp.compare_methods(after_progression(200)[0])
    assert told in table.loc["ipe", "note"] and table.loc["two_stage", "estimate"] > 0


def test_what_follows_randomisation_is_no_covariate():
    data, _ = after_progression(100)
    data["progression_time"] = data["progression_time"].fillna(data["time"] / 2)
    for call in (
        lambda: sp.rpsftm(data, covariates=["progression_time"]),
        lambda: sp.rpsftm(data, covariates=["log(progression_time)"]),
        lambda: sp.rpsftm(data, strata=["event"]),
        lambda: sp.build_model(data, covariates=["progression_time"]),
    ):
        with pytest.raises(sp.TrialDataError, match="known before randomisation"):
            call()


def test_the_comparison_uses_the_strata_and_has_one_psi():
    data, _ = after_progression(300)
    data["site"] = data["x"] > 0
    table = sp.compare_methods(data, strata="site", switchers_effect=0.5)
    columns = data["time"], data[["arm"]], data["event"]
    fit = sm.PHReg(*columns, strata=data["site"], ties="efron").fit()
    assert table.loc["itt_cox", "estimate"] == pytest.approx(np.exp(fit.params[0]))
    _, p_value = survdiff(data["time"], data["event"], data["arm"], strata=data["site"])
    assert table.loc[["itt_logrank", "rpsftm"], "p_value"].tolist() == pytest.approx([p_value] * 2)
    assert "stratified" in table.loc["itt_cox", "label"]
    psi = sp.rpsftm(data, strata="site", switchers_effect=0.5).psi
    assert table.loc["rpsftm", "estimate"] == np.exp(-psi)


def test_strata_of_one_arm_are_named():
    data, _ = after_progression(200)
    with pytest.raises(ValueError, match="'ward', 2 hold one arm only"):
        sp.rpsftm(data.assign(ward=data["arm"]), strata="ward")
    half = data.assign(ward=np.where(data["id"] < 100, data["arm"], 2))
    assert "100 of the 200 patients are compared with nobody" in said(
        sp.rpsftm(half, strata="ward")
    )


@pytest.mark.parametrize("name", [*WEIGHTED, "two_stage"])
@pytest.mark.parametrize("levels", [(0, 1), ("yes", "no")])
def test_a_level_at_which_everybody_switches_is_named(name, levels):
    data, visits = after_progression(400)
    doomed = data["switch_time"].notna() & (data["x"] > 0)
    data["lesion"] = np.where(doomed, levels[1], levels[0])
    options = {"confounders": ["x", "lesion"]}
    is_weighted = name in WEIGHTED
    result = (
        weighted(name, data, visits, **options)
        if is_weighted
        else sp.adjust.two_stage(data, **options)
    )
    assert f"All {doomed.sum()} control patients who reach 'lesion' = {levels[1]}" in said(result)

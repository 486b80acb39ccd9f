"""Trials on which a textbook adjustment gives a confident, wrong answer."""

import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from adjustments.worlds import (
    after_progression,
    found_sick,
    frail_switch,
    prognostic,
    seen_apart,
    seen_when_worse,
)
from statsmodels.duration.survfunc import survdiff

import switching_pymc as sp
from benchmarks.adjustment_cases import CASES, call_for
from switching_pymc.adjustments import bootstrap, comparison, ipcw
from switching_pymc.adjustments.intervals import Intervals
from switching_pymc.adjustments.procedure import Procedure
from switching_pymc.adjustments.switching_models import Timing
from switching_pymc.errors import NotEstimableError

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
rpsftm, ipe, two_stage, g_estimation = (
    partial(getattr(sp.adjust, name), bootstrap=0)
    for name in ("rpsftm", "ipe", "two_stage", "g_estimation")
)
compare_methods = partial(sp.compare_methods, bootstrap=0)
WEIGHTED = {
    "cox": (sp.adjust.ipcw, {"switching_model": "cox"}),
    "logistic": (sp.adjust.ipcw, {"switching_model": "logistic"}),
    "msm": (sp.adjust.msm, {}),
}


def weighted(name, *tables, **options):
    method, own = WEIGHTED[name]
    return method(*tables, **own | {"bootstrap": 0} | options)


def said(result):
    return " ".join(result.notes)


def standard_errors_from_one(result):
    return result.coefficients.query("model == 'outcome'").eval("estimate / se").iloc[0]


def assert_rows_agree(table):
    for name, row in table.dropna(subset=["p_value", "lower"]).iterrows():
        null = 0 if "difference" in row.get("measure", "") or name == "psi" else 1
        assert (row["p_value"] < 0.05) != (row["lower"] <= null <= row["upper"]), name


def test_a_cutoff_that_copies_the_time_is_refused():
    """Recensoring by it turns this trial's benefit into harm."""
    data, _ = after_progression()
    data = sp.read_trial(data.assign(censor_time=data["time"]), accept=["cutoff_copy"])
    for method in (rpsftm, ipe, partial(two_stage, confounders=[])):
        with pytest.raises(sp.TrialDataError, match="their own censor_time"):
            method(data)
    found = compare_methods(data)
    assert found["finding"][["rpsftm_time_ratio", "ipe"]].tolist() == ["not computed"] * 2
    assert found["estimate"]["ipe_no_recensoring"] < 1


@pytest.mark.parametrize(("log_ratio", "why"), [(0.3, "other side"), (-0.01, "too near")])
def test_a_benefit_is_not_lent_to_an_estimate_that_shows_none(log_ratio, why):
    row = Intervals(0.95, []).matched(log_ratio, 0.1, -3.0, None)
    assert why in row["interval"] and np.isnan([row["lower"], row["p_value"]]).all()


def test_a_chance_imbalance_lends_no_p_value_to_an_adjusted_estimate():
    data = prognostic(83)
    plain = sm.PHReg(data["time"], data[["arm", "x"]], data["event"], ties="efron").fit()
    assert survdiff(data["time"], data["event"], data["arm"])[1] < 0.01 < 0.05 < plain.pvalues[0]
    for result in (
        rpsftm(data, covariates=["x"], test="cox"),
        ipe(data, covariates=["x"]),
    ):
        assert result.summary()["p_value"][1:3].tolist() == pytest.approx([plain.pvalues[0]] * 2)
        assert "The Cox model's is used" in said(result)
    assert np.isnan(rpsftm(data, covariates=["x"]).itt_matched_interval).all()


@pytest.mark.parametrize("seed", range(4))
def test_in_every_row_the_p_value_and_the_interval_agree(seed):
    data = prognostic(seed, 80)
    # An effect about large enough to put the rows on both sides of significance.
    data.loc[data["arm"] == 1, ["time", "censor_time"]] *= 1.4
    options = {"covariates": ["x"], "test": ("logrank", "cox")[seed % 2], "bootstrap": 20}
    assert_rows_agree(rpsftm(data, **options).summary())
    table = compare_methods(data, **options)
    assert_rows_agree(table)
    shown = table.dropna(subset="p_value")
    assert ((shown["p_value"] < 0.05) == (shown["finding"] != "inconclusive")).all()


def test_few_events_left_are_counted_by_every_method_that_drops_switchers():
    data, visits = after_progression(share=1)
    control = data.query("arm == 0 and event == 1")["switch_time"]
    counted = f"rests on {control.isna().sum()} of the {len(control)} events"
    table = compare_methods(data, visits=visits, confounders=["x"])
    for row in ("exclude_switchers", "censor_at_switch", "fdce", "ipcw", "ipcw_logistic", "msm"):
        assert counted in table.loc[row, "note"], row
    assert table.loc[["itt_cox", "rpsftm_hazard_ratio"], "note"].tolist() == ["", ""]
    with pytest.raises(NotEstimableError, match=counted):
        sp.adjust.ipcw(data, confounders=["x"], only_after_progression=False)
    assert "come without a switch" in said(
        weighted("msm", *after_progression(1500, share=0.9), confounders=["x"])
    )


def test_recensoring_says_how_much_it_loses(derived_data):
    call = call_for(CASES["rpsftm_adsl_stratified_cox_test"], derived_data)
    both = rpsftm(*call.args, switch_arm="both")
    lost = 318 - both.data["event"].sum()
    assert lost > 100 and f"Recensoring loses {lost} of the 318 events" in said(both)
    assert "Recensoring" not in said(call())


@pytest.mark.parametrize("name", WEIGHTED)
@pytest.mark.parametrize("lag", [0, 1])
def test_a_switch_that_follows_from_its_visit(name, lag):
    data, visits = found_sick(3000, lag, seed=1)
    before = weighted(name, data, visits, confounders=["sick"])
    assert abs(standard_errors_from_one(before)) < 3
    assert (before.data[["start", "time"]] % 1 == 0).all(axis=None)
    stayed = data["time"] if name == "msm" else data["switch_time"].fillna(data["time"])
    assert (before.data["time"] - before.data["start"]).sum() == stayed.sum()
    after = weighted(name, data, visits, confounders=["sick"], switch_day_visits="after")
    assert (after.hazard_ratio > 1.1 * before.hazard_ratio) == (lag == 0 or name != "cox")


@pytest.mark.parametrize("name", WEIGHTED)
def test_visits_that_record_only_changes(name):
    """Counting each as one chance to switch gives a hazard ratio of 1.18."""
    result = weighted(name, *seen_when_worse(6000, seed=0), confounders=["worse"])
    assert abs(standard_errors_from_one(result)) < 3


@pytest.mark.parametrize(("jitter", "lag"), [(0, 0), (0.05, 0), (0.9, 0), (0.5, 0.1)])
def test_switches_at_visits_that_differ_between_patients(jitter, lag):
    """With jitter, a Cox model of switching gives hazard ratios of 0.6 to 0.8."""
    data, visits = seen_apart(4000, jitter, lag, seed=0)
    result = sp.adjust.ipcw(data, visits, confounders=["worse"], bootstrap=0)
    assert abs(standard_errors_from_one(result)) < 3
    assert ("switching_model='logistic'" in " ".join(result.choices)) == bool(jitter)
    row = compare_methods(data, visits=visits, confounders=["worse"]).loc["ipcw"]
    assert row["estimate"] == result.hazard_ratio


def test_switches_between_visits_keep_the_cox_model():
    data, visits = seen_when_worse(2000, seed=0)
    chosen = sp.adjust.ipcw(data, visits, confounders=["worse"], bootstrap=0)
    assert chosen.hazard_ratio == weighted("cox", data, visits, confounders=["worse"]).hazard_ratio


def test_missed_visits_are_filled_in():
    data, visits = frail_switch(600, seed=0)
    some = visits[(visits["id"] % 3 > 0) | (visits["time"] % 180 != 90)]
    inputs = Procedure(data, some).inputs
    rows = inputs.over_time(inputs.patients, [], Timing(3, True, False, False))[0].rows
    kept = (rows.start % 30 == 0) & (rows.patient % 2 == 0)
    expected = visits[visits["id"] % 2 == 0]
    assert np.array_equal([rows.patient[kept], rows.start[kept]], expected.to_numpy().T)


def test_ipcw_needs_no_visits_for_baseline_confounders():
    data, visits = frail_switch(2000, seed=0)
    alone, seen = (weighted("cox", data, each, confounders=["frail"]) for each in (None, visits))
    assert alone.hazard_ratio == pytest.approx(seen.hazard_ratio, rel=1e-3)
    naive = weighted("cox", data, confounders=[])
    assert abs(standard_errors_from_one(alone)) < 3 < standard_errors_from_one(naive)


@pytest.mark.long
@pytest.mark.parametrize("lag", [0, 7])
def test_weights_that_follow_the_visit_are_unbiased(lag):
    options = {"confounders": ["sick"]}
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
    assert abs(curves["adjusted"] - truth) < 0.045
    if option == "covariates":
        alone = weighted(name, *tables, confounders=["frail"]).data["weight"]
        assert result.data["marginal_weight"].to_numpy() == pytest.approx(alone.to_numpy())


@pytest.mark.parametrize("family", ["lognormal", "weibull"])
@pytest.mark.parametrize("in_days", [False, True])
def test_progression_at_death_hardly_moves_psi(family, in_days):
    data, _ = after_progression(1000)
    if in_days:
        data = data.assign(**np.ceil(data.filter(like="time") * 365))
    first = two_stage(data, confounders=["x"], family=family)
    three = data.query("arm == 0 and event == 1 and switch_time != switch_time").index[:3]
    data.loc[three, "progression_time"] = data["time"][three]
    second = two_stage(data, confounders=["x"], family=family)
    assert abs(second.psi - first.psi) < 0.1
    assert "progressed at the very time of their event" in said(second)


@pytest.mark.filterwarnings("ignore::switching_pymc.TrialDataWarning")
def test_naming_the_unit_of_whole_months_changes_nothing():
    data, _ = after_progression(1000)
    data = data.assign(**np.ceil(data.filter(like="time") * 12))
    unnamed = two_stage(data, confounders=["x"], family="lognormal")
    data.attrs["time_unit"] = "months"
    assert two_stage(data, confounders=["x"], family="lognormal").psi == unnamed.psi
    assert unnamed.interval[0] < -np.log(1.5) < unnamed.interval[1]


def test_switches_that_follow_progression_closely():
    tables = after_progression(2000, ratio=1)
    result = g_estimation(*tables, confounders=["x"], limits=(-1, 1), prob=0.99)
    assert result.interval[0] < 0 < result.interval[1] and result.timing["since_progression"]
    for name in WEIGHTED:
        result = weighted(name, *tables, confounders=["x"])
        assert abs(standard_errors_from_one(result)) < 3
        shown = " ".join(repr(result).split())
        assert "only_after_progression=True" in shown and "since_progression=True" in shown


def test_switches_that_have_nothing_to_do_with_progression():
    data, _ = frail_switch(1000, seed=0)
    progression = np.random.default_rng(0).exponential(300, len(data))
    data["progression_time"] = np.where(progression < data["time"], progression, np.nan)
    assert not weighted("cox", data, confounders=["frail"]).timing["only_after_progression"]
    with pytest.raises(NotEstimableError, match="take switches to follow progression"):
        sp.adjust.two_stage(data, confounders=["frail"])


def test_switches_that_partly_follow_progression_leave_the_choice_to_the_user():
    data, _ = after_progression()
    data["progression_time"] = data["progression_time"].mask(data["id"] % 10 < 3)
    with pytest.raises(NotEstimableError, match="only_after_progression=False"):
        weighted("cox", data, confounders=["x"])


def test_late_switches_are_refused_by_two_stage_and_by_its_extrapolation():
    data, _ = after_progression()
    data["switch_time"] = (data["switch_time"] + data["time"]) / 2
    with pytest.raises(NotEstimableError, match="Use g_estimation"):
        sp.adjust.two_stage(data, confounders=["x"])
    with pytest.raises(NotEstimableError, match="Use g_estimation"):
        sp.extrapolate(two_stage(data, confounders=["x"]), "weibull", draws=0)


@pytest.mark.long
def test_the_two_stage_interval_covers_with_no_effect():
    """One that takes psi as known covers in under 80%."""
    trials = (after_progression(400, ratio=1, share=0.8, seed=seed)[0] for seed in range(100))
    results = (two_stage(data, confounders=["x"], bootstrap=40) for data in trials)
    covered = [low < 1 < high for low, high in (each.hazard_ratio_interval for each in results)]
    assert np.mean(covered) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(covered))


def test_no_shared_table_quotes_a_cell_or_an_id():
    data, _ = after_progression(200)
    data["id"], data["home"] = (
        "PT-" + data["id"].astype(str),
        np.where(data.index < 3, "mill", "town"),
    )
    named = weighted("cox", data, confounders=[], covariates=["home"]).coefficients.to_csv()
    data.loc[data["switch_time"].first_valid_index(), "x"] = np.nan
    with pytest.warns(UserWarning, match="ids PT-"):
        table = compare_methods(data, confounders=["x"])
    assert "'x' is missing" in table["note"]["ipcw"] and "PT-" not in table.to_csv()
    assert "home" in named and "mill" not in named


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
    options = {"confounders": ["x" if lag is None else "sick"]}
    exact = weighted("cox", *tables, **options)
    monkeypatch.setattr(ipcw, "_MOST_PIECES", len(exact.data) // 4)
    coarse = weighted("cox", *tables, **options)
    assert len(coarse.data) < len(exact.data) / 2
    assert coarse.hazard_ratio == pytest.approx(exact.hazard_ratio, rel=0.005)


@pytest.mark.long
def test_twenty_thousand_patients_fit_in_two_gigabytes():
    tables = after_progression(20_000)
    tracemalloc.start()
    result = weighted("cox", *tables, covariates=["x"], confounders=["x"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5e9 and result.hazard_ratio < 1


@pytest.mark.parametrize(("error", "told"), [(MemoryError, "memory"), (KeyError, "KeyError")])
def test_one_methods_failure_loses_no_other(monkeypatch, error, told):
    def fail(question):
        raise error

    monkeypatch.setitem(comparison.METHODS, "ipe", replace(comparison.METHODS["ipe"], compute=fail))
    with pytest.warns(sp.FitWarning, match=told):
        table = compare_methods(after_progression(200)[0])
    assert told in table.loc["ipe", "note"] and table.loc["rpsftm_hazard_ratio", "estimate"] > 0


def test_what_follows_randomisation_is_no_covariate():
    data, _ = after_progression(100)
    data["progression_time"] = data["progression_time"].fillna(data["time"] / 2)
    for call in (
        lambda: rpsftm(data, covariates=["progression_time"]),
        lambda: rpsftm(data, covariates=["log(progression_time)"]),
        lambda: rpsftm(data, strata=["event"]),
        lambda: sp.build_model(data, covariates=["progression_time"]),
    ):
        with pytest.raises(sp.TrialDataError, match="known before randomisation"):
            call()


def test_the_comparison_uses_the_strata_and_has_one_psi():
    data, _ = after_progression(300)
    data["site"] = data["x"] > 0
    table = compare_methods(data, strata="site", switchers_effect=0.5)
    columns = data["time"], data[["arm"]], data["event"]
    fit = sm.PHReg(*columns, strata=data["site"], ties="efron").fit()
    assert table.loc["itt_cox", "estimate"] == pytest.approx(np.exp(fit.params[0]))
    _, p_value = survdiff(data["time"], data["event"], data["arm"], strata=data["site"])
    assert table.loc[["itt_logrank", "rpsftm_time_ratio"], "p_value"].tolist() == pytest.approx(
        [p_value] * 2
    )
    assert "stratified" in table.loc["itt_cox", "label"]
    psi = rpsftm(data, strata="site", switchers_effect=0.5).psi
    assert table.loc["rpsftm_time_ratio", "estimate"] == np.exp(-psi)


def test_strata_of_one_arm_are_named():
    data, _ = after_progression(200)
    with pytest.raises(ValueError, match="'ward', 2 hold one arm only"):
        rpsftm(data.assign(ward=data["arm"]), strata="ward")
    half = data.assign(ward=np.where(data["id"] < 100, data["arm"], 2))
    assert "100 of the 200 patients are compared with nobody" in said(rpsftm(half, strata="ward"))


@pytest.mark.parametrize("name", [*WEIGHTED, "two_stage"])
@pytest.mark.parametrize("levels", [(0, 1), ("yes", "no")])
def test_a_level_at_which_everybody_switches_is_refused(name, levels):
    data, visits = after_progression(400)
    doomed = data["switch_time"].notna() & (data["x"] > 0)
    data["lesion"] = np.where(doomed, levels[1], levels[0])
    options = {"confounders": ["x", "lesion"]}
    method = partial(weighted, name) if name in WEIGHTED else two_stage
    reason = f"All {doomed.sum()} control patients who reach one level of 'lesion' switch"
    with pytest.raises(NotEstimableError, match=reason):
        method(data, visits, **options, bootstrap=1000)

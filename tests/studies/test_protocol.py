"""The progression world in a protocol's terms, with a life table, and its hazard ratios."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from references import assert_matches_mean

import switching_pymc as sp
from switching_pymc.studies.scenarios import common_time_ratio

DESIGN = {"median_progression": 6, "median_survival": 14, "switch_share": 0.6}
AGES = np.arange(101)
TABLE = pd.DataFrame({"age": AGES, "mx": 2e-5 * np.exp(0.1 * AGES)})
OLD = {"background": TABLE, "age": 70, "time_unit": "months"}


def world(**options):
    usual = {**DESIGN, "time_ratio": 1.5, "follow_up": (18, 36), "n": 40_000}
    return sp.Scenario(world="progression", **usual | options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"median_progression": 90, "median_survival": 1200, "switch_share": 0.1, "time_ratio": 0.7},
        {"median_progression": 12, "switch_share": 0.5, "stop_probability": 0.3},
        {"cured_fraction": 0.3, "switch_share": 0.4, **OLD},
        {"switch_at": 3, "switch_share": 0.85, "until_progression": True},
    ],
)
def test_a_cohort_meets_the_design(options):
    scenario = world(**options, follow_up=(1e6, 1e6))
    unswitched = scenario.simulate(1, switching=False).query("arm == 0")
    first = unswitched["progression_time"].fillna(unswitched["time"])
    assert_matches_mean(0.5, first > scenario.median_progression)
    assert_matches_mean(0.5, unswitched["time"] > scenario.median_survival)
    assert unswitched["switch_time"].isna().all()
    controls = scenario.simulate(1).query("arm == 0")
    assert_matches_mean(scenario.switch_share, controls["switch_time"].notna())


def test_the_unit_of_time_changes_only_the_numbers():
    days, common = 365.25 / 12, {"n": 300, "cured_fraction": 0.2, **OLD}
    months, visits = world(**common).simulate(1, visits=True)
    medians = {"median_progression": 6 * days, "median_survival": 14 * days}
    other = world(**common | medians | {"follow_up": (18 * days, 36 * days), "time_unit": "days"})
    trial, more_visits = other.simulate(1, visits=True)
    times = ["time", "switch_time", "progression_time"]
    np.testing.assert_allclose(trial[times], days * months[times], rtol=1e-3)
    np.testing.assert_allclose(more_visits["time"], days * visits["time"], rtol=1e-3)
    assert trial.attrs["time_unit"] == "days"


def test_the_share_changes_nothing_had_nobody_switched():
    none = world(n=300, switch_share=0).simulate(1, truth=True)
    pd.testing.assert_frame_equal(world(n=300).simulate(1, truth=True, switching=False), none)


@pytest.mark.parametrize(
    "scenario",
    [
        lambda: sp.Scenario(world="progression", time_ratio=1.5, stop_probability=0.3, n=40_000),
        lambda: sp.Scenario(time_ratio=1.5, until_switch=True, n=40_000),
        lambda: sp.Scenario(time_ratio=1.5, until_switch=True, switch_arm="treated", n=40_000),
    ],
)
def test_a_trial_had_nobody_switched_has_one_time_ratio(scenario):
    trial = scenario().simulate(1, truth=True, switching=False)
    np.testing.assert_allclose(trial["true_time_treated"], 1.5 * trial["true_time_control"])
    assert trial["switch_time"].isna().all()


@pytest.mark.parametrize("switching", [True, False])
def test_the_hazard_ratio_is_a_cox_models(switching):
    from statsmodels.duration.hazard_regression import PHReg

    scenario = world(n=20_000, allocation=2 / 3, dropout_rate=0.01)
    trial = scenario.simulate(1, switching=switching)
    cox = PHReg(trial["time"].round(1), trial[["arm"]], trial["event"]).fit()
    true = scenario.true_effects(switching=switching).loc["all", "hazard_ratio"]
    assert np.log(true) == pytest.approx(cox.params[0], abs=3 * cox.bse[0])


def test_the_cured_die_as_the_life_table_says():
    scenario = world(cured_fraction=0.3, switch_share=0.4, **OLD)
    trial, gain = scenario.simulate(1, truth=True), scenario.true_effects().loc["all", "ace"]
    # By 90, next to nobody with the disease is left.
    alive = 0.3 * np.exp(-TABLE["mx"][70:90].sum())
    assert_matches_mean(alive, trial["true_time_control"] > 240)
    assert_matches_mean(gain, trial["true_time_treated"] - trial["true_time_control"])
    assert not (trial["true_switch_time"] >= trial["true_time_control"]).any()
    assert np.isnan(common_time_ratio(scenario))


def test_a_drug_that_only_delays_progression():
    scenario = world(n=2000, until_progression=True, stop_probability=0.3, follow_up=(1e6, 1e6))
    trial = scenario.simulate(1, truth=True)
    before = trial["progression_time"].fillna(trial["time"]) / np.where(trial["arm"], 1.5, 1)
    np.testing.assert_allclose(trial["true_time_treated"] - trial["true_time_control"], before / 2)
    np.testing.assert_array_equal(trial["time"], scenario.simulate(1, switching=False)["time"])
    assert np.isnan(common_time_ratio(scenario))


def test_too_many_switchers_are_refused_with_the_most_there_can_be():
    with pytest.raises(ValueError, match="switch_share can be from 0 to") as refusal:
        world(switch_share=0.95)
    most = float(re.search(r"to ([\d.]+),", str(refusal.value))[1])
    controls = world(switch_share=most, follow_up=(1e6, 1e6)).simulate(1).query("arm == 0")
    left = controls[controls["switch_time"].isna()]
    assert ((left["time"] - left["progression_time"]) > 1.7).mean() < 0.01


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"switch_share": 60}, "0 to 1"),
        ({"median_survival": 5}, "above median_progression"),
        ({"median_survival": "14"}, "one positive time"),
        ({"cured_fraction": 0.5}, "no medians"),
        ({**OLD, "age": 90, "time_unit": "years"}, "median_progression can be from"),
        ({**OLD, "time_unit": None}, "needs the unit"),
        ({**OLD, "age": None}, "age"),
        ({**OLD, "age": [60, 70]}, "one age"),
        ({"age": 60}, "background"),
        ({"median_progression": None, "median_survival": None, "time_unit": "days"}, "in years"),
    ],
)
def test_mistakes(options, words):
    with pytest.raises(ValueError, match=words):
        world(**options)


def test_a_study_file_names_a_life_table_and_resumes_only_with_it(tmp_path):
    TABLE.to_csv(tmp_path / "life.csv", index=False)
    (tmp_path / "study.toml").write_text(
        "replicates = 1\n[analyses]\ntest = 'itt_logrank'\n[scenarios.old]\n"
        "world = 'progression'\nbackground = 'life.csv'\nage = 70\nn = 100\n"
    )
    study = sp.read_study(tmp_path / "study.toml")
    run = {"save": tmp_path / "study.jsonl", "executor": 1, "progress": False}
    assert sp.operating_characteristics(**study, **run).summary()["failed"].sum() == 0
    study["scenarios"]["old"] = replace(study["scenarios"]["old"], background=TABLE * [1, 2])
    with pytest.raises(ValueError, match="background was"):
        sp.operating_characteristics(**study, **run)

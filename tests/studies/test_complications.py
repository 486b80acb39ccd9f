"""The progression world with stopping, a fixed day of switching, a biomarker, loss or cures."""

import numpy as np
import pandas as pd
import pytest
from references import assert_matches_mean
from scipy.special import expit, logit

import switching_pymc as sp
from switching_pymc.studies import scenarios

N = 100_000
RUN = {"replicates": 1, "seed": 1, "executor": 1, "progress": False}


@pytest.fixture(autouse=True)
def _quicker_truths(monkeypatch):
    monkeypatch.setattr(scenarios, "_LOG_PATIENTS", 16)


def world(**options):
    return sp.Scenario(**{"world": "progression", "n": N} | options)


def by_definition(time_ratio, stop_probability, switch_at=None, biomarker_ratio=1):
    """Patients drawn as the manual says, with no code of the package."""
    rng = np.random.default_rng(0)
    prognosis, wait = rng.normal(size=N), rng.uniform(0.02, 0.1, N)
    ratio = time_ratio * rng.choice([1, biomarker_ratio], N)
    progression = 0.4 * np.exp(0.45 * prognosis + 0.6 * rng.normal(size=N))
    sudden = rng.exponential(4 * np.exp(0.6 * prognosis))
    later = progression + 0.8 * np.exp(0.5 * prognosis) * rng.weibull(1.3, N)
    control, offer = np.where(sudden < progression, sudden, later), switch_at or progression + wait
    switches = (offer < control) & (rng.random(N) < expit(0.7 + 0.8 * prognosis))

    def without_drug(time):
        return np.where(switches & (time > offer), offer + (time - offer) / ratio, time)

    untreated, stop = without_drug(control), ratio * without_drug(progression) + wait
    stops = rng.random(N) < expit(logit(stop_probability) - 0.8 * prognosis)
    stops &= stop < ratio * untreated
    treated = np.where(stops, stop + untreated - stop / ratio, ratio * untreated)
    return {True: (control, treated), False: (untreated, ratio * untreated)}, switches, stops


def assert_true_effects(table, control, treated, switches, stops):
    strata = {
        "never": ~switches,
        "switchers": switches,
        "all": np.ones(N, bool),
        "neither": ~switches & ~stops,
        "control_only": switches & ~stops,
        "treated_only": ~switches & stops,
        "both": switches & stops,
    }
    assert list(table.index) == list(strata)
    for name, members in strata.items():
        before, after = np.asarray(control)[members], np.asarray(treated)[members]
        assert_matches_mean(table.loc[name, "ace"], after - before)
        assert_matches_mean(table.loc[name, "rmst"], after.clip(max=2) - before.clip(max=2))
        assert_matches_mean(table.loc[name, "dce"], 1.0 * (after > 2) - (before > 2))


@pytest.mark.parametrize("options", [{}, {"switch_at": 0.5}, {"biomarker_ratio": 2}])
@pytest.mark.parametrize("switching", [True, False])
def test_true_effects_follow_the_definition(options, switching):
    options = {"time_ratio": 1.5, "stop_probability": 0.4, **options}
    outcomes, *strata = by_definition(**options)
    table = world(**options).true_effects(switching=switching)
    assert_true_effects(table, *outcomes[switching], *strata)


def test_a_trial_shows_each_patients_own_history_up_to_the_loss():
    options = {"stop_probability": 0.4, "switch_at": 0.5, "dropout_rate": 0.3}
    scenario = world(time_ratio=2, delay=0.2, dropout_hazard_ratio=3, **options)
    data = scenario.simulate(1, truth=True)
    death = np.where(data["arm"], data["true_time_treated"], data["true_time_control"])
    switch = data["true_stop_time"].where(data["arm"] == 1, data["true_switch_time"])
    np.testing.assert_array_equal(data["time"], np.minimum(death, data["censor_time"]))
    np.testing.assert_array_equal(data["event"], death <= data["censor_time"])
    np.testing.assert_array_equal(data["switch_time"], switch.where(switch < data["time"]))
    assert set(data["true_switch_time"].dropna()) == {0.5}
    assert not (switch >= death).any()
    # With a constant hazard, losses less that hazard times the time at risk have a mean of 0.
    assert_matches_mean(0, data["lost"] - 0.3 * data["time"])
    assert not (data["lost"] & data["event"]).any()
    outcomes = data["true_time_control"], data["true_time_treated"]
    strata = data["true_switch_time"].notna(), data["true_stop_time"].notna()
    assert_true_effects(scenario.true_effects(), *outcomes, *strata)


@pytest.mark.parametrize("switching", [True, False])
def test_after_a_loss_the_hazard_is_a_multiple_of_that_of_those_who_stay(switching):
    """``S'(t) = exp(-rate t) S(t) + integral of rate exp(-rate u) S(u) (S(t) / S(u))**ratio``."""
    rate, ratios, times = 0.4, {"control": 0.5, "treated": 3}, np.linspace(0, 2, 2001)
    survival = []
    for deaths, ratio in zip(by_definition(1.5, 0.4)[0][switching], ratios.values(), strict=True):
        stay = 1 - np.sort(deaths).searchsorted(times) / N
        lost = rate * np.exp(-rate * times) * stay * (stay[-1] / stay) ** ratio
        survival.append(np.exp(-rate * 2) * stay[-1] + np.trapezoid(lost, times))
    options = {"stop_probability": 0.4, "dropout_rate": rate, "dropout_hazard_ratio": ratios}
    found = world(time_ratio=1.5, **options).true_effects(switching=switching).loc["all", "dce"]
    # Four standard errors, at most, of a difference of two correlated proportions.
    assert found == pytest.approx(survival[1] - survival[0], abs=4 * 0.5 / np.sqrt(N))


def test_the_hazard_after_a_loss_changes_nothing_that_is_seen():
    mild, grave = (world(n=500, dropout_rate=0.5, dropout_hazard_ratio=x) for x in (1, 5))
    pd.testing.assert_frame_equal(mild.simulate(1), grave.simulate(1))
    assert "lost" not in world(n=500, dropout_rate=0.5).simulate(1)


def test_each_level_of_the_biomarker_is_a_world_of_its_own():
    loss = {"dropout_rate": 0.4, "dropout_hazard_ratio": 3}
    data = world(biomarker_ratio=2.5, **loss).simulate(1, truth=True)
    gain = data["true_time_treated"].clip(upper=2) - data["true_time_control"].clip(upper=2)
    assert_matches_mean(0.5, data["biomarker"])
    assert (gain[data["biomarker"] == 0] == 0).all()
    truth = world(time_ratio=2.5, **loss).true_effects().loc["all", "rmst"]
    assert_matches_mean(truth, gain[data["biomarker"] == 1])


@pytest.mark.parametrize(
    ("options", "ratio"),
    [
        ({"time_ratio": 2, "stop_probability": 0.5, "switch_at": 1}, 2),
        ({"time_ratio": 2, "biomarker_ratio": 2}, np.nan),
        ({"time_ratio": 2, "dropout_hazard_ratio": 3}, np.nan),
        ({"dropout_hazard_ratio": 3}, 1),
        ({"dropout_hazard_ratio": {"control": 1, "treated": 3}}, np.nan),
    ],
)
def test_a_time_ratio_is_the_truth_only_where_it_is_the_whole_effect(options, ratio):
    np.testing.assert_equal(scenarios.common_time_ratio(world(dropout_rate=0.1, **options)), ratio)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"stop_probability": 30}, "0 to 1"),
        ({"switch_at": -1}, "positive time"),
        ({"biomarker_ratio": 0}, "positive number"),
        ({"dropout_hazard_ratio": 2}, "give a dropout_rate"),
        ({"dropout_hazard_ratio": {"treated": 2}}, "one for each arm"),
        ({"switch_at": 1, "world": "model"}, "give world='progression'"),
        ({"cured_fraction": 1}, "below 1"),
        ({"cured_fraction": "0.3"}, "below 1"),
        ({"cured_fraction": 0.3, "world": "model"}, "give world='progression'"),
        ({"cured_fraction": 0.3, "dropout_rate": 1, "dropout_hazard_ratio": 2}, "no hazard"),
        ({"switch_arm": "both"}, "stop_probability"),
    ],
)
def test_mistakes(options, words):
    with pytest.raises(ValueError, match=words):
        world(**options)


def test_a_study_file_with_stopping_runs_and_guards_its_journal(tmp_path):
    text = """
    trial = { world = "progression", n = 4000, time_ratio = 2 }
    scenarios = { stopping = { stop_probability = 0.7 }, usual = {} }
    analyses.structural = "rpsftm"
    """
    file, journal = tmp_path / "study.toml", tmp_path / "study.jsonl"
    file.write_text(text)
    study = sp.operating_characteristics(**sp.read_study(file), **RUN, save=journal)
    found = study.estimates.iloc[0]
    assert found["truth"] == 2
    assert abs(found["estimate"] - 2) < found["upper"] - found["lower"] < 1
    file.write_text(text.replace("usual = {}", "usual = { switch_at = 1 }"))
    with pytest.raises(ValueError, match="switch_at was None and is now 1"):
        sp.operating_characteristics(**sp.read_study(file), **RUN, save=journal)


@pytest.mark.parametrize(
    ("stopping", "analysis", "estimand", "words"),
    [
        (0.3, {"model": "paper"}, "never_rmst", "other_arm_switches='ignore'"),
        (0.3, {"other_arm_switches": "ignore"}, "both_rmst", "Unknown stratum 'both'"),
        (0, {}, "control_only_rmst", "needs switches in both arms"),
    ],
)
def test_a_model_of_one_arms_switches_is_refused_early(stopping, analysis, estimand, words):
    worlds = {"w": world(n=200, stop_probability=stopping)}
    with pytest.raises(ValueError, match=words):
        sp.operating_characteristics(worlds, {"a": analysis}, estimands=[estimand], **RUN)


@pytest.mark.parametrize("switch_at", [None, 0.5])
@pytest.mark.parametrize("switching", [True, False])
def test_the_cured_dilute_each_stratum_that_they_join(switch_at, switching):
    options = {"time_ratio": 1.5, "stop_probability": 0.4, "switch_at": switch_at}
    outcomes, switches, stops = by_definition(**options)
    rng = np.random.default_rng(1)
    cured = rng.random(N) < 0.3
    accepts = rng.random(N) < expit(0.7 + 0.8 * rng.normal(size=N))
    switches, stops = np.where(cured, accepts & bool(switch_at), switches), stops & ~cured
    control, treated = (np.where(cured, 2, times.clip(max=2)) for times in outcomes[switching])
    table = world(cured_fraction=0.3, **options).true_effects(switching=switching)
    strata = {"never": ~switches, "switchers": switches, "neither": ~switches & ~stops}
    for name, members in strata.items():
        assert_matches_mean(table.loc[name, "rmst"], (treated - control)[members])
        assert np.isnan(table.loc[name, "ace"]) == cured[members].any()


def test_a_trial_shows_the_cured_as_censored_without_progression():
    scenario = world(time_ratio=2, cured_fraction=0.3, follow_up=(900, 1000))
    data = scenario.simulate(1, truth=True)
    cured = np.isinf(data["true_time_control"])
    assert cured.equals(np.isinf(data["true_time_treated"]))
    assert cured.equals(data["event"] == 0)
    for _, arm in cured.groupby(data["arm"]):
        assert_matches_mean(0.3, arm)
    assert data.loc[cured, ["switch_time", "progression_time"]].isna().all(axis=None)

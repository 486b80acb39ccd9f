"""The progression world, and true effects had nobody switched."""

import numpy as np
import pytest
from references import assert_matches_mean

import switching_pymc as sp


def patients(n=200_000, **options):
    world = sp.Scenario(world="progression", n=n, **options)
    return world, world.simulate(1, truth=True)


def test_control_times_follow_the_definition():
    rng, n = np.random.default_rng(0), 200_000
    frail = rng.normal(size=n)
    progression = 0.4 * np.exp(0.45 * frail + 0.6 * rng.normal(size=n))
    sudden = rng.exponential(4 * np.exp(0.6 * frail))
    later = progression + 0.8 * np.exp(0.5 * frail) * rng.weibull(1.3, n)
    death, offered = (
        np.where(sudden < progression, sudden, later),
        progression + rng.uniform(0.02, 0.1, n),
    )
    switch = (offered < death) & (rng.random(n) < 1 / (1 + np.exp(-0.7 - 0.8 * frail)))
    data = patients()[1]
    for time in (0.3, 1, 2.5):
        assert (data["true_time_control"] > time).mean() == pytest.approx(
            (death > time).mean(), abs=0.007
        )
        assert (data["true_switch_time"] < time).mean() == pytest.approx(
            (switch & (offered < time)).mean(), abs=0.007
        )
    assert data["true_time_treated"].equals(data["true_time_control"])


def test_time_on_the_drug_is_stretched():
    data = patients(500, time_ratio=1.5)[1]
    untreated = data["true_switch_time"].fillna(data["true_time_control"])
    np.testing.assert_allclose(data["true_time_treated"], data["true_time_control"] + untreated / 2)


def test_a_delayed_effect_and_a_waning_one():
    never = patients(2000, time_ratio=2, delay=0.5, wanes_after=1.5)[1].query("true_never")
    gain = never["true_time_treated"] - never["true_time_control"]
    np.testing.assert_allclose(gain, (never["true_time_control"] - 0.5).clip(0, 0.5), atol=1e-12)


@pytest.mark.parametrize("options", [{"time_ratio": 1.5}, {"time_ratio": 2, "delay": 0.5}])
def test_true_effects_match_simulated_patients(options):
    world, data = patients(**options)
    gain = data["true_time_treated"].clip(upper=2) - data["true_time_control"].clip(upper=2)
    assert_matches_mean(world.true_effects().loc["never", "rmst"], gain[data["true_never"]])
    assert_matches_mean(world.true_effects().loc["all", "rmst"], gain)


@pytest.mark.parametrize("world", ["model", "progression"])
def test_had_nobody_switched_a_common_ratio_stretches_the_whole_time(world):
    scenario = sp.Scenario(world=world, time_ratio=1.5, until_switch=True, n=200_000)
    treated = scenario.simulate(1, truth=True)["true_time_treated"]
    gain = treated.clip(upper=2) - (treated / 1.5).clip(upper=2)
    assert_matches_mean(scenario.true_effects(switching=False).loc["all", "rmst"], gain)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"world": "progresion"}, "Did you mean 'progression'"),
        ({"world": "progression", "frailty": 1}, "frailty does not apply"),
        ({"delay": 1}, "delay does not apply"),
        ({"world": "progression", "delay": 2, "wanes_after": 1}, "0 <= delay < wanes_after"),
    ],
)
def test_mistakes(options, words):
    with pytest.raises(ValueError, match=words):
        sp.Scenario(**options)


@pytest.mark.slow
def test_a_study_scores_each_model_on_what_it_can_estimate():
    world = sp.Scenario(world="progression", time_ratio=1.5, n=200)
    analyses, estimands = (
        {"usual": {}, "paper": {"model": "paper"}},
        ["never_rmst", "unswitched_rmst"],
    )
    run = {"replicates": 1, "draws": 50, "seed": 1, "executor": 1, "progress": False}
    table = sp.operating_characteristics(
        {"w": world}, analyses, estimands=estimands, **run
    ).summary()
    assert list(table.loc["w"].index) == [("usual", name) for name in estimands] + [
        ("paper", "never_rmst")
    ]
    truth = world.true_effects(switching=False).loc["all", "rmst"]
    assert table.loc[("w", "usual", "unswitched_rmst"), "truth"] == truth

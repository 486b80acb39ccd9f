"""The multi-state model describes follow-up alone: its strata, its means, and their truths."""

import numpy as np
import pytest

import switching_pymc as sp

QUICK = {"draws": 300, "chains": 2, "seed": 1, "progress": False, "check": False}
PLATEAU = sp.Scenario(world="progression", time_ratio=1.5, cured_fraction=0.3, n=600)


@pytest.fixture(scope="module")
def plateau():
    data = PLATEAU.simulate(seed=1)
    return data, sp.fit(sp.build_multistate_model(data), **QUICK)


def aalen_johansen(patients):
    """The share who switch before the event, by the end of follow-up."""
    first = np.fmin(patients["time"], patients["switch_time"]).to_numpy()
    order, switched = first.argsort(), patients["switch_time"].notna().to_numpy()
    at_risk = np.arange(len(first), 0, -1)
    left = np.cumprod(1 - (switched | (patients["event"] == 1)).to_numpy()[order] / at_risk)
    return np.sum(np.append(1, left[:-1]) * switched[order] / at_risk)


def test_the_share_of_switchers_is_the_one_that_was_seen(plateau):
    data, idata = plateau
    share = sp.stratum_share(idata, "switchers")
    assert abs(share.mean() - aalen_johansen(data[data["arm"] == 0])) < share.std() / 2


def test_nobody_switches_after_follow_up(plateau):
    data, idata = plateau
    end = data.query("arm == 0")["time"].max()
    times = sp.impute_switch_times(idata, draws=100, seed=1)
    assert times.where(np.isfinite(times)).max() <= end
    whole, until_end = (sp.stratum_share(idata, sp.Between(0, t)) for t in (np.inf, end))
    np.testing.assert_allclose(whole, until_end)
    for stratum in (1.01 * end, sp.Between(end, np.inf), [1, 2 * end]):
        with pytest.raises(ValueError, match="nobody would switch after the control arm's"):
            sp.rmst_difference(idata, 2, stratum)


@pytest.mark.parametrize("mean", [sp.ace, sp.mean_survival])
@pytest.mark.parametrize("asked", [{}, {"stratum": 1.0}, {"switching": False}])
def test_a_mean_that_the_last_rates_would_decide_is_refused(plateau, mean, asked):
    with pytest.raises(ValueError, match=r"outlive follow-up.*RMST.*extrapolate"):
        mean(plateau[1], **asked)


def test_a_mature_trial_has_its_means():
    data = sp.Scenario(world="progression", time_ratio=1.5, n=600, follow_up=(40, 40)).simulate(1)
    assert data["event"].all()
    draws = sp.ace(sp.fit(sp.build_multistate_model(data), **QUICK), "all")
    assert abs(draws.median() - data.groupby("arm")["time"].mean().diff()[1]) < draws.std() / 2


def test_the_table_has_no_mean_and_says_who_is_in_its_strata(plateau):
    table = sp.principal_effects(plateau[1], 2)
    assert set(table.index.get_level_values("estimand")) == {"share", "rmst_difference"}
    assert "never-switchers during follow-up" in repr(table) and "ACE" not in repr(table)


def test_had_nobody_switched_is_about_all_patients(plateau):
    idata = plateau[1]
    gain = sp.rmst_difference(idata, 2, switching=False)
    assert gain.equals(sp.rmst_difference(idata, 2, "all", switching=False))
    table = sp.principal_effects(idata, 2, switching=False)
    assert table.loc[("all", "rmst_difference"), "median"] == pytest.approx(gain.median())
    assert "had no control patient switched" in repr(table)
    assert "all patients, had no control patient switched" in repr(sp.summarize(gain))


def test_a_ratios_summary_gives_the_chance_that_it_is_below_one(plateau):
    ratio = sp.hazard_ratio(plateau[1], 2)
    summary = sp.summarize(ratio)
    assert summary["p_below_1"].item() == (ratio < 1).mean()
    assert "p_positive" not in repr(summary) and "never-switchers" in repr(summary)


@pytest.mark.parametrize(
    "world",
    [{"time_ratio": {"never": 1.5, "switchers": 1}}, {"world": "progression", "time_ratio": 1.5}],
)
def test_the_truth_during_follow_up_is_that_of_simulated_patients(world):
    scenario = sp.Scenario(n=200_000, follow_up=(0.5, 0.8), horizon=0.8, **world)
    patients = scenario.simulate(1, truth=True)
    gains = patients["true_time_treated"].clip(upper=0.8)
    gains -= patients["true_time_control"].clip(upper=0.8)
    switches, true = (
        patients["true_switch_time"] <= 0.8,
        scenario.true_effects(during_follow_up=True),
    )
    for stratum, own in (("never", gains[~switches]), ("switchers", gains[switches])):
        assert true.loc[stratum, "rmst"] == pytest.approx(own.mean(), abs=4 * own.sem() + 1e-9)


def test_a_study_fits_this_model_and_scores_it_against_that_truth():
    scenario = sp.Scenario(time_ratio={"never": 1.5, "switchers": 1}, n=200)
    options = {"replicates": 1, "draws": 50, "seed": 1, "executor": 1, "progress": False}
    study = sp.operating_characteristics({"world": scenario}, {"plain": {}}, **options)
    assert study.settings["analyses"]["plain"]["model"] == "multistate"
    (row,) = study.estimates.itertuples()
    true = scenario.true_effects(during_follow_up=True).loc["never", "rmst"]
    assert (row.estimand, row.truth) == ("never_rmst", true)

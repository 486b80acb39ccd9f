import numpy as np
import pandas as pd
import pytest
from references import PAPER_MEANS
from scipy import stats

import switching_pymc as sp
from switching_pymc.model.replicates import censoring_times
from switching_pymc.paper.names import real_name


def test_the_example_is_simulated_at_the_papers_means():
    expected = sp.simulate(PAPER_MEANS, 0, n=1000, seed=1)
    pd.testing.assert_frame_equal(sp.load_example()[expected.columns], expected, atol=1e-6)


@pytest.mark.parametrize("kappa", [0, 0.6])
def test_simulated_times_follow_the_likelihoods_survival(kappa):
    data = sp.simulate(PAPER_MEANS, kappa, n=40_000, seed=1, truth=True)
    times = np.array([0.5, 2.0, 6.0])
    censored = pd.DataFrame({"arm": 1, "time": times, "event": 0, "switch_time": np.nan})
    survival = np.exp(sp.log_likelihood(censored, PAPER_MEANS, kappa))
    observed = (data["true_time_treated"].to_numpy()[:, np.newaxis] > times).mean(axis=0)
    assert np.all(np.abs(observed - survival) < 4 * np.sqrt(survival * (1 - survival) / len(data)))
    law = stats.weibull_min(1.56, scale=np.exp(1.28 / 1.56))
    assert stats.kstest(data["true_switch_time"].dropna(), law.cdf).pvalue > 1e-4


def test_what_is_seen_follows_from_the_truth():
    data = sp.simulate(
        n=3000, seed=2, allocation=2 / 3, follow_up=(1, 2), dropout_rate=0.2, truth=True
    )
    true_time = data["true_time_treated"].where(data["arm"] == 1, data["true_time_control"])
    assert data["arm"].sum() == 2000
    np.testing.assert_array_equal(data["time"], np.minimum(true_time, data["censor_time"]))
    np.testing.assert_array_equal(data["event"], true_time <= data["censor_time"])
    seen = (data["arm"] == 0) & (data["true_switch_time"] <= data["time"])
    np.testing.assert_array_equal(data["switch_time"], data["true_switch_time"].where(seen))
    assert data["censor_time"].max() <= 2
    assert (data["censor_time"] < 1).mean() == pytest.approx(1 - np.exp(-0.2), abs=0.03)


def test_discontinuation_mirrors_switching():
    params = {real_name(name, "treated"): value for name, value in PAPER_MEANS.items()}
    stopping = sp.simulate(params, 0.5, n=200, seed=3, switch_arm="treated", truth=True)
    switching = sp.simulate(PAPER_MEANS, 0.5, n=200, seed=3, truth=True)
    assert stopping.dropna(subset="switch_time")["arm"].eq(1).all()
    np.testing.assert_array_equal(stopping["true_time_treated"], switching["true_time_control"])


def test_unknown_censoring_times_come_from_the_reverse_kaplan_meier_estimate():
    data, rng = sp.simulate(n=6000, seed=4), np.random.default_rng(0)
    np.testing.assert_array_equal(censoring_times(data, rng), data["censor_time"])
    drawn = censoring_times(data.drop(columns="censor_time"), rng)
    assert np.all(drawn >= data["time"])
    assert stats.kstest(drawn, stats.uniform(1.5, 1.5).cdf).statistic < 0.03


@pytest.mark.parametrize(
    "option",
    [{"n": 1}, {"allocation": 1}, {"follow_up": (3, 1)}, {"dropout_rate": -1}, {"kappa": 2}],
)
def test_bad_designs_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        sp.simulate(**option)

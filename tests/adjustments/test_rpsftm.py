from functools import partial

import numpy as np
import pytest
from scipy import stats

import switching_pymc as sp
from switching_pymc.numerics.risk_sets import log_rank_z
from switching_pymc.studies.scenarios import Scenario

rpsftm = partial(sp.rpsftm, bootstrap=0)


def test_concorde_matches_the_r_packages(concorde):
    result = rpsftm(concorde)
    assert result.psi == pytest.approx(-0.181, abs=0.002)
    assert result.interval == pytest.approx((-0.350, 0.002), abs=0.002)
    assert result.notes == ()
    assert np.isnan([*result.hazard_ratio_interval, result.p_value]).all()


def test_by_default_it_has_a_bootstrap_interval_and_an_itt_matched_one(example):
    result = sp.rpsftm(example)
    logs, summary = result.replicates["log_hazard_ratio"], result.summary()
    ends = np.exp(stats.t.interval(0.95, 999, np.log(result.hazard_ratio), logs.std()))
    assert len(logs) == 1000 and result.hazard_ratio_interval == pytest.approx(ends)
    z = log_rank_z(*example[["time", "event", "arm"]].to_numpy().T)
    ends = result.hazard_ratio ** (1 + np.array([-1, 1]) * stats.norm.ppf(0.975) / z)
    assert result.itt_matched_interval == pytest.approx(ends)
    assert summary["p_value"]["hazard_ratio_itt_matched"] == summary["p_value"]["itt_hazard_ratio"]
    assert "had no control patient switched" in " ".join(repr(result).split())


@pytest.mark.parametrize("seed", range(5))
def test_log_rank_matches_scipy_with_ties(seed):
    rng = np.random.default_rng(seed)
    time, event, group = rng.integers(1, 9, 60), rng.integers(0, 2, 60), rng.integers(0, 2, 60)
    samples = [
        stats.CensoredData.right_censored(time[group == g], event[group == g] == 0) for g in (1, 0)
    ]
    assert log_rank_z(time, event, group) == pytest.approx(stats.logrank(*samples).statistic)


@pytest.mark.parametrize("switch_arm", ["control", "treated"])
def test_recovers_psi_where_its_model_holds(switch_arm):
    world = Scenario(time_ratio=1.6, until_switch=True, frailty=1, n=20_000, switch_arm=switch_arm)
    result = rpsftm(world.simulate(0), switch_arm=switch_arm, prob=0.999)
    assert result.interval[0] < -np.log(1.6) < result.interval[1]
    assert np.ptp(result.interval) < 0.3


def test_the_time_unit_changes_nothing():
    years = Scenario(n=300).simulate(1)
    days = years.assign(**{c: years[c] * 365.25 for c in ("time", "switch_time", "censor_time")})
    assert rpsftm(days).interval == pytest.approx(rpsftm(years).interval, abs=1e-6)


def test_without_censor_time_it_must_be_told_not_to_recensor():
    data = Scenario().simulate(2)
    bare = data.drop(columns="censor_time")
    with pytest.raises(sp.TrialDataError, match=r"censor_time=.*recensor=False"):
        rpsftm(bare)
    assert rpsftm(bare, recensor=False).psi == rpsftm(data, recensor=False).psi != rpsftm(data).psi


def test_an_interval_past_the_search_is_infinite_not_cut_off():
    data = Scenario().simulate(3)
    wide = rpsftm(data)
    with pytest.warns(sp.FitWarning, match="past the search"):
        narrow = rpsftm(data, limits=(wide.psi - 0.05, 3))
    assert narrow.interval[0] == -np.inf
    assert narrow.interval[1] == pytest.approx(wide.interval[1], abs=0.005)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": (2, 3)}, "No psi between"),
        ({"limits": (1, -1)}, "limits"),
        ({"prob": 95}, "prob"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        rpsftm(Scenario().simulate(0), **options)

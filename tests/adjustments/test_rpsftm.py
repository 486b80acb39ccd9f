import numpy as np
import pytest
from scipy import stats

from switching_pymc.adjustments.rpsftm import rpsftm
from switching_pymc.numerics.risk_sets import log_rank_z
from switching_pymc.studies.scenarios import Scenario


def test_concorde_matches_the_r_packages(concorde):
    result = rpsftm(concorde)
    assert result.psi == pytest.approx(-0.181, abs=0.002)
    assert result.interval == pytest.approx((-0.350, 0.002), abs=0.002)
    assert result.notes == ()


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


def test_without_censor_time_it_says_that_nobody_is_recensored():
    data = Scenario().simulate(2)
    with pytest.warns(UserWarning, match="nobody was recensored"):
        result = rpsftm(data.drop(columns="censor_time"))
    assert result.psi == rpsftm(data, recensor=False).psi != rpsftm(data).psi


def test_an_interval_past_the_search_is_infinite_not_cut_off():
    data = Scenario().simulate(3)
    wide = rpsftm(data)
    narrow = rpsftm(data, limits=(wide.psi - 0.05, 3))
    assert narrow.interval[0] == -np.inf
    assert narrow.interval[1] == pytest.approx(wide.interval[1], abs=0.005)
    assert "past the search" in narrow.notes[-1]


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

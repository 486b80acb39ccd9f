"""Descriptives against the paper's table and an independent estimator."""

import numpy as np
import pandas as pd
import pytest
from references import POSTERIOR
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

import switching_pymc as sp


def test_patterns_are_the_papers(concorde):
    patterns = sp.observed_patterns(concorde)
    control = patterns.loc["control"].drop("all")
    counts = {name.replace(" ", "_"): count for name, count in control["patients"].items()}
    assert counts == POSTERIOR["other"]["control_patterns"]
    assert control["mean_time"].round(2).tolist() == [1.16, 2.14, 2.11]
    assert control["censored_share"].round(2).tolist() == [0, 0.74, 1]
    assert round(control.loc["switched", "mean_switch_time"], 2) == 1.24
    assert round(1 - control.loc["switched", "share"], 2) == 0.62
    arms = patterns.xs("all", level="pattern")
    assert arms[["censored_share", "mean_time"]].round(2).to_numpy().tolist() == [
        [0.66, 1.89],
        [0.71, 1.97],
    ]


def test_switches_in_the_treated_arm_mirror_the_tables(clean):
    mirrored = clean.assign(arm=1 - clean["arm"])
    for describe in (sp.observed_patterns, sp.switch_timing):
        ours, theirs = describe(clean).loc["control"], describe(mirrored).loc["treated"]
        np.testing.assert_array_equal(ours, theirs)


def test_switch_timing(clean):
    times = clean["switch_time"].dropna()
    timing = sp.switch_timing(clean)
    assert timing.index.tolist() == ["control"]
    expected = [len(times), len(times) / 30, *np.percentile(times, [0, 25, 50, 75, 100])]
    np.testing.assert_allclose(timing.loc["control"], expected)
    assert sp.switch_timing(clean.assign(switch_time=np.nan)).empty


@pytest.mark.parametrize("seed", range(3))
def test_kaplan_meier_agrees_with_statsmodels_under_ties(seed):
    rng = np.random.default_rng(seed)
    time, event = rng.integers(1, 25, 200), rng.random(200) < 0.4
    data = pd.DataFrame({"arm": 1, "time": time, "event": event, "switch_time": np.nan})
    curve = sp.kaplan_meier(data, prob=0.9).set_index("time")
    assert curve.index.tolist() == [0, *np.unique(time)]
    assert curve.loc[0].tolist() == [1, 1, 1, 1, 200, 0]
    oracle = SurvfuncRight(time, event)
    ours = curve.loc[oracle.surv_times]
    np.testing.assert_allclose(ours["survival"], oracle.surv_prob, atol=1e-12)
    np.testing.assert_array_equal(ours[["at_risk", "events"]].T, [oracle.n_risk, oracle.n_events])
    survival, error = oracle.surv_prob[:-1], oracle.surv_prob_se[:-1]
    power = np.exp(stats.norm.ppf(0.95) * error / (survival * np.log(survival)))
    np.testing.assert_allclose(ours["upper"].iloc[:-1], survival**power)
    np.testing.assert_allclose(ours["lower"].iloc[:-1], survival ** (1 / power))


@pytest.mark.parametrize("event", [0, 1])
def test_kaplan_meier_is_finite_with_no_events_or_no_survivors(clean, event):
    curves = sp.kaplan_meier(clean.assign(event=event))
    assert curves.notna().all(axis=None)
    assert curves.groupby("arm")["survival"].last().tolist() == [1 - event] * 2


def test_kaplan_meier_refuses_a_percentage(clean):
    with pytest.raises(ValueError, match="between 0 and 1"):
        sp.kaplan_meier(clean, 95)

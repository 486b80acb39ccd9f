import numpy as np
import pandas as pd
import pytest

from benchmarks.analyses import describe_analysis
from switching_pymc.checks.placebo import PlaceboCheck, placebo_check
from switching_pymc.checks.short_fits import Sampler
from switching_pymc.effects.estimands import rmst_difference
from switching_pymc.effects.fixed_parameters import at_parameters
from switching_pymc.effects.summary import summarize
from switching_pymc.studies.simulation import CONCORDE_MEANS, simulate

QUIET = {"executor": 1, "progress": False}


def discontinuation_trial():
    data = simulate(n=300, seed=0, allocation=0.6, switch_arm="treated", time_unit="years")
    return data.assign(age=np.random.default_rng(0).normal(60, 8, len(data)))


@pytest.mark.slow
def test_concorde_shows_a_false_benefit_with_the_papers_priors_only(concorde):
    options = {"replicates": 10, "seed": 1, "draws": 200, **QUIET}
    paper = placebo_check(concorde, model="paper", **options)
    sceptical = placebo_check(concorde, priors="sceptical", **options)
    assert paper.benefit_rate > 0.5
    assert sceptical.benefit_rate <= 0.25
    assert paper.observed["lower"] > 0


@pytest.mark.parametrize("switch_arm", ["control", "treated"])
def test_both_arms_come_from_the_switching_arm_at_their_real_sizes(switch_arm):
    data = simulate(n=400, seed=1, allocation=0.7, switch_arm=switch_arm)
    real = describe_analysis(
        data.assign(age=data["time"] * 7), covariates=["age"], switch_arm=switch_arm
    )
    placebo = real.placebo(np.random.default_rng(0))
    source, trial = real.data[real.in_switch_arm], placebo.data
    assert trial["arm"].sum() == 280
    assert set(trial["time"]) <= set(source["time"])
    assert trial["switch_time"][~placebo.in_switch_arm].isna().all()
    assert trial["switch_time"][placebo.in_switch_arm].notna().any()
    np.testing.assert_array_equal(placebo.design.matrix[:, 0], trial["time"] * 7)
    assert placebo.options.time_scale == real.options.time_scale
    assert placebo.design.centre == real.design.centre


@pytest.mark.slow
def test_covariates_discontinuation_a_given_fit_and_resuming(tmp_path, monkeypatch):
    data, model = discontinuation_trial(), {"switch_arm": "treated", "covariates": ["age"]}
    idata = Sampler(100).fit(describe_analysis(data, **model), 0)
    options = {"idata": idata, "horizon": 2, "draws": 100, "save": tmp_path / "p.jsonl"}
    first = placebo_check(data, replicates=2, **options, **model, **QUIET)
    expected = summarize(rmst_difference(idata, 2)).iloc[0]
    assert first.observed[expected.index].tolist() == expected.tolist()
    assert list(first.estimates)[:7] == [*expected.index, "converged"]
    assert (first.estimates["lower"] < first.estimates["upper"]).all()

    monkeypatch.setattr(Sampler, "fit", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="1 of 3 refits failed.*ZeroDivisionError"):
        longer = placebo_check(data, replicates=3, **options, **model, **QUIET)
    pd.testing.assert_frame_equal(longer.estimates[:2], first.estimates, check_exact=True)
    with pytest.raises(ValueError, match=r"horizon was 2\.0 and is now 1\.0"):
        placebo_check(data, **options | {"horizon": 1}, **model, **QUIET)


def test_a_fit_of_another_analysis_is_refused():
    data = simulate(n=100, seed=0)
    with pytest.raises(ValueError, match="differs in kappa"):
        placebo_check(data, 0.5, idata=at_parameters(data, CONCORDE_MEANS, 0.0))
    with pytest.raises(ValueError, match="differs in data"):
        placebo_check(data[1:], idata=at_parameters(data, CONCORDE_MEANS))


def test_the_summary_by_hand():
    rows = [
        (2.0, 1.0, 3.0, True, ""),
        (4.0, 0.5, 9.0, False, ""),
        (-2.0, -3.0, -1.0, True, ""),
        (1.0, -1.0, 2.0, True, ""),
        (np.nan, np.nan, np.nan, False, "failed"),
    ]
    estimates = pd.DataFrame(rows, columns=["median", "lower", "upper", "converged", "error"])
    observed = pd.Series({"median": 3.0, "lower": 1, "upper": 5, "max_r_hat": 1.0, "error": ""})
    check = PlaceboCheck(estimates, observed, 0.0, "paper", "control", None, None, 0)
    assert (check.benefit_rate, check.harm_rate) == (0.5, 0.25)
    summary = check.summary()
    assert summary["value"].tolist() == [0.5, 0.25, 1.5, 3, 0.75, 5, 1, 1]
    assert summary.loc["benefit_rate"].tolist() == pytest.approx([0.5, 0.0676, 0.9324], abs=1e-4)

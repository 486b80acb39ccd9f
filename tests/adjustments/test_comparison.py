from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.duration.survfunc import SurvfuncRight

import switching_pymc as sp
from switching_pymc.adjustments.comparison import METHODS, Question
from switching_pymc.adjustments.curve_summaries import summarise_curve
from switching_pymc.studies.scenarios import Scenario
from switching_pymc.trial.switching import describe_switches

NUMBERS = ["estimate", "lower", "upper"]
compare_methods = partial(sp.compare_methods, bootstrap=0)


@pytest.fixture(scope="module")
def trial():
    """Times in whole months, so that events, switches and censoring all tie."""
    data = Scenario(n=240).simulate(0)
    data[["time", "censor_time"]] = np.ceil(data[["time", "censor_time"]] * 12) + 1
    return data.assign(switch_time=np.ceil(data["switch_time"] * 12))


@pytest.fixture(scope="module")
def table(trial):
    return compare_methods(trial, horizon=24)


def efron_ratio(data, exposure):
    """The partial likelihood's maximum; `exposure(t)` is NaN for those not at risk."""

    def loss(beta):
        total = 0.0
        for t in np.unique(data["time"][data["event"] == 1]):
            x = np.where(data["time"] >= t, exposure(t), np.nan)
            died = x[(data["time"] == t) & (data["event"] == 1) & ~np.isnan(x)]
            share = np.arange(len(died)) / max(len(died), 1)
            risk = np.nansum(np.exp(beta * x)) - share * np.exp(beta * died).sum()
            total += np.log(risk).sum() - beta * died.sum()
        return total

    return np.exp(optimize.minimize_scalar(loss).x)


def test_hazard_ratios_match_a_plain_partial_likelihood(trial, table):
    arm, switch = trial["arm"].to_numpy(float), trial["switch_time"].to_numpy()
    exposures = {
        "itt_cox": lambda t: arm,
        "exclude_switchers": lambda t: np.where(np.isnan(switch), arm, np.nan),
        "censor_at_switch": lambda t: np.where(switch < t, np.nan, arm),
        "time_varying_cox": lambda t: np.where(switch < t, 1, arm),
    }
    for name, exposure in exposures.items():
        assert table.loc[name, "estimate"] == pytest.approx(efron_ratio(trial, exposure), rel=1e-5)


def survival_at(patients, times):
    sample = stats.CensoredData.right_censored(patients["time"], patients["event"] == 0)
    return stats.ecdf(sample).sf.evaluate(times)


def test_curve_estimates_match_their_definitions(trial, table):
    control, treated = (trial[trial["arm"] == arm] for arm in (0, 1))
    stayers = control[control["switch_time"].isna()]
    gap = survival_at(treated, np.arange(25)) - survival_at(control, np.arange(25))
    expected = {
        "itt_rmst": gap[:24].sum(),
        "fdce": survival_at(treated, 24) - survival_at(stayers, 24),
        "complier": gap[24] * len(control) / len(stayers),
    }
    assert table.loc[list(expected), "estimate"].tolist() == pytest.approx(list(expected.values()))


def test_influences_give_greenwoods_variance(trial):
    curve = SurvfuncRight(trial["time"], trial["event"])
    error = curve.surv_prob_se[curve.surv_times <= 24][-1]
    assert np.linalg.norm(summarise_curve(trial, 24, "").influence) == pytest.approx(error)


@pytest.mark.slow
@pytest.mark.parametrize("switch_arm", ["control", "treated"])
@pytest.mark.parametrize("name", ["itt_rmst", "fdce", "complier"])
def test_standard_errors_match_the_jackknife(name, switch_arm):
    data = Scenario(time_ratio=2.5, n=80, switch_arm=switch_arm).simulate(1)

    def estimate(rows):
        return METHODS[name].compute(
            Question(describe_switches(rows, switch_arm, "error"), 1.5, 1.0)
        )

    left_out = pd.Series([estimate(data.drop(row)).estimate for row in data.index])
    variance = sum((len(v) - 1) * v.var(ddof=0) for _, v in left_out.groupby(data["arm"]))
    whole = estimate(data)
    # The two differ by a term of order 1 / (patients at risk).
    assert whole.upper - whole.estimate == pytest.approx(np.sqrt(variance), rel=0.05)


def test_swapping_the_arms_mirrors_every_row_but_the_structural_model(trial, table):
    mirror = compare_methods(trial.assign(arm=1 - trial["arm"]), horizon=24, switch_arm="treated")
    for name, row in table.drop("rpsftm_time_ratio").iterrows():
        values = mirror.loc[name, ["estimate", "upper", "lower"]].to_numpy(float)
        back = 1 / values if row["measure"] == "hazard ratio" else -values
        np.testing.assert_allclose(back, row[NUMBERS].to_numpy(float), rtol=1e-6)
    assert "switch" not in " ".join(mirror[["label", "estimates", "assumes"]].to_numpy().ravel())


def test_concorde(concorde):
    table = compare_methods(concorde)
    assert table.attrs["horizon"] == 2
    assert table.loc["itt_rmst", "measure"] == "RMST difference to 2 years"
    assert table.loc["rpsftm_time_ratio", "note"] == "psi = -0.181 (-0.350, 0.002)."
    assert table.loc["rpsftm_time_ratio", "p_value"] == table.loc["itt_logrank", "p_value"]
    assert table.loc["exclude_switchers", "finding"] == "benefit"


def test_only_the_row_named_so_is_a_time_ratio(table):
    is_time_ratio = table["measure"].str.startswith("time ratio")
    assert table.index[is_time_ratio].tolist() == ["rpsftm_time_ratio"]
    assert "time ratio" in table["label"]["rpsftm_time_ratio"] and "rpsftm" not in table.index


def test_ignored_switches_are_stated(trial):
    both = trial.assign(switch_time=trial["switch_time"].mask(trial["time"] > 30, 5.0))
    with pytest.raises(ValueError, match="both arms"):
        compare_methods(both)
    table = compare_methods(both, other_arm_switches="ignore")
    assert "switches in the treated arm" in table.loc["censor_at_switch", "note"]
    assert table["estimates"]["ipe"].endswith("had no control patient switched")
    undone = compare_methods(both, switch_arm="both")["estimates"]["ipe"]
    assert undone.endswith("had nobody in either arm switched")


def test_a_row_that_cannot_be_computed_says_why(trial):
    late = compare_methods(trial, horizon=100)
    assert late.loc["itt_rmst", "finding"] == "not computed"
    assert "earlier horizon" in late.loc["itt_rmst", "note"]
    one_sided = compare_methods(trial.assign(event=trial["event"] * (1 - trial["arm"])))
    assert "No treated patient has an event" in one_sided.loc["itt_cox", "note"]
    assert (compare_methods(trial.assign(event=0))["finding"] == "not computed").all()


@pytest.mark.parametrize("seed", range(25))
def test_tiny_trials_never_crash(seed):
    switch_arm = ("control", "treated")[seed % 2]
    data = Scenario(n=2 + seed // 2, frailty=1.5, switch_arm=switch_arm).simulate(seed)
    table = compare_methods(data, switch_arm=switch_arm)
    missing = table["finding"] == "not computed"
    assert (table["note"][missing] != "").all()
    assert np.isfinite(table["estimate"][~missing]).all()

"""Restricted means, medians, bands and numbers at risk, from an adjustment's bootstrap."""

import numpy as np
import pytest
from adjustments import worlds
from matplotlib.figure import Figure
from statsmodels.duration.survfunc import SurvfuncRight

import switching_pymc as sp

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
DATA, VISITS = worlds.after_progression(n=400)
RUN = {"seed": 1, "executor": 1, "progress": False}


def adjusted_curve(result, arm):
    return result.curves.query(f"curve == 'adjusted' and arm == {arm}").set_index("time")


def test_with_no_switches_they_are_kaplan_meiers():
    data = DATA.assign(switch_time=np.nan)
    result, seen = sp.rpsftm(data, bootstrap=400, **RUN), sp.kaplan_meier(data)
    curve, expected = adjusted_curve(result, 0), seen[seen["arm"] == 0].set_index("time")
    assert curve["at_risk"].tolist() == expected["at_risk"][curve.index].tolist()
    for end in ("lower", "upper"):
        assert (curve[end] - expected[end])[0.3:2].abs().max() < 0.025
    table, rival = (
        result.survival_summary(2),
        sp.compare_methods(data, horizon=2, bootstrap=0).loc["itt_rmst"],
    )
    found = table.loc["rmst", "difference"]
    assert found["estimate"] == pytest.approx(rival["estimate"])
    assert found["upper"] - found["lower"] == pytest.approx(
        rival["upper"] - rival["lower"], rel=0.15
    )
    oracle = SurvfuncRight(*data.query("arm == 0")[["time", "event"]].to_numpy().T)
    # Nobody is censored before the median, which is the time of the 100th event of 200.
    assert table["estimate"]["median", "control"] == oracle.surv_times[99]
    assert table.loc["median", "control"].tolist()[1:] == pytest.approx(
        oracle.quantile_ci(0.5), rel=0.07
    )


def test_the_adjusted_rows_are_a_trial_table():
    result = sp.rpsftm(DATA, bootstrap=0)
    curve, seen = adjusted_curve(result, 0), sp.kaplan_meier(result.data).query("arm == 0")
    assert curve["survival"].to_numpy() == pytest.approx(
        seen.set_index("time")["survival"][curve.index]
    )
    assert result.survival_summary()["lower"].isna().all() and curve["lower"].isna().all()
    with pytest.raises(ValueError, match="short of the horizon"):
        result.survival_summary(10)


@pytest.mark.parametrize("method", [sp.adjust.ipcw, sp.adjust.msm])
def test_weighted_curves_are_marginal_and_count_those_who_have_not_switched(method):
    data, visits = worlds.frail_switch(600, seed=0)
    result = method(data, visits, covariates="frail", confounders="frail", bootstrap=60, **RUN)
    curve, table = adjusted_curve(result, 0), result.survival_summary(700)
    area = curve["survival"] @ np.diff(np.minimum(curve.index, 700), append=700)
    estimate, lower, upper = table.loc["rmst", "control"]
    assert estimate == pytest.approx(area)
    assert (lower + upper) / 2 == pytest.approx(area, abs=(upper - lower) / 4)
    stays = data.query("arm == 0")[["time", "switch_time"]].min(axis=1)
    assert curve["at_risk"].tolist() == [(stays >= time).sum() for time in curve.index]
    ax = sp.plots.adjusted_survival(result, ax=Figure().subplots())
    shown = [text.get_text() for text in ax.texts]
    counts = shown[shown.index("Control") + 1 : shown.index("Treated")]
    assert counts == [str((stays >= tick).sum()) for tick in ax.get_xticks()]
    assert len(ax.collections) == 2


def test_a_median_that_is_not_reached_is_no_number(example):
    table = sp.rpsftm(example, bootstrap=20, **RUN).survival_summary()
    assert table.loc["median"].isna().all(axis=None) and table.loc["rmst"].notna().all(axis=None)


@pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
@pytest.mark.parametrize("method", [sp.adjust.ipcw, sp.adjust.msm])
def test_weighted_rows_give_kaplan_meier_the_adjusted_curves(method):
    data, visits = sp.Scenario(world="progression", time_ratio=1.5, n=200).simulate(1, visits=True)
    data["older"] = np.arange(200) // 100
    result = method(data, visits, confounders=["marker"], covariates=["older"], bootstrap=0)
    curves, own = sp.kaplan_meier(result.data), result.curves.query("curve == 'adjusted'")
    assert curves["survival"].values == pytest.approx(own["survival"].values)
    assert curves["lower"].isna().all()

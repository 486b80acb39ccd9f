import numpy as np
import pytest
from lifetime.trials import CURED, LIFE_TABLE, POPULATION, QUIET, TRIAL, trial_of
from matplotlib.figure import Figure

import switching_pymc as sp


def test_the_figures_draw_the_curves_over_kaplan_meier():
    data = TRIAL.copy()
    data.attrs["arm_labels"] = ["$x^{", "_new"]
    result = sp.extrapolate(data, "loglogistic", background=LIFE_TABLE, age=80, draws=10, **QUIET)
    panel = sp.plots.extrapolated_survival(result, ax=Figure().subplots(1, 2))[1]
    steps, curve = panel.lines
    assert curve.get_xdata()[-1] == 300 and len(panel.collections) == 1
    assert curve.get_ydata() == pytest.approx(result.survival(curve.get_xdata()).values[0, 1])
    seen = sp.kaplan_meier(data).query("arm == 1").set_index("time")["survival"]
    assert steps.get_ydata() == pytest.approx(seen[steps.get_xdata()].to_numpy())
    ax = sp.plots.log_cumulative_hazard(result, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    times, hazard = ax.lines[1].get_data()
    assert (
        hazard == pytest.approx(-np.log(seen[times].to_numpy()))
        and "0.14" in ax.texts[0].get_text()
    )


def test_the_hybrid_curve_leads_with_its_band_and_the_registry():
    external = {"start": [5, 6], "stop": [6, 8], "at_risk": [200, 190], "survivors": [190, 180]}
    result = sp.extrapolate(
        CURED, ["weibull", "hybrid"], external=external, draws=4, **POPULATION, **QUIET
    )
    control, treated = sp.plots.extrapolated_survival(result, ax=Figure().subplots(1, 2))
    labels = [line.get_label() for line in control.lines]
    assert labels == ["Kaplan-Meier", "hybrid", "weibull", "External evidence"]
    assert len(treated.lines) == 3 and len(treated.collections) == 1
    anchor = result.survival(5).values[0, 0, 0]
    assert control.lines[3].get_ydata() == pytest.approx([0.95 * anchor, 0.9 * anchor])
    panel = sp.plots.extrapolated_survival(
        result, progression_free=True, ax=Figure().subplots(1, 2)
    )[0]
    times, drawn = panel.lines[1].get_data()
    assert drawn == pytest.approx(result.survival(times, progression_free=True).values[0, 0])
    assert "progression-free" in panel.get_title("left") and len(panel.lines) == 3


@pytest.mark.parametrize(("horizon", "end"), [(None, 2 * np.log(100)), (18, 18)])
def test_the_axis_ends_where_one_in_a_hundred_is_alive_unless_a_horizon_was_given(horizon, end):
    data = trial_of(np.random.default_rng(0).exponential(2, 40_000), 2)
    result = sp.extrapolate(data, "exponential", draws=0, horizon=horizon)
    for panel in sp.plots.extrapolated_survival(result, ax=Figure().subplots(1, 2)):
        assert panel.get_xlim() == pytest.approx((0, end), rel=0.03)


def test_the_smoothed_hazard_is_level_to_both_ends_where_the_true_one_is():
    rng = np.random.default_rng(0)
    data = trial_of(rng.exponential(2, 40_000), 2)
    result = sp.extrapolate(data, "exponential", draws=0)
    axes = sp.plots.extrapolation_fits(result, ax=Figure().subplots(2, 2))
    smoothed, fitted = (line.get_ydata() for line in axes[1, 0].lines)
    assert smoothed == pytest.approx(0.5, rel=0.12) and fitted == pytest.approx(0.5, rel=0.03)

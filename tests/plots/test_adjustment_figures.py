import numpy as np
import pytest
from matplotlib.figure import Figure

import switching_pymc as sp

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
DATA, VISITS = sp.Scenario(world="progression", time_ratio=1.5, n=300).simulate(1, visits=True)
DATA.attrs["arm_labels"] = ["$x^{", "_new"]


def drawn(plot, *arguments):
    ax = plot(*arguments, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    return ax


def test_each_diagnostic_draws_its_table():
    result = sp.rpsftm(DATA)
    curves = result.curves.groupby(["curve", "arm"])
    for plot, line, key in (
        (sp.plots.adjusted_survival, 1, ("adjusted", 0)),
        (sp.plots.untreated_survival, 1, ("untreated", 1)),
    ):
        shown = drawn(plot, result).lines[line].get_ydata()
        assert np.array_equal(shown, curves.get_group(key)["survival"])
    totals = [np.max(line.get_ydata()) for line in drawn(sp.plots.lost_events, result).lines]
    assert totals == result.events[["observed", "adjusted"]].to_numpy().ravel().tolist()
    assert tuple(drawn(sp.plots.psi_search, result).lines[1].get_xdata()) == result.roots
    sweep = sp.adjust.switchers_effect_sweep(DATA, [0])
    shown = drawn(sp.plots.switchers_effect, sweep).lines[0].get_ydata()
    assert np.array_equal(shown, sweep.table["hazard_ratio"])
    with pytest.raises(ValueError, match="ipcw or msm"):
        sp.plots.weights(result)

    weighted = sp.adjust.ipcw(DATA, VISITS, confounders=["marker"])
    shown = drawn(sp.plots.weights, weighted).lines[0].get_ydata()
    assert np.array_equal(shown, weighted.weights_over_time["mean"])
    for plot in (sp.plots.psi_search, sp.plots.untreated_survival):
        with pytest.raises(ValueError, match="This figure is for rpsftm"):
            plot(weighted)


def test_the_forest_puts_a_benefit_on_the_left_for_every_method_and_the_model():
    table = sp.compare_methods(DATA)
    params = {
        name: value
        for name, value in sp.model.simulation.default_parameters("weibull").items()
        if "treated" not in name
    }
    ratios = dict.fromkeys(("never", "before_switch", "after_switch"), 2.0)
    fit = sp.at_parameters(DATA, params | {f"{name}_time_ratio": v for name, v in ratios.items()})
    ax = drawn(sp.plots.methods, table, fit)
    labels = dict(zip(ax.get_yticks(), (t.get_text() for t in ax.get_yticklabels()), strict=True))
    marks = [
        (labels[m.get_ydata()[0]], m.get_xdata()[0]) for m in ax.lines if m.get_marker() == "o"
    ]
    assert ("RPSFTM", table.loc["rpsftm_hazard_ratio", "estimate"]) in marks
    assert (table.loc["rpsftm", "label"], 1 / table.loc["rpsftm", "estimate"]) in marks
    hazards, never = (value for label, value in marks if label == "Time-ratio model")
    assert never == 0.5 and 0.2 < hazards < 0.7

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import switching_pymc as sp
from switching_pymc.model.compat import groups_of, inference_data

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
DATA, VISITS = sp.Scenario(world="progression", time_ratio=1.5, n=300).simulate(1, visits=True)
DATA.attrs["arm_labels"] = ["$x^{", "_new"]


def drawn(plot, *arguments):
    ax = plot(*arguments, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    return ax


def words(ax):
    return " ".join(" ".join(text.get_text() for text in ax.findobj(Text)).split())


def test_each_diagnostic_draws_its_table():
    result = sp.rpsftm(DATA, bootstrap=0)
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

    weighted = sp.adjust.ipcw(DATA, VISITS, confounders=["marker"], bootstrap=0)
    shown = drawn(sp.plots.weights, weighted).lines[0].get_ydata()
    assert np.array_equal(shown, weighted.weights_over_time["mean"])
    for plot in (sp.plots.psi_search, sp.plots.untreated_survival):
        with pytest.raises(ValueError, match="This figure is for rpsftm"):
            plot(weighted)


def test_a_figure_says_whose_switches_were_undone():
    result = sp.rpsftm(DATA, bootstrap=0)
    for plot in (sp.plots.adjusted_survival, sp.plots.lost_events, sp.plots.psi_search):
        assert "had no control patient switched" in words(drawn(plot, result))


@pytest.fixture(scope="module")
def table():
    return sp.compare_methods(DATA, bootstrap=5)


@pytest.fixture(scope="module")
def fit():
    return sp.fit(sp.build_multistate_model(DATA), draws=300, chains=2, seed=1, progress=False)


def marks(ax):
    labels = dict(zip(ax.get_yticks(), (t.get_text() for t in ax.get_yticklabels()), strict=True))
    return [(labels[m.get_ydata()[0]], m.get_xdata()[0]) for m in ax.lines if m.get_marker() == "o"]


def test_the_forest_draws_only_hazard_ratios(table, fit):
    ax = drawn(sp.plots.methods, table, fit)
    ratios = table.query("measure == 'hazard ratio'").dropna(subset="estimate")
    model = sp.hazard_ratio(fit, table.attrs["horizon"], "all", switching=False).median().item()
    expected = {
        *zip(ratios["label"], ratios["estimate"], strict=True),
        ("Multi-state model", model),
    }
    assert [label for label, _ in set(marks(ax)) - expected] == ["Multi-state model"]
    assert expected <= set(marks(ax)) and "had no control patient switched" in words(ax)


def test_the_forest_has_no_number_for_chains_that_have_not_mixed(table, fit):
    groups = groups_of(fit)
    posterior = groups["posterior"].copy(deep=True)
    posterior["control_event_level"][0] += 1
    ax = drawn(sp.plots.methods, table, inference_data(groups | {"posterior": posterior}))
    assert marks(ax) == marks(drawn(sp.plots.methods, table))
    assert "have not mixed" in words(ax) and "average hazard ratio" not in words(ax)

import matplotlib as mpl
import numpy as np
import pytest
from effects.cases import itt_fit, plausible_fit, trial
from matplotlib.figure import Figure
from matplotlib.text import Text

import switching_pymc as sp
from switching_pymc.plots import descriptive, effects
from switching_pymc.plots.prior import prior_and_posterior

BY_SWITCH_TIME = [
    effects.ace_by_switch_time,
    effects.dce_by_switch_time,
    effects.cdce_by_switch_time,
]
FOR_ANY_FIT = [descriptive.kaplan_meier, descriptive.switch_timing, effects.survival, effects.dce]


def drawn(figure, *args, **options):
    ax = Figure().subplots()
    assert figure(*args, ax=ax, **options) is ax
    return ax


def words_on(ax):
    return " ".join(" ".join(text.get_text() for text in ax.findobj(Text)).split())


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label)


@pytest.mark.parametrize("figure", FOR_ANY_FIT + BY_SWITCH_TIME)
def test_discontinuation_wording_units_and_literal_text(figure):
    data = trial()
    data.attrs.update(time_unit=r"$\moons$", arm_labels=["_a", r"$\b$"])
    fit = plausible_fit(1, data, size=8, switch_arm="treated")
    settings = dict(mpl.rcParams)
    ax = drawn(figure, fit)
    ax.figure.draw_without_rendering()  # an unknown formula would raise
    assert r"(\$\moons\$)" in ax.get_xlabel()
    assert "switch" not in words_on(ax).lower()
    assert figure is descriptive.switch_timing or "assumes harm" in words_on(ax)
    assert dict(mpl.rcParams) == settings


def test_dce_draws_the_summary_and_the_bounds():
    fit, times = plausible_fit(0.5, size=40), [0.5, 1, 4]
    ax, summary = drawn(effects.dce, fit, times=times[::-1]), sp.summarize(sp.dce(fit, times))
    assert line(ax, "DCE").get_ydata() == pytest.approx(summary["median"])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {*summary["lower"], *summary["upper"]}
    lower = sp.dce_bounds(fit, times).sel(bound="lower").median(["chain", "draw"])
    assert ax.lines[1].get_ydata() == pytest.approx(lower.values)
    assert ax.patches[0].get_x() == trial().groupby("arm")["time"].max().min()
    assert not drawn(effects.dce, fit, sp.Between(0, 1), times=[1, 2]).patches


def test_survival_labels_each_curve():
    fit = plausible_fit(size=8)
    ax = drawn(effects.survival, fit, times=[1, 2])
    expected = sp.survival(fit, [1, 2], "switchers").sel(arm="treated").median(["chain", "draw"])
    assert line(ax, "Treated, switchers").get_ydata() == pytest.approx(expected.values)


def test_families_use_the_papers_switch_times():
    fit = plausible_fit(size=8)
    ax = drawn(effects.cdce_by_switch_time, fit)
    assert [float(each.get_label()) for each in ax.lines[:11]] == list(np.arange(1, 12) / 4)
    times, median = line(ax, "1.25").get_data()
    assert median == pytest.approx(sp.cdce(fit, times, 1.25).median(["chain", "draw"]).values)


def test_numbers_at_risk_and_switch_counts():
    data = trial()
    followed = (data.loc[data["arm"] == 1, "time"] >= 2).sum()
    at_two = [t.get_text() for t in drawn(descriptive.kaplan_meier, data).texts if t.xy == (2, 0)]
    assert at_two[1] == str(followed)
    bars = drawn(descriptive.switch_timing, data).patches
    assert sum(bar.get_height() for bar in bars) == data["switch_time"].count()
    assert "None was seen" in words_on(drawn(descriptive.switch_timing, data[data["arm"] == 1]))


def test_intention_to_treat():
    fit = itt_fit(8)
    for figure in (descriptive.kaplan_meier, effects.survival, effects.dce):
        assert "Intention to treat" in words_on(drawn(figure, fit))
    for figure in BY_SWITCH_TIME:
        with pytest.raises(ValueError, match="intention-to-treat"):
            figure(fit)


def test_one_stratum_at_a_time():
    with pytest.raises(ValueError, match="dce_by_switch_time"):
        effects.dce(plausible_fit(size=2), [1, 2])


@pytest.mark.slow
def test_prior_and_posterior(example_fit):
    ax = drawn(prior_and_posterior, example_fit(0.0))
    for outline in ax.patches[1::2]:
        density, edges, _ = outline.get_data()
        assert 0.8 < density @ np.diff(edges) <= 1 + 1e-9
    median = sp.principal_effects(example_fit(0.0)).formatted().loc[("never", "ace"), "median"]
    assert f"Posterior: {median} (" in words_on(ax)

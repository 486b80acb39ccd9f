"""The figures of sweeps and predictive checks draw the numbers in their tables."""

import inspect

import numpy as np
import pytest
from effects.cases import plausible_fit
from matplotlib import pyplot
from references import PAPER_MEANS

import switching_pymc as sp
from switching_pymc.checks.sweep_result import Sweep
from switching_pymc.plots import effects, predictive, sweeps
from switching_pymc.sampling.diagnostics import Diagnostics

GOOD, BAD = Diagnostics(1.0, 999, 0), Diagnostics(1.5, 9, 0, problems=("R-hat",))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def sweep():
    data = sp.simulate(n=150, seed=1, time_unit="$ years $")
    fits = {kappa: plausible_fit(kappa, data, size=40) for kappa in (0.0, 0.5, 1.0)}
    return Sweep("kappa", fits, {0.0: GOOD, 0.5: BAD, 1.0: GOOD}, 1)


@pytest.fixture(scope="module")
def checks():
    known = sp.at_parameters(sp.simulate(kappa=0.5, n=200, seed=1), PAPER_MEANS, 0.5)
    return sp.predictive_checks(known, draws=100, seed=1)


def test_a_sweep_shows_its_table_and_flags_its_fits(sweep):
    ax, table = sweeps.sweep(sweep, sp.rmst_difference, 2), sweep.summary(sp.rmst_difference, 2)
    ax.figure.canvas.draw()
    ends = [lines.get_segments()[0][:, 0] for lines in ax.collections]
    np.testing.assert_allclose(ends, table[["lower", "upper"]])
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        "kappa = 0",
        "kappa = 0.5\n(NOT converged)",
        "kappa = 1\n(assumes its result)",
    ]
    assert ax.get_xlabel().startswith(r"RMST difference to 2 \$ years \$ for never-switchers")


def test_an_infinite_interval_gets_an_arrow(sweep):
    ax = sweeps.sweep(sweep, lambda fit: sp.ace(fit).where(lambda x: x["draw"] > 3, np.inf))
    assert np.isfinite(ax.get_xlim()).all()
    assert sum(line.get_marker() == ">" for line in ax.lines) == 3


@pytest.mark.parametrize("figure", [effects.ace_by_switch_time, effects.cdce_by_switch_time])
def test_panels_share_a_scale_and_name_their_fits(sweep, figure):
    named = Sweep(
        "priors", {r"$\x$": sweep.fits[0], "b": sweep.fits[1]}, {r"$\x$": GOOD, "b": BAD}, 1
    )
    axes = sweeps.sweep_panels(named, figure, [0.5, 1])
    axes[0].figure.canvas.draw()
    assert [ax.get_title("left") for ax in axes] == [r"\$\x\$", "b (NOT converged)"]
    assert axes[0].get_ylim() == axes[1].get_ylim()
    assert "assumes benefit" in axes[1].texts[0].get_text().replace("\n", " ")


def test_panels_go_on_given_axes(sweep):
    canvas, given = pyplot.subplots(2, 2)
    assert list(sweeps.sweep_panels(sweep, ax=given, times=[1, 2])) == list(given.flat[:3])
    assert not canvas.get_suptitle()
    with pytest.raises(ValueError, match="each of the 3 fits"):
        sweeps.sweep_panels(sweep, ax=given[0])


def test_the_predictive_figures_show_the_checks(checks):
    ax, table = predictive.predictive_p_values(checks), checks.summary()
    drawn = np.concatenate([line.get_xdata() for line in ax.lines])
    assert sorted(drawn) == sorted(table["p_value"].dropna())
    assert sum(text.get_text() == "not defined" for text in ax.texts) == 2
    line = predictive.predictive_over_time(checks).lines[1]
    np.testing.assert_array_equal(line.get_ydata(), checks.curves["p_value"]["switchers"])
    observed, replicated = predictive.predictive_survival(checks).lines[2:]
    curve = checks.curves.loc["treated"]
    np.testing.assert_array_equal(replicated.get_ydata(), curve["replicated"])
    assert observed.get_ydata()[-1] == pytest.approx(curve["observed"].iloc[-1])


def test_the_wrong_result_is_refused(sweep, checks):
    with pytest.raises(ValueError, match="kappa_sweep or prior_sweep"):
        sweeps.sweep(checks)
    with pytest.raises(ValueError, match="predictive_checks"):
        predictive.predictive_survival(sweep)
    with pytest.raises(ValueError, match="sweep_panels"):
        sweeps.sweep(sweep, sp.dce, [1, 2])


@pytest.mark.parametrize("name", sp.plots.__all__)
def test_every_figure_says_what_it_takes(name):
    draw = getattr(sp.plots, name)
    needed = [
        each
        for each in inspect.signature(draw).parameters.values()
        if each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD
    ]
    with pytest.raises(ValueError, match=r"takes|int"):
        draw(*[3] * len(needed))

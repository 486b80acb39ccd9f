"""The multi-state model, as switchers are let depart from a common effect."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

import switching_pymc as sp
from switching_pymc.sampling import series
from switching_pymc.sampling.diagnostics import Diagnostics

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")]
QUIET = {"seed": 1, "progress": False, "log_likelihood": False}


@pytest.fixture(scope="module")
def trial():
    return sp.Scenario(world="progression", time_ratio=1.5, n=500).simulate(1)


@pytest.fixture(scope="module")
def sweep(trial):
    result = sp.heterogeneity_sweep(trial, [0, 0.15, 0.5, 2], draws=150, chains=2, **QUIET)
    return replace(result, diagnostics=dict.fromkeys(result.fits, Diagnostics(1.0, 999, 0)))


def test_one_fit_serves_every_value_as_assume_would(sweep, trial, monkeypatch):
    monkeypatch.setattr(series, "fit", pytest.fail)
    again = sp.heterogeneity_sweep(trial, [0.5], reuse=sweep.fits[0], **QUIET)
    expected = sp.rmst_difference(sp.assume(sweep.fits[0], heterogeneity=0.5), 2)
    for each in (sweep, again):
        np.testing.assert_allclose(sp.rmst_difference(each.fits[0.5], 2), expected)


def test_it_widens_a_stratums_interval_and_leaves_all_patients_alone(sweep):
    never, everyone = (sweep.summary(sp.rmst_difference, 2, each) for each in ("never", "all"))
    assert (never["upper"] - never["lower"]).is_monotonic_increasing
    assert np.ptp(everyone["median"]) == pytest.approx(0, abs=1e-9)


def test_the_tipping_point_is_where_the_interval_reaches_zero(sweep):
    found = sweep.conclusion(sp.rmst_difference, 2)
    lower = sweep.summary(sp.rmst_difference, 2)["lower"]
    assert found.finding == "benefit" and not found.robust
    assert np.interp(found.tipping_point, lower.index, lower) == pytest.approx(0, abs=1e-12)


def test_the_defaults_need_no_mean_and_the_figure_shows_the_summary(sweep):
    table, ax = sweep.summary(), sp.plots.sweep(sweep)
    ends = [lines.get_segments()[0][:, 0] for lines in ax.collections]
    np.testing.assert_allclose(ends, table[["lower", "upper"]])
    assert "RMST difference" in repr(sweep) and "kappa" not in repr(sweep)
    pyplot.close("all")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda data: sp.heterogeneity_sweep(data, [0, -1]), "from 0 to 5"),
        (lambda data: sp.heterogeneity_sweep(data, family="burr"), "not an option of the multi"),
        (lambda data: sp.heterogeneity_sweep(data, model="paper"), "multi-state"),
        (lambda data: sp.kappa_sweep(data, model="multistate"), "kappa is not an option"),
        (lambda data: sp.family_sweep(data, model="multistate"), "family is not an option"),
        (lambda data: sp.placebo_check(data, 0.5, model="multistate"), "kappa is not an option"),
        (lambda data: sp.placebo_check(data, model="itt"), "paper, multistate"),
    ],
)
def test_another_models_option_is_refused(trial, call, words):
    with pytest.raises(ValueError, match=words):
        call(trial)

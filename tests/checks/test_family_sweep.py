"""Fits in every family: choosing between them, and all that follows a fit."""

import arviz as az
import numpy as np
import pytest
from matplotlib import pyplot

import switching_pymc as sp
from benchmarks import public_data as trials
from switching_pymc.studies.simulation import default_parameters

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")]
SHORT = {"draws": 250, "chains": 2, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def sweep():
    return sp.family_sweep(sp.load_example()[:400], **SHORT)


@pytest.mark.parametrize("family", ["weibull", "loglogistic", "lognormal"])
def test_loo_picks_the_true_family(family):
    # Steep and fully followed, since families differ most in their tails.
    params = {n: 2.0 if "shape" in n else v for n, v in default_parameters(family).items()}
    data = sp.simulate(params, family=family, n=3000, follow_up=(6, 9), seed=1)
    loo = sp.family_sweep(data, ["weibull", "loglogistic", "lognormal"], **SHORT).loo
    assert loo["elpd_loo"].idxmax() == family


def test_adsl_prefers_another_family_to_the_weibull(public_data):
    data, options, _ = trials.read("adsl", public_data)
    sweep = sp.family_sweep(data, **options, **SHORT)
    table = sweep.summary()
    assert table.loc["weibull", "elpd_diff"] > 2 * table.loc["weibull", "se_diff"]
    # Unsmoothed, the score is the log of a harmonic mean of the likelihood.
    plain = {
        name: -np.log(np.exp(-fit.log_likelihood["outcome"]).mean(["chain", "draw"])).to_numpy()
        for name, fit in sweep.fits.items()
    }
    behind = plain[table["elpd_loo"].idxmax()] - plain["weibull"]
    expected = [plain["weibull"].sum(), behind.sum(), behind.std() * np.sqrt(len(behind))]
    found = table.loc["weibull", ["elpd_loo", "elpd_diff", "se_diff"]].astype(float)
    np.testing.assert_allclose(found, expected, atol=2)
    assert "RMST difference" in repr(sweep) and "Behind (SE)" in repr(sweep)


def test_the_figure_draws_each_familys_curve_and_hazard(sweep):
    axes = sp.plots.family_fits(sweep)
    steps, *curves = axes[0, 0].lines
    assert [line.get_label().split(",")[0] for line in curves] == list(sweep.fits)
    time, fitted = curves[-1].get_data()
    assert abs(np.interp(steps.get_xdata(), time, fitted) - steps.get_ydata()).max() < 0.08
    integrated = np.cumsum(axes[1, 0].lines[-1].get_ydata() * np.diff(time))
    np.testing.assert_allclose(np.exp(-integrated), fitted[1:], atol=0.02)
    pyplot.close("all")


@pytest.mark.parametrize("family", ["loglogistic", "lognormal", "burr"])
def test_a_saved_fit_keeps_its_family_and_feeds_the_checks(sweep, family, tmp_path):
    sweep.fits[family].to_netcdf(tmp_path / "fit.nc")
    idata = az.from_netcdf(tmp_path / "fit.nc")
    assert sp.rmst(idata, 2).equals(sp.rmst(sweep.fits[family], 2))
    assert sp.diagnose(idata).quadrature_error < 1e-3
    strata = sp.patient_strata(idata, draws=20).query("arm == 0")
    assert (strata["p_never"][strata["switch_time"].notna()] == 0).all()
    assert sp.predictive_checks(idata, draws=100, seed=1).summary()["p_value"].notna().all()


@pytest.mark.parametrize("family", ["loglogistic", "lognormal", "burr"])
def test_intention_to_treat_follows_kaplan_meier(family):
    data = sp.load_example()
    idata = sp.fit(sp.build_itt_model(data, family=family), **SHORT)
    observed = sp.kaplan_meier(data).query("time <= 2").groupby("arm")["survival"].last()
    np.testing.assert_allclose(
        sp.survival(idata, 2).median(["chain", "draw"])[:, 0], observed, atol=0.03
    )

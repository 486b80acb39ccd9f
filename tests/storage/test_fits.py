"""The fits that each release saved still open, and give the effects that they gave."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from references import SAVED, by_family

import switching_pymc as sp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
ENDS = ["median", "lower", "upper"]


def saved_table(file):
    return pd.read_csv(file, index_col=["stratum", "estimand"])[ENDS]


def draws_of(idata, stratum, estimand, horizon):
    if estimand == "rmst_difference":
        return sp.rmst_difference(idata, horizon, stratum)
    if estimand.endswith("time_ratio"):
        return sp.parameters(idata)[estimand]
    return {"share": sp.stratum_share, "ace": sp.ace}[estimand](idata, stratum)


def assert_gives_its_table(idata, saved, horizon):
    """Most were too short to mix. Their draws are the same, and their tables now say so."""
    for (stratum, estimand), row in saved.iterrows():
        draws = draws_of(idata, stratum, estimand, horizon).drop_attrs()
        np.testing.assert_allclose(sp.summarize(draws).iloc[0][ENDS], row, rtol=1e-3, atol=1e-4)
    table = sp.principal_effects(idata, horizon)[ENDS]
    expected = saved if sp.diagnose(idata).max_r_hat <= 1.1 else saved * np.nan
    pd.testing.assert_frame_equal(table, expected, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "c341824/itt",
        "c341824/discontinuation",
        by_family("loglogistic", "4bf649d/time_ratio"),
        by_family("burr", "4bf649d/burr"),
    ],
)
def test_a_saved_fit_gives_its_table(name):
    idata = az.from_netcdf(SAVED / f"{name}.nc")
    assert_gives_its_table(idata, saved_table(SAVED / f"{name}_effects.csv"), 2.0)


def test_a_saved_multistate_fit_keeps_its_effect_for_all_patients():
    """Its strata now go by the switches within follow-up, and it gives no ACE."""
    idata = az.from_netcdf(SAVED / "c0a94f1" / "multistate.nc")
    saved = saved_table(SAVED / "c0a94f1" / "multistate_effects.csv")
    table, row = sp.principal_effects(idata, 2.0), ("all", "rmst_difference")
    assert (abs(table.loc[row, ENDS] - saved.loc[row]) < table.errors.loc[row, ENDS]).all()
    assert list(table.index) == [each for each in saved.index if each[1] != "ace"]
    shares = [sp.stratum_share(idata, stratum) for stratum, name in table.index if name == "share"]
    np.testing.assert_allclose(sum(shares), 1)
    assert table.loc[("neither", "share"), "median"] >= saved.loc[("neither", "share"), "median"]


def test_a_saved_multistate_fit_feeds_the_checks():
    idata = az.from_netcdf(SAVED / "c0a94f1" / "multistate.nc")
    assert "control_switch_coef" in sp.parameters(idata)
    assert sp.predictive_checks(idata, draws=100, seed=1).summary()["p_value"].notna().any()
    usual, wider = (sp.rmst_difference(sp.assume(idata, heterogeneity=h), 2) for h in (0.15, 1))
    assert usual.equals(sp.rmst_difference(idata, 2)) and wider.std() > usual.std()


@pytest.mark.slow
@pytest.mark.parametrize("generation", ["pymc5", "pymc6"])
def test_a_fit_saved_by_either_generation_feeds_every_function(generation, monkeypatch):
    import formulaic
    from matplotlib.figure import Figure

    monkeypatch.setattr(formulaic.Formula, "__call__", pytest.fail, raising=False)
    monkeypatch.setattr("switching_pymc.model.covariates.formula_matrix", pytest.fail)
    idata = az.from_netcdf(SAVED / f"fit_{generation}.nc")
    horizon = pd.read_csv(SAVED / "trial.csv")["time"].max()
    assert_gives_its_table(idata, saved_table(SAVED / f"effects_{generation}.csv"), horizon)
    assert sp.principal_effects(idata).attrs["time_unit"] == "years"
    estimands = [
        sp.mean_survival(idata, "never"),
        *(function(idata, [1.0]) for function in (sp.dce, sp.cdce, sp.survival, sp.dce_bounds)),
        sp.rmst(idata, 2.0),
        sp.parameters(idata)["lam"],
        sp.ace(sp.prior_given_control(idata, seed=1)),
    ]
    assert all(np.isfinite(draws.median(["chain", "draw"])).all() for draws in estimands)
    assert not sp.diagnose(idata).converged
    assert ("sex = M", "never") in sp.baseline_by_stratum(idata).index
    assert sp.predictive_checks(idata, draws=100, seed=1).summary()["p_value"].notna().any()
    assert sp.plots.dce(idata, ax=Figure().subplots()).lines


def test_a_saved_fit_stands_in_a_sweep(discontinuation):
    (data, options), idata = discontinuation, az.from_netcdf(SAVED / "c341824/discontinuation.nc")
    sweep = sp.kappa_sweep(data, [0.5], reuse=idata, log_likelihood=False, **options)
    assert sweep.fits[0.5] is idata

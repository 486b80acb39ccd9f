"""Fits of the time-ratio model, and every check of them."""

import json
from dataclasses import replace

import arviz as az
import numpy as np
import pymc as pm
import pytest
from matplotlib import pyplot
from model.test_time_ratio import RATIO_CASES, RATIOS, case_id
from references import FOLDER
from scipy import stats

import switching_pymc as sp
from benchmarks import public_data as trials
from switching_pymc.sampling.diagnostics import Diagnostics

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")]
POSTERIORS = json.loads((FOLDER / "time_ratio_posterior.json").read_text())
SHORT = {"draws": 250, "chains": 2, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def trial():
    return sp.Scenario(world="progression", time_ratio=1.5, n=500).simulate(1)


@pytest.fixture(scope="module")
def sweep(trial):
    result = sp.heterogeneity_sweep(trial, [0, 0.3, 2], **SHORT)
    return replace(result, diagnostics=dict.fromkeys(result.fits, Diagnostics(1.0, 999, 0)))


@pytest.mark.parametrize(
    "case", POSTERIORS, ids=lambda c: f"{c['data']}-{c['family']}-{c['heterogeneity']}"
)
def test_reference_posteriors(case, public_data):
    data, options, _ = trials.read(case["data"], public_data)
    model = sp.build_time_ratio_model(data, case["heterogeneity"], family=case["family"], **options)
    idata = sp.fit(model, seed=1, progress=False)
    assert sp.diagnose(idata).converged
    table = sp.principal_effects(idata)
    # The reference is good to about 0.02 in the ratio.
    rows = {"never_time_ratio": ("never_time_ratio", 0.02), "p_never": ("share", 0.005)}
    for name, (row, error) in rows.items():
        found, errors = (t.loc["never", row].iloc[:3] for t in (table, table.errors))
        assert (abs(found - case[name]) < 3 * errors + error).all()


@pytest.mark.long
def test_plain_pymc_gives_the_same_posterior_and_feeds_the_estimands(trial, sweep, tmp_path):
    with sp.build_time_ratio_model(trial):
        pm.sample(300, tune=300, chains=2, random_seed=1).to_netcdf(tmp_path / "fit.nc")
    plain = az.from_netcdf(tmp_path / "fit.nc")
    for name in RATIOS:
        np.testing.assert_allclose(plain.posterior[name], sp.parameters(plain)[name])
    effects = [
        sp.rmst_difference(fit, 2, "all", switching=False) for fit in (plain, sweep.fits[0.3])
    ]
    assert abs(effects[0].mean() - effects[1].mean()) < 0.3 * effects[1].std()


def test_the_tipping_point_is_where_the_interval_reaches_zero(sweep):
    assert sweep.conclusion().tipping_point is None
    assert "No tipping point was reached" in str(sweep.conclusion())
    # An interval this wide excludes zero in the first fit, and not in the last.
    chances = sweep.summary(sp.rmst_difference, 2, "switchers")["p_positive"]
    asked = {"stratum": "switchers", "horizon": 2, "prob": float(chances[0] + chances[2] - 1)}
    found = sweep.conclusion(sp.rmst_difference, **asked)
    lower = sweep.summary(sp.rmst_difference, **asked)["lower"]
    assert found.finding == "benefit" and not found.robust
    assert np.interp(found.tipping_point, lower.index, lower) == pytest.approx(0, abs=1e-12)
    assert "benefit is lost once the drug's effect on switchers" in str(found)


def test_a_sweep_claims_no_departure_that_it_did_not_fix(sweep, trial):
    said = str(sweep.conclusion())
    assert "a prior that puts it within a factor of 50" in said and "no worst case" in said
    assert "even if" not in said
    fixed = {"before_switch_departure": sp.Prior("Normal", mu=-1.96, sigma=0.01)}
    own = sp.heterogeneity_sweep(trial, [0.15], prior_overrides=fixed, **SHORT)
    own = replace(own, diagnostics={0.15: Diagnostics(1.0, 999, 0)})
    labels = [label.get_text() for label in sp.plots.sweep(own).get_yticklabels()]
    assert "tipping point" in str(own.conclusion())
    for text in (own.conclusion(), sp.principal_effects(own.fits[0.15]).notes, labels):
        assert "factor of" not in str(text)
    pyplot.close("all")


def test_at_no_heterogeneity_the_effect_is_common(sweep):
    values = sp.parameters(sweep.fits[0])
    assert values[RATIOS[1]].equals(values[RATIOS[0]]) and (values[RATIOS[2]] == 1).all()
    assert np.isfinite(sp.diagnose(sweep.fits[0]).max_r_hat)


def test_the_prior_of_the_ratio_is_drawn_again(sweep):
    ratio = sp.parameters(sp.prior_given_control(sweep.fits[0.3], seed=1))[RATIOS[0]]
    assert stats.kstest(np.log(ratio).values.ravel(), stats.norm(0, 0.7).cdf).pvalue > 1e-3


def test_every_figure(sweep):
    idata, plots = sweep.fits[0.3], sp.plots
    checks = sp.predictive_checks(idata, draws=100, seed=1)
    axes = [
        *(draw(idata) for draw in (plots.survival, plots.dce, plots.kaplan_meier)),
        *(draw(idata) for draw in (plots.dce_by_switch_time, plots.cdce_by_switch_time)),
        *(draw(idata) for draw in (plots.ace_by_switch_time, plots.prior_and_posterior)),
        plots.survival(idata, "all", switching=False),
        plots.predictive_survival(checks),
        plots.sweep(sweep),
    ]
    for ax in axes:
        ax.figure.canvas.draw()
        notes = " ".join(text.get_text() for text in ax.texts)
        assert "heterogeneity" in notes or ax is axes[-1]
        assert "kappa" not in notes
    assert axes[6].get_xscale() == "log" and "had nobody switched" in axes[7].get_title("left")
    pyplot.close("all")


def test_the_other_sweeps_and_the_placebo_check(trial, sweep):
    options = {"model": "time_ratio", **SHORT}
    families = sp.family_sweep(trial, ["burr", "weibull"], reuse=sweep.fits, **options)
    assert sp.parameters(families.fits["burr"]).equals(sp.parameters(sweep.fits[0.3]))
    priors = sp.prior_sweep(trial, reuse=sweep.fits, **options)
    ratios = priors.summary(lambda fit: sp.parameters(fit)[RATIOS[0]])["median"]
    assert 1 < ratios["ratio sd 0.35"] < ratios["ratio sd 1.4"]
    check = sp.placebo_check(trial, replicates=3, executor=1, idata=sweep.fits[0.3], **options)
    assert check.horizon and (check.estimates["median"] < check.observed["median"]).all()


@pytest.mark.parametrize(
    "case", [c for c in RATIO_CASES if c["name"] in ("falling", "steep")][::3], ids=case_id
)
def test_imputations_have_the_law_of_the_truth(case):
    options = {"family": case["family"]}
    data = sp.simulate(case["params"], n=20_000, seed=1, truth=True, **options)
    fit = sp.at_parameters(data, case["params"], **options)
    # The trial's own seed would reuse the numbers that decided who never switches.
    imputed = sp.impute_switch_times(fit, seed=2).values.ravel()
    true = data["true_switch_time"].fillna(np.inf).to_numpy()
    for event in (0, 1):
        rows = (data["arm"] == 1) & (data["event"] == event)
        pair = (np.minimum(times / data["time"], 1e9)[rows] for times in (imputed, true))
        assert stats.ks_2samp(*pair).pvalue > 1e-3


def test_predictive_p_values_are_not_extreme_at_the_truth():
    params = RATIO_CASES[0]["params"]
    found = [
        sp.predictive_checks(
            sp.at_parameters(sp.simulate(params, n=300, seed=seed), params), draws=100, seed=1
        ).summary()["p_value"]
        for seed in range(12)
    ]
    assert (abs(sum(found) / len(found) - 0.5) < 0.3).all()

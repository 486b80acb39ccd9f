import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import switching_pymc as sp
from benchmarks.analyses import describe_analysis
from switching_pymc.model.compat import groups_of
from switching_pymc.model.fitted import flat_draws
from switching_pymc.model.graph.build import model_of
from switching_pymc.paper.names import real_name
from switching_pymc.storage.fits import read_analysis

OVERRIDES = {
    "p_never": sp.Prior("Beta", alpha=2, beta=5),
    "lam_control": sp.Prior("Flat"),
    "switch_shape": sp.Prior("LogNormal", mu=0.2, sigma=0.5),
    "never_control_shape": sp.Prior("HalfFlat"),
    "never_treated_log_rate_scaled": sp.Prior("Normal", mu=-1, sigma=2),
    "switch_coef_scaled": sp.Prior("Normal", mu=[0, 1], sigma=[1, 0.5]),
}


@pytest.fixture(scope="module")
def trial():
    rng, data = np.random.default_rng(0), sp.simulate(n=200, seed=1)
    data[["time", "switch_time", "censor_time"]] *= 12
    return data.assign(age=rng.normal(60, 9, 200), sex=rng.choice(["F", "M"], 200))


def mirrored(data):
    return data.assign(arm=1 - data["arm"])


ANALYSES = {
    "paper": lambda data: describe_analysis(data, 0.3, covariates=["age", "sex"]),
    "sceptical discontinuation": lambda data: describe_analysis(
        mirrored(data),
        0.6,
        priors="sceptical",
        switch_arm="treated",
        covariates={
            "never_control": ["sex", "age"],
            "never_treated": ["age"],
            "switcher_control": ["sex"],
            "switcher_treated": ["sex"],
        },
    ),
    "overrides": lambda data: describe_analysis(
        data,
        priors="sceptical",
        shared_lambda=False,
        covariates={"switch": "age + sex"},
        prior_overrides=OVERRIDES,
    ),
    "intention to treat": lambda data: describe_analysis(data, model="itt"),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name != "paper")) for name in ANALYSES]
)
def test_fit_samples_the_density_of_the_pymc_model(trial, name):
    analysis = ANALYSES[name](trial)
    model, direct = model_of(analysis), analysis.model.computation.direct()
    derived = model.replace_rvs_by_values(model.deterministics)
    outputs = [model.logp(), model.dlogp(), model.logp(model["outcome"], sum=False)[0], *derived]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
    offsets = []
    for x in np.random.default_rng(1).uniform(-0.7, 0.7, (4, direct.size)):
        point = {
            model.rvs_to_values[rv].name: x[
                analysis.model.positions[rv.name.removesuffix("_scaled")]
            ]
            for rv in model.free_RVs
        }
        logp, gradient, pointwise, *own = evaluate(point)
        value, direct_gradient = direct.density(x)
        offsets.append(logp - value)
        np.testing.assert_allclose(direct_gradient, gradient, rtol=1e-6, atol=1e-6)
        draws = direct.draws(x[np.newaxis])
        for variable, values in zip(model.deterministics, own, strict=True):
            np.testing.assert_allclose(draws[variable.name][0], values)
        # So the plain names are in the data's units, and so is the density.
        np.testing.assert_allclose(pointwise, analysis.model.log_likelihood(draws)[0], atol=1e-4)
    assert np.ptp(offsets) < 1e-6


def test_the_papers_priors(trial):
    model = sp.build_model(trial)
    expected = {
        "p_never": stats.beta(1, 1),
        "lam": stats.norm(0, 100),
        **{
            f"{b}_shape": stats.gamma(0.1, scale=10)
            for b in ("switch", "never_control", "switcher_control")
        },
        **{
            f"{b}_log_rate_scaled": stats.norm(0, 100)
            for b in ("switch", "never_control", "switcher_control")
        },
        **{f"{b}_treated_shape": stats.gamma(100, scale=0.01) for b in ("never", "switcher")},
        **{f"{b}_treated_log_rate_scaled": stats.norm(0, 0.5) for b in ("never", "switcher")},
    }
    assert {rv.name for rv in model.free_RVs} == set(expected)
    for name, law in expected.items():
        assert pm.logp(model[name], 0.7).eval(mode="FAST_COMPILE") == pytest.approx(law.logpdf(0.7))


@pytest.mark.long
@pytest.mark.parametrize("kappa", [0, 0.5, 0.9])
def test_sceptical_priors_are_centred_on_no_effect(trial, kappa):
    model = sp.build_model(trial, kappa, priors="sceptical")
    idata = sp.fit(model, seed=1, draws=500, progress=False, check=False)
    prior = sp.prior_given_control(idata, seed=1)
    means = sp.mean_survival(prior, "never")
    ratio = means.sel(arm="treated") / means.sel(arm="control")
    assert (ratio > 1).mean().item() == pytest.approx(0.5, abs=0.045)
    assert (ratio > np.exp(1.96 * 0.5)).mean().item() == pytest.approx(0.025, abs=0.014)
    kept = ["p_never", "never_control_log_rate", "lam"]
    assert sp.parameters(prior)[kept].equals(sp.parameters(idata)[kept])


@pytest.mark.slow
@pytest.mark.parametrize("priors", ["paper", "sceptical"])
def test_swapping_the_arms_negates_the_effects(trial, priors):
    options = {"kappa": 0.4, "priors": priors, "covariates": ["age"]}
    quick = {"draws": 30, "tune": 100, "chains": 1, "seed": 1, "progress": False, "check": False}
    switching = sp.fit(sp.build_model(trial, **options), **quick)
    stopping = sp.fit(sp.build_model(mirrored(trial), switch_arm="treated", **options), **quick)
    for name, draws in sp.parameters(switching).items():
        np.testing.assert_allclose(sp.parameters(stopping)[real_name(name, "treated")], draws)
    np.testing.assert_allclose(sp.ace(stopping), -sp.ace(switching))


@pytest.mark.filterwarnings("ignore:No switch time is seen")
def test_a_fit_remembers_its_analysis(trial, tmp_path):
    import arviz as az

    data = trial.assign(id=[f"P{row}" for row in range(len(trial))])
    data.attrs["time_unit"] = "months"
    data.loc[data["arm"].idxmax(), "switch_time"] = 0.01
    options = {"covariates": {"switch": "age + sex"}, "shared_lambda": False}
    model = sp.build_model(
        data, 0.2, prior_overrides=OVERRIDES, other_arm_switches="ignore", **options
    )
    sp.fit(model, draws=1, tune=1, chains=1, progress=False, check=False).to_netcdf(
        tmp_path / "fit.nc"
    )
    analysis = read_analysis(az.from_netcdf(tmp_path / "fit.nc"))
    assert (analysis.options.kappa, analysis.time_unit, analysis.ignored_switches) == (
        0.2,
        "months",
        1,
    )
    assert analysis.options.prior_overrides == OVERRIDES
    assert analysis.options.time_scale == trial["time"].max() / 3
    assert "id" not in analysis.data
    pd.testing.assert_frame_equal(analysis.data[trial.columns].astype({"sex": str}), trial)


def test_log_likelihood_group_is_the_fits_own(trial):
    idata = sp.fit(
        sp.build_model(trial, 0.7),
        draws=5,
        tune=100,
        progress=False,
        check=False,
        log_likelihood=True,
    )
    last = {name: values[-1] for name, values in flat_draws(sp.parameters(idata)).items()}
    found = groups_of(idata)["log_likelihood"]["outcome"][-1, -1]
    np.testing.assert_allclose(found, sp.log_likelihood(trial, last, 0.7))


@pytest.mark.parametrize("kappa", [-0.1, 1.01, np.nan, "half", None, [0, 1]])
def test_bad_kappa(trial, kappa):
    with pytest.raises(ValueError, match="kappa must be one number between 0 and 1"):
        sp.build_model(trial, kappa)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.assign(event=0), "no events"),
        (lambda d: d.assign(switch_time=np.nan), "no switches"),
        (lambda d: d.assign(time=-d["time"]), "time"),
        (lambda d: d[d["arm"] == 0], "arm"),
        (mirrored, "swapped.*discontinuation"),
        (
            lambda d: d.assign(switch_time=d["time"] / 2),
            "100 in the control arm and 100 in the treated",
        ),
    ],
)
def test_tables_that_cannot_be_fitted(trial, change, words):
    with pytest.raises(sp.TrialDataError, match=words):
        sp.build_model(change(trial))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"priors": "skeptical"}, "Did you mean 'sceptical'"),
        ({"switch_arm": "both"}, "control, treated"),
        ({"time_scale": 0}, "positive"),
        ({"shared_lambda": "no"}, "True or False"),
        ({"prior_overrides": {"switch_log_rate": sp.Prior("Flat")}}, "'switch_log_rate_scaled'"),
        ({"prior_overrides": {"lam": "Normal"}}, "must be a Prior"),
        ({"prior_overrides": {"lam": sp.Prior("Norml")}}, "Did you mean 'Normal'"),
        ({"prior_overrides": {"lam": sp.Prior("Normal", sd=1)}}, "not a valid prior for lam"),
        ({"prior_overrides": {"lam": sp.Prior("Normal", sigma=-1)}}, "not a valid prior for lam"),
        ({"prior_overrides": {"lam": sp.Prior("Normal", mu=[0, 1])}}, "one number"),
        ({"prior_overrides": {"switch_shape": sp.Prior("Normal")}}, "cannot take"),
        ({"prior_overrides": {"p_never": sp.Prior("Exponential", lam=1)}}, "cannot take"),
    ],
)
def test_bad_options(trial, options, words):
    with pytest.raises(ValueError, match=words):
        sp.build_model(trial, **options)


def test_a_ratios_prior_on_the_clinical_scale():
    prior = sp.Prior("Ratio", low=0.8, high=2.5)
    ends = np.exp(prior.arguments["mu"] + np.array([-1.96, 1.96]) * prior.arguments["sigma"])
    assert prior.name == "LogNormal" and ends == pytest.approx([0.8, 2.5], rel=1e-4)
    with pytest.raises(ValueError, match="0 < low < high"):
        sp.Prior("Ratio", low=2, high=1)

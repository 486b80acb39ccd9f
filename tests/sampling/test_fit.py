import subprocess
import sys
import warnings

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from numba.core import event
from references import POSTERIOR

import switching_pymc as sp
from switching_pymc.model.compat import groups_of, inference_data
from switching_pymc.model.fitted import flat_draws
from switching_pymc.sampling import procedure
from switching_pymc.sampling.mixing import mixing_of
from switching_pymc.storage.fits import read_analysis

pytestmark = pytest.mark.slow

QUICK = {"draws": 100, "tune": 100, "chains": 2, "progress": False, "check": False}
# The reference posterior rests on at least this many effective draws.
REFERENCE_ESS = 4500


@pytest.fixture(scope="module")
def small():
    return sp.simulate(n=300, seed=1)


def assert_quantiles_agree(draws, expected, rounding=0.005):
    """The share of draws below each reference quantile is its level, to four standard errors."""
    ess = sp.summarize(draws)["ess"].item()
    for level, value in zip((0.5, 0.025, 0.975), expected, strict=True):
        error = np.sqrt(level * (1 - level) * (2 / ess + 1 / REFERENCE_ESS))
        assert (draws < value - rounding).mean() < level + 4 * error
        assert (draws < value + rounding).mean() > level - 4 * error


@pytest.mark.parametrize("case", POSTERIOR["kappa"], ids=lambda case: f"kappa-{case['kappa']}")
def test_concorde_posterior(concorde_fit, case):
    idata, ours = concorde_fit(case["kappa"]), case["ours"]
    found = sp.diagnose(idata)
    assert found.converged, str(found)
    for name, draws in sp.parameters(idata).items():
        sd = ours["parameter_sd"][name]
        error = sd * np.sqrt(1 / sp.summarize(draws)["ess"].item() + 1 / REFERENCE_ESS)
        assert draws.mean().item() == pytest.approx(
            ours["parameter_mean"][name], abs=4 * error + 5e-4
        )
        assert draws.std().item() == pytest.approx(sd, rel=0.08)
    assert_quantiles_agree(sp.ace(idata), ours["ace"])
    for arm in ("control", "treated"):
        assert_quantiles_agree(sp.mean_survival(idata).sel(arm=arm), ours[f"mean_{arm}"])


@pytest.mark.long
def test_plain_pymc_workflow(tmp_path):
    data = sp.load_example()
    with sp.build_model(data, 0.5) as model:
        idata = pm.sample()
        pm.compute_log_likelihood(idata)
    assert az.summary(idata)["r_hat"].astype(float).max() < 1.05
    assert az.loo(idata, pointwise=True).pareto_k.shape == (len(data),)
    first = {name: values[0] for name, values in flat_draws(sp.parameters(idata)).items()}
    np.testing.assert_allclose(
        idata.log_likelihood["outcome"][0, 0], sp.log_likelihood(data, first, 0.5), atol=1e-4
    )

    idata.to_netcdf(tmp_path / "fit.nc")
    plain = sp.ace(az.from_netcdf(tmp_path / "fit.nc"))
    xr.testing.assert_allclose(plain, sp.ace(idata))
    ours = sp.ace(sp.fit(model, seed=1, progress=False, check=False))
    assert plain.median().item() == pytest.approx(
        ours.median().item(), abs=0.25 * ours.std().item()
    )


@pytest.mark.long
@pytest.mark.parametrize("priors", ["paper", "sceptical"])
def test_days_give_the_same_answer_in_days(priors):
    years = sp.load_example()
    days = years.assign(
        **{name: years[name] * 365.25 for name in ("time", "switch_time", "censor_time")}
    )
    in_years, in_days = (
        sp.fit(
            sp.build_model(data, 0.25, priors=priors),
            draws=400,
            seed=1,
            progress=False,
            check=False,
        )
        for data in (years, days)
    )
    expected = sp.ace(in_years, "all").quantile([0.5, 0.025, 0.975]).values
    draws = sp.ace(in_days, "all") / 365.25
    assert draws.median().item() == pytest.approx(
        expected[0], abs=0.1 * (expected[2] - expected[1]) / 2
    )
    assert sp.ace(in_days).median().item() / 365.25 == pytest.approx(
        sp.ace(in_years).median().item(), abs=0.2 * sp.ace(in_years).std().item()
    )


def test_a_seed_repeats_whatever_the_cores(small):
    model = sp.build_model(small)
    first = sp.fit(model, cores=1, **QUICK)
    again = sp.fit(model, cores=2, seed=first.posterior.attrs["seed"], **QUICK)
    xr.testing.assert_equal(sp.parameters(first), sp.parameters(again))
    assert not sp.parameters(sp.fit(model, **QUICK)).equals(sp.parameters(first))


def test_slow_chains_go_on_and_are_thinned(small, monkeypatch):
    model, options = sp.build_itt_model(small), {"draws": 500, "seed": 1, "progress": False}
    assert sp.fit(model, **options).posterior.attrs["thinning"] == 1
    monkeypatch.setattr("switching_pymc.sampling.mixing.SMALLEST_ESS", 5000)
    posterior = sp.fit(model, **options, check=False).posterior
    assert (posterior.sizes["draw"], posterior.attrs["thinning"]) == (500, 4)


def test_refits_compile_nothing(small):
    sp.fit(sp.build_model(small), **QUICK)
    lams = dict.fromkeys(("lam_control", "lam_treated"), sp.Prior("Normal", mu=0, sigma=0.5))
    options = {"priors": "sceptical", "shared_lambda": False, "prior_overrides": lams}
    other = sp.build_model(sp.simulate(n=200, seed=2), 0.3, **options)
    with event.install_recorder("numba:compile") as compiled:
        sp.fit(other, **QUICK)
    assert not compiled.buffer


def test_fit_reads_the_models_current_data(small):
    model = sp.build_model(small, 0.0)
    pm.set_data({"kappa": 0.5}, model=model)
    changed, built = (sp.fit(m, seed=1, **QUICK) for m in (model, sp.build_model(small, 0.5)))
    assert read_analysis(changed).options.kappa == 0.5
    xr.testing.assert_equal(sp.parameters(changed), sp.parameters(built))
    pm.set_data({"kappa": 2.0}, model=model)
    with pytest.raises(ValueError, match="between 0 and 1"):
        sp.fit(model)


@pytest.mark.long
def test_fit_honours_what_a_user_adds_to_the_model(small):
    with sp.build_itt_model(small) as model:
        pm.Potential("pull", -(((model["control_shape"] - 3) / 0.01) ** 2))
        # Two Normal peaks with the same spread, whose heights are as 3 to 7.
        # It is a vector, as any slopes are.
        own = pm.Flat("own", shape=1)[0]
        pm.Potential("peaks", -200 * (abs(own) - 1) ** 2 + np.log(7 / 3) * (own > 0))
    idata = sp.fit(model, seed=1, progress=False, check=False)
    assert (idata.posterior["own"] > 0).mean().item() == pytest.approx(0.7, abs=0.02)
    assert len(sp.diagnose(idata).modes) == 2
    assert "changed after it was built, by peaks and pull" in sp.principal_effects(idata).notes[-1]
    assert idata.posterior["control_shape"].mean().item() == pytest.approx(3, abs=0.05)


@pytest.mark.long
def test_any_pymc_prior_is_compiled_once(small):
    options = {"prior_overrides": {"lam": sp.Prior("Uniform", lower=0.5, upper=0.6)}}
    first = sp.fit(sp.build_model(small, 0.0, **options), seed=1, **QUICK)
    model = sp.build_model(sp.simulate(n=300, seed=5), 1.0, **options)
    with event.install_recorder("numba:compile") as compiled:
        second = sp.fit(model, seed=1, **QUICK)
    assert not compiled.buffer
    assert 0.5 < second.posterior["lam"].min() < second.posterior["lam"].max() < 0.6
    rates = [fit.posterior["never_treated_log_rate"].mean() for fit in (first, second)]
    assert rates[1] > rates[0] + 1, "kappa = 1 leaves only a short time to add"
    assert sp.priors_of(second)["lam"] == options["prior_overrides"]["lam"]


@pytest.mark.long
def test_a_model_can_be_sent_to_another_process(small):
    import cloudpickle

    model = sp.build_model(small, 0.5)
    point = model.initial_point()
    program = (
        "import pickle, sys; model, point = pickle.load(sys.stdin.buffer); "
        "print(model.compile_logp(mode='FAST_COMPILE')(point))"
    )
    sent = cloudpickle.dumps((model, point))
    done = subprocess.run([sys.executable, "-c", program], input=sent, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert float(done.stdout) == pytest.approx(model.compile_logp(mode="FAST_COMPILE")(point))


def test_short_chains_warn_with_the_remedy(small):
    with pytest.warns(sp.FitWarning) as caught:
        sp.fit(sp.build_model(small), draws=20, tune=10, seed=1, progress=False)
    text = " ".join(str(warning.message) for warning in caught)
    assert "R-hat is" in text
    assert "effective sample size" in text
    assert "Increase draws" in text


def test_divergences_earn_one_more_run_with_smaller_steps(small, monkeypatch):
    monkeypatch.setattr(procedure, "TARGET_ACCEPT", 0.45)
    model, options = sp.build_model(small), {"seed": 1, "progress": False, "check": False}
    chosen, default = sp.fit(model, target_accept=0.45, **options), sp.fit(model, **options)
    assert sp.diagnose(default).divergences < sp.diagnose(chosen).divergences
    assert chosen.posterior.attrs["target_accept"] == 0.45
    assert default.posterior.attrs["target_accept"] == 0.98


@pytest.mark.parametrize(
    ("apart", "diverged", "again"), [(0, False, False), (0, True, True), (1, True, False)]
)
def test_chains_that_disagree_are_not_run_again(example_fit, apart, diverged, again):
    posterior = sp.parameters(example_fit(1))
    draws = flat_draws(posterior.assign(lam=posterior["lam"] + apart * posterior["chain"]))
    found = procedure.Sampled(draws, mixing_of(draws, 4), int(diverged))
    assert procedure.needs_smaller_steps(found) == again


def test_diagnose_sees_each_fault(example_fit):
    groups = groups_of(example_fit(1))
    assert not sp.diagnose(inference_data(groups)).problems

    def problems(**changed):
        return " ".join(sp.diagnose(inference_data(groups | changed)).problems)

    posterior, stats = groups["posterior"], groups["sample_stats"]
    apart = posterior.assign(lam=posterior["lam"] + (posterior["chain"] == 0))
    assert "more than one mode" in problems(posterior=apart)
    assert "4 divergences" in problems(
        sample_stats=stats.assign(diverging=stats["diverging"] | (stats["draw"] == 0))
    )
    absurd = posterior.assign(never_control_shape=posterior["never_control_shape"] * 5000)
    assert "finer quadrature" in problems(posterior=absurd)
    assert "cannot be judged" in problems(posterior=posterior.isel(chain=[0]))


def test_a_log_rate_far_in_its_priors_tail_earns_a_caution(concorde, concorde_fit):
    (caution,) = sp.diagnose(concorde_fit(0)).cautions
    assert "switcher_treated_log_rate" in caution
    assert "sceptical" in caution
    with warnings.catch_warnings():
        warnings.simplefilter("error", sp.FitWarning)
        sp.fit(sp.build_model(concorde, priors="sceptical"), seed=1, progress=False)


@pytest.mark.parametrize(
    "option",
    [
        {"draws": 0},
        {"max_cost": 0},
        {"chains": 1.5},
        {"seed": -1},
        {"target_accept": 1},
        {"cores": 0},
    ],
)
def test_bad_options_are_named(small, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        sp.fit(sp.build_model(small), **option)


def test_fit_wants_a_model(small):
    with pytest.raises(ValueError, match="build_model"):
        sp.fit(small)

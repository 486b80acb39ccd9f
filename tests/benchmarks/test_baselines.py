"""The baselines compute what the package does, so each is a check on the other."""

import arviz as az
import numpy as np
import pytest

import switching_pymc as sp
from benchmarks import augmentation, plain_graph, trials
from benchmarks.analyses import describe_analysis

pytestmark = pytest.mark.slow


def standard_error(draws, method):
    """By hand, since ArviZ 0.23's `mcse` fails under NumPy 2.4."""
    dims = ("chain", "draw")
    if method == "sd":
        return standard_error((draws - draws.mean(dims)) ** 2, "mean") / (2 * draws.std(dims))
    return draws.std(dims) / np.sqrt(az.ess(draws, method="mean"))


def assert_same_posterior(analysis, iterations):
    """Means and standard deviations, each within four Monte Carlo standard errors."""
    imputed = augmentation.sample(analysis, iterations=iterations, burn_in=1000, chains=2, seed=1)
    fitted = sp.parameters(sp.fit(analysis, chains=2, seed=1, progress=False, check=False))
    for method, statistic in [("mean", "mean"), ("sd", "std")]:
        first, second = (getattr(d, statistic)(("chain", "draw")) for d in (imputed, fitted))
        errors = [standard_error(draws, method) for draws in (imputed, fitted)]
        for name in list(analysis.model.parameters):
            error = np.hypot(errors[0][name], errors[1][name])
            assert (abs(first[name] - second[name]) < 4 * error).all(), (name, method)
            # A sampler that had not mixed would pass the line above by its large error.
            assert (error < 0.2 * fitted[name].std(("chain", "draw"))).all(), (name, method)


@pytest.mark.long
@pytest.mark.parametrize(("kappa", "iterations"), [(0, 8000), (0.5, 15_000)])
def test_data_augmentation_finds_the_posterior_that_fit_does(kappa, iterations):
    in_days = sp.load_example()
    in_days[["time", "switch_time", "censor_time"]] *= 365
    assert_same_posterior(describe_analysis(in_days, kappa), iterations)


@pytest.mark.long
def test_data_augmentation_agrees_with_covariates():
    assert_same_posterior(trials.simulated(1000, 1, 0.0), 10_000)


def plain_graph_error(kappa, covariates):
    analysis = trials.simulated(200, covariates, kappa)
    rng = np.random.default_rng(0)
    scaled = {
        name: value + rng.normal(0, 0.05, np.shape(value))
        for name, value in trials.true_parameters(covariates).items()
    }
    draw = trials.in_own_units(analysis, {name: np.array([v]) for name, v in scaled.items()}, 1)
    params = {name: draw[name].to_numpy()[0, 0] for name in draw}
    ours = sp.log_likelihood(analysis.data, params, kappa, covariates=analysis.design.columns)
    return np.abs(plain_graph.log_likelihood(analysis, scaled) - ours).max()


@pytest.mark.parametrize("covariates", [0, 5])
@pytest.mark.parametrize("kappa", [0, 0.5, 1])
def test_the_plain_graph_has_the_same_likelihood(kappa, covariates):
    assert plain_graph_error(kappa, covariates) < 1e-4


def test_the_plain_graphs_fixed_nodes_miss_the_tolerance_at_small_kappa():
    assert plain_graph_error(0.05, 0) > 1e-4


@pytest.mark.parametrize("option", [{"priors": "sceptical"}, {"shared_lambda": False}])
def test_the_baselines_refuse_a_model_that_they_do_not_cover(option):
    with pytest.raises(ValueError, match="the paper's model and priors"):
        trials.scaled_trial(describe_analysis(sp.load_example(), **option))

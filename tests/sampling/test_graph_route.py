"""Priors and potentials that only PyMC can evaluate, with every option that the kernels take."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import switching_pymc as sp

STUDENT = sp.Prior("StudentT", nu=4, mu=0, sigma=1)
POSITIVE = sp.Prior("TruncatedNormal", mu=1, sigma=0.5, lower=0)
QUIET = {"draws": 300, "chains": 2, "seed": 1, "progress": False, "check": False}


@pytest.fixture(scope="module")
def data():
    rng, data = np.random.default_rng(0), sp.simulate(n=150, seed=1)
    return data.assign(age=rng.normal(60, 10, 150), site=rng.choice(list("abc"), 150))


@pytest.mark.parametrize(
    ("name", "prior", "law"),
    [
        ("lam", STUDENT, stats.t(4)),
        ("never_control_shape", POSITIVE, stats.truncnorm(-2, np.inf, 1, 0.5)),
        ("switch_shape", sp.Prior("Exponential", scale=2), stats.expon(0, 2)),
        (
            "switch_coef_scaled",
            sp.Prior("TruncatedNormal", mu=[0, 1], sigma=1, lower=-1, upper=[1, 2]),
            stats.truncnorm([-1, -2], 1, [0, 1]),
        ),
    ],
)
def test_keyword_only_arguments_reach_the_prior(data, name, prior, law):
    options = {"covariates": {"switch": ["site"]}, "prior_overrides": {name: prior}}
    variable = sp.build_model(data, **options)[name]
    found = pm.logp(variable, 0.7).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(found, law.logpdf(0.7), rtol=1e-6)


def test_a_truncation_that_allows_impossible_values_is_refused(data):
    prior = sp.Prior("TruncatedNormal", mu=1, sigma=1, lower=-1)
    with pytest.raises(ValueError, match="cannot take"):
        sp.build_model(data, prior_overrides={"switch_shape": prior})


def by_a_prior(data):
    options = {"covariates": ["age", "site"]}
    # One prior, and then the same in words that the kernels do not know.
    priors = sp.Prior("Normal", mu=0, sigma=1), sp.Prior("Normal", mu=0, tau=1)
    return [sp.build_model(data, prior_overrides={"lam": p}, **options) for p in priors]


def by_a_potential(data):
    options = {"covariates": "age", "priors": "sceptical", "switch_arm": "treated"}
    direct, changed = (
        sp.build_model(data.assign(arm=1 - data["arm"]), 0.5, prior_overrides={"lam": p}, **options)
        for p in (sp.Prior("Normal", mu=1, sigma=0.1), sp.Prior("Flat"))
    )
    with changed:
        pm.Potential("normal", -(((changed["lam"] - 1) / 0.1) ** 2) / 2)
    return direct, changed


@pytest.mark.long
@pytest.mark.parametrize("models", [by_a_prior, by_a_potential])
def test_the_graph_gives_the_kernels_posterior(data, models):
    direct, graph = (sp.fit(model, log_likelihood=True, **QUIET) for model in models(data))
    assert not graph.posterior.attrs.get("stopped")
    assert graph.log_likelihood["outcome"].shape == (2, 300, len(data))
    for name, draws in sp.parameters(direct).items():
        ours, theirs = sp.summarize(draws), sp.summarize(sp.parameters(graph)[name])
        assert ours.index.equals(theirs.index)
        spread = (ours["upper"] - ours["lower"]) / 3.92
        error = 1.25 * spread * np.sqrt(1 / ours["ess"] + 1 / theirs["ess"])
        assert (abs(ours["median"] - theirs["median"]) < 4 * error).all(), name

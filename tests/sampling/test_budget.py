"""Every fit ends, and one that was cut short says so."""

import warnings

import numpy as np
import pytest
import xarray as xr
from references import by_family

import switching_pymc as sp
from benchmarks import hard_trials
from benchmarks import public_data as trials
from benchmarks.analyses import describe_analysis
from switching_pymc.numerics.callback import IN_SINGLE, MOST_WORK, WORK
from switching_pymc.paper.families import FAMILIES
from switching_pymc.sampling.budget import MAX_COST

pytestmark = pytest.mark.slow

QUIET = {"seed": 1, "progress": False, "check": False}
TRIALS = dict(hard_trials.trials())


def test_two_vague_lambdas_are_named_before_and_after_sampling():
    with pytest.warns(UserWarning, match="say little about lam_treated"):
        model = sp.build_model(sp.load_example(), 0.5, shared_lambda=False)
    with pytest.warns(sp.FitWarning, match='stopped early.*prior_overrides={"lam_treated"'):
        idata = sp.fit(model, seed=1, progress=False)
    assert idata.posterior.attrs["cost"] < 1
    assert "stopped early" in str(sp.principal_effects(idata))
    assert sp.priors_of(idata)["lam_treated"] == sp.Prior("Normal", mu=0, sigma=100)
    again = sp.fit(model, cores=1, **QUIET)
    xr.testing.assert_equal(sp.parameters(again), sp.parameters(idata))


@pytest.mark.long
def test_the_remedy_works():
    prior = {"lam_treated": sp.Prior("Normal", mu=0, sigma=1)}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = sp.build_model(sp.load_example(), 0.5, shared_lambda=False, prior_overrides=prior)
    idata = sp.fit(model, **QUIET)
    assert idata.posterior.sizes["draw"] == 1000
    assert sp.diagnose(idata).max_r_hat < 1.05


@pytest.mark.long
@pytest.mark.parametrize("name", ["30 patients", *list(TRIALS)[-4:]])
@pytest.mark.parametrize("kappa", [0, 0.5])
def test_a_degenerate_trial_keeps_to_its_budget(name, kappa):
    idata = sp.fit(describe_analysis(TRIALS[name], kappa), draws=200, chains=2, **QUIET)
    # A chain may run 60 draws ahead, in each half of warm-up.
    assert idata.posterior.attrs["cost"] < MAX_COST * (1 + 130 / 320)
    if idata.posterior.sizes["draw"] < 200:
        assert "stopped early" in str(sp.diagnose(idata))
        assert not sp.diagnose(idata).converged


@pytest.mark.long
def test_a_costly_start_does_not_stop_a_sound_fit_of_a_real_trial(public_data):
    data, options, _ = trials.read("shiva", public_data)
    idata = sp.fit(describe_analysis(data, 0.5, family="loglogistic", **options), **QUIET)
    assert "stopped" not in idata.posterior.attrs


def test_a_costly_fit_is_not_blamed_on_a_parameter_and_max_cost_lets_it_finish():
    analysis = describe_analysis(sp.load_example(), 0.5)
    options = {"draws": 200, "target_accept": 0.999} | QUIET
    assert "higher max_cost" in str(sp.diagnose(sp.fit(analysis, max_cost=1, **options)))
    assert "stopped" not in sp.fit(analysis, max_cost=np.inf, **options).posterior.attrs


def test_a_refit_that_is_stopped_counts_as_failed():
    options = {"shared_lambda": False, "replicates": 2, "seed": 1, "progress": False}
    with pytest.warns(UserWarning, match="failed.*stopped early"):
        check = sp.placebo_check(TRIALS["40 patients"], 0.5, **options)
    assert check.summary().loc["failed", "value"] == 2


def test_a_gradient_above_its_limit_is_refused_for_little_work():
    direct = describe_analysis(sp.load_example(), 0.5).model.computation.direct()
    point = np.zeros(direct.size)
    point[direct.model.positions["lam"]] = 20
    free, limited = direct.density.fresh(), direct.density.fresh({MOST_WORK: 1e5})
    assert np.isfinite(free(point)[0])
    assert limited(point)[0] == -np.inf
    assert limited.state[WORK] < free.state[WORK] / 5


@pytest.mark.parametrize("family", [by_family(name, name) for name in FAMILIES])
@pytest.mark.parametrize("covariates", [[], ["x"]])
@pytest.mark.parametrize("kappa", [0, 0.01, 0.5, 1])
def test_single_precision_changes_little_and_refuses_the_same_points(family, covariates, kappa):
    rng = np.random.default_rng(0)
    data = TRIALS["100 patients"].assign(x=rng.normal(size=100))
    analysis = describe_analysis(data, kappa, covariates=covariates, family=family)
    density, values = analysis.model.computation.direct().density, []
    for spread in np.repeat([0.3, 1, 2], 20):
        point = rng.normal(0, spread, density.size)
        exact, single = (density.fresh({IN_SINGLE: s, MOST_WORK: 3e6})(point) for s in (0, 1))
        assert single[0] == pytest.approx(exact[0], rel=1e-6)
        if np.isfinite(exact[0]):
            np.testing.assert_allclose(single[1], exact[1], atol=1e-4 * np.abs(exact[1]).max())
        values.append((exact[0], single[0]))
    if kappa:
        assert any(exact != single for exact, single in values)
        assert (-np.inf, -np.inf) in values

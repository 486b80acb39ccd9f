"""A model that a user changed never passes for the one that was built."""

import copy

import arviz as az
import pymc as pm
import pytest

import switching_pymc as sp
from switching_pymc.model.compat import groups_of
from switching_pymc.model.graph.changes import changes_in
from switching_pymc.model.graph.provenance import data_groups
from switching_pymc.report.runs.saving import write_fit
from switching_pymc.storage.fits import analysis_in, read_analysis

DATA = sp.simulate(n=120, seed=1)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def pulled(model):
    with model:
        pm.Potential("pull", -(model["lam"] ** 2))
    return model


def nested(model):
    with model, pm.Model("mine"):
        pm.Potential("pull", -(model["lam"] ** 2))
    return model


def observed(model):
    with model:
        pm.Normal("outside", model["lam"], 0.1, observed=[0.3])
    return model


def derived(model):
    with model:
        pm.Deterministic("twice", 2 * model["lam"])
        pm.set_data({"kappa": 0.5})
    return model


def fixed(model):
    return pm.do(model, {"never_treated_log_rate_scaled": 0.0})


@pytest.mark.parametrize(
    ("change", "recorded"),
    [
        (pulled, {"pull"}),
        (lambda model: pulled(copy.copy(model).copy()), {"pull"}),
        (lambda model: pulled(model).copy(), {"pull"}),
        (nested, {"mine::pull"}),
        (fixed, {"never_treated_log_rate_scaled"}),
        (derived, set()),
    ],
)
def test_a_change_travels_in_the_data_that_any_sampler_keeps(change, recorded):
    model = change(sp.build_model(DATA))
    analysis = analysis_in(data_groups(model), "model")
    assert set(analysis.changes) == changes_in(model, analysis) == recorded


@pytest.mark.parametrize("change", [pm.do, pm.observe])
def test_fit_refuses_first_a_model_that_has_lost_a_parameter(change, monkeypatch):
    monkeypatch.setattr("switching_pymc.sampling.fit.target_for", pytest.fail)
    with pytest.raises(ValueError, match=r"no variable lam .* narrow prior"):
        sp.fit(change(sp.build_model(DATA), {"lam": 0.0}))


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    with observed(pulled(sp.build_model(DATA, priors="sceptical"))):
        step = pm.Metropolis(compile_kwargs={"mode": "FAST_COMPILE"})
        idata = pm.sample(5, tune=0, chains=2, cores=1, step=step, random_seed=1, progressbar=False)
    write_fit(groups_of(idata), file := tmp_path_factory.mktemp("changed") / "fit.nc")
    return az.from_netcdf(file)


@pytest.mark.long
def test_tables_and_figures_name_the_change_and_claim_nothing_of_the_priors(changed):
    assert read_analysis(changed).changes == ("outside", "pull")
    notes = " ".join(sp.principal_effects(changed).notes)
    assert "changed after it was built, by outside and pull" in notes
    assert "centred on no effect" not in notes
    texts = " ".join(" ".join(t.get_text() for t in sp.plots.dce(changed).texts).split())
    assert "changed by outside and pull" in texts
    with pytest.warns(UserWarning, match="changed after"):
        sp.priors_of(changed)


@pytest.mark.long
@pytest.mark.parametrize(
    "use",
    [
        lambda fit: sp.kappa_sweep(DATA, [0], priors="sceptical", reuse=fit),
        lambda fit: sp.prior_sweep(DATA, reuse=[fit]),
        lambda fit: sp.placebo_check(DATA, priors="sceptical", idata=fit),
        sp.prior_given_control,
        sp.with_log_densities,
    ],
)
def test_what_would_take_it_for_the_plain_analysis_refuses_it(changed, use):
    with pytest.raises(ValueError, match="changed after it was built, by outside and pull"):
        use(changed)

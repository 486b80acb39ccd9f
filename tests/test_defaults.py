"""No default gives a wrong number, names a patient or takes an absurd count."""

import arviz as az
import numpy as np
import pytest

import switching_pymc as sp
from switching_pymc.model.compat import groups_of, inference_data
from switching_pymc.models import meant_model

QUICK = {"draws": 300, "chains": 2, "seed": 1, "progress": False, "check": False}


@pytest.fixture(scope="module")
def trial():
    data = sp.load_example("oncology")
    data["id"] = "PT-" + data["id"].astype(str)
    data["site"] = np.where(data.index < 4, "The mill", np.where(data.index % 2, "East", "West"))
    return data


@pytest.fixture(scope="module")
def fit(trial):
    return sp.fit(sp.build_multistate_model(trial, covariates=["site"]), **QUICK)


@pytest.fixture(scope="module")
def unmixed(fit, tmp_path_factory):
    """One chain has been moved away from the other, and the fit saved and opened."""
    groups = groups_of(fit)
    posterior = groups["posterior"].copy(deep=True)
    posterior["control_event_level"][0] += 1
    file = tmp_path_factory.mktemp("fits") / "unmixed.nc"
    inference_data(groups | {"posterior": posterior}).to_netcdf(file)
    return az.from_netcdf(file)


@pytest.mark.parametrize(
    "table_of",
    [
        sp.principal_effects,
        sp.baseline_by_stratum,
        lambda fit: sp.subgroup_effects(fit, "site"),
        lambda fit: sp.summarize(sp.rmst_difference(fit, 12, "all")),
        lambda fit: sp.summarize(sp.hazard_ratio(fit, [12, 24])),
        lambda fit: sp.summarize(sp.stratum_share(fit)),
        lambda fit: sp.summarize(sp.parameters(fit)["treated_event_level"]),
    ],
)
def test_chains_that_have_not_mixed_give_no_figures(unmixed, table_of):
    table = table_of(unmixed)
    assert table[["median", "lower", "upper", "p_positive"]].isna().all(axis=None)
    assert "have not mixed" in " ".join(repr(table).split())
    assert "have not mixed" in table._repr_html_()


@pytest.mark.parametrize(
    "call", [sp.patient_strata, sp.tipping_points, lambda f: sp.extrapolate(f, switching=False)]
)
def test_nor_anything_else_that_is_a_finding(unmixed, call):
    with pytest.raises(ValueError, match="have not mixed"):
        call(unmixed)


def test_their_draws_stay_available(unmixed):
    assert np.isfinite(sp.rmst_difference(unmixed, 12)).all()


def test_a_saved_fit_holds_no_id(fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    for group in groups_of(az.from_netcdf(tmp_path / "fit.nc")).values():
        assert not any("PT-" in str(values.to_numpy()) for values in group.variables.values())


def test_a_level_with_under_five_patients_is_not_shown(fit):
    subgroups = sp.subgroup_effects(fit, "site", "all")
    assert list(subgroups.index) == ["East", "West", "West - East"]
    for table in (subgroups, sp.baseline_by_stratum(fit)):
        assert "mill" not in repr(table) and "under 5 patients" in " ".join(table.notes)


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({}, "multistate"),
        ({"covariates": ["age"], "switch_arm": "treated", "kappa": None}, "multistate"),
        ({"covariates": {"control_switch": "age"}}, "multistate"),
        ({"prior_overrides": {"control_event_after_lam": None}}, "multistate"),
        ({"model": "multistate", "kappa": 0.0}, "multistate"),
        ({"kappa": 0.0}, "paper"),
        ({"priors": "paper"}, "paper"),
        ({"family": "burr"}, "paper"),
        ({"shared_lambda": False}, "paper"),
        ({"covariates": {"never": "age"}}, "paper"),
        ({"prior_overrides": {"lam": None}}, "paper"),
    ],
)
def test_the_papers_model_is_meant_only_where_it_is_named(options, model):
    assert meant_model(options) == model


@pytest.mark.parametrize(
    "call",
    [
        lambda data, fit: sp.fit(sp.build_multistate_model(data), draws=10**9),
        lambda data, fit: sp.fit(sp.build_multistate_model(data), draws=10**6, chains=100),
        lambda data, fit: sp.fit(sp.build_multistate_model(data), tune=10**9),
        lambda data, fit: sp.fit(sp.build_multistate_model(data), chains=10**9),
        lambda data, fit: sp.kappa_sweep(data, draws=10**9),
        lambda data, fit: sp.placebo_check(data, replicates=10**9),
        lambda data, fit: sp.placebo_check(data, draws=10**9),
        lambda data, fit: sp.placebo_check(data, executor=10**9),
        lambda data, fit: sp.predictive_checks(fit, draws=10**9),
        lambda data, fit: sp.survival(fit, np.arange(10**6)),
        lambda data, fit: sp.survival(fit, np.arange(10**4), np.linspace(1, 2, 10**4)),
        lambda data, fit: sp.simulate(n=10**10),
        lambda data, fit: sp.rpsftm(data, bootstrap=10**9),
        lambda data, fit: sp.extrapolate(data, draws=10**9),
        lambda data, fit: sp.operating_characteristics(
            {"one": sp.Scenario()}, ["itt_rmst"], replicates=10**9
        ),
    ],
)
def test_an_absurd_count_is_refused(trial, fit, call):
    with pytest.raises(ValueError, match=r"at most|the limit"):
        call(trial, fit)

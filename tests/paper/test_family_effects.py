"""The estimands in the heavy-tailed families, and what is said where their tails decide a mean."""

import numpy as np
import pytest
from effects.cases import STRATA, TIMES, as_fit, assert_matches_simulation, one
from references import FAMILY_CASES, OTHER_FAMILIES, assert_matches_mean, patients

import switching_pymc as sp
from benchmarks.analyses import describe_patients
from switching_pymc.studies.simulation import default_parameters

pytestmark = pytest.mark.long
WITH_KAPPA = [case for case in FAMILY_CASES if case["kappa"] is not None]


def known(case):
    options = {"family": case["family"], "covariates": case["covariates"]}
    return sp.at_parameters(patients(), case["params"], case["kappa"], **options)


@pytest.mark.parametrize(
    "case", WITH_KAPPA[::2], ids=lambda c: f"{c['family']}-{c['name']}-{c['kappa']}"
)
def test_against_simulated_patients(case):
    patient, members = assert_matches_simulation(idata := known(case))
    # Only these have a finite variance, which a Monte Carlo mean needs.
    for stratum, member in members.items() if case["name"] == "steep" else ():
        arms = np.stack([patient.control[member], patient.treated[member]], axis=1)
        assert_matches_mean(one(sp.mean_survival(idata, stratum)), arms)


@pytest.mark.parametrize(
    "case", WITH_KAPPA, ids=lambda c: f"{c['family']}-{c['name']}-{c['kappa']}"
)
def test_the_treated_curve_is_the_likelihoods(case):
    rows = patients().iloc[[9]].assign(event=0)
    fit, options = known(case), {"family": case["family"], "covariates": case["covariates"]}
    for time in TIMES:
        log_survival = sp.log_likelihood(
            rows.assign(time=time), case["params"], case["kappa"], **options
        )
        found = sp.survival(fit, time, "all", patients=rows if case["covariates"] else None)
        assert found.sel(arm="treated").item() == pytest.approx(np.exp(log_survival[0]), abs=3e-4)


def scattered(family, **centres):
    rng, centres = np.random.default_rng(0), default_parameters(family) | centres
    draws = {name: rng.normal(centre, 0.05, 400) for name, centre in centres.items()}
    return as_fit(describe_patients(sp.load_example(), 0, family=family), draws)


@pytest.mark.parametrize("family", OTHER_FAMILIES)
def test_every_stratum_has_probabilities(family):
    fit = scattered(family)
    for stratum in STRATA:
        curves = sp.survival(fit, [0, 2, 1e6], stratum)
        np.testing.assert_allclose(curves.sel(time=0), 1, rtol=1e-14)
        assert (curves.diff("time") < 0).all()


@pytest.mark.filterwarnings("ignore:.*undefined")
def test_a_mean_that_the_tails_decide_is_never_printed_as_an_estimate():
    fit = scattered("loglogistic", never_treated_shape=1.08)
    table = sp.principal_effects(fit)
    assert table.formatted().loc[("never", "ace")].tolist() == ["tails decide", *[""] * 5]
    text = " ".join(str(table).split())
    assert (
        "Use the restricted mean" in text and "no finite mean where its shape is at most 1" in text
    )
    assert "log-logistic tails" in text and "Weibull" not in text
    assert table.loc[("never", "ace"), "median"] > 30
    with pytest.warns(RuntimeWarning, match="Use the restricted mean"):
        sp.summarize(sp.ace(fit))
    assert np.isnan(sp.plots.ace_by_switch_time(fit).lines[0].get_ydata()).all()
    assert "tails decide" not in str(
        sp.principal_effects(scattered("weibull", switcher_control_shape=2))
    )

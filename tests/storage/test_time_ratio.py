"""What is left of the withdrawn time-ratio model: known ratios, and its saved fits."""

import json

import arviz as az
import numpy as np
import pandas as pd
import pytest
from effects.cases import STRATA, TIMES, assert_matches_simulation, itt_fit, one
from effects.cases import known as paper_fit
from numpy.testing import assert_allclose
from references import FAMILY_CASES, FOLDER, SAVED, assert_matches_mean, by_family, patients

import switching_pymc as sp
from switching_pymc.paper.names import real_name
from switching_pymc.storage.time_ratio import RATIOS

REFERENCE = json.loads((FOLDER / "time_ratio_effects.json").read_text())
RATIO_CASES = [case for case in FAMILY_CASES if case["kappa"] is None]
WEIBULL = [case for case in RATIO_CASES if case["family"] == "weibull"]


def each_of(cases):
    return [by_family(case["family"], case, id=case["family"]) for case in cases]


def options_of(case):
    return {"family": case["family"], "covariates": case["covariates"]}


def mirrored(params):
    """The same world with the arms' names swapped."""
    return {real_name(n, "treated"): 1 / v if n in RATIOS else v for n, v in params.items()}


def known(case, **changes):
    return sp.at_parameters(patients(), case["params"] | changes, **options_of(case))


@pytest.mark.parametrize("case", each_of(REFERENCE["cases"]))
def test_reference_values(case):
    estimands = {
        "mean_survival": lambda *a, **k: sp.mean_survival(known(case), *a, **k),
        "rmst": lambda *a, **k: sp.rmst(known(case), REFERENCE["horizon"], *a, **k),
        "survival": lambda *a, **k: sp.survival(known(case), REFERENCE["times"], *a, **k),
    }
    for row in case["strata"]:
        stratum = row["stratum"]
        if isinstance(stratum, list):
            stratum = sp.Between(stratum[0], stratum[1] or np.inf)
        for name, estimand in estimands.items():
            found = np.array([*one(estimand(stratum)), one(estimand(stratum, switching=False))[0]])
            expected = np.array(row[name], dtype=float)
            assert np.all(np.abs(found - expected) <= 5e-4 * np.maximum(1, np.abs(expected)))


@pytest.mark.parametrize("case", each_of(RATIO_CASES))
def test_against_simulated_patients(case):
    patient, members = assert_matches_simulation(idata := known(case))
    _, before, after = (case["params"][name] for name in RATIOS)
    wait = np.minimum(patient.switch_time, patient.control)
    untreated = (wait + (patient.control - wait) * after / before)[members["all"]]
    found = one(sp.survival(idata, TIMES, "all", switching=False))[0]
    assert_matches_mean(found, untreated[:, np.newaxis] > TIMES)


@pytest.mark.parametrize("ratios", [(0.4, 1.5), (1.6, 0.7), (0.7, 0.5)])
def test_the_conditional_effect_at_one_switch_time_is_that_of_a_narrow_window(ratios):
    fit = known(WEIBULL[-2], **dict(zip(RATIOS[1:], ratios, strict=True)))
    times = [0.5, 1.1, 1.3, 2.0]
    assert_allclose(
        sp.cdce(fit, times, 1.0), sp.cdce(fit, times, sp.Between(0.9999, 1.0001)), atol=1e-4
    )


@pytest.mark.parametrize("case", each_of(RATIO_CASES))
def test_ratios_of_one_are_no_effect_at_all(case):
    fit = known(case, **dict.fromkeys(RATIOS, 1))
    for stratum in STRATA:
        for switching in (True, False):
            assert not sp.ace(fit, stratum, switching=switching).any()
            assert not sp.dce(fit, TIMES, stratum, switching=switching).any()
            assert not sp.rmst_difference(fit, 2, stratum, switching=switching).any()
        assert stratum in ("all", "never") or not sp.cdce(fit, TIMES, stratum).any()


@pytest.mark.parametrize("ratio", [0.8, 1.25])
def test_an_infinite_mean_gives_an_infinite_effect_with_the_ratios_sign(ratio):
    fit = known(RATIO_CASES[-1], never_control_tail=3, never_time_ratio=ratio)
    assert sp.ace(fit).item() == np.sign(ratio - 1) * np.inf


def test_discontinuation_mirrors_switching():
    case, data = WEIBULL[-2], patients().assign(arm=lambda table: 1 - table["arm"])
    stopping = sp.at_parameters(
        data, mirrored(case["params"]), switch_arm="treated", **options_of(case)
    )
    for switching in (True, False):
        pair = (sp.dce(fit, TIMES, "all", switching=switching) for fit in (known(case), stopping))
        assert_allclose(sum(pair), 0, atol=1e-9)


def test_the_bounds_hold_the_effect():
    fit = known(WEIBULL[-1])
    lower, upper = one(sp.dce_bounds(fit, TIMES)).T
    assert (lower <= one(sp.dce(fit, TIMES))).all() and (one(sp.dce(fit, TIMES)) <= upper).all()


def test_the_table_has_the_ratios_and_says_what_is_assumed():
    table = sp.principal_effects(known(case := WEIBULL[0]))
    found = table["median"].droplevel("stratum")[list(RATIOS)]
    assert_allclose(found, [case["params"][name] for name in RATIOS])
    text = " ".join(str(table).split())
    assert "withdrawn" in text and "build_multistate_model" in text and "kappa" not in text


def test_other_models_cannot_say_what_a_switch_does():
    for fit in (paper_fit("paper", 0), itt_fit(2)):
        with pytest.raises(ValueError, match="Fit build_multistate_model"):
            sp.survival(fit, TIMES, "all", switching=False)


@pytest.mark.parametrize("case", [c for c in REFERENCE["cases"] if not c["covariates"]])
def test_simulated_trials_have_the_reference_effects(case):
    data = sp.simulate(case["params"], n=100_000, seed=1, truth=True, family=case["family"])
    (row,) = (each for each in case["strata"] if each["stratum"] == "all")
    lived = data[["true_time_control", "true_time_treated"]].clip(upper=REFERENCE["horizon"])
    assert_matches_mean(np.array(row["rmst"][:2]), lived.to_numpy())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d, p: sp.at_parameters(d, p, 0.5), "kappa is not an option"),
        (lambda d, p: sp.simulate(p, 0.5), "kappa is not an option"),
        (lambda d, p: sp.at_parameters(d, p | {RATIOS[1]: 0}), "positive"),
        (lambda d, p: sp.at_parameters(d, {RATIOS[0]: 1}), "all three"),
        (lambda d, p: sp.Scenario().true_effects(switching=False), "time_ratio|multistate"),
        (lambda d, p: sp.log_likelihood(d, p), "withdrawn.*build_multistate_model"),
        (lambda d, p: sp.placebo_check(d, model="time_ratio"), "withdrawn.*build_multistate_model"),
        (lambda d, p: sp.prior_sweep(d, model="time_ratio"), "withdrawn.*build_multistate_model"),
    ],
)
def test_mistakes_say_what_to_do(call, words):
    with pytest.raises(ValueError, match=words):
        call(sp.load_example(), WEIBULL[0]["params"])


@pytest.fixture(scope="module")
def saved():
    return az.from_netcdf(SAVED / "4bf649d" / "time_ratio.nc")


def test_a_saved_fit_gives_its_parameters_and_diagnostics(saved):
    found = sp.parameters(saved)
    for name in (*RATIOS, "never_intercept", "lam"):
        assert_allclose(found[name], saved.posterior[name])
    diagnostics = sp.diagnose(saved)
    assert diagnostics.max_r_hat >= float(az.rhat(saved.posterior["lam"].to_numpy())) - 1e-9
    assert not diagnostics.converged
    assert sp.priors_of(saved)[RATIOS[0]].name == "LogNormal"


@pytest.mark.parametrize(
    "use",
    [
        sp.patient_strata,
        sp.impute_switch_times,
        sp.predictive_checks,
        sp.prior_given_control,
        sp.with_log_densities,
        sp.tipping_points,
        lambda fit: sp.assume(fit, heterogeneity=0.1),
        lambda fit: sp.placebo_check(pd.read_csv(SAVED / "4bf649d" / "trial.csv"), idata=fit),
    ],
)
def test_it_refuses_the_rest_and_names_the_model_to_fit(saved, use):
    with pytest.raises(ValueError, match="build_multistate_model"):
        use(saved)

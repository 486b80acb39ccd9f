"""The other families' likelihoods, against the reference values, a dense grid and Monte Carlo."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from paper import dense_likelihood
from references import FAMILY_CASES, OTHER_FAMILIES, patients

import switching_pymc as sp
from benchmarks.analyses import describe_analysis, describe_patients
from switching_pymc.model.fitted import as_inference_data, as_posterior
from switching_pymc.paper.kernels import entry
from switching_pymc.paper.names import DURATIONS
from switching_pymc.paper.posterior.straight import to_logs

pytestmark = pytest.mark.long
SWITCHERS = ("switch", "switcher_control", "switcher_treated")
KAPPAS = (0, 1e-4, 0.05, 0.5, 1)
RANGES = {"shape": (0.5, 3.5), "tail": (0.02, 4), "log_rate": (-3, 1.5), "lam": (-0.6, 0.6)}


def two_lams(options):
    return options | ({} if options.get("model") == "itt" else {"shared_lambda": False})


def random_params(rng, family, **options):
    def value(each):
        if each.support == "share":
            return rng.choice([0.02, 0.4])
        if each.support == "positive":
            return np.exp(rng.uniform(*np.log(RANGES[each.part])))
        return rng.uniform(
            *RANGES.get("lam" if "lam" in each.name else each.part, (-0.3, 0.3)),
            len(each.coords) or None,
        )

    analysis = describe_patients(patients(), 0, family=family, **two_lams(options))
    return {name: value(each) for name, each in analysis.model.parameters.items()}


def treated(time, event):
    return pd.DataFrame({"arm": 1, "time": time, "event": event, "switch_time": np.nan})


def assert_matches_dense_grid(family, params, kappa, time, event, **tolerance):
    found = sp.log_likelihood(treated([time], event), params, kappa, family=family)[0]
    expected = dense_likelihood.log_likelihood(family, params, kappa, time, event)
    assert found == pytest.approx(expected, **tolerance)


@pytest.mark.parametrize("copies", [1, 30], ids=["direct", "interpolated"])
@pytest.mark.parametrize(
    "case",
    [case for case in FAMILY_CASES if case["kappa"] is not None],
    ids=lambda c: f"{c['family']}-{c['name']}-{c['kappa']}",
)
def test_reference_values(case, copies):
    data, expected = pd.concat([patients()] * copies), np.tile(case["log_likelihood"], copies)
    options = {"family": case["family"], "covariates": case["covariates"]}
    found = sp.log_likelihood(data, case["params"], case["kappa"], **options)
    assert np.all(np.abs(found - expected) <= 1e-3 * np.maximum(1, np.abs(expected)))


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("family", OTHER_FAMILIES)
def test_against_a_dense_grid(family, seed):
    rng, kappa = np.random.default_rng(seed), KAPPAS[seed % 5]
    params, time, event = random_params(rng, family), np.exp(rng.uniform(-4, 1)), int(seed < 10)
    assert_matches_dense_grid(family, params, kappa, time, event, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(("time", "event"), [(0.05, 1), (1.5, 1), (3.0, 0)])
@pytest.mark.parametrize("family", OTHER_FAMILIES)
def test_a_sharp_switch_time_before_gentle_durations(family, time, event):
    # As at the first scan of a real trial. The steps on the two sides of each split differ most.
    shapes = {"switch": 5.5, "switcher_control": 2.0, "switcher_treated": 0.7}
    params = random_params(np.random.default_rng(6), family) | {"switch_log_rate": 5.0}
    params |= {f"{block}_shape": shape for block, shape in shapes.items()} | {"p_never": 0.0}
    assert_matches_dense_grid(family, params, 0.7, time, event, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(("time", "event"), [(0.05, 1), (30.0, 1), (30.0, 0)])
@pytest.mark.parametrize("gentle", SWITCHERS)
@pytest.mark.parametrize("family", OTHER_FAMILIES)
def test_one_gentle_duration_among_sharper_ones(family, gentle, time, event):
    # Its bulk lies far out on one side of a split, where the steps are longer.
    params = random_params(np.random.default_rng(7), family) | {"p_never": 0.0}
    for block in SWITCHERS:
        params |= {f"{block}_shape": 0.4 if block == gentle else 1.5, f"{block}_log_rate": 0.5}
    assert_matches_dense_grid(family, params, 0.05, time, event, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("kappa", "time", "shapes", "log_rates", "lams"),
    [
        (1, 0.02, (1.38, 1.17, 0.95), (2.2, -2.6, 1.02), (0.13, 0.62)),
        (0.05, 0.02, (4.7, 3.1, 5.74), (-5.63, 2.41, 0.13), (-0.67, 0.48)),
        (0.05, 0.02, (2.6, 0.98, 1.19), (0.32, -3.67, 1.39), (0.65, 0.31)),
        (0.5, 0.3, (1.42, 1.08, 0.5), (-2.6, -0.44, -3.91), (-0.01, 0.46)),
    ],
)
def test_the_narrow_peak_of_a_very_early_lognormal_event(kappa, time, shapes, log_rates, lams):
    params = random_params(np.random.default_rng(0), "lognormal") | {"p_never": 0.0}
    params |= dict(zip(("lam_control", "lam_treated"), lams, strict=True))
    for block, shape, log_rate in zip(SWITCHERS, shapes, log_rates, strict=True):
        params |= {f"{block}_shape": shape, f"{block}_log_rate": log_rate}
    assert_matches_dense_grid("lognormal", params, kappa, time, 1, rel=5e-4)


@pytest.mark.parametrize(
    ("model", "kappa", "covariates", "copies"),
    [
        ("paper", 0, None, 12),
        ("paper", 0, ["frail"], 1),
        ("paper", 0.4, None, 12),
        ("paper", 0.05, ["frail"], 1),
        ("itt", 0, None, 1),
    ],
)
@pytest.mark.parametrize("family", OTHER_FAMILIES)
def test_gradient_matches_finite_differences(family, model, kappa, covariates, copies):
    options = {"model": model, "covariates": covariates}
    data, params = (
        pd.concat([patients()] * copies),
        random_params(np.random.default_rng(2), family, **options),
    )
    analysis = describe_patients(data, kappa, family=family, **two_lams(options))
    outcome, batches = analysis.model, analysis.model.batches(analysis.design.matrix, 1.0)
    theta = outcome.kernel_vector(outcome.at(params))[0]

    def at(point, rows=None):
        return entry.log_likelihood(
            outcome.kernel.address, point, batches, rows or len(data), kappa + 0.0, 1.0
        )

    values, jacobian = at(theta)
    for column, step in enumerate(1e-6 * np.eye(len(theta))):
        slope = (at(theta + step)[0] - at(theta - step)[0]) / 2e-6
        assert_allclose(jacobian[:, column], slope, rtol=1e-5, atol=1e-6)
    assert_allclose(np.append(*at(theta, 1)), [values.sum(), *jacobian.sum(axis=0)], atol=1e-8)


@pytest.mark.parametrize("kappa", KAPPAS)
@pytest.mark.parametrize("family", OTHER_FAMILIES)
def test_density_integrates_to_one_minus_survival(family, kappa):
    params = random_params(np.random.default_rng(3), family)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    log_time = (np.log(2) - 5 * np.arange(8)[:, np.newaxis] + 2.5 * (nodes - 1)).ravel()
    density = sp.log_likelihood(treated(np.exp(log_time), 1), params, kappa, family=family)
    survival = np.exp(sp.log_likelihood(treated([2.0], 0), params, kappa, family=family)[0])
    mass = 2.5 * np.tile(weights, 8) @ np.exp(density + log_time)
    assert mass == pytest.approx(1 - survival, abs=3e-4)


@pytest.mark.parametrize("kappa", [0, 0.4])
@pytest.mark.parametrize(("family", "tail"), [("weibull", 1e-9), ("loglogistic", 1)])
def test_burr_holds_two_other_families(family, tail, kappa):
    params = random_params(np.random.default_rng(4), family)
    burr = params | {f"{block}_tail": tail for block in DURATIONS}
    both = [(patients(), params, kappa, family), (patients(), burr, kappa, "burr")]
    assert_allclose(*(sp.log_likelihood(*given, family=name) for *given, name in both), atol=3e-4)
    fits = [sp.at_parameters(*given, family=name) for *given, name in both]
    assert_allclose(*(sp.rmst(fit, 2, "all") for fit in fits), atol=1e-4)
    assert_allclose(*(sp.mean_survival(fit, sp.Between(0.5, 2)) for fit in fits), rtol=1e-4)


@pytest.mark.parametrize("spread", [2, 6, 50, 1e6])
@pytest.mark.parametrize("family", OTHER_FAMILIES)
def test_absurd_parameters_give_minus_infinity_at_worst(family, spread):
    rng = np.random.default_rng(5)
    for kappa in (0, 1e-6, 0.5):
        analysis = describe_patients(patients(), kappa, family=family)
        density = analysis.model.computation.direct()
        for point in rng.normal(0, spread, (8, density.size)):
            value, gradient = density.density(point)
            assert value < np.inf and np.isfinite(gradient).all()


@pytest.mark.parametrize("family", OTHER_FAMILIES)
def test_a_change_of_time_unit_changes_nothing(family):
    years = sp.simulate(family=family, n=200, seed=1).assign(x=np.arange(200) % 3)
    days = years.assign(
        **{name: years[name] * 365 for name in ("time", "switch_time", "censor_time")}
    )
    analyses = [describe_analysis(d, 0.3, family=family, covariates=["x"]) for d in (years, days)]
    posteriors = [analysis.model.computation.direct() for analysis in analyses]
    points, effects = np.random.default_rng(0).normal(0, 0.3, (2, posteriors[0].size)), []
    offsets = [posteriors[0].density(x)[0] - posteriors[1].density(x)[0] for x in points]
    assert offsets[0] == pytest.approx(offsets[1])
    for analysis, posterior, unit in zip(analyses, posteriors, (1, 365), strict=True):
        fit = as_inference_data(analysis, as_posterior(analysis, posterior.draws(points)))
        effects.append(sp.rmst_difference(fit, 2 * unit, "all") / unit)
    assert_allclose(*effects, atol=1e-6)


def test_a_heavy_switch_tail_does_not_overflow_the_sums():
    """Its nodes reach switch times of exp(500), where lam takes z past any float's exp."""
    params = random_params(np.random.default_rng(0), "burr") | {"lam_treated": 1.2}
    for block, values in (("switch", (0.53, 3.8, 7.5)), ("switcher_treated", (3.1, -3.0, 5.2))):
        params |= dict(
            zip((f"{block}_{p}" for p in ("shape", "log_rate", "tail")), values, strict=True)
        )
    assert_matches_dense_grid("burr", params, 0, 0.01, 1, rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"family": "burr", "covariates": ["x"]},
        {"family": "burr", "shared_lambda": False},
        {"family": "burr", "model": "itt"},
    ],
)
@pytest.mark.parametrize("tail", [-6, 0, 12])
def test_the_samplers_coordinates_for_the_burr_are_a_change_of_variables(options, tail):
    rng = np.random.default_rng(0)
    analysis = describe_analysis(sp.simulate(n=200, seed=1).assign(x=rng.random(200)), **options)
    posterior, straight = (
        analysis.model.computation.direct(),
        analysis.model.computation.direct(True),
    )
    y, steps = rng.normal(0, 0.5, straight.size), 1e-6 * np.eye(straight.size)
    y[[at for name, at in analysis.model.positions.items() if name.endswith("_tail")]] += tail

    def derivative(function):
        return np.array([(function(y + step) - function(y - step)) / 2e-6 for step in steps])

    def logs(at):
        return to_logs(at[np.newaxis], straight.table)[0]

    value, gradient = straight.density(y)
    expected = posterior.density(logs(y))[0] + np.linalg.slogdet(derivative(logs))[1]
    assert value == pytest.approx(expected, abs=1e-6)
    assert_allclose(gradient, derivative(lambda at: straight.density(at)[0]), rtol=1e-5, atol=1e-5)

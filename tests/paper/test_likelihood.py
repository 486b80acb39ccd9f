import numpy as np
import pandas as pd
import pytest
from paper import slow_likelihood
from references import LIKELIHOOD, PAPER_MEANS, patients

import switching_pymc as sp
from benchmarks.analyses import describe_analysis, describe_patients
from switching_pymc.paper.kernels.entry import log_likelihood

KAPPAS = (0, 1e-6, 1e-3, 0.01, 0.05, 0.25, 0.5, 1)


def random_params(rng, shapes=(0.5, 3.5), log_rates=(-4, 2.5), lam=0.7):
    params = {
        name: np.exp(rng.uniform(*np.log(shapes))) if "shape" in name else rng.uniform(*log_rates)
        for name in PAPER_MEANS
        if name != "lam"
    }
    lams = dict(zip(("lam_control", "lam_treated"), rng.uniform(-lam, lam, 2), strict=True))
    return params | lams | {"p_never": rng.choice([0, rng.uniform(0.1, 0.9)])}


def treated(time, event):
    return pd.DataFrame({"arm": 1, "time": time, "event": event, "switch_time": np.nan})


def evaluate(analysis, theta, summed=False):
    batches = analysis.model.batches(analysis.design.matrix, 1.0)
    return log_likelihood(
        analysis.model.kernel.address,
        theta,
        batches,
        1 if summed else len(analysis.data),
        analysis.options.kappa,
        1.0,
    )


@pytest.mark.parametrize("copies", [1, 30], ids=["direct", "interpolated"])
@pytest.mark.parametrize("case", LIKELIHOOD["cases"], ids=lambda c: f"{c['name']}-{c['kappa']}")
def test_reference_values(case, copies):
    data, expected = pd.concat([patients()] * copies), np.tile(case["log_likelihood"], copies)
    found = sp.log_likelihood(data, case["params"], case["kappa"], covariates=case["covariates"])
    allowed = 1e-4 if case["name"] == "paper" else 1e-3 * np.maximum(1, np.abs(expected))
    assert np.all(np.abs(found - expected) <= allowed)


@pytest.mark.parametrize(
    ("kappa", "total"),
    [
        (0, -1296.434746),
        (0.01, -1294.978110),
        (0.05, -1291.019404),
        (0.25, -1314.798486),
        (0.5, -1367.559010),
        (1, -1457.565812),
    ],
)
def test_concorde_totals(concorde, kappa, total):
    assert sp.log_likelihood(concorde, PAPER_MEANS, kappa).sum() == pytest.approx(total, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_against_adaptive_quadrature(seed):
    rng, kappa = np.random.default_rng(seed), KAPPAS[seed % 8]
    params = random_params(rng, log_rates=(-3, 1)) | {"p_never": 0.05}
    data = patients().iloc[[1, 4, 5, 7, rng.integers(9, 16), rng.integers(16, 20)], :4]
    expected = [slow_likelihood.log_likelihood(params, kappa, *row) for row in data.to_numpy()]
    np.testing.assert_allclose(sp.log_likelihood(data, params, kappa), expected, 1e-4, 1e-4)


@pytest.mark.parametrize(
    ("kappa", "time", "values"),
    [
        (0.05, 1.1969, [0.82, -3.92, 3.32, 0.91, 1.78, 0.0, 0.88, -0.19, 0.85, 1.71, -0.02]),
        (0.001, 2.8548, [0.51, -2.58, 0.89, 2.18, 1.39, 1.01, 0.63, 0.58, 0.53, -1.14, 0.55]),
        (0.001, 0.277, [1.77, 0.47, 1.07, -3.12, 2.04, -0.59, 0.91, -0.84, 2.82, 2.07, 0.1]),
    ],
    ids=["late switches", "two scales apart", "beside a patient deep in the tail"],
)
def test_mass_in_awkward_places(kappa, time, values):
    params = dict(zip(PAPER_MEANS, [0.0, *values], strict=True))
    expected = slow_likelihood.log_likelihood(params, kappa, 1, time, 1, np.nan)
    found = sp.log_likelihood(treated([time, 2.85], 1), params, kappa)[0]
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kappa", KAPPAS)
def test_a_finer_rule_agrees_over_wide_ranges(kappa):
    rng = np.random.default_rng(1)
    analysis = describe_patients(patients().query("arm == 1"), kappa, shared_lambda=False)
    for _ in range(40):
        draw = analysis.model.at(random_params(rng))
        usual, finer = (analysis.model.log_likelihood(draw, f) for f in (1, 2))
        assert np.all(np.abs(usual - finer) <= 2e-4 * np.maximum(1, np.abs(finer)))


@pytest.mark.parametrize("copies", [1, 12])
@pytest.mark.parametrize("covariates", [None, ["age", "frail"]])
@pytest.mark.parametrize("kappa", [0, 0.01, 0.5, 1])
def test_gradient_matches_finite_differences(kappa, covariates, copies):
    rng, data = np.random.default_rng(2), pd.concat([patients()] * copies)
    data["age"] = (data["age"] - 60) / 15
    analysis = describe_patients(data, kappa, covariates=covariates, shared_lambda=False)
    params = random_params(rng, log_rates=(-2, 0.5)) | {"p_never": 0.4}
    plain = describe_patients(data, kappa, shared_lambda=False)
    theta = plain.model.kernel_vector(plain.model.at(params))[0]
    theta = np.append(theta, rng.normal(0, 0.3, 6 * len(covariates or [])))
    values, jacobian = evaluate(analysis, theta)
    for column, step in enumerate(1e-6 * np.eye(len(theta))):
        slope = (evaluate(analysis, theta + step)[0] - evaluate(analysis, theta - step)[0]) / 2e-6
        np.testing.assert_allclose(jacobian[:, column], slope, rtol=1e-5, atol=1e-6)
    total, gradient = evaluate(analysis, theta, summed=True)
    np.testing.assert_allclose(total, values.sum())
    np.testing.assert_allclose(gradient[0], jacobian.sum(axis=0), atol=1e-8)


def test_continuous_as_kappa_vanishes():
    at_zero = sp.log_likelihood(patients(), PAPER_MEANS, 0)
    for kappa in (1e-9, 1e-15, 1e-29, 1e-31, 1e-300):
        near = sp.log_likelihood(patients(), PAPER_MEANS, kappa)
        np.testing.assert_allclose(near, at_zero, atol=5e-5)


@pytest.mark.parametrize("seed", range(24))
def test_density_integrates_to_one_minus_survival(seed):
    rng, kappa, end = np.random.default_rng(seed), KAPPAS[seed % 8], 2.0
    params = random_params(rng, shapes=(0.6, 3), log_rates=(-3, 1), lam=0.3)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    mass = 0.0
    for top in np.log(end) - 5 * np.arange(6):
        log_time = top + 2.5 * (nodes - 1)
        density = sp.log_likelihood(treated(np.exp(log_time), 1), params, kappa)
        mass += 2.5 * weights @ np.exp(density + log_time)
    survival = np.exp(sp.log_likelihood(treated([end], 0), params, kappa)[0])
    assert mass == pytest.approx(1 - survival, abs=1e-4)


@pytest.mark.parametrize("spread", [2, 6, 50, 1e6])
def test_absurd_parameters_give_minus_infinity_at_worst(spread):
    rng, data = np.random.default_rng(3), pd.concat([patients()] * 6)
    for kappa in (0, 1e-6, 0.5):
        analysis = describe_patients(data, kappa)
        for _ in range(15):
            theta = rng.normal(0, spread, 13)
            theta[6:11] = np.exp(theta[6:11].clip(-700, 700))
            values, jacobian = evaluate(analysis, theta)
            assert np.all(values < np.inf)
            assert np.isfinite(jacobian).all()
    for value in (np.nan, np.inf):
        assert np.all(evaluate(analysis, np.full(13, value))[0] == -np.inf)


def test_what_the_rule_cannot_resolve_gets_no_value():
    # A chain once stuck here, on a log-likelihood that was wrong by 6.
    values = [0.33, 0.153, -1.22, 1.65, -0.82, 1.25, -2.35, 1.57, -0.54, 0.73, -1.37, 3.49]
    analysis = describe_patients(sp.load_example(), 0)
    draw = analysis.model.at(dict(zip(PAPER_MEANS, values, strict=True)))
    usual, finer = (analysis.model.log_likelihood(draw, f).sum() for f in (1, 2))
    assert usual == -np.inf or usual == pytest.approx(finer, abs=0.01)


@pytest.mark.parametrize("lam", [1e-4, 0.003, 0.01, 0.05])
@pytest.mark.parametrize("kappa", [0, 0.01])
def test_a_patient_whom_only_never_switchers_explain(kappa, lam):
    params = PAPER_MEANS | {"lam": lam, "switcher_treated_log_rate": 5.5, "switch_shape": 0.8}
    found = sp.log_likelihood(treated([0.01, 2.9], 0), params, kappa)
    expected = [slow_likelihood.log_likelihood(params, kappa, 1, t, 0, np.nan) for t in (0.01, 2.9)]
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_deep_tails_do_not_underflow():
    params = PAPER_MEANS | {"p_never": 0, "lam": 0, "switcher_treated_log_rate": 7}
    found = sp.log_likelihood(treated([3.0], 0), params, 0)[0]
    assert found == pytest.approx(-np.exp(7) * 3**1.16)


def test_a_switch_at_the_time_of_censoring_counts_its_density_alone():
    data = pd.DataFrame({"arm": [0], "time": 1.5, "event": 0, "switch_time": 1.5})
    expected = np.log(0.62 * slow_likelihood.density(1.5, 1.56, -1.28))
    assert sp.log_likelihood(data, PAPER_MEANS, 0.5)[0] == pytest.approx(expected)


@pytest.mark.parametrize("kappa", [0, 0.3])
def test_many_patients_in_any_order(kappa):
    data = sp.simulate(kappa=kappa, n=5000, seed=4)
    together = sp.log_likelihood(data, PAPER_MEANS, kappa)
    rows = np.random.default_rng(0).choice(5000, 20)
    alone = [sp.log_likelihood(data.iloc[[row]], PAPER_MEANS, kappa)[0] for row in rows]
    np.testing.assert_allclose(together[rows], alone, atol=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"switch_shap": 1}, "Did you mean 'switch_shape'"),
        ({"switch_shape": 0}, "positive"),
        ({"p_never": 1.2}, "between 0 and 1"),
        ({"lam": np.nan}, "finite"),
        ({"lam_control": 0}, "Unknown parameter 'lam'"),
        ({"never_coef": [1]}, "covariates="),
    ],
)
def test_bad_parameters_are_named(change, words):
    with pytest.raises(ValueError, match=words):
        sp.log_likelihood(patients(), PAPER_MEANS | change, 0)


@pytest.mark.parametrize("model", ["paper", "itt"])
def test_the_kernels_vector_unpacks_to_what_was_packed(model):
    data = sp.simulate(n=60, seed=1, switch_arm="treated").assign(x=np.arange(60), z=[0, 1] * 30)
    options = {"switch_arm": "treated", "covariates": {"switch": ["z"], "never_control": "x + z"}}
    chosen = describe_analysis(data, model=model, **(options if model == "paper" else {}))
    outcome, rng = (
        (chosen.under(shared_lambda=False) if model == "paper" else chosen).model,
        np.random.default_rng(0),
    )
    params = {name: rng.random(len(p.coords) or None) for name, p in outcome.parameters.items()}
    draw = outcome.at(params)
    unpacked = outcome.from_kernel_vector(outcome.kernel_vector(draw)[0])
    for name, value in draw.items():
        np.testing.assert_allclose(unpacked[name], value)

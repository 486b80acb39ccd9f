"""The time-ratio model's likelihood and options."""

import dense_likelihood as dense
import numpy as np
import pandas as pd
import pytest
from model.test_families import CASES, random_params, treated
from numpy.testing import assert_allclose
from references import patients
from scipy.special import logsumexp

import switching_pymc as sp
from switching_pymc.models import describe_analysis
from switching_pymc.paper.names import real_name
from switching_pymc.storage.time_ratio import RATIOS
from switching_pymc.paper.families import FAMILIES
from switching_pymc.paper.posterior.straight import to_logs

RATIO_CASES = [case for case in CASES if case["kappa"] is None]


def case_id(case):
    return f"{case['family']}-{case['name']}"


def options_of(case):
    return {"family": case["family"], "covariates": case["covariates"]}


def mirrored(params):
    """The same world with the arms' names swapped."""
    return {real_name(n, "treated"): 1 / v if n in RATIOS else v for n, v in params.items()}


@pytest.mark.parametrize("copies", [1, 30], ids=["direct", "interpolated"])
@pytest.mark.parametrize("case", RATIO_CASES, ids=case_id)
def test_reference_values(case, copies):
    data, expected = pd.concat([patients()] * copies), np.tile(case["log_likelihood"], copies)
    found = sp.log_likelihood(data, case["params"], **options_of(case))
    assert np.all(np.abs(found - expected) <= 1e-3 * np.maximum(1, np.abs(expected)))
    swapped = data.assign(arm=1 - data["arm"]), mirrored(case["params"])
    assert_allclose(
        sp.log_likelihood(*swapped, switch_arm="treated", **options_of(case)), found, 1e-6
    )


def on_a_dense_grid(family, params, time, event):
    def factor(*arguments):
        return dense.log_factor(family, params, *arguments)

    never, before, after = np.log(time / np.array([params[name] for name in RATIOS]))
    waits = before + dense.LOG_LEFT
    both = factor("switch", waits, True) + factor(
        "switcher_control", after + dense.LOG_RIGHT, event, waits
    )
    switcher = logsumexp(both + (0 if event else dense.LOG_RIGHT)) + np.log(dense.STEP)
    if not event:
        switcher = np.logaddexp(switcher, factor("switch", before, False))
    shares = [params["p_never"], 1 - params["p_never"]]
    return logsumexp([factor("never_control", never, event), switcher], b=shares) - event * np.log(
        time
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_against_a_dense_grid(family):
    rng = np.random.default_rng(1)
    for _ in range(150):
        params = {n: v for n, v in random_params(rng, family).items() if "treated" not in n}
        params["lam"] = params.pop("lam_control")
        # Real trials have sharply peaked switch times.
        params["switch_shape"] *= rng.choice([1, 2])
        params |= dict(zip(RATIOS, rng.lognormal(0, 0.7, 3), strict=True))
        time, event = np.exp(rng.uniform(-4, 1)), int(rng.random() < 0.6)
        found = sp.log_likelihood(treated([time], event), params, family=family)[0]
        assert found == pytest.approx(
            on_a_dense_grid(family, params, time, event), rel=1e-3, abs=1e-3
        )


@pytest.mark.parametrize("arm", ["control", "treated"])
@pytest.mark.parametrize("covariates", [None, ["x"]])
@pytest.mark.parametrize("family", FAMILIES)
def test_gradient_matches_finite_differences(family, covariates, arm):
    data = sp.simulate(n=200, seed=1, switch_arm=arm).assign(x=np.arange(200) % 3)
    options = {"family": family, "covariates": covariates, "switch_arm": arm}
    posterior = describe_analysis(data, model="time_ratio", **options).model.computation.direct()
    density, x = posterior.density, np.random.default_rng(0).normal(0, 0.3, posterior.size)
    slopes = [
        (density(x + step)[0] - density(x - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(x))
    ]
    assert_allclose(density(x)[1], slopes, rtol=1e-5, atol=1e-5)


def test_the_priors():
    model = sp.build_time_ratio_model(sp.load_example())
    priors = describe_analysis(sp.load_example(), model="time_ratio").model.priors
    stated = {each.sampled: prior for each, prior in priors.items()}
    assert set(stated) == {variable.name for variable in model.free_RVs}
    assert set(RATIOS) <= set(model.named_vars)
    blocks = ("switch", "never_control", "switcher_control")
    assert stated == {
        "p_never": sp.Prior("Beta", alpha=1, beta=1),
        "never_time_ratio": sp.Prior("LogNormal", mu=0, sigma=0.7),
        **dict.fromkeys(
            ("lam", "before_switch_departure", "after_switch_departure"),
            sp.Prior("Normal", mu=0, sigma=1),
        ),
        **{f"{block}_shape": sp.Prior("LogNormal", mu=0, sigma=1) for block in blocks},
        **{f"{block}_log_rate_scaled": sp.Prior("Normal", mu=0, sigma=5) for block in blocks},
        **{f"{block}_tail": sp.Prior("LogNormal", mu=-1, sigma=1.5) for block in blocks},
    }


def test_a_ratios_prior_on_the_clinical_scale():
    prior = sp.Prior("Ratio", low=0.8, high=2.5)
    ends = np.exp(prior.arguments["mu"] + np.array([-1.96, 1.96]) * prior.arguments["sigma"])
    assert prior.name == "LogNormal" and ends == pytest.approx([0.8, 2.5], rel=1e-4)
    with pytest.raises(ValueError, match="0 < low < high"):
        sp.Prior("Ratio", low=2, high=1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d, p: sp.build_time_ratio_model(d, -0.1), "Use 0 for one common effect"),
        (lambda d, p: sp.build_time_ratio_model(d, kappa=0), "leave kappa out"),
        (lambda d, p: sp.build_time_ratio_model(d, priors="sceptical"), "prior_overrides"),
        (lambda d, p: sp.build_time_ratio_model(d, famly="burr"), "Did you mean 'family'"),
        (lambda d, p: sp.build_time_ratio_model(d, covariates={"never_treated": "x"}), "sub-model"),
        (lambda d, p: sp.log_likelihood(d, p, 0.5), "leave kappa out"),
        (lambda d, p: sp.log_likelihood(d, p | {RATIOS[1]: 0}), "positive"),
        (lambda d, p: sp.log_likelihood(d, {RATIOS[0]: 1}), "all three"),
        (lambda d, p: sp.simulate(p, 0.5), "leave kappa out"),
        (lambda d, p: sp.placebo_check(d, 0.5, model="time_ratio"), "leave kappa out"),
        (lambda d, p: sp.placebo_check(d, model="itt"), "paper, time_ratio"),
        (lambda d, p: sp.placebo_check(d, heterogeneity=0.3), "model='time_ratio'"),
        (lambda d, p: sp.kappa_sweep(d, model="time_ratio"), "heterogeneity_sweep"),
        (lambda d, p: sp.heterogeneity_sweep(d, [0, -1]), "from 0 to 5"),
        (lambda d, p: sp.Scenario().true_effects(switching=False), "build_time_ratio_model"),
    ],
)
def test_mistakes_say_what_to_do(call, words):
    with pytest.raises(ValueError, match=words):
        call(sp.load_example(), RATIO_CASES[0]["params"])


@pytest.mark.parametrize(
    "options",
    [
        {"model": "time_ratio", "covariates": ["x"]},
        {"family": "burr", "shared_lambda": False},
        {"family": "burr", "model": "itt"},
    ],
)
@pytest.mark.parametrize("tail", [-6, 0, 12])
def test_the_samplers_coordinates_for_the_burr_are_a_change_of_variables(options, tail):
    rng = np.random.default_rng(0)
    analysis = describe_analysis(sp.simulate(n=200, seed=1).assign(x=rng.random(200)), **options)
    posterior, straight = analysis.model.computation.direct(), analysis.model.computation.direct(True)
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

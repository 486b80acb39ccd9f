"""Each family's formulas, which need no kernel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from paper import dense_likelihood
from scipy.integrate import quad

import switching_pymc as sp
from switching_pymc.paper.families import FAMILIES
from switching_pymc.paper.kernels import entry


def member(family, shape, log_rate, tail):
    kind = FAMILIES[family]
    law = kind(*np.atleast_1d(shape, log_rate, tail)[: 2 + kind.has_tail()])
    return law, dense_likelihood.oracle(family, shape, log_rate, tail)


@pytest.mark.parametrize("values", [(0.6, 1.0, 0.05), (1.0, 0.0, 2.5), (2.5, -3.0, 0.7)])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_matches_scipy(family, values):
    (law, oracle), time = member(family, *values), np.array([0.01, 1.0, 4.0])
    assert_allclose(law.survival(time), oracle.sf(time))
    assert_allclose(law.log_density(time), oracle.logpdf(time))
    assert_allclose(law.time_at(np.log(2)), oracle.median())
    assert_allclose(np.exp(law.log_mean()), np.nan_to_num(oracle.mean(), nan=np.inf, posinf=np.inf))
    assert_allclose(law.restricted_mean(time), [quad(oracle.sf, 0, t)[0] for t in time], 1e-6)
    for power, low, high in [
        (1, 0.5, 2),
        (-3, 0.2, np.inf),
        (0.2, 0, 9),
        (4, 0, 3),
        (1, 1, 1.0001),
    ]:
        moment = quad(lambda t, p=power: t**p * oracle.pdf(t), low, high, epsabs=0)[0]
        expected = moment / (oracle.sf(low) - oracle.sf(high))
        assert_allclose(np.exp(law.log_moment_between(power, low, high)), expected, 1e-6)


def test_an_unknown_family_is_refused_before_anything_compiles(monkeypatch):
    monkeypatch.setattr(entry, "_load", pytest.fail)
    data = sp.load_example()
    for call in (
        lambda name: sp.build_model(data, family=name),
        lambda name: sp.build_itt_model(data, family=name),
        lambda name: sp.log_likelihood(data, {}, family=name),
        lambda name: sp.simulate(family=name),
        lambda name: sp.Scenario(family=name),
        lambda name: sp.family_sweep(data, ["weibull", name]),
    ):
        with pytest.raises(ValueError, match="weibull, loglogistic, lognormal, burr"):
            call("gompertz")


def test_the_sceptical_priors_of_another_family_point_to_the_multistate_model():
    with pytest.raises(ValueError, match="multi-state"):
        sp.build_model(sp.load_example(), family="burr", priors="sceptical")

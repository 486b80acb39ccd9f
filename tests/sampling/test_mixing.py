import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter

from switching_pymc.sampling.mixing import mixing_of


@pytest.mark.parametrize("seed", range(30))
def test_the_figures_are_arvizs(seed):
    rng = np.random.default_rng(seed)
    chains, length = rng.integers(2, 6), rng.choice([8, 9, 51, 200, 1001])
    values = lfilter([1], [1, -rng.uniform(-0.6, 0.99)], rng.normal(size=(chains, length)))
    values += rng.choice([0, 1]) * rng.normal(size=(chains, 1))
    if seed % 3 == 0:
        values[:, 1::3] = values[:, :-1:3]  # as when a transition is refused
    found = mixing_of({"x": values.ravel()}, chains)
    assert found.r_hat == pytest.approx(az.rhat(values), rel=1e-9)
    sizes = az.ess(values), az.ess(values, method="tail", prob=(0.05, 0.95))
    assert found.ess == pytest.approx(min(sizes), rel=0.02)


@pytest.mark.parametrize("value", [1.0, np.nan, np.inf])
def test_chains_that_never_moved_are_named(value):
    draws = {"good": np.random.default_rng(0).normal(size=(400, 2)), "stuck": np.full(400, value)}
    assert mixing_of(draws, 4) == (np.inf, 0, "stuck", "stuck")

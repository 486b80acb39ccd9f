import numba
import numpy as np
import pytest
from scipy.special import beta, ndtr

from switching_pymc.paper.kernels import uneven

# Only the other families' kernels use this rule.
pytestmark = pytest.mark.long


@numba.njit
def compiled(reach, steps):
    return uneven.uneven_split(*reach, steps, 1.0)


def uneven_split(reach, *steps):
    return compiled(reach, uneven.Steps(*steps))


@pytest.mark.parametrize("far", [1, 3])
@pytest.mark.parametrize("ratio", [0.5, 1, 1.7, 4, 30])
@pytest.mark.parametrize(("left", "right"), [(0.4, 0.3), (1.0, 1.0), (4.0, 0.8)])
def test_it_integrates_a_beta_density_with_fewer_nodes(left, right, ratio, far):
    reach, step = (-4.0, 8.0, left, right, 0.0), 0.8 / max(ratio, 1)
    steps = far * step, step, step * ratio, far * step * ratio
    log_left, log_right, log_weight = uneven_split(reach, *steps)
    np.testing.assert_allclose(np.exp(log_left) + np.exp(log_right), 1, rtol=1e-12)
    total = np.exp(left * log_left + right * log_right + log_weight).sum()
    assert total == pytest.approx(beta(left, right), rel=1e-4)
    even = uneven_split(reach, *[step] * 4)
    assert (len(log_left) < even.shape[1]) == (max(ratio, far * ratio, far) > 1)


@pytest.mark.parametrize("centre", [-18, -5, 0, 7, 18])
@pytest.mark.parametrize("log_cutoff", [0.0, -1.0, -9.0, -20.0])
def test_shoulders_resolve_a_wide_bump_as_far_as_the_cutoff(centre, log_cutoff):
    spread, reach = 2.0, (-26.0, 26.0, 1.0, 1.0, log_cutoff)
    log_left, log_right, log_weight = uneven_split(reach, spread, 0.5, 0.5, spread)
    z = (log_left - log_right - centre) / spread
    total = np.exp(log_weight - z**2 / 2).sum() / (spread * np.sqrt(2 * np.pi))
    assert log_left[-1] > log_cutoff - 0.01
    assert total == pytest.approx(1, abs=1e-5 + ndtr(-z[-1]))
    assert len(z) < uneven_split(reach, *[0.5] * 4).shape[1] * 0.6

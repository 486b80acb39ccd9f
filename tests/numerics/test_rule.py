import numba
import numpy as np
import pytest
from scipy.special import beta

from switching_pymc.numerics.likelihood import rule


@numba.njit
def uneven_split(*arguments):
    return rule.uneven_split(*arguments)


@pytest.mark.parametrize("ratio", [0.5, 1, 1.7, 4, 30])
@pytest.mark.parametrize(("left", "right"), [(0.4, 0.3), (1.0, 1.0), (4.0, 0.8)])
def test_an_uneven_split_integrates_a_beta_density_with_fewer_nodes(left, right, ratio):
    reach, step = (-4.0, 8.0, left, right, 0.0), 0.8 / max(ratio, 1)
    log_left, log_right, log_weight = uneven_split(*reach, step, step * ratio, 1.0)
    np.testing.assert_allclose(np.exp(log_left) + np.exp(log_right), 1, rtol=1e-12)
    total = np.exp(left * log_left + right * log_right + log_weight).sum()
    assert total == pytest.approx(beta(left, right), rel=1e-4)
    assert (len(log_left) < uneven_split(*reach, step, step, 1.0).shape[1]) == (ratio > 1)

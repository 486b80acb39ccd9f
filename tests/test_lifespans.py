import warnings

import numpy as np
import pytest
from references import PAPER_MEANS

import switching_pymc as sp


def test_a_fit_that_keeps_patients_alive_too_long_says_so(example):
    fit = sp.at_parameters(example, PAPER_MEANS | {"never_treated_shape": 0.1})
    with pytest.warns(sp.FitWarning, match="80 years after") as caught:
        alive = sp.survival(fit, [80, 1, 60], "never").values[0, 0, :, 0]
    assert alive[0] < 0.05 < alive[1]
    assert f"leaves {alive[1]:.0%} of the treated arm alive" in str(caught[0].message)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sp.survival(fit, [1, 40], "never")
        sp.survival(sp.at_parameters(example, PAPER_MEANS), 80, np.array([1.0, 2.0]))

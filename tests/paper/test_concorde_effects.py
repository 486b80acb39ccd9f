"""The paper's figures for the Concorde trial, within Monte Carlo error."""

import numpy as np
import pytest
from references import POSTERIOR

import switching_pymc as sp
from switching_pymc.effects.summary import monte_carlo_errors

ENDS = ["median", "lower", "upper"]


def assert_agrees(draws, expected, rounding):
    """Four standard errors of a difference, taking the reference to be as precise as we are."""
    allowed = 4 * np.sqrt(2) * monte_carlo_errors(draws).iloc[0][ENDS] + rounding
    assert (abs(sp.summarize(draws).iloc[0][ENDS] - expected) <= allowed).all()


@pytest.mark.slow
@pytest.mark.parametrize("case", POSTERIOR["other"]["dce"], ids=lambda case: str(case["time"]))
def test_distributional_effects(concorde_fit, case):
    draws = sp.dce(concorde_fit(float(case["kappa"])), case["time"], case["stratum"])
    assert_agrees(draws, case["ours"], 0.0005)


def test_intention_to_treat(concorde):
    expected = POSTERIOR["other"]["itt"]
    effect = sp.ace(sp.fit(sp.build_itt_model(concorde), seed=1, progress=False))
    assert_agrees(effect, expected["ace"], 0.005)
    assert (effect > 0).mean() == pytest.approx(expected["p_positive"], abs=0.04)

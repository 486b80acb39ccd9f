"""A tiny version of benchmarks/validation/calibration.py."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.validation.ranks import calibration_ranks, uniformity
from switching_pymc.checks.short_fits import Sampler


@pytest.mark.slow
@pytest.mark.parametrize("kappa", [0, 0.5])
def test_the_truth_is_no_outlier_among_the_draws(kappa):
    ranks = calibration_ranks(
        kappa, 6, n=400, seed=0, sampler=Sampler(150), executor=1, progress=False
    )
    assert (ranks["error"] == "").all()
    table = uniformity(ranks)
    assert len(table) == 14
    # Of 84 ranks, 90% should be central; any one quantity misses 4 times in 6 once in 800 runs.
    assert table["coverage_90"].mean() > 0.75
    assert table["coverage_90"].min() >= 0.5


def test_uniformity_tells_flat_ranks_from_overconfident_ones():
    edges = np.repeat([0, 99, 50], [80, 80, 40])
    ranks = pd.DataFrame({"flat": np.arange(200) % 100, "edges": edges})
    table = uniformity(ranks.assign(converged=True, error=""))
    assert table.loc["flat"].tolist() == [[20] * 10, 1, 0.5, 0.9]
    assert table.loc["edges", "coverage_90"] == 0.2
    expected = stats.chisquare(table.loc["edges", "counts"]).pvalue
    assert table.loc["edges", "p_value"] == pytest.approx(expected, rel=1e-9, abs=0)

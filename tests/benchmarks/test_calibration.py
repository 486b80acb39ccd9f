"""A tiny version of the validation study's calibration."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.validation.calibration import POOLED_SLOPES, ranks, uniformity
from switching_pymc.checks.short_fits import Sampler


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "quantities"),
    [({}, 14), ({"kappa": 0.5}, 14), ({"covariates": ["age"]}, 21)],
)
def test_the_truth_is_no_outlier_among_the_draws(options, quantities):
    trials = [ranks(0, trial, 400, options, sampler=Sampler(150)) for trial in range(6)]
    table = uniformity(pd.DataFrame(trials))
    assert len(table) == quantities
    # 95% of ranks should be central; any one quantity misses 4 times in 6 once in 11,000 runs.
    assert table["coverage"].mean() > 0.85
    assert table["coverage"].min() >= 0.5


def test_uniformity_tells_flat_ranks_from_overconfident_ones():
    edges = np.repeat([0, 199, 100], [80, 80, 40])
    found = pd.DataFrame({"a_coef[x]": np.arange(200), "b_coef[x]": edges, "converged": True})
    table = uniformity(pd.concat([found, pd.DataFrame({"error": ["stopped"]})]))
    counts = table.filter(like="bin_")
    assert counts.loc["a_coef[x]"].tolist() == [20] * 10
    assert table["coverage"].to_dict() == {
        "a_coef[x]": 0.95,
        "b_coef[x]": 0.2,
        POOLED_SLOPES: 0.575,
    }
    assert table.loc["a_coef[x]", ["replicates", "not_converged", "failed"]].tolist() == [201, 0, 1]
    expected = stats.chisquare(counts.loc["b_coef[x]"]).pvalue
    assert table.loc["b_coef[x]", "p_value"] == pytest.approx(expected, rel=1e-9, abs=0)

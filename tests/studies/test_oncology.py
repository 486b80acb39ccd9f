import numpy as np
import pandas as pd
import pytest

import switching_pymc as sp
from switching_pymc.studies.oncology import oncology_truth, simulate_oncology


def test_the_bundled_trial_is_the_generators_first():
    bundled = sp.load_example("oncology", visits=True)
    for found, made in zip(bundled, simulate_oncology(seed=1), strict=True):
        pd.testing.assert_frame_equal(found[made.columns], made, check_dtype=False)
    assert bundled[0].attrs["simulated"] and bundled[0].attrs["time_unit"] == "months"
    assert not (bundled[0]["switch_time"] < bundled[0]["progression_time"]).any()


def test_its_truth_is_what_many_such_trials_show_and_switching_dilutes_it():
    data = pd.concat(simulate_oncology(seed)[0] for seed in range(100))
    # Everyone is followed for 18 months.
    lived = data["time"].clip(upper=18).groupby(data["arm"])
    truth = oncology_truth(18)
    seen, unswitched = (truth[q, "rmst_difference"] for q in ("as_randomised", "unswitched"))
    assert abs(lived.mean().diff().iloc[1] - seen) < 4 * np.hypot(*lived.sem())
    assert 0 < seen < unswitched


@pytest.mark.parametrize(("name", "said"), [("oncolgy", "Did you mean"), ("concorde", "Only")])
def test_a_wrong_request_is_explained(name, said):
    with pytest.raises(ValueError, match=said):
        sp.load_example(name, visits=True)

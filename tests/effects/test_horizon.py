"""A restricted mean ends inside both arms' follow-up, or says that it does not."""

import json

import numpy as np
import pytest

import switching_pymc as sp
from benchmarks.analyses import describe_analysis

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")


def cut(end):
    """A trial whose treated arm is followed to `end`, and its control arm to about 3."""
    data = sp.simulate(n=200, seed=1).drop(columns="censor_time")
    data.loc[(data["arm"] == 1) & (data["time"] > end), ["time", "event"]] = end, 0
    return data


@pytest.fixture(scope="module")
def sweep():
    return sp.kappa_sweep(cut(1.5), [0], draws=50, seed=1, progress=False)


def test_the_default_is_within_both_arms_and_prints_exactly():
    for end in np.random.default_rng(1).uniform(0.01, 2, 20):
        analysis = describe_analysis(cut(end))
        assert 0.99 * end < analysis.horizon <= end
        assert float(f"{analysis.horizon:.4g}") == analysis.horizon


@pytest.mark.parametrize(("horizon", "late"), [(None, False), (1.5, False), (1.51, True)])
def test_a_later_horizon_is_marked_in_its_own_heading(sweep, horizon, late):
    table = sp.principal_effects(sweep.fits[0], horizon)
    assert (table.attrs["horizon"], table.attrs["extrapolated"]) == (horizon or 1.5, late)
    swept = sweep.summary(sp.rmst_difference, horizon or 1.5)
    for printed in (table, swept):
        heading = next(line for line in repr(printed).splitlines() if "RMST difference to" in line)
        assert ("extrapolated" in heading) == late
    assert ("Draw no conclusion" in str(sweep.conclusion(sp.dce, horizon or 1.5))) == late


def test_figures_are_shaded_from_the_end_of_the_shorter_arm(sweep):
    (shade,) = (p for p in sp.plots.dce(sweep.fits[0]).patches if p.get_gid() == "beyond")
    assert shade.get_x() == 1.5


@pytest.mark.long
@pytest.mark.parametrize("model", ["paper", "multistate"])
def test_a_report_draws_no_conclusion_beyond_follow_up(tmp_path, model):
    options = {"kappas": [0], "placebo_replicates": 0, "bootstrap": 0, "seed": 1, "progress": False}
    options |= {"chains": 2, "draws": 2000, "model": model}
    with pytest.warns(UserWarning, match="will draw no conclusion"):
        page = sp.write_report(cut(1.5), tmp_path, horizon=2.5, **options)
    numbers = json.loads((tmp_path / "results.json").read_text())
    assert numbers["finding"]["status"] == "extrapolated" and numbers["extrapolated"]
    assert {row["horizon"] for row in numbers["tables"]["effects"]} - {None} == {2.5}
    assert "RMST difference, extrapolated" in page.read_text(encoding="utf-8")

"""The harness's arithmetic and labels. Nothing here is timed."""

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr

from benchmarks import jobs, tables
from benchmarks.__main__ import parse
from benchmarks.measures import Run


def test_a_run_is_judged_by_its_slowest_parameter():
    rng = np.random.default_rng(0)
    slopes = rng.normal(size=(2, 4000, 2))
    slopes[..., 1] = np.repeat(slopes[:, :400, 1], 10, axis=1)
    dims = ("chain", "draw", "covariate")
    draws = xr.Dataset({"lam": (dims[:2], rng.normal(size=(2, 4000))), "coef": (dims, slopes)})
    assert Run.of(draws, seconds=2, steps=1).rate == pytest.approx(800 / 2, rel=0.25)


def test_bounds_are_marked_and_never_meet_a_target_by_default():
    fast, slow, stuck = Run(1000, 1, 1), Run(100, 10, 1), Run(3, 10, 1)
    assert tables.rate(slow) == "10.0"
    assert tables.rate(stuck) == "< 2.00"
    assert tables.speed_up(fast, slow) == "100"
    assert tables.speed_up(fast, stuck) == "> 500"
    assert tables.speed_up(stuck, stuck) == "unknown"
    assert tables.speed_verdict(fast, slow, 100) == "met"
    assert tables.speed_verdict(fast, slow, 101) == "**not met**"
    assert tables.speed_verdict(fast, stuck, 501) == "not shown"
    assert tables.speed_verdict(stuck, slow, 0.1) == "not shown"


def test_compilations_are_counted_and_calls_are_not():
    double, x = numba.njit(lambda value: 2 * value), pt.dscalar()
    with jobs.counting_compilations() as first:
        double(1)
        graph = pytensor.function([x], 2 * x, mode=pytensor.compile.Mode("py", None))
    with jobs.counting_compilations() as second:
        assert double(2) == graph(2.0)
    assert first == {"Numba": 1, "PyTensor": 1}
    assert second == {"Numba": 0, "PyTensor": 0}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["grids"], "no section"), (["--data", "absent"], "not exist")],
)
def test_a_mistake_in_the_options_is_named(arguments, message, capsys):
    with pytest.raises(SystemExit):
        parse(arguments)
    assert message in capsys.readouterr().err

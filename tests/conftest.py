"""Fixtures that every test may use."""

import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")

PUBLIC_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def public_data():
    """The folder of public trial data. If it exists, a missing file fails instead of skipping."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public trial data are not in ../shared/data")
    return PUBLIC_DATA


@pytest.fixture(scope="session")
def concorde(public_data):
    import switching_pymc as sp

    return sp.load_immdef(public_data / "immdef.csv")


@pytest.fixture(scope="session")
def concorde_fit(concorde):
    """``concorde_fit(kappa)``: the default analysis, sampled once. Do not change the result."""
    import functools

    import switching_pymc as sp

    @functools.cache
    def fitted(kappa=0.0):
        return sp.fit(sp.build_model(concorde, kappa), seed=1, progress=False)

    return fitted

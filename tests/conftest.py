"""Fixtures that every test may use."""

import functools
import gc
import os
import pickle
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# Numba and PyTensor keep millions of objects, which every collection walks.
gc.set_threshold(100_000)

PUBLIC_DATA = os.environ.get("SWITCHING_PYMC_DATA")
PUBLIC_DATA = PUBLIC_DATA and Path(PUBLIC_DATA).expanduser().resolve()
DERIVED = ("immdef.csv", "adsl_long.csv", "sim_cycles.csv", "sim_visits.csv")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public trial data. Once it is named, a missing file fails."""
    if not PUBLIC_DATA:
        pytest.skip("SWITCHING_PYMC_DATA does not name the folder of public trial data")
    return PUBLIC_DATA


@pytest.fixture(scope="session")
def derived_data(public_data):
    """The same folder, if it also has the files that cannot be downloaded."""
    if not all((public_data / name).exists() for name in DERIVED):
        pytest.skip("the files made from the public trial data are not there")
    return public_data


@pytest.fixture(scope="session")
def concorde(public_data):
    import switching_pymc as sp

    return sp.load_immdef(public_data)


@pytest.fixture(scope="session")
def example():
    """The bundled trial, which is like Concorde. Tests of plain logic use it, and never skip."""
    import switching_pymc as sp

    return sp.load_example()


@pytest.fixture(scope="session")
def fits_of(tmp_path_factory, worker_id):
    """``fits_of(name, trial)(kappa)``: the default analysis, sampled once for all the workers."""
    import switching_pymc as sp

    own = tmp_path_factory.getbasetemp()
    shared = own if worker_id == "master" else own.parent

    def fitted(name, trial, kappa=0.0):
        file = shared / f"{name}-{kappa:g}.pickle"
        if not file.exists():
            idata = sp.fit(sp.build_model(trial, kappa), seed=1, progress=False, check=False)
            (own / "partial").write_bytes(pickle.dumps(idata))
            (own / "partial").replace(file)
        return pickle.loads(file.read_bytes())

    return lambda name, trial: functools.cache(functools.partial(fitted, name, trial))


@pytest.fixture(scope="session")
def concorde_fit(concorde, fits_of):
    return fits_of("concorde", concorde)


@pytest.fixture(scope="session")
def example_fit(example, fits_of):
    return fits_of("example", example)

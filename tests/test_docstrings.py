"""The docstrings' examples run, and print what they say. Costly ones are marked to be skipped."""

import doctest
import importlib
import pkgutil
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from references import PAPER_MEANS

import switching_pymc as sp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"draws": 50, "chains": 2, "seed": 1, "progress": False}


class OnlyWhatIsShown(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return not want or super().check_output(want, got, optionflags)


def what_a_reader_has():
    data, visits = sp.Scenario(world="progression", time_ratio=1.5, n=200).simulate(1, visits=True)
    data["age"] = np.random.default_rng(0).choice([50, 70], len(data))
    visits = visits.assign(ecog=1 * (visits["marker"] > 0), ldh=visits["marker"] ** 2)
    sweep = sp.kappa_sweep(data, [0, 0.5], **QUICK)
    study = sp.operating_characteristics(
        {"null": sp.Scenario(time_ratio=1, n=100)},
        ["itt_cox"],
        replicates=2,
        executor=1,
        progress=False,
    )
    idata = sp.fit(sp.build_model(data, covariates={"never": ["age"]}), **QUICK)
    names = {name: getattr(sp, name) for name in sp.__all__}
    return {**names, **locals(), "sp": sp, "params": PAPER_MEANS, "warnings": warnings}


@pytest.mark.long
def test_every_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    at_hand, runner = what_a_reader_has(), doctest.DocTestRunner(OnlyWhatIsShown())
    for found in pkgutil.walk_packages(sp.__path__, "switching_pymc."):
        if not found.name.endswith("__main__"):
            module = importlib.import_module(found.name)
            for example in doctest.DocTestFinder().find(module, extraglobs=at_hand):
                with warnings.catch_warnings():
                    runner.run(example)
                plt.close("all")
    assert runner.tries and not runner.failures

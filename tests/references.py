"""Values from an independent implementation, kept in tests/reference, and Monte Carlo checks."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

FOLDER = Path(__file__).parent / "reference"
SAVED = Path(__file__).parent / "saved"

LIKELIHOOD = json.loads((FOLDER / "likelihood.json").read_text())
EFFECTS = json.loads((FOLDER / "effects.json").read_text())
POSTERIOR = json.loads((FOLDER / "posterior.json").read_text())
MULTISTATE = json.loads((FOLDER / "multistate.json").read_text())
FAMILY_CASES = json.loads((FOLDER / "family_likelihood.json").read_text())["cases"]
PROGRESSION = json.loads((FOLDER / "progression.json").read_text())
PAPER_MEANS = LIKELIHOOD["cases"][0]["params"]
# Each has kernels of its own to compile, so only the Weibull is among the usual tests.
OTHER_FAMILIES = ["loglogistic", "lognormal", "burr"]


def by_family(family, *values, id=None):
    """A test's parameters, which make it long unless the family is the Weibull."""
    return pytest.param(*values, id=id, marks=[pytest.mark.long] * (family != "weibull"))


def patients():
    return pd.read_csv(FOLDER / "patients.csv")


def progression_trial():
    return pd.read_csv(FOLDER / "progression_trial.csv")


def multistate_trial():
    return pd.read_csv(FOLDER / "multistate_trial.csv")


def assert_matches_mean(value, sample):
    error = sample.std(axis=0) / np.sqrt(len(sample))
    assert np.all(np.abs(value - sample.mean(axis=0)) <= 5 * error + 10 / len(sample))

"""Values from an independent implementation, kept in tests/reference."""

import json
from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parent / "reference"

LIKELIHOOD = json.loads((FOLDER / "likelihood.json").read_text())
EFFECTS = json.loads((FOLDER / "effects.json").read_text())
POSTERIOR = json.loads((FOLDER / "posterior.json").read_text())
MULTISTATE = json.loads((FOLDER / "multistate.json").read_text())
PROGRESSION = json.loads((FOLDER / "progression.json").read_text())
PAPER_MEANS = LIKELIHOOD["cases"][0]["params"]


def patients():
    return pd.read_csv(FOLDER / "patients.csv")


def progression_trial():
    return pd.read_csv(FOLDER / "progression_trial.csv")


def multistate_trial():
    return pd.read_csv(FOLDER / "multistate_trial.csv")

"""What each release promised, and how to hold today's package to it."""

import json
import shutil
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest

import switching_pymc as sp
from switching_pymc.cli import main

SAVED = Path(__file__).parents[1] / "saved"
PROMISED = {
    release: json.loads((SAVED / release / "promises.json").read_text())
    for release in ("c341824", "4bf649d")
}


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    assert stop.value.code == 0


def assert_kept(promise, found, releases=PROMISED):
    for release in releases:
        assert not set(PROMISED[release][promise]) - set(found), release


def assert_gives_its_table(file):
    table = sp.principal_effects(az.from_netcdf(file), 2.0)
    saved = pd.read_csv(file.with_name(f"{file.stem}_effects.csv"), index_col=[0, 1])
    ends = ["median", "lower", "upper"]
    pd.testing.assert_frame_equal(table[ends], saved[ends], rtol=1e-3, atol=1e-4)


def assert_same_effects(folder, saved):
    found = pd.read_csv(folder / "tables" / "effects.csv")
    labels = ["analysis", "kappa", "stratum", "estimand", "horizon", "time_unit"]
    pd.testing.assert_frame_equal(found[labels], saved[labels])
    # A seed gives the same draws only on the same machine.
    error = np.hypot(found["median_mcse"], saved["median_mcse"])
    assert (abs(found["median"] - saved["median"]) < 4 * error).all()


def assert_placebo_resumes(saved, folder, *arguments, **options):
    journal = shutil.copy(saved, folder)
    options |= {"draws": 25, "tune": 60, "executor": 1, "progress": False, "save": journal}
    check = sp.placebo_check(*arguments, replicates=3, **options)
    _, *entries = map(json.loads, saved.read_text().splitlines())
    medians = [check.observed["median"], *check.estimates["median"]]
    assert medians[:3] == [entry["result"]["median"] for entry in entries]
    assert np.isfinite(medians[3])


def extended_study(plan, saved, folder):
    journal = Path(shutil.copy(saved, folder / "replicates.jsonl"))
    command("study", plan, "--out", folder, "--replicates", 3, "--cores", 1)
    assert journal.read_bytes().startswith(saved.read_bytes())
    return sp.Study.load(journal)

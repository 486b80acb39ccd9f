import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import switching_pymc as sp
from switching_pymc.cli.terminal import in_flags

DATA, VISITS = sp.Scenario(world="progression", time_ratio=1.5, n=200).simulate(1, visits=True)
FLAGS = ["t.csv", "--visits", "v.csv", "--visit-time", "time", "--confounders", "marker,offered"]


@pytest.fixture(autouse=True)
def files(run):
    DATA.assign(id="=" + DATA["id"].astype(str)).to_csv("t.csv", index=False)
    VISITS.assign(id="=" + VISITS["id"].astype(str)).to_csv("v.csv", index=False)


def test_it_prints_saves_and_is_repeated_by_its_plan(run):
    first = run("adjust", *FLAGS, "--bootstrap", 20, "--truncate", "0,0.99", "--out", "first")
    assert first.code == 0 and "Marginal structural model" in first.out
    again = run("adjust", "--plan", "first/adjustments-plan.toml", "--out", "second", "--json")
    for name in ("comparison.csv", "adjusted/ipcw.csv"):
        assert Path("first", name).read_bytes() == Path("second", name).read_bytes()
    assert pd.read_csv("first/adjusted/ipe.csv")["id"][0] == "'=1"
    with pytest.warns(sp.FitWarning):
        expected = sp.adjust.two_stage(DATA, VISITS, confounders=["marker", "offered"])
    rows = {row["method"]: row for row in again.json["tables"]["comparison"]}
    assert rows["two_stage"]["estimate"] == pytest.approx(expected.hazard_ratio)
    assert "--force" in run("adjust", *FLAGS, "--out", "first").err


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--visits v.csv", "--visit-time"),
        ("--strata site", "'site'"),
        ("--bootstrap -1", "bootstrap"),
    ],
)
def test_a_mistake_exits_2(run, flags, said):
    result = run("adjust", "t.csv", *flags.split())
    assert (result.code, result.out) == (2, "") and said in result.err


@pytest.mark.slow
def test_it_imports_no_pymc_and_says_what_it_lacks():
    command = [sys.executable, "-X", "importtime", "-m", "switching_pymc", "adjust", "t.csv"]
    done = subprocess.run([*command, "--out", "o"], capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numba" in imported and not imported & {"pymc", "pytensor"}
    assert "Name their file with --visits" in " ".join(done.stdout.split())


@pytest.mark.parametrize(
    ("advice", "as_flag"),
    [
        ("With switch_day_visits='before', it", "With --switch-day-visits before, it"),
        ("or since_progression=False to", "or --no-since-progression to"),
        ("with truncate=(0, 0.99).", "with --truncate 0,0.99."),
    ],
)
def test_a_notes_advice_is_given_in_flags(advice, as_flag):
    assert in_flags(advice) == as_flag

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import switching_pymc as sp
from switching_pymc.report.comparison import compare
from switching_pymc.report.runs.plan import make_plan
from switching_pymc.report.runs.preparing import prepare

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
    expected = sp.adjust.two_stage(DATA, VISITS, confounders=["marker", "offered"], bootstrap=20)
    rows = {row["method"]: row for row in again.json["tables"]["comparison"]}
    assert rows["two_stage"]["estimate"] == pytest.approx(expected.hazard_ratio)
    assert rows["two_stage"]["lower"] == pytest.approx(expected.hazard_ratio_interval[0])
    assert set(pd.read_csv("first/adjusted/ipe.csv")["undone"]) == {expected.undone}
    assert "--force" in run("adjust", *FLAGS, "--out", "first").err


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--visits v.csv", "--visit-time"),
        ("--strata site", "'site'"),
        ("--bootstrap -1", "bootstrap"),
        ("--bootstrap 1000000000", "at most 100,000"),
        ("--confounders= --bootstrap 0 --truncate 0.5", "--truncate 0.01,0.99"),
    ],
)
def test_a_mistake_exits_2(run, flags, said):
    result = run("adjust", "t.csv", *flags.split())
    assert (result.code, result.out) == (2, "") and said in result.err


@pytest.mark.slow
def test_it_imports_no_pymc_and_says_what_it_lacks():
    command = [sys.executable, "-X", "importtime", "-m", "switching_pymc", "adjust", "t.csv"]
    done = subprocess.run(
        [*command, "--bootstrap", "5", "--out", "o"], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numba" in imported and not imported & {"pymc", "pytensor"}
    assert "Name their file with --visits" in " ".join(done.stdout.split())


@pytest.mark.parametrize(
    ("dropped", "flags", "advice"),
    [
        ([], [], ["with --confounders, or", "none with --confounders ''", "file with --visits."]),
        ([], ["--confounders", ""], ["with --only-after-progression.", "--since-progression."]),
        (["censor_time", "progression_time"], [], ["with --censor-time.", "--progression-time."]),
    ],
)
def test_a_notes_advice_is_given_in_flags(run, dropped, flags, advice):
    DATA.drop(columns=dropped).to_csv("t.csv", index=False)
    out = " ".join(run("adjust", "t.csv", "--bootstrap", 0, *flags).out.split())
    assert [each for each in advice if each not in out] == [] and "read_" not in out


@pytest.mark.parametrize("arms", [{"other_arm_switches": "ignore"}, {"switch_arm": "both"}])
def test_a_report_undoes_the_same_switches(run, arms):
    stops = (DATA["arm"] == 1) & (DATA["id"] % 2 == 0)
    both = DATA.assign(switch_time=DATA["switch_time"].mask(stops, DATA["progression_time"]))
    both.to_csv("t.csv", index=False)
    options = {"file": Path("t.csv"), "model": "multistate", "bootstrap": 0, "out": Path("o")}
    found = compare(prepare("report", make_plan(None, options | arms)), progress=False).table
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in arms.items()]
    rows = run("adjust", "t.csv", "--bootstrap", 0, *flags, "--json").json["tables"]["comparison"]
    expected = pd.DataFrame(rows).set_index("method").loc[["rpsftm_hazard_ratio", "ipe"]]
    columns = ["estimate", "estimates"]
    pd.testing.assert_frame_equal(found.loc[expected.index, columns], expected[columns])

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from extrapolation.trials import LIFE_TABLE, QUIET

import switching_pymc as sp

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
DATA, VISITS = sp.Scenario(world="progression", time_ratio=1.5, n=200).simulate(1, visits=True)
QUICK = ["--families", "weibull,gamma", "--cycle", "2", "--out", "o"]


@pytest.fixture(autouse=True)
def files(run):
    for name, table in {"t": DATA, "v": VISITS, "life": LIFE_TABLE}.items():
        table.to_csv(f"{name}.csv", index=False)


@pytest.mark.slow
def test_it_writes_what_the_library_gives_and_imports_no_pymc(run):
    flags = (
        "extrapolate t.csv --time-unit years --method ipcw --visits v.csv --visit-time time "
        "--confounders marker --switching-model logistic --no-recensor --background life.csv "
        "--age 60 --waning 3,5 --discount 0.035 --draws 10 --seed 1"
    )
    command = [sys.executable, "-X", "importtime", "-m", "switching_pymc", *flags.split(), *QUICK]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "xlsxwriter" in imported and not imported & {"pymc", "pytensor"}
    assert "ipcw makes no use of --recensor" in done.stderr and len([*Path("o").glob("*.png")]) == 3
    data = sp.read_trial("t.csv", time_unit="years")
    adjusted = sp.adjust.ipcw(data, VISITS, confounders="marker", switching_model="logistic")
    limits = {"background": LIFE_TABLE, "age": 60, "waning": (3, 5)}
    expected = sp.extrapolate(adjusted, ["weibull", "gamma"], draws=10, **limits, **QUIET)
    saved = pd.read_excel("o/curves.xlsx", "Life-years", index_col=0, engine="calamine")
    pd.testing.assert_frame_equal(saved, expected.summary(0.035))
    assert "--force" in run(*flags.split(), *QUICK).err


@pytest.mark.slow
def test_it_takes_a_saved_fit(run, trial):
    file = trial.parent / "4bf649d" / "time_ratio.nc"
    done = run("extrapolate", file, "--method", "fit", "--no-switching", "--draws", 5, *QUICK)
    assert done.code == 0 and "of all patients, had nobody switched" in done.out
    assert pd.read_excel("o/curves.xlsx", "Fits", engine="calamine")["gap"].max() < 0.1


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--method rpsft", "Did you mean 'rpsftm'"),
        ("--method ipcw", "--visits"),
        ("--method fit", "Cannot read t.csv as a fit"),
        ("--method itt --background life.csv", "--age"),
        ("--method itt --discount 0.035", "--time-unit"),
        ("--method itt --cycle 0.0001", "--cycle"),
        ("--method rpsftm --time-on-treatment dose", "'dose'"),
    ],
)
def test_a_mistake_exits_2_before_any_draw(run, flags, said):
    done = run("extrapolate", "t.csv", "--families", "weibull", *flags.split())
    assert done.code == 2 and said in done.err and "Draws" not in done.err
    assert not Path("extrapolation-results").exists()

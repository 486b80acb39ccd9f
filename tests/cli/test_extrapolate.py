import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from lifetime.trials import LIFE_TABLE, QUIET, short_fit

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
    adjusted = sp.adjust.ipcw(
        data, VISITS, confounders="marker", switching_model="logistic", bootstrap=0
    )
    limits = {"background": LIFE_TABLE, "age": 60, "waning": (3, 5)}
    expected = sp.extrapolate(adjusted, ["weibull", "gamma"], draws=10, **limits, **QUIET)
    saved = pd.read_excel("o/curves.xlsx", "Life-years", index_col=0, engine="calamine")
    pd.testing.assert_frame_equal(
        saved.drop(columns="survival_of"), pd.DataFrame(expected.summary(0.035))
    )
    assert "--force" in run(*flags.split(), *QUICK).err


@pytest.mark.slow
def test_it_takes_a_saved_fit_whose_chains_have_mixed(run, trial):
    flags = ["--method", "fit", "--no-switching", "--draws", 5, *QUICK]
    done = run("extrapolate", trial.parent / "4bf649d" / "time_ratio.nc", *flags)
    assert done.code == 2 and "have not mixed" in done.err and not Path("o").exists()
    short_fit().to_netcdf("fit.nc")
    done = run("extrapolate", "fit.nc", *flags)
    assert done.code == 3 and "of all patients, had no control patient switched" in done.out
    assert pd.read_excel("o/curves.xlsx", "Fits", engine="calamine")["gap"].max() < 0.1


@pytest.mark.parametrize("name", ["curves.xlsx", "extrapolation_fits.png"])
def test_a_users_file_is_kept(run, name):
    Path("o").mkdir()
    (own := Path("o", name)).write_text("mine")
    done = run("extrapolate", "t.csv", "--method", "itt", *QUICK)
    assert done.code == 2 and "--force" in done.err and own.read_text() == "mine"


def test_the_adjustment_makes_no_resamples_of_its_own(run, monkeypatch):
    monkeypatch.setattr("switching_pymc.adjustments.procedure.bootstrap", None)
    done = run("extrapolate", "t.csv", "--method", "rpsftm", "--draws", 3, *QUICK)
    assert done.code == 0 and "95% of 3 draws" in " ".join(done.out.split())


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--method rpsft", "Did you mean 'rpsftm'"),
        ("--method msm --confounders marker", "--visits"),
        ("--method fit --switching", "Cannot read t.csv as a fit"),
        ("--method fit", "--no-switching for that with the switches undone"),
        ("--method itt --draws 1000000000", "at most 100,000"),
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

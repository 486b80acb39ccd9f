import subprocess
import sys
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
from lifetime.trials import CURED, LIFE_TABLE, POPULATION, QUIET, short_fit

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
    assert "ipcw makes no use of --recensor" in done.stderr and len([*Path("o").glob("*.png")]) == 5
    data = sp.read_trial("t.csv", time_unit="years")
    adjusted = sp.adjust.ipcw(
        data, VISITS, confounders="marker", switching_model="logistic", bootstrap=0
    )
    limits = {"background": LIFE_TABLE, "age": 60, "waning": (3, 5)}
    expected = sp.extrapolate(adjusted, ["weibull", "gamma"], draws=10, **limits, **QUIET)
    saved = pd.read_excel("o/curves.xlsx", "Life-years", index_col=0, engine="calamine")
    tables = [expected.summary(0.035, progression_free=each) for each in (False, True)]
    assert saved.drop(columns="survival_of").values == pytest.approx(np.hstack(tables))
    assert "--force" in run(*flags.split(), *QUICK).err


@pytest.mark.slow
def test_it_takes_a_saved_fit_whose_chains_have_mixed(run, trial):
    flags = ["--method", "fit", "--no-switching", "--draws", 5, *QUICK]
    done = run("extrapolate", trial.parent / "4bf649d" / "time_ratio.nc", *flags)
    assert done.code == 2 and "have not mixed" in done.err and not Path("o").exists()
    short_fit().to_netcdf("fit.nc")
    pd.DataFrame({"AGE": np.arange(1000) % 20 + 30}).to_csv("adsl.csv", index=False)
    flags += ["--background", "life.csv", "--age", "age", "--time-unit", "years"]
    assert "--subjects" in run("extrapolate", "fit.nc", *flags).err
    flags += ["--subjects", "adsl.csv"]
    done = run("extrapolate", "fit.nc", *flags)
    assert done.code == 3 and "of all patients, had no control patient switched" in done.out
    assert pd.read_excel("o/curves.xlsx", "Fits", engine="calamine")["gap (share)"].max() < 0.1


def test_it_takes_columns_a_sheet_and_a_registry(run):
    CURED.to_csv("cured.csv", index=False)
    table = pd.read_csv(POPULATION["background"])
    with pd.ExcelWriter("life.xlsx") as book:
        for name, factor in {"1990": 2, "2020": 1}.items():
            (table * [1, factor, factor]).to_excel(book, sheet_name=name, index=False)
    registry = pd.DataFrame({"start": [5], "stop": [9], "at_risk": [200], "survivors": [170]})
    registry.to_csv("registry.csv", index=False)
    command = (
        "extrapolate cured.csv --time-unit years --method itt --background life.xlsx --age age "
        "--sex sex --smr 1.2 --external registry.csv --waning never --families spline1,hybrid "
        "--knots 2 --draws 0 --cycle 5 --out o"
    )
    flags = command.split()
    assert "Name one with --background-table" in run(*flags).err
    assert run(*flags, "--background-table", 2020).code == 0
    options = {"smr": 1.2, "external": registry, "waning": "never", "knots": [2], "draws": 0}
    expected = sp.extrapolate(CURED, ["hybrid", "spline1"], **options, **POPULATION).summary()
    saved = pd.read_excel("o/curves.xlsx", "Life-years", engine="calamine")
    assert saved["gain (years)"].values == pytest.approx(expected["gain"].values)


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


@pytest.mark.slow
def test_the_report_takes_the_same_flags(run):
    data = sp.load_example("oncology")[:240]
    data.to_csv("o.csv", index=False)
    command = (
        "report o.csv --time-unit months --model multistate --placebo-replicates 0 --bootstrap 0 "
        "--draws 100 --chains 2 --cores 1 --seed 1 --question unswitched --families hybrid,weibull "
        "--background life.csv --age age --discount 0.03 --cycle 24 --out r"
    )
    flags = command.split()
    assert "Add --lifetime" in run(*flags).err
    assert "Waning would end" in run(*flags, "--lifetime", "--waning", "3,5").err
    assert run(*flags, "--lifetime", "--waning", "36,60").code in (0, 3)
    options = {"background": LIFE_TABLE, "age": data["age"], "waning": (36, 60), "draws": 0}
    expected = sp.extrapolate(
        az.from_netcdf("r/fits/multistate.nc"), "hybrid", switching=False, **options
    )
    for name, is_free in (("lifetime", False), ("lifetime_progression_free", True)):
        gain = expected.summary(0.03, progression_free=is_free)["gain"].item()
        assert pd.read_csv(f"r/tables/{name}.csv")["gain"][0] == pytest.approx(gain)
    page = Path("r/report.html").read_text("utf-8")
    assert "free of progression, up to" in page and "is gone by 60 months" in page
    assert 'background = "../life.csv"' in Path("r/plan.toml").read_text("utf-8")

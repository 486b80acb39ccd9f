"""The workbook, recalculated by the spreadsheet engine IronCalc."""

import errno
import zipfile

import ironcalc
import numpy as np
import openpyxl
import pandas as pd
import pytest
from lifetime.trials import LIFE_TABLE, QUIET, TRIAL, trial_of
from scipy import stats

import switching_pymc as sp

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")


def recalculated(file, **cells):
    """The sheet of survival, by family, arm and time, once these cells of Parameters are typed."""
    book = openpyxl.load_workbook(file)
    for cell, value in cells.items():
        book["Parameters"][cell] = value
    # Saved so, it has lost the values that we stored beside the formulas.
    book.save(typed := file.with_name("typed.xlsx"))
    engine = ironcalc.load_from_xlsx(str(typed), "en", "UTC")
    engine.evaluate()
    sheet, at = book["Survival"], book.sheetnames.index("Survival")
    columns = [c.column for c in sheet[1] if c.value.endswith(("control", "treated"))]
    rows = range(2, sheet.max_row + 1)
    values = [[engine.get_cell_value(at, row, column) for row in rows] for column in columns]
    return np.reshape(values, (-1, 2, len(rows)))


@pytest.mark.parametrize("joint", [False, True])
def test_every_familys_formula_gives_our_curve_and_follows_a_draw(joint, tmp_path):
    result = sp.extrapolate(TRIAL, joint=joint, horizon=240, draws=3, **QUIET)
    result.to_excel(file := tmp_path / "curves.xlsx", cycle=8)
    times = np.arange(0, 241, 8)
    assert recalculated(file) == pytest.approx(result.survival(times).values, abs=1e-8)
    second = result.survival(times, draws=True).isel(draw=1).values
    assert recalculated(file, H2=2) == pytest.approx(second, abs=1e-8)


def test_the_limits_are_formulas_too(tmp_path):
    limits = {"background": LIFE_TABLE, "age": 85.3, "waning": (20, 50.5)}
    result = sp.extrapolate(TRIAL, horizon=100, draws=0, **limits)
    result.to_excel(file := tmp_path / "curves.xlsx")
    found = recalculated(file)
    assert found == pytest.approx(result.survival(np.arange(101)).values, abs=1e-4)
    stored = pd.read_excel(file, "Survival", engine="calamine").iloc[:, 2:22].to_numpy().T
    assert found.reshape(20, -1) == pytest.approx(stored, abs=1e-8)


@pytest.mark.parametrize("q", [-40, -0.5, -0.009, 0, 0.011, 40])
def test_the_generalised_gammas_formula_holds_for_any_q(q, tmp_path):
    sp.extrapolate(TRIAL, "gengamma", horizon=60, draws=0).to_excel(tmp_path / "a.xlsx", cycle=5)
    times, sigma = np.arange(5, 61, 5), 0.8 / max(abs(q), 1)
    found = recalculated(tmp_path / "a.xlsx", D2=3, D3=sigma, D4=q)[0, 0, 1:]
    if q == 0:
        expected = stats.lognorm(sigma, scale=np.exp(3)).sf(times)
    elif abs(q) < 1:
        lower = stats.gamma(q**-2).cdf(np.exp(q * (np.log(times) - 3) / sigma) / q**2)
        expected = 1 - lower if q > 0 else lower
    else:
        # That formula underflows here. These are the limits, a power law and a Pareto.
        lower = np.minimum((times / np.exp(3)) ** (np.sign(q) / 0.8), 1)
        expected = 1 - lower if q > 0 else lower
    assert found == pytest.approx(expected, abs=1e-5 if abs(q) < 1 else 0.01)


def test_the_covariance_is_that_of_the_draws_and_the_square_of_its_factor(tmp_path):
    result = sp.extrapolate(sp.rpsftm(TRIAL, bootstrap=0), "weibull", draws=20, **QUIET)
    result.to_excel(file := tmp_path / "curves.xlsx", cycle=60, discount=0.035)
    sheets = pd.read_excel(file, None, engine="calamine")
    draws = np.log(sheets["Draws"].iloc[:, 1:])
    covariance, factor = (
        sheets["Covariance"].iloc[at : at + 4, 1:].to_numpy(float) for at in (0, 6)
    )
    assert covariance[:, 0] == pytest.approx(np.log(sheets["Parameters"]["estimate"]))
    assert covariance[:, 1:] == pytest.approx(draws.cov().to_numpy())
    assert factor[:, 1:] @ factor[:, 1:].T == pytest.approx(covariance[:, 1:])
    assert sheets["Life-years"]["gain"][0] == pytest.approx(result.summary(0.035)["gain"].item())
    notes = " ".join(sheets["Notes"].iloc[:, 0])
    for said in (sp.__version__, "Rank-preserving", "recensor=True", "seed 1", "3.5% a year"):
        assert said in notes


def test_users_text_stays_text_and_a_failure_is_no_number(tmp_path):
    data = trial_of(np.tile([1.0, 1, 2, 2, 3, 3, 9, 9], 10), 4, unit="=1+1")
    data.attrs["arm_labels"] = ["{=2+2}", "=SUM(A1)\x07"]
    result = sp.extrapolate(data, ["weibull", "spline3"], draws=3, **QUIET)
    result.to_excel(file := tmp_path / "curves.xlsx")
    book = openpyxl.load_workbook(file)
    assert {cell.data_type for cell in book["Notes"]["A"]} == {"s"}
    assert any("{=2+2}" in cell.value for cell in book["Notes"]["A"])
    assert {cell.value for cell in book["Survival"]["E"]} == {"spline3 control", "failed"}
    assert book["Draws"]["F2"].value == "failed"


def test_draws_on_a_ridge_get_no_cholesky_factor(tmp_path):
    result = sp.extrapolate(TRIAL, ["weibull", "gengamma"], draws=10, **QUIET)
    result.to_excel(file := tmp_path / "curves.xlsx", cycle=60)
    labels = str(pd.read_excel(file, "Covariance", engine="calamine").iloc[:, 0].tolist())
    assert "weibull Cholesky" in labels and "gengamma Cholesky" not in labels
    assert "gengamma has no Cholesky factor: no normal distribution" in labels


def test_it_holds_no_id_and_no_cell(tmp_path):
    sites = np.where(TRIAL.index % 3, "SECRET] mill", "SECRET farm")
    data = TRIAL.assign(id=[f"SECRET-{at}" for at in TRIAL.index], site=sites)
    adjusted = sp.rpsftm(data, covariates="site", bootstrap=0)
    sp.extrapolate(adjusted, "weibull", draws=2, **QUIET).to_excel(tmp_path / "a.xlsx", cycle=60)
    with zipfile.ZipFile(tmp_path / "a.xlsx") as parts:
        text = b"".join(map(parts.read, parts.namelist()))
    assert b"treated, site." in text and b"SECRET" not in text and b"mill" not in text


def edited(file):
    book = openpyxl.load_workbook(file)
    book["Parameters"]["D2"] = 2
    book.save(file)


def edited_in_one_part(file):
    with zipfile.ZipFile(file) as parts:
        contents = {name: parts.read(name) for name in parts.namelist()}
    with zipfile.ZipFile(file, "w") as parts:
        for name, content in contents.items():
            parts.writestr(name, content.replace(b"Cautions", b"My notes"))


@pytest.mark.parametrize(
    "change",
    [edited, edited_in_one_part, pd.DataFrame([1200]).to_excel, lambda file: file.write_text("x")],
)
def test_only_a_workbook_as_we_wrote_it_is_replaced(change, tmp_path):
    result, file = sp.extrapolate(TRIAL, "weibull", draws=0), tmp_path / "curves.xlsx"
    for cycle in (60, 120):
        result.to_excel(file, cycle=cycle)
        assert pd.read_excel(file, "Survival", engine="calamine")["time"][1] == cycle
    change(file)
    theirs = file.read_bytes()
    with pytest.raises(ValueError, match="overwrite=True"):
        result.to_excel(file, cycle=60)
    assert file.read_bytes() == theirs
    result.to_excel(file, cycle=60, overwrite=True)
    assert pd.read_excel(file, "Survival", engine="calamine")["time"][1] == 60


def test_a_full_disk_leaves_the_last_workbook_whole(tmp_path, monkeypatch):
    result, file = sp.extrapolate(TRIAL, "weibull", draws=0), tmp_path / "curves.xlsx"
    result.to_excel(file, cycle=60)
    last, write = file.read_bytes(), zipfile.ZipFile.writestr

    def until_full(archive, *part):
        if archive.filename and len(archive.namelist()) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(archive, *part)

    monkeypatch.setattr(zipfile.ZipFile, "writestr", until_full)
    with pytest.raises(OSError, match="No space"):
        result.to_excel(file, cycle=120)
    assert file.read_bytes() == last and list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("name", "cycle", "said"),
    [
        ("a.csv", 12, ".xlsx"),
        ("no/a.xlsx", 12, "Check its folder"),
        ("a.xlsx", 1e-3, "holds 100,000. Give a longer cycle"),
        ("a.xlsx", 1e-320, "longer cycle"),
    ],
)
def test_a_mistake_is_explained(name, cycle, said, tmp_path):
    with pytest.raises(ValueError, match=said):
        sp.extrapolate(TRIAL, "weibull", draws=0).to_excel(tmp_path / name, cycle=cycle)

"""The workbook, recalculated by the spreadsheet engine IronCalc."""

import errno
import zipfile
from functools import partial

import ironcalc
import numpy as np
import openpyxl
import pandas as pd
import pytest
from lifetime.trials import CURED, LIFE_TABLE, POPULATION, QUIET, TRIAL, law, trial_of
from scipy import stats

import switching_pymc as sp
from switching_pymc.lifetime.families import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")


class Recalculated:
    """A workbook in which named cells of Model, or cells of Parameters, can be typed."""

    def __init__(self, file):
        self.book = openpyxl.load_workbook(file)
        # Saved so, it has lost the values that we stored beside the formulas.
        self.book.save(typed := file.with_name("typed.xlsx"))
        self.engine = ironcalc.load_from_xlsx(str(typed), "en", "UTC")
        self.engine.evaluate()

    def type(self, **cells):
        for name, value in cells.items():
            named = self.book.defined_names.get(name)
            sheet, cell = next(named.destinations) if named else ("Parameters", name)
            place = openpyxl.utils.coordinate_to_tuple(cell.replace("$", ""))
            self.engine.set_user_input(self.book.sheetnames.index(sheet), *place, str(value))
        self.engine.evaluate()
        return self

    def cells(self, name, rows, columns):
        at = self.book.sheetnames.index(name)
        return [[self.engine.get_cell_value(at, row, column) for row in rows] for column in columns]

    def survival(self, ending="share alive"):
        """By family, arm and time."""
        sheet = self.book["Survival"]
        columns = [cell.column for cell in sheet[1] if cell.value.endswith(ending)]
        values = self.cells("Survival", range(2, sheet.max_row + 1), columns)
        return np.reshape(values, (-1, 2, sheet.max_row - 1))

    def life_years(self):
        """By endpoint: control, treated and the gain."""
        return list(zip(*self.cells("Model", (10, 11), (2, 3, 4)), strict=True))


@pytest.mark.parametrize("joint", [False, True])
def test_every_familys_formula_gives_our_curve_and_follows_a_draw(joint, tmp_path):
    limits = {"background": LIFE_TABLE, "age": 60, "horizon": 240}
    result = sp.extrapolate(TRIAL, FAMILIES, joint=joint, draws=2, **limits, **QUIET)
    result.to_excel(file := tmp_path / "curves.xlsx", cycle=24)
    times, book = np.arange(0, 241, 24), Recalculated(file)
    assert book.survival() == pytest.approx(result.survival(times).values, abs=1e-8)
    second = result.survival(times, draws=True).isel(draw=1).values
    assert book.type(draw=2).survival() == pytest.approx(second, abs=1e-8)


def test_the_inputs_drive_the_shares_and_the_life_years(tmp_path):
    families = ["hybrid", "gamma", "weibull_cure"]
    run = partial(sp.extrapolate, CURED, families, horizon=15, draws=3, **POPULATION, **QUIET)
    run().to_excel(file := tmp_path / "curves.xlsx")
    times, book = np.arange(181) / 12, Recalculated(file)
    assert book.book.sheetnames[0] == "Model" and len(book.book["Model"]._charts[0].series) == 8
    stored = openpyxl.load_workbook(file, data_only=True)
    for name in ("Model", "Survival", "Fitted", "Waning", "Hybrid"):
        for cell in (c for row in stored[name] for c in row if isinstance(c.value, float)):
            assert book.cells(name, [cell.row], [cell.column])[0][0] == pytest.approx(
                cell.value, abs=1e-7
            )
    for waning, family, draw in (
        (None, "hybrid", 0),
        ("never", "hybrid", 3),
        ((3, 6.3), "hybrid", 1),
        ((3, 6.3), "gamma", 2),
        ((5, 5), "weibull_cure", 0),
    ):
        start, end = waning if isinstance(waning, tuple) else [waning or "default"] * 2
        book.type(family=family, draw=draw, waning_from=start, waning_to=end, discount=0.035)
        result, chosen = run(waning=waning), {"draw": draw - 1} if draw else {}
        for at, ending in enumerate(("share alive", "share progression-free")):
            asked = {"draws": bool(draw), "progression_free": bool(at)}
            curves = result.survival(times, **asked).isel(chosen)
            assert book.survival(ending) == pytest.approx(curves.values, abs=1e-4)
            years = result.life_years(15, 0.035, **asked).isel(chosen).sel(family=family).values
            assert book.life_years()[at] == pytest.approx([*years, years[1] - years[0]], abs=0.01)
    headings = [cell.value for cell in book.book["Model"][22]]
    shares = dict(
        zip(headings, book.cells("Model", [83], range(1, len(headings) + 1)), strict=True)
    )
    states = [
        shares[f"treated, share {state}"][0] for state in ("progression-free", "progressed", "dead")
    ]
    assert sum(states) == pytest.approx(1) and states[0] == pytest.approx(
        curves.values[2, 1, 60], abs=1e-4
    )
    assert (
        book.type(waning_from=1, waning_to=2).life_years()[0][0]
        == "Waning must end after follow-up."
    )


@pytest.mark.parametrize("family", ["gamma", "gengamma", "lognormal"])
def test_a_control_curve_far_in_its_tail_still_gives_its_hazard_to_waning(family, tmp_path):
    rng = np.random.default_rng(1)
    death = np.where(np.arange(600) % 2, rng.gamma(1.5, 40, 600), rng.gamma(6, 0.5, 600))
    data = trial_of(death, 24, "months")
    result = sp.extrapolate(data, family, waning=(90, 600), horizon=100, draws=0)
    result.to_excel(file := tmp_path / "a.xlsx", cycle=0.5)
    times = np.linspace(90, 100, 2001)
    control, treated = (law(result, family, arm) for arm in ("control", "treated"))
    hazards = [np.exp(each.logpdf(times) - each.logsf(times)) for each in (control, treated)]
    added = np.trapezoid((times - 90) / 510 * (hazards[0] - hazards[1]), times)
    expected = treated.sf(100) * np.exp(-added)
    assert control.sf(90) < 1e-12 and expected > 0.05
    assert Recalculated(file).survival()[0, 1, -1] == pytest.approx(expected, rel=1e-3)
    assert result.survival(100).values[0, 1, 0] == pytest.approx(expected, rel=1e-3)


def test_the_first_sheet_gives_the_remedy_for_a_curve_that_lives_too_long(tmp_path):
    sp.extrapolate(TRIAL, ["weibull", "lognormal"], draws=0).to_excel(tmp_path / "a.xlsx", cycle=30)
    book = Recalculated(tmp_path / "a.xlsx")
    assert book.life_years()[0][2] > 0
    remedy, *others = book.type(family="lognormal").life_years()[0]
    assert "a life table as background=" in remedy and others == ["", ""]


def test_landmarks_have_survival_and_the_hazard_ratio(tmp_path):
    result = sp.extrapolate(TRIAL, "exponential", horizon=60, draws=20, **QUIET)
    result.to_excel(tmp_path / "a.xlsx", cycle=30)
    sheet = pd.read_excel(tmp_path / "a.xlsx", "Landmarks", engine="calamine")
    control, treated = result.parameters["estimate"]
    assert sheet["time (years)"].tolist() == [0.5, 1, 2, 3, 5]
    assert sheet["treated (share)"].values == pytest.approx(
        np.exp(-12 * treated * sheet["time (years)"])
    )
    assert sheet["hazard ratio since the row above"].values == pytest.approx(treated / control)
    upper = result.survival(60, draws=True).sel(arm="control").quantile(0.975).item()
    assert sheet["control (upper share)"].iloc[-1] == pytest.approx(upper)


@pytest.mark.parametrize("q", [-40, -0.5, -0.009, 0, 0.011, 40])
def test_the_generalised_gammas_formula_holds_for_any_q(q, tmp_path):
    sp.extrapolate(TRIAL, "gengamma", horizon=60, draws=0).to_excel(tmp_path / "a.xlsx", cycle=5)
    times, sigma = np.arange(5, 61, 5), 0.8 / max(abs(q), 1)
    found = Recalculated(tmp_path / "a.xlsx").type(D2=3, D3=sigma, D4=q).survival()[0, 0, 1:]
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
    assert 12 * sheets["Life-years"]["gain (years)"][0] == pytest.approx(
        result.summary(0.035)["gain"].item()
    )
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
    assert {cell.value for cell in book["Survival"]["E"]} == {
        "spline3 control, share alive",
        "failed",
    }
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
        assert pd.read_excel(file, "Survival", engine="calamine")["time (months)"][1] == cycle
    change(file)
    theirs = file.read_bytes()
    with pytest.raises(ValueError, match="overwrite=True"):
        result.to_excel(file, cycle=60)
    assert file.read_bytes() == theirs
    result.to_excel(file, cycle=60, overwrite=True)
    assert pd.read_excel(file, "Survival", engine="calamine")["time (months)"][1] == 60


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

"""Background mortality, waning and discounting, against closed forms and direct integrals."""

import numpy as np
import pandas as pd
import pytest
from lifetime.trials import AGES, LIFE_TABLE, QUIET, RATES, TRIAL, law
from scipy.integrate import cumulative_trapezoid

import switching_pymc as sp

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")


def extrapolated(families="loglogistic", **options):
    return sp.extrapolate(TRIAL, families, draws=0, **options)


@pytest.mark.parametrize("seed", range(4))
def test_the_hazard_wanes_and_is_never_below_the_populations(seed):
    rng = np.random.default_rng(seed)
    age, (start, end) = rng.uniform(50, 90), np.sort(rng.uniform(1, 100, 2))
    result = extrapolated(background=LIFE_TABLE, age=age, waning=(start, end))
    times = np.append(0, np.geomspace(1e-9, 400, 200_000))
    laws = (law(result, "loglogistic", arm) for arm in ("control", "treated"))
    control, treated = (each.pdf(times + 1e-12) / each.sf(times) for each in laws)
    treated += np.clip((times - start) / (end - start), 0, 1) * (control - treated)
    population = RATES[np.minimum(age + times / 12, 100).astype(int)] / 12
    hazards = np.maximum([control, treated], population)
    expected = np.exp(-cumulative_trapezoid(hazards, times, initial=0))
    assert result.survival(times[::-997]).values[0] == pytest.approx(expected[:, ::-997], abs=2e-5)
    areas = np.trapezoid(expected * 1.035 ** (-times / 12), times)
    assert result.life_years(400, 0.035).values[0] == pytest.approx(areas, rel=1e-4)


def test_discounting_and_the_share_beyond_follow_up_have_their_closed_forms():
    result = sp.extrapolate(TRIAL, "exponential", horizon=240, draws=50, **QUIET)
    rates = result.parameters["estimate"].to_numpy() + np.log(1.05) / 12
    follow_up = TRIAL.groupby("arm")["time"].max().min()
    whole, seen = (-np.expm1(-rates * end) / rates for end in (240, follow_up))
    row = result.summary(0.05).loc["exponential"]
    assert row[["control", "treated"]].tolist() == pytest.approx(whole)
    assert row["beyond_follow_up"] == pytest.approx(1 - np.diff(seen) / np.diff(whole))
    gains = result.life_years(240, 0.05, draws=True).diff("arm")
    assert row[["lower", "upper"]].tolist() == pytest.approx(np.quantile(gains, [0.025, 0.975]))


def test_an_effect_that_ends_at_once_leaves_the_control_arms_curve():
    curves = extrapolated(None, waning=(0, 0)).survival([1, 50, 600])
    assert curves.sel(arm="treated").values == pytest.approx(curves.sel(arm="control").values)


def test_long_lives_are_named_until_a_life_table_ends_them():
    with pytest.warns(sp.FitWarning, match=r"5% alive after 50 years.*lognormal \(treated\)"):
        result = extrapolated(["weibull", "lognormal"])
    assert (
        law(result, "lognormal", "treated").sf(600)
        > 0.05
        > law(result, "lognormal", "control").sf(600)
    )
    assert "at age 105" in extrapolated(age=85).notes[0]
    assert not extrapolated("lognormal", background=LIFE_TABLE, age=60).notes


def test_a_curve_that_lives_too_long_gives_its_remedy_and_no_lifetime_figure(tmp_path):
    result = extrapolated(both := ["weibull", "lognormal"])
    assert result.summary()["control"].notna().tolist() == [True, False]
    result.to_excel(tmp_path / "a.xlsx", cycle=60)
    sheet = pd.read_excel(tmp_path / "a.xlsx", "Life-years", index_col=0, engine="calamine")
    assert sheet["gain"].notna().tolist() == [True, False]
    for text in (repr(result), repr(result.summary()), sheet["control"]["lognormal"]):
        assert "a life table as background=" in " ".join(text.split())
    for remedy in ({"horizon": 600}, {"background": LIFE_TABLE, "age": 55}):
        assert extrapolated(both, **remedy).summary()["gain"].notna().all()
    unitless = TRIAL.copy()
    unitless.attrs = {}
    assert "lives too long" in sp.extrapolate(unitless, both, draws=0).remedies["lognormal"]


def test_a_life_table_is_read_as_a_spreadsheet_saves_it(tmp_path):
    table = LIFE_TABLE.assign(age=[*AGES[:-1], "100+"], qx=RATES).set_axis(["Age", "mx"], axis=1)
    table[::-1].to_csv(tmp_path / "life.csv", sep=";", decimal=",", index=False)
    table.to_excel(tmp_path / "life.xlsx", index=False)
    expected = extrapolated(background=LIFE_TABLE, age=70).life_years(600).values
    for name in ("life.csv", "life.xlsx"):
        found = extrapolated(background=tmp_path / name, age=70).life_years(600).values
        assert found == pytest.approx(expected)
    closed = LIFE_TABLE.assign(qx=LIFE_TABLE["qx"].mask(AGES == 100, 1))
    assert extrapolated(background=closed, age=70).survival(372).max() < 1e-12


@pytest.mark.parametrize(
    ("table", "age", "said"),
    [
        (LIFE_TABLE.drop(77), 60, "gap.* at age 77"),
        (LIFE_TABLE.assign(qx=LIFE_TABLE["qx"].mask(AGES == 90)), 60, "gap.* at age 90"),
        (LIFE_TABLE[65:], 60.5, "gap.* at age 60, 61"),
        (LIFE_TABLE[:71], 60, "gap.* at age 71"),
        (LIFE_TABLE.loc[[*AGES, *AGES]], 60, "both sexes"),
        (LIFE_TABLE.assign(age=[f"{a}-{a + 1}" for a in AGES]), 60, "each whole year"),
        (LIFE_TABLE.assign(qx=100 * LIFE_TABLE["qx"]), 60, "not in percent"),
        (LIFE_TABLE.rename(columns={"qx": "lx"}), 60, "It has 'age', 'lx'"),
        (LIFE_TABLE, None, "mean age"),
        (0.01, 60, "takes a life table"),
    ],
)
def test_a_faulty_life_table_is_explained(table, age, said):
    with pytest.raises(ValueError, match=said):
        extrapolated(background=table, age=age)


def test_years_need_the_unit_of_time():
    data = TRIAL.copy()
    data.attrs = {}
    with pytest.raises(ValueError, match=r"A life table needs.*time_unit="):
        sp.extrapolate(data, background=LIFE_TABLE, age=60)
    result = sp.extrapolate(data, "weibull", draws=0)
    with pytest.raises(ValueError, match=r"Discounting needs.*time_unit="):
        result.life_years(60, 0.035)
    with pytest.raises(ValueError, match="yearly rate"):
        result.life_years(60, 3.5)
    with pytest.raises(ValueError, match="at most 100,000"):
        result.survival(np.arange(100_001))

"""Background mortality, waning and discounting, against closed forms and direct integrals."""

import numpy as np
import pandas as pd
import pytest
from lifetime.trials import (
    CURED,
    LIFE_TABLE,
    LIFETIME,
    POPULATION,
    QUIET,
    RATES,
    TRIAL,
    law,
    trial_of,
)
from scipy.integrate import cumulative_trapezoid

import switching_pymc as sp

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")


def extrapolated(families="loglogistic", **options):
    return sp.extrapolate(TRIAL, families, draws=0, **options)


@pytest.mark.parametrize("seed", range(4))
def test_the_benefit_wanes_and_each_patients_own_mortality_is_added(seed):
    rng = np.random.default_rng(seed)
    ages, (start, end) = rng.uniform(40, 80, len(TRIAL)), np.cumsum(rng.uniform([10, 30], 50))
    result = extrapolated(background=LIFE_TABLE, age=ages, smr=1.5, waning=(start, end))
    times = np.append(0, np.geomspace(1e-9, 400, 20_000))
    laws = (law(result, "loglogistic", arm) for arm in ("control", "treated"))
    control, treated = (each.pdf(times + 1e-12) / each.sf(times) for each in laws)
    treated += np.clip((times - start) / (end - start), 0, 1) * np.maximum(control - treated, 0)
    lived = [
        np.interp(
            age + times / 12, range(201), np.append(0, RATES.take(range(200), mode="clip").cumsum())
        )
        for age in ages
    ]
    population = np.mean([np.exp(-1.5 * (each - each[0])) for each in lived], axis=0)
    expected = np.exp(-cumulative_trapezoid([control, treated], times, initial=0)) * population
    assert result.survival(times[::-97]).values[0] == pytest.approx(expected[:, ::-97], abs=2e-5)
    areas = np.trapezoid(expected * 1.035 ** (-times / 12), times)
    assert result.life_years(400, 0.035).values[0] == pytest.approx(areas, rel=1e-4)


def test_the_populations_survival_matches_the_reference():
    population = sp.extrapolate(CURED, "hybrid", draws=0, **POPULATION)._curves["hybrid"].population
    found = population.survival(np.array(LIFETIME["times"]))
    assert found == pytest.approx(LIFETIME["population_survival"], abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_waning_never_raises_a_gain(seed):
    """The hazards cross within follow-up, so the control arm's is the lower one later."""
    rng = np.random.default_rng(seed)
    death = np.where(np.arange(400) % 2, rng.weibull(1.6, 400) * 30, rng.weibull(0.8, 400) * 16)
    data = trial_of(death, rng.uniform(24, 36, 400), "months")
    data["progression_time"] = (data["time"] * rng.uniform(0.3, 1.2, 400)).where(
        lambda p: p < data["time"]
    )
    families = ["hybrid", "weibull", "gompertz", "lognormal"]
    waned, kept = (
        sp.extrapolate(data, families, waning=each, draws=5, **QUIET)
        for each in ((36, 48), "never")
    )
    for asked in ({}, {"draws": True}, {"progression_free": True}):
        gains = [each.life_years(300, **asked).diff("arm") for each in (waned, kept)]
        assert (gains[0] <= gains[1] + 1e-4).all()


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


def test_once_the_benefit_has_gone_the_arms_die_alike():
    curves = extrapolated(["hybrid", "exponential"], waning=(40, 40)).survival([41, 90]).values
    assert curves[:, 1, 1] / curves[:, 1, 0] == pytest.approx(
        curves[:, 0, 1] / curves[:, 0, 0], abs=1e-5
    )


def test_long_lives_are_named_until_a_life_table_ends_them():
    with pytest.warns(sp.FitWarning, match=r"5% alive after 50 years.*lognormal \(treated\)"):
        result = extrapolated(["weibull", "lognormal"])
    assert (
        law(result, "lognormal", "treated").sf(600)
        > 0.05
        > law(result, "lognormal", "control").sf(600)
    )
    assert "after 20 years" in extrapolated(age=85).notes[0]
    assert not extrapolated("lognormal", background=LIFE_TABLE, age=60).notes


def test_a_curve_that_lives_too_long_gives_its_remedy_and_no_lifetime_figure(tmp_path):
    result = extrapolated(both := ["weibull", "lognormal"])
    assert result.summary()["control"].notna().tolist() == [True, False]
    result.to_excel(tmp_path / "a.xlsx", cycle=60)
    sheet = pd.read_excel(tmp_path / "a.xlsx", "Life-years", index_col=0, engine="calamine")
    assert sheet["gain (years)"].notna().tolist() == [True, False]
    for text in (repr(result), repr(result.summary()), sheet["control (years)"]["lognormal"]):
        assert "a life table as background=" in " ".join(text.split())
    for remedy in ({"horizon": 600}, {"background": LIFE_TABLE, "age": 55}):
        assert extrapolated(both, **remedy).summary()["gain"].notna().all()
    unitless = TRIAL.copy()
    unitless.attrs = {}
    assert "lives too long" in sp.extrapolate(unitless, both, draws=0).remedies["lognormal"]


def long_lived(unit="years", scale=1):
    return trial_of(np.random.default_rng(2).exponential(30, 2000) * scale, 6.0 * scale, unit)


@pytest.mark.parametrize(
    ("data", "options", "said"),
    [
        (long_lived(), {"age": 76}, "population dies faster than the control arm.*smr="),
        (long_lived("days"), {"age": 60}, "whole trial lasted 6 days"),
        (long_lived("years", 365), {"age": 60}, "whole trial lasted 2190 years"),
        (long_lived("days", 365), {"age": 60, "waning": (5, 10)}, "Waning would end at 10 days"),
        (TRIAL, {}, "mean age"),
        (TRIAL, {"age": [60, 70]}, "one for each of the 400 patients"),
        (
            TRIAL,
            {"age": np.append(np.full(399, 60), np.nan)},
            "missing or outside that range for 1 ",
        ),
        (TRIAL, {"age": 60, "smr": 0}, "must be a positive number"),
        (TRIAL, {"age": 60.5, "background": LIFE_TABLE[65:]}, "starts at age 65"),
        (TRIAL, {"age": 60, "background": POPULATION["background"]}, "needs sex="),
        (CURED, POPULATION | {"sex": CURED["arm"] + 1}, "written otherwise for"),
        (CURED, POPULATION | {"background": LIFE_TABLE.assign(sex="male")}, "for males alone"),
        (TRIAL, {"age": 60, "background": 0.01}, "takes a life table"),
    ],
)
def test_what_would_overrule_the_trial_or_is_unclear_is_refused(data, options, said):
    with pytest.raises(ValueError, match=said):
        sp.extrapolate(data, "weibull", draws=0, **{"background": LIFE_TABLE} | options)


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

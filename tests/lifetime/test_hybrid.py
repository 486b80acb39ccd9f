"""The hybrid curve and progression-free survival, against the reference and Kaplan-Meier."""

import numpy as np
import pandas as pd
import pytest
from lifetime.trials import CURED, LIFETIME, POPULATION, QUIET, TRIAL, trial_of

import switching_pymc as sp
from switching_pymc.trial.progression import progression_free

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
DATA, VISITS = sp.Scenario(world="progression", time_ratio=1.5, n=300).simulate(1, visits=True)


def kaplan_meier(data, times):
    curves = sp.kaplan_meier(data).groupby("arm")
    return np.array(
        [own["survival"].values[own["time"].searchsorted(times, "right") - 1] for _, own in curves]
    )


@pytest.mark.parametrize("case", LIFETIME["hybrid"])
def test_it_matches_the_reference(case):
    data = CURED if case["progression"] else CURED.drop(columns="progression_time")
    options = {"smr": case["smr"], "external": case.get("external"), "draws": 300}
    result = sp.extrapolate(data, "hybrid", **options, **POPULATION, **QUIET)
    found = result.parameters["estimate"]["hybrid", "both"]
    assert result._curves["hybrid"].joins == pytest.approx(case["joins"], abs=1e-4)
    for at, stage in enumerate(case["stages"], start=1):
        assert found[[f"{key}{at}" for key in "abc"]].tolist() == pytest.approx(stage, abs=2e-4)
    assert found["fatal"] == pytest.approx(case["fatal"], abs=1e-5)
    for key, is_free in (("life_years", False), ("progression_free_life_years", True)):
        if case.get(key):
            years = result.life_years(40, progression_free=is_free).values[0]
            assert years == pytest.approx(case[key], rel=1e-4)
    control, treated = result.life_years(40, draws=True).values[0]
    for drawn, expected in (
        (control, case["control_draws"]),
        (treated - control, case["gain_draws"]),
    ):
        assert np.quantile(drawn, [0.1, 0.5, 0.9]) == pytest.approx(
            expected, abs=np.ptp(expected) / 10
        )


def test_up_to_the_join_it_is_kaplan_meier_and_pfs_is_never_above_os():
    result = sp.extrapolate(CURED, ["hybrid", "weibull", "gompertz"], draws=20, **QUIET)
    times = np.append(np.linspace(0, 3.4, 40), CURED["time"][CURED["time"] < 3.4][:20])
    assert result.survival(times).values[0] == pytest.approx(kaplan_meier(CURED, times))
    free = kaplan_meier(progression_free(CURED), times)
    assert result.survival(times, progression_free=True).values[0] == pytest.approx(
        np.minimum(free, kaplan_meier(CURED, times))
    )
    grid = np.linspace(0, 20, 20_001)
    area = np.trapezoid(result.survival(grid).values[0] * 1.05**-grid, grid)
    assert result.life_years(20, 0.05).values[0] == pytest.approx(area, abs=1e-4)
    alive, free = (
        result.survival(grid[::50], True, progression_free=each) for each in (False, True)
    )
    assert (free <= alive).all() and (alive.diff("time") <= 1e-12).all()
    capped = result.progression_free_fits["capped_from"]
    bites = (free == alive).sel(time=slice(6, None)).any(["time", "draw"])
    assert capped.notna()[["gompertz"]].all() and bites.sel(family="gompertz").all()
    told = " ".join(repr(result.summary(progression_free=True)).split())
    assert capped["hybrid"].isna().all() and "wherever it would lie above" in told


def test_it_does_not_depend_on_the_unit_or_on_the_other_families():
    times = ["time", "progression_time"]
    days = CURED.assign(**(CURED[times] * 365.25))
    days.attrs["time_unit"] = "days"
    years = sp.extrapolate(CURED, "hybrid", draws=4, **POPULATION, **QUIET).life_years(
        40, 0.03, True
    )
    result = sp.extrapolate(days, ["weibull", "hybrid"], draws=4, **POPULATION, **QUIET)
    found = result.life_years(40 * 365.25, 0.03, True).values[0] / 365.25
    assert found == pytest.approx(years.values[0], rel=1e-4)


def test_a_constant_hazard_is_recovered_in_each_stage():
    rng, n = np.random.default_rng(0), 40_000
    leaves, is_fatal = rng.exponential(np.tile([1, 2], n // 2)), rng.random(n) < 0.2
    data = trial_of(leaves + ~is_fatal * rng.exponential(4, n), rng.uniform(3, 5, n))
    data["progression_time"] = np.where(leaves < data["time"], leaves, np.nan)
    found = sp.extrapolate(data, "hybrid", draws=0).parameters["estimate"]["hybrid", "both"]
    expected = {
        "a1": 0,
        "b1": -np.log(2),
        "c1": 0,
        "a2": -np.log(4),
        "b2": 0,
        "c2": 0,
        "fatal": 0.2,
    }
    assert dict(found[list(expected)]) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("name", ["rpsftm", "two_stage", "g_estimation"])
def test_progression_moves_with_the_time_that_was_rescaled(name):
    # Some progress only after their switch, halfway to the end of their follow-up.
    is_late = DATA["switch_time"].notna() & (DATA["switch_time"].notna().cumsum() % 15 == 0)
    halfway = (DATA["switch_time"] + DATA["time"]) / 2
    data = DATA.assign(progression_time=DATA["progression_time"].mask(is_late, halfway))
    more = {} if name == "rpsftm" else {"visits": VISITS, "confounders": [], "offset": 0}
    adjusted = getattr(sp.adjust, name)(data, recensor=False, bootstrap=0, **more)
    table = adjusted.data.drop(columns="start")
    moved = data["progression_time"].mask(is_late, (data["switch_time"] + table["time"]) / 2)
    assert is_late.sum() > 3 and (abs(moved - halfway)[is_late] > 0).all()
    results = [
        sp.extrapolate(each, ["hybrid", "weibull"], draws=0)
        for each in (adjusted, table.assign(progression_time=moved))
    ]
    found, expected = (each.life_years(10, progression_free=True).values for each in results)
    assert found == pytest.approx(expected)


def test_weighted_rows_are_cut_at_progression():
    adjusted = sp.adjust.ipcw(DATA, VISITS, confounders="marker", bootstrap=0)
    result = sp.extrapolate(adjusted, ["hybrid", "exponential"], draws=3, **QUIET)
    rows = adjusted.data.merge(DATA[["id", "progression_time"]])
    end = np.fmin(rows["time"], rows["progression_time"])
    exits = (end > rows["start"]) & ((rows["event"] == 1) | (end == rows["progression_time"]))
    sums = pd.DataFrame({"exits": exits, "lived": (end - rows["start"]).clip(lower=0)})
    sums = sums.mul(rows["marginal_weight"], axis=0).groupby(rows["arm"]).sum()
    rates = result.progression_free_parameters["estimate"]["exponential"]
    assert rates.values == pytest.approx((sums["exits"] / sums["lived"]).values)
    own = adjusted.survival_summary(0.5)["estimate"]["rmst"][:2]
    assert result.life_years(0.5).values[0] == pytest.approx(own.values)


@pytest.mark.slow
def test_a_fit_with_progression_gives_both_curves_and_the_trials_stages():
    fit = sp.fit(
        sp.build_multistate_model(CURED), draws=100, chains=2, seed=1, progress=False, check=False
    )
    result = sp.extrapolate(
        fit, ["hybrid", "weibull"], switching=True, draws=20, **POPULATION, **QUIET
    )
    for is_free in (False, True):
        expected = sp.survival(fit, [0.5, 2, 3.4], "all", progression_free=is_free).mean(
            ["chain", "draw"]
        )
        found = result.survival([0.5, 2, 3.4], progression_free=is_free).values[0]
        assert found == pytest.approx(expected.transpose("arm", "time").values, abs=2e-3)
    times = np.linspace(0, 40, 50)
    assert (
        result.survival(times, True, progression_free=True) <= result.survival(times, True)
    ).all()
    low, _, high = LIFETIME["hybrid"][0]["control_draws"]
    assert low < result.life_years(40).values[0, 0] < high


def test_early_censoring_is_counted_wherever_pfs_is():
    data = CURED.copy()
    data.attrs["pfs_censored_early"] = 17
    result = sp.extrapolate(data, "hybrid", draws=0, horizon=10)
    assert (
        "For 17 patients" in repr(result)
        and "For 17" in result.summary(progression_free=True).attrs["extrapolation"]
    )
    with pytest.raises(ValueError, match="needs times of progression"):
        sp.extrapolate(TRIAL, "hybrid", draws=0).survival(1, progression_free=True)


def registry(survivors, start=5):
    return {
        "start": [start, 7],
        "stop": [7, 10],
        "at_risk": [2000, survivors],
        "survivors": [survivors, round(survivors * (survivors / 2000) ** 1.5)],
    }


def test_a_large_registry_decides_the_control_arms_later_hazard():
    data = CURED.drop(columns="progression_time")
    plain, informed = (
        sp.extrapolate(data, "hybrid", external=each, draws=30, **POPULATION, **QUIET)
        for each in (None, registry(1700))
    )
    spreads = [
        np.divide(*each.survival([10, 5], True).values[0, 0]).std() for each in (plain, informed)
    ]
    assert spreads[1] < spreads[0] / 5
    assert np.divide(*informed.survival([10, 5]).values[0, 0]) == pytest.approx(0.85**2.5, abs=0.03)


@pytest.mark.parametrize(
    ("external", "said"),
    [
        (registry(2000), "die more slowly than any hybrid curve"),
        (
            {"start": [3.5], "stop": [3.7], "at_risk": [500], "survivors": [100]},
            "die faster than any",
        ),
        (registry(1700, start=1), "the trial's own until 3.475 years"),
        (registry(2100), "Row 1 of the external evidence"),
        ({"start": [5], "stop": [6]}, "start, stop, at_risk and survivors"),
    ],
)
def test_evidence_that_cannot_be_met_is_refused(external, said):
    with pytest.raises(ValueError, match=said):
        sp.extrapolate(CURED, "hybrid", external=external, draws=0, **POPULATION)

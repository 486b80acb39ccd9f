"""The fits, against flexsurv and SciPy, and what is said of those that cannot be trusted."""

import numpy as np
import pytest
from lifetime.trials import (
    CURED,
    LAWS,
    LIFETIME,
    POPULATION,
    QUIET,
    REFERENCE,
    TRIAL,
    gengamma,
    law,
    trial_of,
)
from scipy import stats

import switching_pymc as sp
from switching_pymc.adjustments.adjusted_curves import ArmRows
from switching_pymc.lifetime.families import STANDARD, family_of, knots_for
from switching_pymc.lifetime.proportional_hazards import proportional_hazards

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")


def check(result, expected, cases):
    survival, areas = result.survival(expected["times"]), result.life_years(expected["horizon"])
    for case in expected[cases]:
        family, arms = case["family"], ["control", "treated"] if cases == "joint" else case["arm"]
        fit = result.fits.loc[family, "control" if cases == "joint" else arms]
        assert fit["log_likelihood"] == pytest.approx(case["log_likelihood"], abs=1e-3)
        assert fit["aic"] == pytest.approx(case["aic"], abs=2e-3)
        is_ridge = case.get("standard_errors", {}).get("Q", 0) > 100
        assert ("on a ridge" in fit["cautions"]) == is_ridge
        own = {"family": family, "arm": arms}
        assert survival.sel(own).values == pytest.approx(np.array(case["survival"]), abs=1e-3)
        assert areas.sel(own).values == pytest.approx(case["rmst"], rel=1e-3)
        if not is_ridge:
            found = dict(result.parameters.loc[(family, case["arm"]), "estimate"])
            assert found == pytest.approx(case["parameters"], rel=2e-3, abs=1e-6)
        if "log_knots" in case:
            assert result.knots[family, arms] == pytest.approx(case["log_knots"])


@pytest.mark.parametrize("cases", ["separate", "joint"])
def test_the_trial_as_randomised_matches_flexsurv(cases):
    result = sp.extrapolate(TRIAL, STANDARD, joint=cases == "joint", draws=0)
    check(result, REFERENCE["as_randomised"], cases)
    expected = REFERENCE["as_randomised"]["proportional_hazards"]
    assert dict(result.proportional_hazards) == pytest.approx(expected, rel=1e-6)
    fit, (size, patients) = (
        result.fits.loc["weibull", "treated"],
        {"joint": (3, 400)}.get(cases, (2, 200)),
    )
    assert fit["bic"] == pytest.approx(size * np.log(patients) - 2 * fit["log_likelihood"])
    for (family, arm), median in result.fits["median"].items():
        assert result.survival(median).sel(family=family, arm=arm).item() == pytest.approx(0.5)


def test_weighted_rows_match_flexsurv(derived_data):
    file = derived_data / "sim_cycles.csv"
    data = sp.read_trial(file, time="stop", keep="last")
    visits = sp.read_visits(file, data, time="start")
    timing = {"switch_day_visits": "after", "only_after_progression": False}
    adjusted = sp.adjust.ipcw(data, visits, confounders=["poor", "marker"], bootstrap=0, **timing)
    check(sp.extrapolate(adjusted, draws=0), REFERENCE["ipcw"], "separate")


def test_excess_hazards_and_cure_match_flexsurv_and_flexsurvcure():
    result = sp.extrapolate(CURED, draws=0, **POPULATION)
    assert result.families[0] == "hybrid" and len(result.families) == 14
    survival, years = result.survival(LIFETIME["times"]), result.life_years(LIFETIME["horizon"])
    for case in LIFETIME["flexsurv"]:
        own = {"family": case["family"], "arm": case["arm"]}
        assert survival.sel(own).values == pytest.approx(case["survival"], abs=1e-4)
        assert years.sel(own).item() == pytest.approx(case["life_years"], rel=1e-4)
        found = dict(result.parameters["estimate"][case["family"], case["arm"]])
        assert found == pytest.approx(case["parameters"], rel=1e-3, abs=1e-4)
    splines = result.progression_free_fits["log_likelihood"].unstack()["control"]
    assert splines["weibull"] < splines["spline1"] < splines["spline3"]


def test_weighted_knots_are_flexsurvs():
    """From flexsurvspline 2.3.2, with k = 3."""
    times = TRIAL.query("arm == 0 and event == 1")["time"].to_numpy()
    expected = [-3.8632328, 2.3106525, 2.7077835, 3.0478977, 3.4575462]
    assert knots_for("spline3", times, 0.5 + times / 5) == pytest.approx(expected, abs=1e-6)


def test_the_users_knots_go_to_the_spline_that_has_so_many():
    both = ["spline1", "spline2"]
    result = sp.extrapolate(TRIAL, both, knots=[15, 6], draws=3, **QUIET)
    usual = sp.extrapolate(TRIAL, both, draws=0).knots
    assert np.exp(result.knots["spline2", "control"][1:-1]) == pytest.approx([6, 15])
    assert result.knots["spline1", "control"] == usual["spline1", "control"]
    assert result.summary()["lower"].notna().all()


def test_a_spline_is_fitted_where_ties_would_make_two_knots_one():
    rng = np.random.default_rng(5)
    death = np.where(rng.random(400) < 0.35, 2.0, 2 + rng.exponential(np.tile([6, 9], 200)))
    result = sp.extrapolate(trial_of(death, rng.uniform(18, 30, 400), "months"), "spline3", draws=0)
    assert result.fits["aic"].notna().all()
    assert all((np.diff(knots) > 0).all() for knots in result.knots.values())


@pytest.mark.parametrize("seed", range(4))
def test_each_fit_is_the_peak_of_scipys_likelihood_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    death, cutoff = rng.weibull(rng.uniform(1.3, 2), 400), rng.uniform(0.5, 3, 400)
    data, unit = trial_of(death, cutoff), 10.0 ** rng.integers(-3, 8)
    result = sp.extrapolate(data, draws=0)
    rescaled = sp.extrapolate(trial_of(death * unit, cutoff * unit), draws=0)
    assert rescaled.life_years(3 * unit).values == pytest.approx(
        result.life_years(3).values * unit, rel=1e-4
    )
    time, event = data["time"][::2], data["event"][::2] == 1
    for family, make in LAWS.items():
        best = result.parameters.loc[(family, "control"), "estimate"].to_numpy()
        near = best * np.exp(rng.normal(0, 1e-3, (10, len(best))))
        laws = make(*np.vstack([best, near]).T[..., np.newaxis])
        values = laws.logpdf(time[event]).sum(axis=1) + laws.logsf(time[~event]).sum(axis=1)
        assert values[0] == pytest.approx(result.fits["log_likelihood"][family, "control"])
        assert values.argmax() == 0
        assert result.life_years(2).sel(family=family)[0].item() == pytest.approx(
            np.trapezoid(law(result, family, "control").sf(np.linspace(0, 2, 4001)), dx=5e-4)
        )


@pytest.mark.parametrize("q", [-3, -0.4, -1e-7, 0, 1e-7, 0.05, 2])
def test_the_generalised_gamma_on_both_sides_of_the_lognormal(q):
    times, family = np.geomspace(0.05, 20, 30), family_of("gengamma", ())
    expected = gengamma(0.3, 0.8, q) if abs(q) > 1e-3 else stats.lognorm(0.8, scale=np.exp(0.3))
    given = np.reshape([0.3, 0.8, q], (3, 1, 1))
    with np.errstate(all="ignore"):
        alive = np.exp(-family.cumulative_hazard(times, *given))[0]
    assert alive == pytest.approx(expected.sf(times), abs=1e-6)
    assert family.log_density(times, *given)[0] == pytest.approx(expected.logpdf(times), abs=1e-5)


def test_the_test_of_proportional_hazards_keeps_its_size_with_weights():
    rng, p_values = np.random.default_rng(0), []
    for _ in range(300):
        times, weights = rng.exponential([[1], [2]], (2, 150)), 3 * rng.lognormal(0, 0.7, (2, 150))
        arms = [
            ArmRows(t.clip(max=2), t < 2, 0 * t, w) for t, w in zip(times, weights, strict=True)
        ]
        p_values.append(proportional_hazards(arms)["p_value"])
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


def test_a_failed_fit_is_named_and_loses_no_other():
    data = trial_of(np.tile([1.0, 1, 2, 2, 3, 3, 9, 9], 10), 4)
    with pytest.warns(
        sp.FitWarning, match=r"failed, and have no curve: .*spline3 \(control: too few"
    ):
        result = sp.extrapolate(data, ["exponential", "spline3"], draws=5, **QUIET)
    assert result.parameters["estimate"]["exponential", "control", "rate"] == pytest.approx(0.3)
    assert result.fits["cautions"]["spline3"].str.startswith("failed").all()
    assert result.survival([0, 1], draws=True).sel(family="spline3").isnull().all()
    assert result.summary()["lower"].notna().tolist() == [True, False]
    with pytest.raises(ValueError, match="spline3 has 0"):
        result.covariance("spline3")


def test_a_ridge_is_named_and_gives_no_life_years():
    with pytest.warns(sp.FitWarning, match=r"lie on a ridge.*: gengamma \(treated\)\."):
        result = sp.extrapolate(TRIAL, ["weibull", "gengamma"], draws=0)
    assert result.summary()["gain"].notna().tolist() == [True, False]
    assert result.remedies == {"gengamma": "No life-years: on a ridge. Use a simpler family."}


def test_a_negative_hazard_is_named():
    rng = np.random.default_rng(0)
    # Nobody dies between two bursts of deaths, and the spline overshoots there.
    death = np.where(rng.random(400) < 0.5, 1, 20) * rng.lognormal(0, 0.1, 400)
    with pytest.warns(sp.FitWarning, match="negative hazard.*spline"):
        result = sp.extrapolate(trial_of(death, 30, "months"), draws=0)
    rises = (result.survival(np.linspace(0, 30, 600)).diff("time") > 1e-12).any("time")
    marked = result.fits["cautions"].str.contains("negative hazard")
    assert marked.tolist() == rises.values.ravel().tolist()
    assert result.summary()["gain"][rises.any("arm").values].isna().all()


@pytest.mark.parametrize(
    ("source", "options", "said"),
    [
        (TRIAL.assign(event=1 * (TRIAL.index < 6)), {}, "control arm has too few events"),
        (TRIAL.assign(start=0, weight=1), {}, "Pass the adjustment itself"),
        ("trial.csv", {}, "a trial table, the result of a method of adjust, or a fit"),
        (TRIAL, {"families": ["weibul"]}, "Did you mean 'weibull'"),
        (TRIAL, {"families": []}, "at least one family"),
        (TRIAL, {"draws": 1}, "draws must be"),
        (TRIAL, {"draws": 10**9}, "at most 100,000"),
        (TRIAL, {"joint": "yes"}, "joint must be"),
        (TRIAL, {"families": "weibull_cure"}, "cure family needs a life table"),
        (TRIAL, {"smr": 2}, "need a life table"),
        (TRIAL, {"families": "spline2", "knots": [6]}, "two for spline2"),
        (TRIAL, {"knots": [6, 600]}, "between an arm's first event and its last"),
        (TRIAL.assign(progression_time=99.0), {}, "later than 'time' for 400"),
        (TRIAL, {"switching": False}, "for a Bayesian fit"),
        (TRIAL, {"waning": (60, 36)}, "waning must be"),
        (TRIAL, {"horizon": -1}, "horizon must be"),
    ],
)
def test_a_mistake_is_explained(source, options, said):
    with pytest.raises(ValueError, match=said):
        sp.extrapolate(source, **options)

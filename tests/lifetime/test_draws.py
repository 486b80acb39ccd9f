"""The draws of each kind of source."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import arviz as az
import numpy as np
import pandas as pd
import pytest
from adjustments import worlds
from lifetime.trials import QUIET, TRIAL, short_fit
from matplotlib.figure import Figure
from references import PAPER_MEANS, SAVED

import switching_pymc as sp
from benchmarks.extrapolation import spreads
from switching_pymc.lifetime.families import STANDARD
from switching_pymc.storage.fits import read_fit

pytestmark = pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
DATA, VISITS = sp.Scenario(world="progression", time_ratio=1.5, n=200).simulate(1, visits=True)


def test_a_trials_draws_have_the_sandwichs_standard_error():
    result = sp.extrapolate(TRIAL, "exponential", draws=1000, **QUIET)
    for (_, own), (rate, error, _) in zip(
        TRIAL.groupby("arm"), result.parameters.values, strict=True
    ):
        scores = own["event"] - rate * own["time"]
        assert error == pytest.approx(np.linalg.norm(scores) / own["event"].sum(), rel=0.08)
    log_rates = np.log(-np.log(result.survival(1, draws=True).sel(family="exponential")[:, 0]))
    assert result.covariance("exponential").to_numpy() == pytest.approx(np.cov(log_rates))


@pytest.mark.parametrize("name", ["rpsftm", "ipe", "two_stage", "g_estimation", "ipcw", "msm"])
def test_each_adjustment_gives_its_events_over_its_time_at_risk(name):
    more = {} if name in ("rpsftm", "ipe") else {"visits": VISITS, "confounders": ["marker", "x"]}
    data = DATA.assign(x=DATA["switch_time"].notna() + np.sin(DATA.index))
    adjusted = getattr(sp.adjust, name)(data, covariates="x", bootstrap=0, **more)
    result = pickle.loads(pickle.dumps(sp.extrapolate(adjusted, "exponential", draws=4, **QUIET)))
    rows = adjusted.data.query("switched == 0") if name == "msm" else adjusted.data
    sums = rows.assign(lived=rows["time"] - rows["start"])[["event", "lived"]]
    sums = sums.mul(rows.get("marginal_weight", 1), axis=0).groupby(rows["arm"]).sum()
    rates = (sums["event"] / sums["lived"]).tolist()
    assert result.parameters["estimate"].tolist() == pytest.approx(rates)
    assert (result.parameters["se"] > 0).all()


def test_a_draw_repeats_the_adjustment_which_ties_the_arms():
    adjusted = sp.rpsftm(worlds.after_progression(share=0.9)[0], bootstrap=0)
    whole = sp.extrapolate(adjusted, "weibull", draws=150, **QUIET)
    apart = sp.extrapolate(adjusted.data.drop(columns="start"), "weibull", draws=150, **QUIET)
    assert whole.parameters["estimate"].equals(apart.parameters["estimate"])
    control, treated = ("control", "log(scale)"), ("treated", "log(scale)")
    tied, untied = whole.covariance("weibull"), apart.covariance("weibull")
    assert tied[control][control] > 1.5 * untied[control][control]
    assert tied[control][treated] < -0.25 * np.sqrt(tied[control][control] * tied[treated][treated])


def test_the_seed_alone_decides_the_draws():
    first = sp.extrapolate(TRIAL, "exponential", draws=120)
    with ThreadPoolExecutor(2) as pool:
        again = sp.extrapolate(TRIAL, "exponential", draws=120, seed=first.seed, executor=pool)
    draws = first.life_years(60, draws=True)
    assert draws.equals(again.life_years(60, draws=True)) and len(np.unique(draws)) == 240
    assert draws.dims == ("family", "arm", "draw")


@pytest.mark.parametrize(("limits", "has_interval"), [((-0.5, 0.1), False), ((-1.2, 0.3), True)])
def test_failed_draws_are_counted_and_many_withhold_the_interval(limits, has_interval):
    adjusted = sp.rpsftm(DATA, limits=limits, bootstrap=40, **QUIET)
    failed = (adjusted.replicates["error"] != "").to_numpy()
    with pytest.warns(sp.FitWarning, match=f"draws failed.*control: {failed.sum()} of 40"):
        result = sp.extrapolate(adjusted, "weibull", draws=40, **QUIET)
    assert np.array_equal(result.life_years(5, draws=True)[0, 0].isnull(), failed)
    given = result.summary().loc["weibull"].notna()
    assert given["gain"] and given["lower"] == given["upper"] == has_interval == (failed.sum() <= 2)
    assert ("No interval" in repr(result.summary())) != has_interval


def test_a_splines_draws_have_the_tails_of_their_own_knots():
    data = TRIAL.iloc[:160]
    drawn = sp.extrapolate(data, "spline2", draws=12, **QUIET)
    rng, found = np.random.default_rng([1, 0]), drawn.survival([3, 12, 30, 90], draws=True)
    for number in range(12):
        arms = drawn._source.redraw(rng, number).rows[0]
        columns = {
            "time": [*arms[0].time, *arms[1].time],
            "event": [*arms[0].event, *arms[1].event],
        }
        resample = data[["arm"]].sort_values("arm").assign(**columns, switch_time=np.nan)
        expected = sp.extrapolate(resample, "spline2", draws=0).survival([3, 12, 30, 90])
        assert found.sel(draw=number).values == pytest.approx(expected.values, abs=0.03)


def test_a_curve_in_the_family_is_recovered(example):
    fit = sp.at_parameters(example, PAPER_MEANS)
    result = sp.extrapolate(fit, STANDARD, stratum="never", switching=True)
    times = [0.5, 3, 6]
    expected = sp.survival(fit, times, "never").values[0, 0]
    for family in ("weibull", "gengamma", "spline2"):
        assert result.survival(times).sel(family=family).values == pytest.approx(expected, abs=1e-3)
    grid = np.linspace(0, example["time"].max(), 200)
    gaps = abs(result.survival(grid) - sp.survival(fit, grid, "never")[0, 0]).max("time")
    assert result.fits["gap"].tolist() == pytest.approx(gaps.values.ravel(), abs=3e-4)
    assert (
        not result.draws and result.fits["aic"].isna().all() and "never-switchers" in repr(result)
    )
    with pytest.raises(ValueError, match="one stratum at a time"):
        sp.extrapolate(fit, stratum=[1, 2], switching=True)


def test_a_posteriors_draws_keep_its_uncertainty():
    fit = short_fit()
    result = sp.extrapolate(fit, "spline2", switching=False, **QUIET)
    expected = sp.rmst(fit, 2.5, "all", switching=False).values.reshape(-1, 2)
    estimate, drawn = (result.life_years(2.5, draws=each).values[0].T for each in (False, True))
    # A spline only approximates the curve, to within its gap.
    assert (abs(estimate - expected.mean(axis=0)) < 2.5 * result.fits["gap"]).all()
    assert ((drawn - expected).std(axis=0) < 0.1 * expected.std(axis=0)).all()
    hybrid = sp.extrapolate(fit, "hybrid", switching=False, **QUIET).life_years(2, draws=True)
    within = sp.rmst(fit, 2, "all", switching=False).values.reshape(-1, 2)
    assert hybrid.values[0] == pytest.approx(within.T, abs=5e-4)
    assert any("Do not report" in note for note in result.notes)
    ends = read_fit(fit).analysis.data.groupby("arm")["time"].max()
    assert result.follow_up == ends.min() < ends.max()


def test_a_fit_needs_its_question_and_mixed_chains():
    fit = az.from_netcdf(SAVED / "4bf649d" / "time_ratio.nc")
    with pytest.raises(ValueError, match=r"switching=False for .* no control.*switching=True"):
        sp.extrapolate(fit)
    with pytest.raises(ValueError, match=r"have not mixed.*Sample again"):
        sp.extrapolate(fit, switching=False)


@pytest.mark.parametrize(
    ("arm", "undone"),
    [("control", "had no control patient switched"), ("both", "had nobody in either arm switched")],
)
def test_every_label_says_whose_switches_were_undone(arm, undone, tmp_path):
    late = (DATA["arm"] == 1) & (DATA.index % 5 == 0)
    data = DATA.assign(switch_time=DATA["switch_time"].mask(late, 0.8 * DATA["time"]))
    adjusted = sp.rpsftm(data, switch_arm=arm, other_arm_switches="ignore", bootstrap=0)
    result = sp.extrapolate(adjusted, "weibull", draws=0)
    result.to_excel(tmp_path / "a.xlsx", cycle=10)
    sheets = pd.read_excel(tmp_path / "a.xlsx", None, engine="calamine")
    panels = [
        sp.plots.extrapolated_survival(result, ax=Figure().subplots(1, 2))[0],
        sp.plots.extrapolation_fits(result, ax=Figure().subplots(2, 2))[0, 1],
        sp.plots.log_cumulative_hazard(result, ax=Figure().subplots()),
    ]
    labels = [repr(result), repr(result.summary()), *(ax.get_title("left") for ax in panels)]
    for label in (*labels, sheets["Model"].columns[0], sheets["Life-years"]["survival_of"][0]):
        assert f"all patients, {undone}" in " ".join(label.split())
    with pytest.raises(ValueError, match="for a Bayesian fit"):
        sp.extrapolate(adjusted, switching=True)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::switching_pymc.TrialDataWarning")
@pytest.mark.parametrize("method", ["rpsftm", "ipcw"])
def test_the_draws_spread_as_the_estimate_does_over_trials(method):
    table = spreads(method, ["weibull"], trials=150, resampled=15, draws=40)
    assert table["sd"].between(0.8, 1.2).all(), table

"""The multi-state model's estimands, checks and figures."""

import matplotlib.pyplot as plt
import numpy as np
import plain_multistate as plain
import pytest
import xarray as xr
from references import MULTISTATE

import switching_pymc as sp
from benchmarks.analyses import describe_analysis
from switching_pymc.checks.loo import loo_table
from switching_pymc.model.fitted import Fitted, as_posterior
from switching_pymc.storage.fits import read_fit

OPTIONS, COLUMNS, JOINT = MULTISTATE[0]["options"], ["marker", "score"], list(plain.JOINT)
QUICK = {"draws": 100, "chains": 2, "seed": 1, "progress": False, "check": False}
UNUSUAL = {"rank_correlation": 0.6, "switchers_effect": 0.7, "switchers_advantage": 1.3}
UNUSUAL |= {"dropout_hazard_ratio": {"control": 0.5, "treated": 3}}


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("assumed", "letters"),
    [
        ({}, {}),
        pytest.param(
            UNUSUAL, {"rho": 0.6, "k": 0.7, "g": 1.3, "dropout": (0.5, 3)}, marks=pytest.mark.long
        ),
    ],
)
def test_every_estimand_against_plain_monte_carlo(whole_fit, both_arms, assumed, letters):
    """The mean error over the draws is under 0.05 posterior sd, beyond the oracle's own."""
    idata = sp.assume(whole_fit.isel(chain=[0], draw=slice(0, None, 25)), **assumed)
    strata = ["all", "never", "switchers", *JOINT, (100, 300), (140, 160)]
    asked = [sp.Between(*each) if isinstance(each, tuple) else each for each in strata]
    ours = [sp.rmst_difference(idata, 600, each) for each in asked]
    ours += [sp.stratum_share(idata, each) for each in asked[1:]]
    ours += [sp.rmst_difference(idata, 600, each, switching=False) for each in ("all", "both")]
    ours += [sp.rmst_difference(idata, 600, 150.0), sp.cdce(idata, 400)[..., 0]]
    ours += [sp.dce(idata, 400, "never")[..., 0], sp.hazard_ratio(idata, 600, "never")]
    rng, draws, theirs = np.random.default_rng(0), sp.parameters(idata), []
    for at in range(draws.sizes["draw"]):
        draw = draws.isel(chain=0, draw=at)
        switch, time, unswitched, _ = plain.pairs(draw, both_arms, COLUMNS, 150_000, rng, **letters)
        members = {each: plain.inside(switch, each) for each in strata}
        never = time[:, members["never"]]
        hazards = (never <= 600).sum(axis=1) / np.minimum(never, 600).sum(axis=1)
        row = [plain.gain(time, members[each], 600) for each in strata]
        row += [members[each].mean() for each in strata[1:]]
        row += [plain.gain(unswitched, members[each], 600) for each in ("all", "both")]
        row += [row[8], np.diff((time[:, time[1] > switch[0]] > 400).mean(axis=1))[0]]
        theirs.append([*row, np.diff((never > 400).mean(axis=1))[0], hazards[1] / hazards[0]])
    errors = (np.array(ours)[:, 0].T - theirs) / np.std(theirs, axis=0)
    noise = errors.std(axis=0) / np.sqrt(len(errors))
    assert (abs(errors.mean(axis=0)) < 0.05 + 2 * noise).all()
    assert errors[:, :3].std(axis=0).max() < 0.15


def test_the_strata_add_up_to_everyone(few_draws):
    idata = sp.assume(few_draws, **UNUSUAL)
    halves = [sp.Between(0, 150), sp.Between(150, np.inf)]
    for switching in (True, False):
        whole = sp.rmst_difference(idata, 600, "all", switching=switching)
        for strata in (JOINT, ["never", "switchers"], ["never", *halves]):
            parts = [
                sp.stratum_share(idata, s) * sp.rmst_difference(idata, 600, s, switching=switching)
                for s in strata
            ]
            xr.testing.assert_allclose(sum(parts), whole)
    table = sp.principal_effects(idata, 600)
    assert list(table.index.unique("stratum")) == [*JOINT, "all"]
    assert (
        table.loc[("neither", "rmst_difference"), "median"]
        == sp.rmst_difference(idata, 600).median()
    )


def test_curves_run_from_exactly_one_to_exactly_zero(few_draws):
    curves = sp.survival(few_draws.isel(chain=[0]), [0, 1e300], [50, 400])
    assert (curves.isel(time=0) == 1).all() and (curves.isel(time=1) == 0).all()


def test_a_draws_effect_does_not_depend_on_the_other_draws(few_draws):
    some = {"chain": [2], "draw": slice(3, 30, 7)}
    part, whole = (sp.rmst_difference(each, 600) for each in (few_draws.isel(**some), few_draws))
    xr.testing.assert_allclose(part, whole.isel(**some))


def test_the_arms_the_order_and_the_unit_change_nothing_else(both_arms):
    data = both_arms.assign(switch_time=both_arms["switch_time"].where(both_arms["arm"] == 0))
    options = {
        "model": "multistate",
        "covariates": COLUMNS,
        "lost": "lost",
        "rank_correlation": 0.5,
    }
    fitted = read_fit(sp.fit(describe_analysis(data, **options), **QUICK))
    other = data.sample(frac=1, random_state=0).assign(arm=lambda t: 1 - t["arm"])
    other[["time", "switch_time"]] /= 365.25
    mirror = describe_analysis(other, **options, switch_arm="treated")

    def swapped(name):
        arm, _, rest = name.partition("_")
        return {"control": f"treated_{rest}", "treated": f"control_{rest}"}.get(arm, name)

    scaled = {swapped(name): values for name, values in fitted.scaled_draws.items()}
    scaled["departures"] = scaled["departures"][:, [2, 3, 0, 1]]
    posterior = as_posterior(mirror, scaled | mirror.model.derived(scaled), 2)
    twin = Fitted(mirror, {"posterior": posterior})
    gaps = mirror.model.log_likelihood(twin.draws).sum(1) - fitted.analysis.model.log_likelihood(
        fitted.draws
    ).sum(1)
    assert np.ptp(gaps) < 1e-6
    for stratum, switching in (("never", True), ("switchers", True), ("all", False)):
        ours = sp.rmst_difference(fitted, 600, stratum, switching=switching)
        theirs = -365.25 * sp.rmst_difference(twin, 600 / 365.25, stratum, switching=switching)
        assert (
            abs((ours - theirs).mean()) < 0.02 * ours.std()
            and (ours - theirs).std() < 0.15 * ours.std()
        )
    bounds = [
        sp.dce_bounds(f, t).mean(["chain", "draw"]).values
        for f, t in ((fitted, 400), (twin, 400 / 365.25))
    ]
    assert bounds[0] == pytest.approx(-bounds[1][:, ::-1], abs=0.005)


def test_the_bounds_hold_the_effect_under_any_tie(few_draws):
    lower, upper = sp.dce_bounds(few_draws, [200, 600]).transpose("bound", ...)
    for rho in (0, 1):
        effect = sp.dce(sp.assume(few_draws, rank_correlation=rho), [200, 600], "never")
        assert ((lower <= effect + 1e-9) & (effect <= upper + 1e-9)).all()


def test_imputed_strata_agree_with_what_was_seen_and_with_the_shares(whole_fit, both_arms):
    idata = sp.assume(whole_fit.isel(draw=slice(100)), **UNUSUAL)
    table, control = sp.patient_strata(idata), both_arms["arm"] == 0
    switched, chances = both_arms["switch_time"].notna(), table[[f"p_{s}" for s in JOINT]]
    assert chances.sum(axis=1).values == pytest.approx(1)
    assert (table["p_never"][control & switched] == 0).all()
    assert (table["p_never"][control & ~switched & (both_arms["event"] == 1)] == 1).all()
    assert (table[["p_neither", "p_control_only"]][~control & switched] == 0).all(axis=None)
    shares = [float(sp.stratum_share(idata, stratum).mean()) for stratum in JOINT]
    assert chances.mean().values == pytest.approx(shares, abs=0.015)
    times = sp.impute_switch_times(idata, draws=40, seed=1).values[..., control]
    seen = both_arms[control]
    assert np.where(
        switched[control], times == seen["switch_time"].values, times > seen["time"].values
    ).all()


def test_baseline_covariates_by_stratum_average_to_the_trials(few_draws, both_arms):
    table = sp.baseline_by_stratum(few_draws).loc["score", "median"]
    shares = [float(sp.stratum_share(few_draws, stratum).mean()) for stratum in JOINT]
    assert table[JOINT] @ np.array(shares) == pytest.approx(both_arms["score"].mean(), abs=0.02)
    assert table["neither"] > table["control_only"]


def test_predictive_checks_pass_on_its_own_trial_and_fail_on_another(few_draws):
    checks = sp.predictive_checks(few_draws, draws=200, seed=1)
    assert len(checks.summary()) == 6 and not checks.summary()["extreme"].any()
    assert len(sp.plots.predictive_over_time(checks).lines) == 4
    assert sp.plots.predictive_p_values(checks).lines and sp.plots.predictive_survival(checks).lines
    fitted = read_fit(few_draws)
    slow = fitted.posterior.assign(
        control_switch_level=fitted.posterior["control_switch_level"] - 1
    )
    wrong = sp.predictive_checks(
        Fitted(fitted.analysis, fitted.groups | {"posterior": slow}), draws=200, seed=1
    )
    assert wrong.summary().loc[("switches", "control"), "extreme"]


def test_loo_prefers_the_covariates_that_matter(both_arms):
    options = {"with": OPTIONS, "without": OPTIONS | {"covariates": None}}
    fits = {
        name: sp.fit(sp.build_multistate_model(both_arms, **own), log_likelihood=True, **QUICK)
        for name, own in options.items()
    }
    table = loo_table(fits)
    assert table.loc["without", "elpd_diff"] > 2 * table.loc["without", "se_diff"] > 0


@pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
def test_the_prior_sweep_changes_every_hazards_prior(example):
    options = {k: v for k, v in QUICK.items() if k != "check"}
    sweep = sp.prior_sweep(example, model="multistate", log_likelihood=False, **options)
    rough = [abs(fit.posterior["treated_event_steps"]).mean() for fit in sweep.fits.values()]
    assert list(sweep.fits)[1:] == ["steps scale 0.2", "steps scale 1", "lam sd 0.3", "lam sd 3"]
    assert rough[1] < rough[0] < rough[2] and len(sweep.summary()) == 5
    with pytest.raises(ValueError, match="no prior stands in"):
        sp.prior_given_control(sweep.fits["as given"])


def test_another_therapy_cannot_be_undone(example):
    idata = sp.fit(
        sp.build_multistate_model(example, 0, switch_to="other_therapy"), **QUICK | {"draws": 300}
    )
    assert "another therapy" in str(sp.principal_effects(idata).notes)
    pairs = (
        read_fit(idata)
        .analysis.model.cohort(read_fit(idata).draws, np.zeros((1, 0)), np.ones(1))
        .pairs
    )
    assert (pairs.paired(0).time.argsort() == pairs.paired(1).time.argsort()).mean() > 0.999
    assert "switchers_effect" not in sp.tipping_points(idata.isel(draw=slice(0, None, 10))).index
    with pytest.raises(ValueError, match="what that therapy did"):
        sp.rmst_difference(idata, 2, "all", switching=False)


def test_subgroups_are_the_effects_for_those_patients(few_draws, both_arms):
    tables = [sp.subgroup_effects(few_draws, by, "all", horizon=600) for by in COLUMNS]
    one, other = (
        sp.rmst_difference(few_draws, 600, "all", patients=g)
        for _, g in both_arms.groupby("marker")
    )
    assert tables[0]["median"].tolist() == pytest.approx(
        [np.median(x) for x in (one, other, other - one)]
    )
    assert tables[1].index[0] == f"up to {both_arms['score'].median():g}"
    assert len(sp.plots.subgroups(tables).get_yticklabels()) == 6
    with pytest.raises(ValueError, match=r"covariates=\['lost'\]"):
        sp.subgroup_effects(few_draws, "lost")
    partial = sp.build_multistate_model(
        both_arms, switch_arm="both", covariates={"control_switch": "marker"}
    )
    with pytest.raises(ValueError, match="do not each depend on 'marker'"):
        sp.subgroup_effects(sp.fit(partial, **QUICK), "marker")


def test_the_hazard_ratio_of_any_model(example):
    params = {
        "control_shape": 1,
        "treated_shape": 1,
        "control_log_rate": -1,
        "treated_log_rate": -1.4,
    }
    analysis = describe_analysis(example, model="itt")
    known = Fitted(analysis, {"posterior": as_posterior(analysis, analysis.model.at(params))})
    assert sp.hazard_ratio(known, [1, 2]).values.ravel() == pytest.approx(np.exp(-0.4))


def test_the_figures_draw_the_estimands(whole_fit, both_arms):
    idata = whole_fit.isel(draw=slice(0, None, 100))
    assert len(sp.plots.survival(idata).lines) == 8
    assert "Bounds" in str(sp.plots.dce(idata, "never").get_legend_handles_labels()[1])
    assert "Bounds" not in str(sp.plots.dce(idata).get_legend_handles_labels()[1])
    with pytest.raises(ValueError, match="would outlive follow-up"):
        sp.plots.ace_by_switch_time(idata, [100, 200])
    for figure in (sp.plots.dce_by_switch_time, sp.plots.cdce_by_switch_time):
        assert len(figure(idata, [100, 200]).lines) == 3
    panels = sp.plots.transition_hazards(idata)
    fitted, observed = panels[0].lines
    assert len(panels) == 10 and panels[0].get_title("left") == "Control arm: switch"
    assert np.median(observed.get_ydata() / fitted.get_ydata()[::2]) == pytest.approx(1, abs=0.1)
    table = sp.compare_methods(both_arms, switch_arm="both", bootstrap=0)
    assert "Multi-state model" in str(sp.plots.methods(table, idata).get_yticklabels())

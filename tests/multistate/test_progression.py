"""Progression as a state, a switch's meaning by arm, and trials with no switches."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import plain_multistate as plain
import pymc as pm
import pytest
from references import PROGRESSION, progression_trial

import switching_pymc as sp
from benchmarks.public_data import read
from switching_pymc.multistate.states import stays_of
from switching_pymc.sampling.randomised import Observed
from switching_pymc.storage.fits import read_fit

QUIET = {"seed": 1, "progress": False}
QUICK = {"draws": 100, "chains": 2, "check": False, **QUIET}
LATER_THERAPY = {"control": "other_arm", "treated": "other_therapy"}
HORIZON = PROGRESSION["horizon"]
ASKED = {
    **{name: {"stratum": name} for name in ("all", "never", "switchers")},
    "unswitched": {"switching": False},
    "progression_free": {"progression_free": True},
}


@pytest.fixture(scope="module")
def reference_fit():
    return sp.fit(sp.build_multistate_model(progression_trial(), **PROGRESSION["options"]), **QUIET)


@pytest.fixture(scope="module")
def tangled(both_arms):
    """Progression comes before, with or after a switch, in both arms, and some are lost."""
    rng, time, switch = np.random.default_rng(0), both_arms["time"], both_arms["switch_time"]
    progression = np.ceil(time * rng.uniform(0.2, 1.4, len(time)))
    progression = progression.mask(rng.random(len(time)) < 0.1, switch)
    return both_arms.assign(progression_time=progression.where(progression < time))


@pytest.fixture(scope="module")
def tangled_fit(tangled):
    options = {"switch_to": LATER_THERAPY, "lost": "lost", "covariates": ["score"]}
    return sp.fit(sp.build_multistate_model(tangled, **options), **QUICK | {"draws": 300})


def assert_agrees(idata):
    found = {name: sp.rmst_difference(idata, HORIZON, **own) for name, own in ASKED.items()}
    pairs = [(found[name], given) for name, given in PROGRESSION["rmst_difference"].items()]
    for draws, (mean, sd) in (*pairs, (sp.stratum_share(idata), PROGRESSION["share"]["never"])):
        assert (draws.mean(), draws.std()) == pytest.approx((mean, sd), abs=0.2 * sd)


def test_the_reference_trial(reference_fit):
    assert sp.diagnose(reference_fit).converged
    assert_agrees(reference_fit.isel(draw=slice(0, None, 4)))


@pytest.mark.long
def test_plain_pymc():
    with sp.build_multistate_model(progression_trial(), **PROGRESSION["options"]):
        idata = pm.sample(500, tune=500, chains=2, cores=1, random_seed=1, progressbar=False)
    assert_agrees(idata)


@pytest.mark.parametrize(("name", "horizon"), [("adsl", 800), ("shiva", 300)])
def test_both_outcomes_keep_kaplan_meier_in_the_public_trials(public_data, name, horizon):
    data = read(name, public_data, progression=True)[0]
    idata = sp.fit(sp.build_multistate_model(data, switch_to=LATER_THERAPY), **QUICK)
    analysis = read_fit(idata).analysis
    for free, outcome in ((False, analysis), (True, analysis.progression_free)):
        gain, seen = (
            sp.rmst_difference(idata, horizon, "all", progression_free=free),
            Observed.of(outcome, horizon),
        )
        assert abs(gain.median() - seen.gain) < seen.error


def test_stays_on_one_day_come_in_order_and_have_a_length():
    reached = {"progression": np.array([2, 3, np.nan, 5]), "switch": np.array([2, 1, np.nan, 4])}
    stays = stays_of(reached, np.array([6, 3, 4, 9.0]), np.array(["event", "", "lost", ""]), 0.25)
    found = {tuple(sorted(s)): list(zip(*each, strict=True)) for s, each in stays.items()}
    assert found == {
        (): [(0, 0, 2, "progression"), (1, 0, 1, "switch"), (2, 0, 4, "lost"), (3, 0, 4, "switch")],
        ("progression",): [(0, 2, 0.25, "switch")],
        ("switch",): [(1, 1, 2, "progression"), (3, 4, 1, "progression")],
        ("progression", "switch"): [(0, 2, 4, "event"), (3, 5, 4, "")],
    }


@pytest.mark.parametrize(
    ("assumed", "letters"),
    [
        ({}, {"k": (1, 0)}),
        pytest.param(
            {"switchers_effect": 0.6, "rank_correlation": 0.5, "dropout_hazard_ratio": (0.5, 3)},
            {"k": (0.6, 0), "rho": 0.5, "dropout": (0.5, 3)},
            marks=pytest.mark.long,
        ),
    ],
)
def test_every_estimand_against_plain_monte_carlo(tangled_fit, tangled, assumed, letters):
    """The mean error over the draws is under 0.05 posterior sd, beyond the oracle's own."""
    idata = sp.assume(
        tangled_fit.isel(chain=[0], draw=slice(0, None, 4 if assumed else 12)), **assumed
    )
    strata = ["all", "never", "neither", "both", (100, 300), (140, 160)]
    asked = [sp.Between(*each) if isinstance(each, tuple) else each for each in strata]
    ours = [sp.rmst_difference(idata, 600, each) for each in (*asked, 150.0)]
    ours += [sp.stratum_share(idata, each) for each in asked[1:]]
    ours += [sp.rmst_difference(idata, 600, switching=False)]
    ours += [
        sp.rmst_difference(idata, 600, switching=s, progression_free=True) for s in (True, False)
    ]
    rng, draws, theirs = np.random.default_rng(0), sp.parameters(idata), []
    for at in range(draws.sizes["draw"]):
        draw = draws.isel(chain=0, draw=at)
        switch, time, undone, free = plain.pairs(draw, tangled, ["score"], 100_000, rng, **letters)
        members = [plain.inside(switch, each) for each in strata]
        row = [plain.gain(time, each, 600) for each in (*members, members[-1])]
        row += [each.mean() for each in members[1:]]
        theirs.append(row + [plain.gain(each, members[0], 600) for each in (undone, *free)])
    errors = (np.array(ours)[:, 0].T - theirs) / np.std(theirs, axis=0)
    noise = errors.std(axis=0) / np.sqrt(len(errors))
    assert (abs(errors.mean(axis=0)) < 0.05 + 2 * noise).all()
    # Many switch on the day of progression, which must not leave one switch time to a few members.
    assert assumed or errors[:, : len(strata) + 1].std(axis=0).max() < 0.2


@pytest.mark.parametrize("switching", [True, False])
def test_nobody_is_free_of_progression_for_longer_than_they_live(tangled_fit, switching):
    idata = sp.assume(tangled_fit.isel(draw=slice(20)), heterogeneity=1, dropout_hazard_ratio=3)
    overall, free = (
        sp.survival(idata, np.geomspace(1, 1e4, 30), "all", switching=switching, progression_free=f)
        for f in (False, True)
    )
    assert (free <= overall).all() and (free < overall - 0.05).any()


def test_progression_free_survival_is_for_all_patients(reference_fit, few_draws):
    with pytest.raises(ValueError, match="all patients"):
        sp.rmst_difference(reference_fit, 800, "never", progression_free=True)
    with pytest.raises(ValueError, match="needs progression as a state"):
        sp.rmst_difference(few_draws, 600, progression_free=True)


def test_progression_free_survival_is_held_against_kaplan_meier(reference_fit):
    fitted = read_fit(reference_fit).thinned(50)
    quick = fitted.posterior["control_progression_level"] + 1
    posterior = fitted.posterior.assign(control_progression_level=quick)
    wrong = type(fitted)(fitted.analysis, fitted.groups | {"posterior": posterior})
    assert not sp.diagnose(reference_fit).contradictions
    assert "progression" in " ".join(sp.diagnose(wrong).contradictions)
    assert not sp.predictive_checks(fitted, draws=100, seed=1).summary()["extreme"].any()


def test_the_states_stack_up_to_the_two_curves(reference_fit):
    idata = reference_fit.isel(draw=slice(10))
    for treated, panel in enumerate(sp.plots.state_shares(idata)):
        tops = [each.get_paths()[0].vertices for each in panel.collections]
        time = np.unique(tops[0][:, 0])[10]
        tops = [each[each[:, 0] == time, 1].max() for each in tops]
        for free in (False, True):
            curve = sp.survival(idata, time, "all", progression_free=free).isel(arm=treated).mean()
            assert np.isclose(tops, curve).any()
    plt.close("all")


def test_the_state_can_be_left_out_and_survives_a_file(reference_fit, tmp_path):
    without = sp.fit(sp.build_multistate_model(progression_trial(), progression=False), **QUICK)
    assert not any("progression" in name for name in sp.parameters(without))
    (few := reference_fit.isel(draw=slice(10))).to_netcdf(tmp_path / "fit.nc")
    first, again = (
        sp.rmst_difference(each, 800, progression_free=True)
        for each in (few, az.from_netcdf(tmp_path / "fit.nc"))
    )
    assert first.equals(again)


def test_a_time_of_progression_outside_follow_up_is_refused(tangled):
    late = tangled.assign(progression_time=tangled["time"] + 1)
    with pytest.raises(sp.TrialDataError, match="later than 'time'"):
        sp.build_multistate_model(late, switch_arm="both")


def test_only_the_crossover_is_undone(tangled_fit):
    idata = tangled_fit.isel(draw=slice(10))
    kept, undone = (sp.survival(idata, [200, 600], "all", switching=s) for s in (True, False))
    assert kept.sel(arm="treated").equals(undone.sel(arm="treated"))
    assert not kept.sel(arm="control").equals(undone.sel(arm="control"))
    assert "had no control patient switched" in repr(sp.principal_effects(idata, switching=False))


def test_the_adjustments_undo_the_same_switches(tangled):
    ignoring = sp.compare_methods(tangled, other_arm_switches="ignore", bootstrap=0)
    by_arm = sp.compare_methods(tangled, switch_to=LATER_THERAPY, bootstrap=0)
    pd.testing.assert_frame_equal(by_arm, ignoring)
    assert by_arm.attrs["undone"] == "had no control patient switched"
    other = sp.compare_methods(tangled, switch_arm="both", switch_to="other_therapy", bootstrap=0)
    assert "other arm's treatment" in other.loc["ipe_no_recensoring", "note"]
    assert np.isfinite(other.loc["censor_at_switch", "estimate"])
    with pytest.raises(sp.TrialDataError, match=r"later therapy, as is usual.*'other_therapy'"):
        sp.compare_methods(tangled)


@pytest.mark.long
def test_tipping_points_placebos_and_imputation_follow_progression(tangled_fit, tangled):
    assert len(sp.tipping_points(tangled_fit, horizon=600)) == 6
    table, died = sp.patient_strata(tangled_fit.isel(draw=slice(0, None, 6))), tangled["event"] == 1
    never = (tangled["arm"] == 0) & died & tangled["switch_time"].isna()
    assert (table["p_never"][never] == 1).all()
    copy = read_fit(tangled_fit).analysis.placebo(np.random.default_rng(0))
    assert copy.options.progression and copy.data["progression_time"].notna().mean() > 0.5


def test_a_trial_with_no_switches_has_one_stratum_and_its_dropout(tangled):
    data = tangled.assign(switch_time=np.nan)
    idata = sp.fit(sp.build_multistate_model(data, lost="lost"), **QUICK)
    table = sp.principal_effects(idata, 600)
    (gain,) = table["median"]
    assert abs(gain - table.attrs["kaplan_meier"]) < table.attrs["kaplan_meier_se"] / 2
    assert list(sp.tipping_points(idata).index) == ["control_dropout", "treated_dropout"]
    with pytest.raises(ValueError, match="Nobody switched"):
        sp.rmst_difference(idata, 600, "never")


@pytest.mark.parametrize("seed", range(3))
def test_the_curves_follow_the_first_months(seed):
    """Few die early, and with one rate for the first piece most such trials fail this check."""
    rng, arm = np.random.default_rng(seed), np.arange(900) % 2
    time = np.ceil(rng.weibull(1.5, (900, 2)) @ [300, 400] * np.where(arm, 1.5, 1))
    switches = (arm == 0) & (time > 365) & (rng.random(900) < 0.7)
    data = pd.DataFrame({"arm": arm, "time": time.clip(max=1100), "event": 1 * (time <= 1100)})
    data["switch_time"] = np.where(switches, 365, np.nan)
    idata = sp.fit(sp.build_multistate_model(data), **QUICK)
    checks = sp.predictive_checks(idata, draws=200, seed=1).summary()
    assert not checks.loc["kaplan_meier_gap", "extreme"].any()


def test_labels_are_short(reference_fit):
    coords = reference_fit.posterior.coords
    knots = [x for name in coords if name.endswith("_knot") for x in coords[name].values.tolist()]
    assert max(len(str(x)) for x in knots) <= 7


def test_thinned_draws_get_a_remedy_that_works(reference_fit):
    draws = reference_fit.posterior.isel(draw=slice(0, None, 100))
    draws = draws.to_dataset() if hasattr(draws, "children") else draws
    with pytest.raises(ValueError, match=r"az\.thin.*idata\.copy"):
        sp.rmst_difference(draws, 800)
    thinned = reference_fit.copy()
    thinned["posterior"] = draws
    assert sp.rmst_difference(thinned, 800).sizes["draw"] == 10


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_arviz_compares_models_only_on_the_same_outcomes(tangled):
    def fitted(**options):
        model = sp.build_multistate_model(tangled, other_arm_switches="ignore", **options)
        return sp.fit(model, log_likelihood=True, **QUICK)

    bare, lost = (fitted(progression=False, lost=column) for column in (None, "lost"))
    totals = [f.log_likelihood["outcome"].sum("patient") for f in (bare, lost)]
    assert abs(totals[0].mean() - totals[1].mean()) < totals[0].std() / 2
    assert isinstance(az.compare({"bare": bare, "lost": lost}), pd.DataFrame)
    with pytest.raises(ValueError, match="number of observations"):
        az.compare({"bare": bare, "progression": fitted()})

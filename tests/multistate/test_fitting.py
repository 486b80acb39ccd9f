"""What the multi-state model fits: its pieces, its likelihood, and the routes to its posterior."""

import arviz as az
import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from plain_multistate import history, parts
from references import MULTISTATE
from scipy import stats

import switching_pymc as sp
from benchmarks.analyses import describe_analysis
from switching_pymc.multistate.pieces import Durations, resolution_of
from switching_pymc.sampling import targets
from switching_pymc.storage.fits import read_fit

OPTIONS = MULTISTATE[0]["options"]
QUIET = {"seed": 1, "progress": False}


def analysis_of(data, **options):
    return describe_analysis(data, model="multistate", **options)


@pytest.mark.parametrize("seed", range(20))
def test_pieces_hold_every_duration_and_exit_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    count = rng.choice([1, 4, 9, 100, 500])
    durations = np.ceil(rng.weibull(1.2, count) * rng.choice([2, 30, 1e4]))
    exited, step = rng.random(count) < rng.choice([0, 0.3, 1]), resolution_of(durations)
    spread, other = (
        Durations.of(durations * unit, exited, step * unit) for unit in (1, 1 / 365.25)
    )
    knots = spread.knots(seed % 2, starts_low=seed > 6)
    assert knots[0] == 0 and (np.diff(knots) > 0).all()
    assert other.knots(seed % 2, seed > 6) * 365.25 == pytest.approx(knots)
    assert spread.at_risk(knots).sum(axis=1) == pytest.approx(durations)
    assert spread.exits(knots).sum(axis=1) == pytest.approx(1 * exited)
    grid = spread.low[0] + (spread.high[0] - spread.low[0]) * (np.arange(2000) + 0.5) / 2000
    lived = (grid[:, None] - knots).clip(0, np.diff(knots, append=np.inf)).mean(axis=0)
    assert spread.at_risk(knots)[0] == pytest.approx(lived, abs=1e-5 * durations[0])


def test_the_likelihood_is_that_of_piecewise_exponential_times(few_draws, both_arms):
    """Away from the knots, spreading a duration changes nothing."""
    draw, found = sp.parameters(few_draws).isel(chain=0, draw=0), read_fit(few_draws)
    ours, checked = found.analysis.model.log_likelihood(found.draws)[0], 0
    pieces = found.analysis.model.to_keep["knots"]
    for row in both_arms.head(200).itertuples():
        arm, switched = ("control", "treated")[row.arm], row.switch_time > 0
        first, last = np.fmin(row.time, row.switch_time), {"event": row.event}
        parts = [
            ("switch", first, switched),
            *((k, first, v * ~np.bool_(switched)) for k, v in last.items()),
        ]
        parts += [(f"{k}_after", row.time - first, v) for k, v in last.items() if switched]
        total, seen = 0.0, both_arms["switch_time"][both_arms["arm"] == row.arm]
        for kind, time, exited in parts:
            name = f"{arm}_{kind}"
            knots, shift = (
                np.array(pieces[name]),
                draw[f"{name}_coef"].values @ [row.marker, row.score],
            )
            shift += float(draw.get(f"{name}_lam", 0)) * (np.log(first) - np.log(seen).mean())
            rates = np.exp(draw[f"{name}_log_rate"].values + shift)
            total += exited * np.log(rates[knots <= time][-1])
            total -= rates @ (time - knots).clip(0, np.diff(knots, append=np.inf))
            total += np.nan if abs(knots - time).min() < 0.5 else 0
        if np.isfinite(total):
            checked += 1
            assert ours[row.Index] == pytest.approx(total, abs=1e-9)
    assert checked > 150


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_compiled_density_is_the_graphs(both_arms):
    own = {"control_event_steps": sp.Prior("StudentT", nu=5, mu=0.1, sigma=1)}
    own |= {"treated_event_coef_scaled": sp.Prior("Normal", mu=[0.2, 0], sigma=0.5)}
    options = OPTIONS | {"prior_overrides": own}
    graph = sp.build_multistate_model(both_arms, **options)
    direct = analysis_of(both_arms, **options).model.computation.direct()
    untransformed = pm.model.transform.conditioning.remove_value_transforms(graph)
    logp, rng, gaps = (
        untransformed.compile_logp(mode="FAST_COMPILE", sum=False),
        np.random.default_rng(0),
        [],
    )
    for point in rng.normal(0, 0.4, (3, direct.size)):
        values, (value, gradient) = direct.draws(point[None]), direct.density(point)
        jacobian = np.log(np.cosh(point[direct.is_step] / 1.5)).sum()
        terms = logp({v.name: values[v.name][0] for v in graph.free_RVs})
        gaps.append(sum(map(np.sum, terms)) + jacobian - value)
        steps = 1e-5 * np.eye(direct.size)
        slopes = [direct.density(point + h)[0] - direct.density(point - h)[0] for h in steps]
        assert gradient == pytest.approx(np.array(slopes) / 2e-5, rel=1e-5, abs=1e-4)
    assert np.ptp(gaps) < 1e-6


def test_the_priors_are_those_of_the_specification(both_arms):
    model = analysis_of(both_arms, **OPTIONS).model
    rng, (hazard, *_) = np.random.default_rng(0), model.hazards
    steps = {"control_switch_steps": rng.standard_t(3, (50, len(hazard.knots) - 1)) / 2}
    centre, sd = model.dependent_prior("control_switch_level", steps, {})
    log_rates = hazard.log_rates(steps | {"control_switch_level": centre})
    control = both_arms.query("arm == 0")
    lived = np.fmin(control["time"], control["switch_time"]).sum() / model.options.time_scale
    crude = np.log((control["switch_time"].count() + 0.5) / lived)
    assert log_rates.mean(axis=1) == pytest.approx(crude) and sd == 5
    assert np.diff(log_rates) == pytest.approx(steps["control_switch_steps"])


def test_a_fit_survives_netcdf_and_says_its_format(few_draws, tmp_path):
    few_draws.to_netcdf(tmp_path / "fit.nc")
    again = az.from_netcdf(tmp_path / "fit.nc")
    assert again.constant_data["format_version"].item() == 4
    pd.testing.assert_frame_equal(sp.principal_effects(again), sp.principal_effects(few_draws))
    assert (
        read_fit(again).analysis.data["lost"].sum()
        == read_fit(few_draws).analysis.model.lost.sum()
        > 0
    )
    assert "crude" in sp.priors_of(again)["control_event_level_scaled"]


def test_a_placebo_compiles_nothing_and_switches_as_the_trial_does(both_arms, monkeypatch):
    monkeypatch.setattr(targets, "compile_graph", None)
    rng = np.random.default_rng(0)
    for data in (both_arms, both_arms.assign(arm=1 - both_arms["arm"])):
        real = analysis_of(data, **OPTIONS)
        copies = pd.concat(real.placebo(rng).data for _ in range(30))
        rates = [t["switch_time"].notna().groupby(t["arm"]).mean().values for t in (copies, data)]
        assert rates[0] == pytest.approx(rates[1], abs=0.02)
        assert copies.groupby("arm")["time"].mean().diff()[1] == pytest.approx(0, abs=15)
    options = {"model": "multistate", "switch_arm": "both", "replicates": 4, "executor": 1}
    check = sp.placebo_check(both_arms, **options, **QUIET)
    assert check.estimates["converged"].all() and "neither" in check.whose


def spoilt(example, how):
    rng, control = np.random.default_rng(0), example["arm"] == 0
    time, switch = example["time"], example["switch_time"]
    in_months = {"time": np.ceil(12 * time), "switch_time": np.ceil(12 * switch)}
    return {
        "thirty patients": lambda: example.groupby("arm").head(15),
        "one switch": lambda: example.assign(switch_time=switch.where(switch == switch.min())),
        "no treated events": lambda: example.assign(event=example["event"] * control),
        "every control switches": lambda: example.assign(
            switch_time=switch.fillna(time * rng.uniform(0.1, 0.9, len(time))).where(control)
        ),
        "switches on one day": lambda: example.assign(
            switch_time=np.where(control & (time > 1) & (rng.random(len(time)) < 0.8), 1, np.nan)
        ),
        "whole months": lambda: example.drop(columns="censor_time").assign(**in_months),
    }[how]()


@pytest.mark.filterwarnings("ignore::switching_pymc.TrialDataWarning")
@pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
@pytest.mark.parametrize(
    ("how", "told"),
    [
        ("thirty patients", ""),
        ("one switch", ""),
        ("no treated events", "no time ratio within a factor of 20"),
        ("every control switches", ""),
        ("switches on one day", ""),
        ("whole months", ""),
    ],
)
def test_hard_trials_converge_and_keep_kaplan_meier(example, how, told):
    idata = sp.fit(analysis_of(spoilt(example, how)), **QUIET)
    assert sp.diagnose(idata).converged
    table = sp.principal_effects(idata.isel(draw=slice(0, None, 4)))
    gap = table.loc[("all", "rmst_difference"), "median"] - table.attrs["kaplan_meier"]
    assert abs(gap) < table.attrs["kaplan_meier_se"] / 2
    assert told in " ".join(table.notes)
    if how == "switches on one day":
        seen = read_fit(idata).analysis.data.query("arm == 0")["switch_time"].notna().mean()
        share = sp.stratum_share(idata.isel(draw=slice(50)), sp.Between(0.99, 1.01))
        assert share.mean() == pytest.approx(seen, abs=0.02)


@pytest.mark.filterwarnings("ignore::switching_pymc.TrialDataWarning")
@pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
def test_an_empty_stratum_gets_no_effect_and_no_curve():
    # Over a tenth of its draws are empty. In the smaller trial it is about the 1% that counts.
    data = spoilt(sp.simulate(n=4000, seed=0).assign(switch_time=np.nan), "every control switches")
    idata = sp.fit(analysis_of(data), **QUIET).isel(draw=slice(0, None, 10))
    table = sp.principal_effects(idata)
    assert np.isnan(table.loc[("never", "rmst_difference"), "median"])
    assert "No effect is given for never-switchers" in " ".join(table.notes)
    with pytest.raises(ValueError, match="next to none of never-switchers"):
        sp.extrapolate(idata, stratum="never", switching=True)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"kappa": 0.5}, "rank_correlation ties"),
        ({"family": "burr"}, "follow no family"),
        ({"switch_arm": "control"}, "Say what the treated arm switched to"),
        ({"switch_to": "transplant"}, "other_arm, other_therapy"),
        ({"switch_to": "other_therapy", "switchers_effect": 1}, "switchers_effect is 0"),
        ({"lost": "gone"}, "lost='gone' must name the column"),
        ({"lost": "event"}, "whose event was seen"),
        ({"dropout_hazard_ratio": 2}, "give the model lost="),
        ({"covariates": {"never": "marker"}}, "control_switch"),
        ({"prior_overrides": {"lam": sp.Prior("Normal")}}, "control_event_after_lam"),
    ],
)
def test_bad_options_get_their_remedy(both_arms, options, said):
    with pytest.raises(ValueError, match=said):
        sp.build_multistate_model(both_arms, **{"switch_arm": "both"} | options)


def test_trials_that_it_cannot_fit_say_why(example):
    switch = example["switch_time"]
    cut = example.assign(
        time=switch.fillna(example["time"]), event=example["event"] * switch.isna()
    )
    for data, options, said in (
        (cut, {}, "was followed after"),
        (example.assign(arm=1 - example["arm"]), {"switch_arm": "both"}, "switch_arm='treated'"),
    ):
        with pytest.raises(sp.TrialDataError, match=said):
            sp.build_multistate_model(data, **options)


def test_the_graph_replicates_its_trial_and_refuses_another(example):
    graph = cloudpickle.loads(cloudpickle.dumps(sp.build_multistate_model(example)))
    idata = sp.fit(analysis_of(example), draws=20, chains=2, check=False, **QUIET)
    quick = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    with graph:
        copies = pm.sample_posterior_predictive(idata, random_seed=1, **quick).posterior_predictive
    seen = idata.observed_data["outcome"].mean("patient").values
    assert copies["outcome"].mean(["chain", "draw", "patient"]).values == pytest.approx(seen, 0.05)
    with sp.build_multistate_model(example) as graph:
        pm.set_data({"outcome_data": graph["outcome_data"].get_value()[::-1]})
    with pytest.raises(AssertionError, match="Build the model again"):
        graph.compile_logp(mode="FAST_COMPILE")(graph.initial_point())


@pytest.mark.long
def test_a_user_can_pool_the_arms_slopes(both_arms):
    options = {"other_arm_switches": "ignore", "covariates": ["score"]}
    with sp.build_multistate_model(both_arms, **options) as graph:
        gap = graph["treated_event_coef_scaled"] - graph["control_event_coef_scaled"]
        spread = pm.LogNormal("spread", -4, 0.2)
        pm.Potential("pooling", pm.logp(pm.Normal.dist(0, spread), gap).sum())
    idata = sp.fit(graph, draws=300, chains=2, check=False, **QUIET)
    slopes = sp.parameters(idata)
    assert abs(slopes["treated_event_coef"] - slopes["control_event_coef"]).mean() < 0.03
    assert "changed after it was built, by pooling" in str(sp.principal_effects(idata).notes)


@pytest.mark.long
def test_calibration_by_simulation(monkeypatch):
    """With fixed knots, and parameters drawn from the priors, the truth's rank is uniform."""
    monkeypatch.setattr(Durations, "knots", lambda *_, **__: np.array([0, 0.5, 1]))
    monkeypatch.setattr("switching_pymc.multistate.direct.LEVEL_SD", 0.3)
    monkeypatch.setattr("switching_pymc.multistate.hazards.Hazard.crude_log_rate", lambda *_: 0)
    rng, ranks, count = np.random.default_rng(0), [], 120
    names = ("control_switch", "control_event", "control_event_after", "treated_event")
    for _ in range(150):
        walks = np.cumsum(rng.standard_t(3, (4, 3)) / 2, axis=1)
        rates = walks - walks.mean(axis=1, keepdims=True) + rng.normal(0, 0.3, (4, 1))
        truth = {f"{n}_log_rate": pd.Series(r) for n, r in zip(names, rates, strict=True)}
        truth |= {f"{n}_piece": [0, 0.5, 1] for n in names}
        none = np.zeros((count, 0))
        seen = {("switch",): np.ones(1)}
        arms = [
            parts(*history(truth, arm, none, seen, np.inf, 1, rng)[::2])
            for arm in ("control", "treated")
        ]
        before, after = np.concatenate(arms, axis=1)
        data = pd.DataFrame(
            {"arm": np.repeat([0, 1], count), "time": np.minimum(before + after, 2)}
        )
        data = data.assign(
            event=1 * (data["time"] < 2),
            switch_time=np.where((after > 0) & (before < 2), before, np.nan),
        )
        no_lam = {"control_event_after_lam": sp.Prior("Normal", sigma=1e-3)}
        analysis = analysis_of(data, time_scale=1, prior_overrides=no_lam)
        found = sp.fit(
            analysis, draws=200, chains=1, cores=1, check=False, seed=rng, progress=False
        )
        draws = np.hstack([found.posterior[f"{n}_log_rate"][0, ::2] for n in names])
        ranks.append((draws < rates.ravel()).mean(axis=0))
    p_values = [stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)]
    assert min(p_values) > 0.01 / len(p_values)

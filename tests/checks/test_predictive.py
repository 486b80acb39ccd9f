"""The predictive checks against the paper, SciPy, and trials whose truth is known."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from references import PAPER_MEANS, POSTERIOR
from scipy import stats

import switching_pymc as sp
from switching_pymc.paper.discrepancies import kaplan_meier_curves
from switching_pymc.paper.names import real_name


def paper_means(switch_arm):
    return {real_name(name, switch_arm): value for name, value in PAPER_MEANS.items()}


def quick_fit(data, kappa=0.0, **options):
    model = sp.build_model(data, kappa, **options)
    return sp.fit(model, draws=200, chains=2, seed=1, progress=False, check=False)


@pytest.fixture(scope="module")
def checks(concorde_fit):
    return sp.predictive_checks(concorde_fit(0.0), draws=2000, seed=1)


@pytest.mark.slow
def test_the_papers_p_values(checks):
    paper = POSTERIOR["other"]["predictive_p_values"]
    expected = {
        ("bic", "all"): paper["bic"],
        ("deviance", "survival"): paper["deviance_survival"],
        ("deviance", "switch_time"): paper["deviance_switch"],
    }
    for group, values in paper["signal_noise_ratio"].items():
        expected |= {
            (m, group): p for m, p in zip(("signal", "noise", "ratio"), values, strict=True)
        }
    ours = checks.summary()["p_value"].to_dict()
    assert {key: ours[key] for key in expected} == pytest.approx(expected, abs=0.05)


def test_the_papers_early_misfit_of_switchers(checks):
    """The paper finds extreme values from 0.17 to 0.54 years, and only for switchers."""
    p = checks.curves["p_value"]
    # Not beyond 2.5% by more than three Monte Carlo errors: the lowest true values are about 3%.
    tail = 0.025 - 3 * np.sqrt(0.025 * 0.975 / 2000)
    assert p["switchers"].loc[0.17:0.54].max() < 0.05
    assert p["switchers"].loc[1.0:].between(tail, 1 - tail).all()
    assert p["never"].between(tail, 1 - tail).all()
    assert p["switch_time"].between(tail, 1 - tail).all()


def test_the_observed_curves_are_the_trials(example, example_fit):
    checks = sp.predictive_checks(example_fit(0.0), draws=100, seed=1)
    for code, arm in enumerate(("control", "treated")):
        rows, curve = example[example["arm"] == code], checks.curves.loc[arm]
        sample = stats.CensoredData.right_censored(rows["time"], rows["event"] == 0)
        np.testing.assert_allclose(curve["observed"], stats.ecdf(sample).sf.evaluate(curve.index))


def test_kaplan_meier_with_ties_and_empty_groups():
    rng, grid = np.random.default_rng(0), np.arange(0, 9, 0.5)
    time = rng.integers(1, 8, (30, 25)).astype(float)
    event, members = rng.random((2, 30, 25)) < 0.7
    found = kaplan_meier_curves(time, event, {"some": members, "none": np.zeros(25, bool)}, grid)
    assert np.isnan(found["none"]).all()
    for curve, t, e, m in zip(found["some"], time, event, members, strict=True):
        expected = stats.ecdf(stats.CensoredData.right_censored(t[m], ~e[m])).sf.evaluate(grid)
        np.testing.assert_allclose(curve, expected, atol=1e-12)


@pytest.mark.parametrize("kappa", [0, 0.5])
def test_a_wave_of_events_is_detected(kappa):
    trial, rng = sp.simulate(kappa=kappa, n=600, seed=2), np.random.default_rng(2)
    wave = rng.uniform(0.9, 1.1, len(trial))
    hit = (rng.random(len(trial)) < 0.35) & (trial["time"] > wave)
    trial.loc[hit, "time"], trial.loc[hit, "event"] = wave[hit], 1
    trial["switch_time"] = trial["switch_time"].where(trial["switch_time"] < trial["time"])
    found = sp.predictive_checks(quick_fit(trial, kappa), draws=200, seed=1)
    assert found.summary().loc["kaplan_meier_gap", "p_value"].min() < 0.01
    assert "does not reproduce" in found.verdict


@pytest.mark.slow
@pytest.mark.parametrize(("kappa", "switch_arm"), [(0, "treated"), (0.5, "control")])
def test_p_values_centre_on_a_half_at_the_true_parameters(kappa, switch_arm):
    tables, params = [], paper_means(switch_arm)
    for seed in range(20):
        trial = sp.simulate(
            params, kappa, n=600 if kappa else 150, seed=seed, switch_arm=switch_arm
        )
        known = sp.at_parameters(trial, params, kappa, switch_arm=switch_arm)
        tables.append(
            sp.predictive_checks(known, draws=100, times=[1, 2], seed=99 + seed).summary()
        )
    p = pd.concat([table["p_value"] for table in tables], axis=1).dropna()
    assert len(p) == (12 if kappa else 14)
    # They vary no more than uniform ones do.
    assert (abs(p.mean(axis=1) - 0.5) < 3.5 * np.sqrt(1 / 12 / len(tables))).all()
    assert pd.concat(tables)["extreme"].mean() < 0.08


@pytest.mark.slow
def test_what_is_undefined_above_kappa_zero_is_named(example_fit):
    found = sp.predictive_checks(example_fit(0.5), draws=100, seed=1)
    p = found.summary()["p_value"]
    assert list(p.index[p.isna()]) == [("bic", "all"), ("deviance", "survival")]
    assert any("not defined at kappa = 0.5" in note for note in found.notes)
    assert not any("reverse Kaplan-Meier" in note or "too few" in note for note in found.notes)
    assert "undefined" in repr(found) and "<table" in found._repr_html_()
    again = sp.predictive_checks(found.idata, draws=100, seed=found.seed)
    pd.testing.assert_frame_equal(again.curves, found.curves)


def test_drawn_censoring_times_stand_in_for_real_ones():
    trial = sp.simulate(PAPER_MEANS, n=400, seed=3)
    real, drawn = (
        sp.predictive_checks(sp.at_parameters(table, PAPER_MEANS), draws=500, seed=1)
        for table in (trial, trial.drop(columns="censor_time"))
    )
    assert f"unknown for {trial['event'].sum()} of the patients" in " ".join(drawn.notes)
    np.testing.assert_allclose(drawn.summary()["p_value"], real.summary()["p_value"], atol=0.12)


@pytest.mark.long
def test_patients_lost_before_the_cutoff_are_not_read_as_a_misfit():
    """Followed to the cutoff, the replicates of patients with an event would have too many."""
    trial = sp.simulate(PAPER_MEANS, n=4000, seed=3, follow_up=(3, 3), dropout_rate=0.5)
    real, cutoff = (
        sp.predictive_checks(sp.at_parameters(table, PAPER_MEANS), draws=300, seed=1)
        for table in (trial, trial.assign(censor_time=3.0))
    )
    assert "left before their censor_time" in " ".join(cutoff.notes) and not any(
        "censor_time" in note for note in real.notes
    )
    np.testing.assert_allclose(cutoff.summary()["p_value"], real.summary()["p_value"], atol=0.25)


def test_covariates_discontinuation_and_a_fit_that_has_not_converged():
    trial = sp.simulate(paper_means("treated"), n=200, seed=4, switch_arm="treated")
    trial["x"] = np.arange(200) % 3
    found = sp.predictive_checks(
        quick_fit(trial, covariates=["x"], switch_arm="treated"), draws=100, seed=1
    )
    assert found.summary()["p_value"].between(0, 1).all()
    assert "never-discontinuers" in repr(found) and "switchers" not in repr(found)
    assert "NOT converged" in found.notes[0]


def test_too_few_events_give_no_p_value():
    trial = sp.simulate(n=12, seed=5, follow_up=(0.1, 0.2))
    found = sp.predictive_checks(sp.at_parameters(trial, PAPER_MEANS), draws=100, seed=1)
    assert np.isnan(found.summary().loc[("ratio", "never"), "p_value"])
    assert "too few events" in " ".join(found.notes)


@pytest.mark.parametrize("bad", [{"draws": 5}, {"times": [-1]}, {"seed": "one"}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        sp.predictive_checks(sp.at_parameters(sp.load_example(), PAPER_MEANS), **bad)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Numba will use object mode")
def test_pymc_replicates_trials_from_the_model():
    """In days, with a covariate, under discontinuation: each needs its own conversion."""
    trial = sp.simulate(paper_means("treated"), 0.5, n=200, seed=6, switch_arm="treated")
    trial[["time", "switch_time", "censor_time"]] *= 365.25
    trial["x"] = np.arange(200) % 5
    options = {"covariates": {"never": ["x"]}, "switch_arm": "treated"}
    idata = quick_fit(trial, 0.5, **options)
    replicates = pm.sample_posterior_predictive(
        idata, sp.build_model(trial, 0.5, **options), random_seed=1, progressbar=False
    ).posterior_predictive["outcome"]
    assert replicates.dims == ("chain", "draw", "patient", "field")
    time, switched = (replicates.sel(field=name).to_numpy() for name in ("time", "switched"))
    assert (time <= trial["censor_time"].to_numpy()).all()
    assert not switched[..., trial["arm"] == 0].any()
    expected = sp.survival(idata, 400, "all").mean(["chain", "draw"]).to_numpy().ravel()
    alive = [(time[..., trial["arm"] == code] > 400).mean() for code in (0, 1)]
    assert alive == pytest.approx(expected, abs=0.01)
    seen = replicates.isel(chain=0, draw=0).to_pandas().assign(arm=trial["arm"].to_numpy())
    table = sp.read_trial(seen, switched="switched")
    assert table["switch_time"].count() == switched[0, 0].sum() > 0

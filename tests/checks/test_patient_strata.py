"""Patients' strata and switch times, against simulated truth and closed forms."""

import numpy as np
import pandas as pd
import pytest
from references import PAPER_MEANS
from scipy import stats

import switching_pymc as sp
from switching_pymc.checks.patients import impute_switch_times, patient_strata
from switching_pymc.model import parameters

# The outcome says much about the switch time here, and two densities are infinite at 0.
TELLING = {name: value for name, value in PAPER_MEANS.items() if name != "lam"} | {
    "lam_control": -1.0,
    "lam_treated": 1.5,
    "switcher_control_shape": 0.6,
    "switcher_control_log_rate": 0.5,
    "switcher_treated_shape": 0.7,
    "switcher_treated_log_rate": 0.0,
}
BLOCKS = ("never", "switch", "never_control", "switcher_control", "never_treated")
WITH_SLOPES = {name: value for name, value in TELLING.items() if name != "p_never"} | {
    "never_intercept": -0.4,
    "switcher_treated_coef": [0.5],
    **{f"{block}_coef": [0.8 * (-1) ** i] for i, block in enumerate(BLOCKS)},
}


def assert_calibrated(probability, happened):
    for _, rows in happened.groupby(pd.qcut(probability, 5, duplicates="drop")):
        p = probability[rows.index]
        assert abs(rows.sum() - p.sum()) <= 4 * np.sqrt((p * (1 - p)).sum())


@pytest.mark.parametrize("switch_arm", ["control", "treated"])
@pytest.mark.parametrize("kappa", [0, 0.3, 1])
def test_imputations_have_the_law_of_the_truth(kappa, switch_arm):
    x = pd.DataFrame({"x": np.random.default_rng(0).normal(size=12_000)})
    trial = sp.simulate(
        WITH_SLOPES, kappa, n=len(x), seed=1, covariates=x, switch_arm=switch_arm, truth=True
    )
    known = sp.at_parameters(trial, WITH_SLOPES, kappa, covariates=["x"], switch_arm=switch_arm)
    p_never = patient_strata(known)["p_never"]
    trial["imputed"] = impute_switch_times(known, seed=2).squeeze().to_numpy()
    trial["true"] = trial["true_switch_time"].fillna(np.inf)
    unseen = trial[trial["switch_time"].isna()]
    for _, rows in unseen.groupby(["arm", "event"]):
        if p_never[rows.index].nunique() > 1:
            assert_calibrated(p_never[rows.index], rows["true_never"])
        for _, alike in rows.groupby([rows["x"] > 0, rows["time"] > rows["time"].median()]):
            assert stats.ks_2samp(alike["imputed"], alike["true"], method="asymp").pvalue > 1e-4


@pytest.mark.parametrize("kappa", [0, 0.02, 0.5, 1])
def test_one_treated_patient_against_simulated_patients_like_them(kappa):
    crowd = sp.simulate(TELLING, kappa, n=600_000, seed=3, truth=True)
    outcome, true = crowd["true_time_treated"], crowd["true_switch_time"].fillna(np.inf)
    for time, event in [(0.3, 1), (2.0, 1), (2.5, 0)]:
        alike = true[(outcome / time - 1).abs() < 0.03] if event else true[outcome > time]
        copies = pd.DataFrame(dict(arm=[1] * 5000, time=time, event=event, switch_time=np.nan))
        known = sp.at_parameters(copies, TELLING, kappa)
        p = patient_strata(known)["p_never"].iloc[0]
        assert abs(p - np.isinf(alike).mean()) < 4 * np.sqrt(p * (1 - p) / len(alike))
        drawn = impute_switch_times(known, seed=4).to_numpy().ravel()
        drawn = drawn[np.isfinite(drawn)]
        assert stats.ks_2samp(drawn, alike[np.isfinite(alike)], method="asymp").pvalue > 1e-4
        # The test has the power to tell this law from that before the outcome was seen.
        assert stats.ks_2samp(drawn, true[np.isfinite(true)], method="asymp").pvalue < 1e-4


def test_a_sharply_peaked_law_is_found():
    """With almost nothing added to it, Y1 = S + a little: the time gives the switch away."""
    tiny = {"switcher_control_log_rate": 6.0, "switcher_treated_log_rate": 8.0, "p_never": 0.0}
    copies = pd.DataFrame(dict(arm=[1] * 2000, time=1.0, event=1, switch_time=np.nan))
    params = PAPER_MEANS | tiny
    drawn = impute_switch_times(sp.at_parameters(copies, params, 1), seed=5).to_numpy().ravel()
    rng = np.random.default_rng(6)
    little = sum(
        rng.weibull(shape, 20_000) * np.exp(-params[f"switcher_{arm}_log_rate"] / shape)
        for arm in ("control", "treated")
        for shape in [params[f"switcher_{arm}_shape"]]
    )
    assert stats.ks_2samp(1 - drawn, little).pvalue > 1e-4


def test_the_switching_arm_has_closed_forms():
    data = pd.DataFrame(
        {"arm": 0, "time": 2.0, "event": [1, 1, 0], "switch_time": [np.nan, 0.5, np.nan]}
    )
    known, v = sp.at_parameters(data, PAPER_MEANS, 0.5), PAPER_MEANS
    never, switcher = (
        share * np.exp(-np.exp(v[f"{block}_log_rate"]) * 2 ** v[f"{block}_shape"])
        for share, block in ((v["p_never"], "never_control"), (1 - v["p_never"], "switch"))
    )
    expected = {0: 1, 1: 0, 2: pytest.approx(never / (never + switcher))}
    assert patient_strata(known)["p_never"].to_dict() == expected
    drawn = impute_switch_times(known, seed=1).squeeze()
    assert drawn.sel(patient=[0, 1]).values.tolist() == [np.inf, 0.5]
    assert drawn.sel(patient=2) > 2


def test_a_fit_gives_calibrated_probabilities():
    x = pd.DataFrame({"x": np.random.default_rng(0).normal(size=1500)})
    slopes = {f"{block}_coef": [0.0] for block in (*BLOCKS, "switcher_treated")}
    params = {k: v for k, v in PAPER_MEANS.items() if k != "p_never"} | slopes
    params |= {"never_intercept": -0.5, "never_coef": [1.5]}
    trial = sp.simulate(params, n=len(x), seed=7, covariates=x, truth=True)
    model = sp.build_model(trial, covariates={"never": ["x"]})
    idata = sp.fit(model, draws=150, chains=2, seed=1, progress=False, check=False)
    p_never = patient_strata(idata)["p_never"]
    assert_calibrated(p_never[trial["arm"] == 1], trial["true_never"][trial["arm"] == 1])


@pytest.mark.slow
def test_draws_follow_the_fit_in_any_chunks(example_fit, monkeypatch):
    idata = example_fit(0.5)
    drawn = impute_switch_times(idata, draws=40, seed=1)
    assert drawn.sizes == {"chain": 4, "draw": 10, "patient": 1000}
    assert drawn["draw"].values.tolist() == list(range(0, 1000, 100))
    assert drawn.equals(impute_switch_times(idata, draws=40, seed=1))
    table = patient_strata(idata, draws=40)
    assert np.isinf(drawn).mean() == pytest.approx(table["p_never"].mean(), abs=0.01)
    monkeypatch.setattr(parameters, "_CHUNK", 7000)
    pd.testing.assert_frame_equal(patient_strata(idata, draws=40), table)


def test_what_cannot_be_imputed_is_refused():
    data = sp.load_example()
    with pytest.raises(ValueError, match="draws must be a whole number"):
        patient_strata(sp.at_parameters(data, PAPER_MEANS), draws=0)
    with pytest.raises(ValueError, match="impossible at these parameters"):
        patient_strata(sp.at_parameters(data, PAPER_MEANS | {"switch_shape": 1e9}))
    itt = sp.fit(sp.build_itt_model(data), draws=10, seed=1, progress=False, check=False)
    for function in (patient_strata, impute_switch_times, sp.predictive_checks):
        with pytest.raises(ValueError, match="intention-to-treat"):
            function(itt)

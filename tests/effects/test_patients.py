"""Averaging over covariates."""

import numpy as np
import pandas as pd
import pytest
from effects.cases import PARAMETER_SETS, known, one, plausible_fit, trial
from numpy.testing import assert_allclose
from references import patients
from scipy.special import expit

import switching_pymc as sp
from switching_pymc.effects import over_draws as source
from switching_pymc.paper.estimands import rate_grid

TIMES = [0.3, 1.0, 3.0, 8.0]


def curves(fit):
    return [
        sp.survival(fit, TIMES, "all"),
        sp.survival(fit, TIMES, [0.2, 2.0]),
        sp.rmst(fit, 3, sp.Between(1, 2)),
        sp.rmst(fit, 3, "never"),
        sp.cdce(fit, TIMES),
        sp.cdce(fit, TIMES, [0.2, 2.0]),
        sp.dce_bounds(fit, TIMES),
    ]


@pytest.mark.parametrize("kappa", [0, 0.5])
def test_the_grid_of_rates_agrees_with_evaluating_every_patient(kappa, monkeypatch):
    fit = plausible_fit(kappa, trial(covariates=True), size=4)
    interpolated = curves(fit)
    monkeypatch.setattr(rate_grid, "_DEEPEST", -1.0)
    for quick, slow in zip(interpolated, curves(fit), strict=True):
        assert not quick.equals(slow) or quick.name == "rmst"
        assert_allclose(quick, slow, atol=3e-5)


@pytest.mark.parametrize("varying", ["never", "switch", "switcher_control", "switcher_treated"])
def test_covariates_in_one_sub_model_equal_zero_slopes_in_the_rest(varying):
    data, params = trial(covariates=True), PARAMETER_SETS["covariates"]["params"]
    slopes = {name: [0.0] for name in params if name.endswith("_coef")}
    plain = {name: value for name, value in params.items() if name not in slopes}
    chosen = {f"{varying}_coef": [0.7]}
    everywhere = sp.at_parameters(data, plain | slopes | chosen, 0.5, covariates=["marker"])
    if varying != "never":
        plain["p_never"] = expit(plain.pop("never_intercept"))
    alone = sp.at_parameters(data, plain | chosen, 0.5, covariates={varying: ["marker"]})
    for first, second in zip(curves(alone), curves(everywhere), strict=True):
        assert_allclose(first, second, atol=1e-9)
    assert_allclose(sp.ace(alone, "all"), sp.ace(everywhere, "all"))


def test_chunks_of_draws_and_times_change_nothing(monkeypatch):
    fit = plausible_fit(0.5, size=6)
    whole = curves(fit)
    monkeypatch.setattr(source, "_CHUNK_NUMBERS", 1)
    monkeypatch.setattr(source, "_BLOCK_TIMES", 3)
    for first, second in zip(whole, curves(fit), strict=True):
        assert_allclose(first, second, atol=1e-5)


def test_a_profile_is_the_model_with_its_rates_shifted():
    params, row = dict(PARAMETER_SETS["covariates"]["params"]), [70, 1]
    for name in [name for name in params if name.endswith("_coef")]:
        base = "never_intercept" if name == "never_coef" else name.replace("coef", "log_rate")
        params[base] += np.dot(params.pop(name), row)
    params["p_never"] = expit(params.pop("never_intercept"))
    plain, fit = sp.at_parameters(patients(), params, 0.5), known("covariates", 0.5)
    profile = pd.DataFrame([row], columns=["age", "frail"])
    for estimand in (sp.ace, sp.mean_survival, sp.stratum_share):
        assert_allclose(estimand(fit, "switchers", patients=profile), estimand(plain, "switchers"))
    for estimand in (sp.survival, sp.dce, sp.cdce, sp.rmst, sp.rmst_difference, sp.dce_bounds):
        assert_allclose(estimand(fit, TIMES, patients=profile), estimand(plain, TIMES), atol=1e-9)


def test_patients_count_by_their_chance_of_being_in_the_stratum():
    fit, rows = known("covariates", 0.5), patients().iloc[[0, 1, 2, 2, 2]]
    profiles = [rows.iloc[[position]] for position in range(len(rows))]
    shares = [sp.stratum_share(fit, patients=profile).item() for profile in profiles]
    assert sp.stratum_share(fit, patients=rows).item() == pytest.approx(np.mean(shares))
    for estimand in (sp.dce, sp.dce_bounds):
        each = [one(estimand(fit, TIMES, patients=profile)) for profile in profiles]
        expected = np.average(each, axis=0, weights=shares)
        assert_allclose(one(estimand(fit, TIMES, patients=rows)), expected, atol=1e-9)


def test_baseline_by_stratum_weights_each_patient():
    data = trial(covariates=True)
    fit = plausible_fit(data=data, size=20)
    params, table = sp.parameters(fit), sp.baseline_by_stratum(fit)
    design = np.column_stack([data["age"], data["marker"], data["sex"] == "M"])
    never = expit(
        params["never_intercept"].values[..., None] + params["never_coef"].values @ design.T
    )
    for name, column in {"age": data["age"], "sex = F": data["sex"] == "F"}.items():
        means = [w @ column.to_numpy(dtype=float) / w.sum(-1) for w in (never, 1 - never)]
        expected = [np.median(draws) for draws in (*means, means[0] - means[1])]
        assert table.loc[name, "median"].tolist() == pytest.approx(expected)
    assert "sex = M (share)" in str(table) and "age (mean)" in str(table)


def test_covariate_options_need_a_fit_with_covariates():
    with pytest.raises(ValueError, match="no covariates"):
        sp.ace(known("paper", 0), patients=patients())
    with pytest.raises(ValueError, match="no covariate predicts the stratum"):
        sp.baseline_by_stratum(known("paper", 0))
    with pytest.raises(ValueError, match="frail"):
        sp.ace(known("covariates", 0), patients=patients()[["age"]])

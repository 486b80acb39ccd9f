import numpy as np
import pandas as pd
import pytest
from references import PAPER_MEANS
from scipy import stats

import switching_pymc as sp
from benchmarks.analyses import describe_analysis
from switching_pymc.paper.kernels.entry import log_likelihood
from switching_pymc.paper.names import BLOCKS

COLUMNS = ["age", "score", "marker", "frail", "site"]


def baseline(n, rng):
    return pd.DataFrame(
        {
            "age": rng.normal(0, 10, n),
            "score": rng.normal(size=n),
            "marker": rng.gamma(4, 0.5, n) - 2,
            "frail": rng.integers(2, size=n),
            "site": rng.choice(["north", "south", "west"], n),
        }
    )


@pytest.fixture(scope="module")
def trial():
    return sp.simulate(n=200, seed=1).join(baseline(200, np.random.default_rng(0)))


# A covariance of 36 slopes from few draws overstates the distance, so take many where it is cheap.
@pytest.mark.long
@pytest.mark.parametrize(("kappa", "draws"), [(0, 3000), (0.5, 300)])
def test_slopes_and_effects_are_recovered(kappa, draws):
    rng = np.random.default_rng(1)
    params = {name: value for name, value in PAPER_MEANS.items() if name != "p_never"}
    # Treated log rates that the paper's priors find plausible, so that the truth can be covered.
    params |= {
        "never_intercept": -0.5,
        "never_treated_log_rate": -0.6,
        "switcher_treated_log_rate": -0.7,
    }
    params |= {f"{block}_coef": rng.normal(0, 0.35, 6) / [10, 1, 1, 1, 1, 1] for block in BLOCKS}
    data = sp.simulate(params, kappa, n=1000, seed=rng, covariates=baseline(1000, rng))
    idata = sp.fit(
        sp.build_model(data, kappa, covariates=COLUMNS),
        seed=1,
        draws=draws,
        chains=2,
        progress=False,
        check=False,
    )
    assert sp.diagnose(idata).divergences == 0
    posterior = sp.parameters(idata)
    assert list(posterior["covariate"].values[-2:]) == ["site[T.south]", "site[T.west]"]
    slopes = np.concatenate(
        [posterior[f"{block}_coef"].values.reshape(-1, 6) for block in BLOCKS], axis=1
    )
    true = np.concatenate([params[f"{block}_coef"] for block in BLOCKS])
    # Judged together, since the slopes are correlated.
    misses = slopes.mean(axis=0) - true
    assert misses @ np.linalg.solve(np.cov(slopes.T), misses) < stats.chi2(len(true)).isf(1e-3)
    truth = sp.at_parameters(data, params, kappa, covariates=COLUMNS)
    for effect in (sp.ace, sp.stratum_share, lambda fit: sp.rmst_difference(fit, 3.0)):
        assert 0.001 < (effect(idata) < effect(truth).item()).mean() < 0.999


@pytest.mark.parametrize("kappa", [0, 0.5])
def test_the_slopes_scores_average_zero_at_the_truth(kappa):
    """Across 40,000 patients this shows a bias that one trial's recovery could not."""
    rng, n = np.random.default_rng(2), 40_000
    params = {name: value for name, value in PAPER_MEANS.items() if name != "p_never"}
    params |= {f"{block}_coef": rng.normal(0, 0.35, 6) / [10, 1, 1, 1, 1, 1] for block in BLOCKS}
    params["never_intercept"] = -0.5
    data = sp.simulate(params, kappa, n=n, seed=rng, covariates=baseline(n, rng))
    analysis = describe_analysis(data, kappa, covariates=COLUMNS)
    theta = analysis.model.kernel_vector(analysis.model.at(params))[0]
    batches = analysis.model.batches(analysis.design.matrix, 1.0)
    scores = log_likelihood(
        analysis.model.kernel.address, theta, batches, n, analysis.options.kappa, 1.0
    )[1]
    assert np.abs(scores.mean(axis=0) / scores.std(axis=0) * np.sqrt(n)).max() < 4


def test_shifting_and_rescaling_a_covariate_changes_nothing(trial):
    moved = trial.assign(age=trial["age"] + 2020, marker=trial["marker"] * 1e11 + 2.5e11)
    analyses = [describe_analysis(data, 0.5, covariates=COLUMNS) for data in (trial, moved)]
    posteriors = [analysis.model.computation.direct() for analysis in analyses]
    x = np.random.default_rng(0).normal(0, 0.3, posteriors[0].size)
    assert posteriors[1].density(x)[0] == pytest.approx(posteriors[0].density(x)[0])
    effects = []
    for data, posterior in zip((trial, moved), posteriors, strict=True):
        draw = posterior.draws(x[np.newaxis])
        params = {name: draw[name][0] for name in analyses[0].model.parameters}
        effects.append(
            sp.ace(sp.at_parameters(data, params, 0.5, covariates=COLUMNS), "all").item()
        )
    assert effects[1] == pytest.approx(effects[0])


def test_a_formula_and_a_list_agree(trial):
    listed = describe_analysis(trial, covariates=["age", "site"]).design
    written = describe_analysis(trial, covariates="~ age + site").design
    assert written.columns == listed.columns == ["age", "site[T.south]", "site[T.west]"]
    np.testing.assert_array_equal(written.matrix, listed.matrix)


def test_new_patients_are_coded_as_the_trials_were(trial):
    data = trial.rename(columns={"score": "CD4 count"})
    formula = "bs(age, df=3) + C(site, contr.treatment('west')) + I(`CD4 count`**2) + C(frail)"
    design = describe_analysis(data, covariates={"never": formula, "switch": ["site"]}).design
    np.testing.assert_allclose(design.matrix_for(data.iloc[[7]], data), design.matrix[[7]])
    with pytest.raises(sp.TrialDataError, match="north, south, west"):
        design.matrix_for(data.iloc[[7]].assign(site="east"), data)


def test_a_new_level_of_a_numeric_factor_is_refused(trial):
    design = describe_analysis(trial, covariates="C(frail)").design
    with pytest.raises(sp.TrialDataError, match="frail"):
        design.matrix_for(pd.DataFrame({"frail": [2]}), trial)


def test_each_sub_model_can_have_its_own(trial):
    model = sp.build_model(trial, covariates={"switch": ["age"], "never_treated": "site"})
    slopes = {rv.name for rv in model.free_RVs if "coef" in rv.name}
    assert slopes == {"switch_coef_scaled", "never_treated_coef_scaled"}
    assert "p_never" in model.named_vars
    assert model.coords["never_treated_covariate"] == ("site[T.south]", "site[T.west]")


@pytest.mark.parametrize(
    ("column", "covariates", "words"),
    [
        (lambda d: d["age"].mask(d.index == 3), ["x"], "'x' is missing for 1 of 200.*rows: 4"),
        (lambda d: d["site"].mask(d.index == 3), "age + x", "'x' is missing"),
        (lambda d: 7.1, ["age", "x"], "'x' has no variation"),
        (lambda d: "same", ["x"], "'x' has no variation"),
        (lambda d: 2 * d["age"] + 1, ["age", "score", "x"], "'x' is a copy.* of 'age', so"),
        (lambda d: d["site"] == "west", ["site", "x"], r"'x' is a copy.*site\[T.west\]"),
        (lambda d: d["age"], "log(x)", r"log\(x\)' is not a finite number"),
        (lambda d: d["age"].astype(str), ["x"], "'x' is text with 200"),
        (lambda d: pd.Timestamp("2020-01-01"), ["x"], "dates"),
        (lambda d: 0, ["agee"], "Did you mean 'age'"),
        (lambda d: 0, ["age", "age"], "twice"),
        (lambda d: 0, ["event"], "before randomisation"),
        (lambda d: 0, {"nevr": ["age"]}, "Did you mean 'never'"),
        (lambda d: 0, "time ~ age", "right-hand side"),
        (lambda d: 0, "age +", "cannot be read"),
    ],
)
def test_bad_covariates_are_named(trial, column, covariates, words):
    with pytest.raises(ValueError, match=words):
        sp.build_model(trial.assign(x=column(trial)), covariates=covariates)


@pytest.mark.parametrize(
    "formula", ["len(age)", "I(age.values)", "np.sort(age)", "{[v for v in age]}", "I(age[0])"]
)
def test_formulas_do_arithmetic_only(trial, formula):
    with pytest.raises(ValueError, match="not allowed"):
        sp.build_model(trial, covariates=formula)


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("cr(age, df=3)", 2),
        ("cr(age, df=3) + cr(np.log(dose), df=4)", 5),
        ("cr(age, df=3) * dose", 5),
        ("cr(age, df=3, constraints='center')", 3),
    ],
)
def test_a_natural_spline_keeps_all_that_the_intercept_does_not_give(formula, columns):
    rng = np.random.default_rng(1)
    data = sp.simulate(n=80, seed=1).assign(age=rng.normal(60, 9, 80), dose=rng.uniform(1, 2, 80))
    analysis = describe_analysis(data, covariates=formula)
    design = analysis.design
    assert len(design.columns) == columns
    with_intercept = np.column_stack([np.ones(80), design.matrix])
    assert with_intercept @ np.linalg.lstsq(with_intercept, data["age"])[0] == pytest.approx(
        data["age"].to_numpy()
    )
    assert design.matrix_for(data[:2], analysis.data) == pytest.approx(design.matrix[:2])

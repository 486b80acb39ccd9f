"""Sweeps over kappa and priors, model comparison and power-scaling."""

import warnings
from dataclasses import replace

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pytest
from references import PAPER_MEANS, POSTERIOR
from scipy import stats

import switching_pymc as sp
from switching_pymc.checks.power_scaling import with_log_densities
from switching_pymc.checks.sweep_wording import tipping_point
from switching_pymc.model.compat import groups_of, inference_data
from switching_pymc.sampling import series
from switching_pymc.sampling.diagnostics import Diagnostics
from switching_pymc.storage.fits import read_analysis, read_fit

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")]

KAPPAS = [0.0, 0.25, 0.5, 0.75, 1.0]
QUICK = {"draws": 20, "chains": 2, "tune": 40, "seed": 1, "progress": False}
ENDS = ["median", "lower", "upper"]
GOOD, BAD = Diagnostics(1.0, 999, 0), Diagnostics(1.5, 9, 0, problems=("R-hat",))
TIGHT = sp.Prior("Normal", mu=0, sigma=0.2)


@pytest.fixture(scope="module")
def sweep(example, example_fit):
    fits = [example_fit(kappa) for kappa in KAPPAS]
    return sp.kappa_sweep(example, reuse=fits, progress=False)


@pytest.fixture(scope="module")
def small():
    return sp.simulate(n=120, seed=1).assign(x=np.arange(120) % 3)


@pytest.fixture
def sampled(monkeypatch):
    """The analyses that a sweep samples."""
    seen = []
    monkeypatch.setattr(series, "fit", lambda a, **kw: seen.append(a) or sp.fit(a, **kw))
    return seen


def assert_within_monte_carlo_error(table, row, expected, reference_ess):
    """Both sides have Monte Carlo error, and the reference is rounded to two decimals."""
    ratio = table.loc[row, "ess"] / reference_ess if reference_ess else 1
    tolerance = 4 * table.errors.loc[row, ENDS] * np.sqrt(1 + ratio) + 0.005
    assert (abs(table.loc[row, ENDS].astype(float) - expected) < tolerance).all(), row


def test_the_five_reference_rows(concorde, concorde_fit):
    sweep = sp.kappa_sweep(concorde, reuse=map(concorde_fit, KAPPAS), progress=False)
    effects, means = sweep.summary(), sweep.summary(sp.mean_survival)
    for row in POSTERIOR["kappa"]:
        kappa, ours = row["kappa"], row["ours"]
        assert_within_monte_carlo_error(effects, kappa, ours["ace"], 4500)
        for arm in ("control", "treated"):
            assert_within_monte_carlo_error(means, (kappa, arm), ours[f"mean_{arm}"], 4500)


def test_the_papers_priors_for_lam_and_two_lambdas(concorde, concorde_fit):
    result = sp.prior_sweep(
        concorde, 0, seed=1, progress=False, log_likelihood=False, reuse=concorde_fit(0.0)
    )
    table, paper = result.summary(), POSTERIOR["other"]
    expected = {f"lam {name}": ends for name, ends in paper["never_ace_by_lam_prior"].items()}
    # The paper states no Monte Carlo error, so it is taken to be the same as ours.
    for name, ends in (expected | {"two lambdas": paper["never_ace_two_lambdas"]}).items():
        assert_within_monte_carlo_error(table, name, ends, None)
    assert table.loc["sceptical", "lower"] < 0 < table.loc["paper", "lower"]
    assert len(table) == 8 and not result.conclusion().robust
    assert "log_likelihood" not in groups_of(result.fits["sceptical"])


def test_the_conclusion_counts_neither_kappa_one_nor_a_failed_fit(sweep):
    fits = {kappa: sweep.fits[kappa] for kappa in (0.0, 0.5, 0.75, 1.0)}
    result = replace(sweep, fits=fits, diagnostics=dict.fromkeys(fits, GOOD))
    found = result.conclusion()
    assert (found.finding, found.holds, found.robust) == ("benefit", (0.0,), False)
    assert "kappa = 1 assumes benefit, so it is no evidence" in str(found)
    assert result.conclusion(reference=0.5).holds == (0.5, 0.75)
    assert result.conclusion(reference=1).holds == ()
    assert replace(result, fits={0.0: fits[0.0], 1.0: fits[1.0]}).conclusion().robust
    assert not replace(result, fits={1.0: fits[1.0]}).conclusion().robust

    failed = replace(result, diagnostics=result.diagnostics | {0.0: BAD})
    assert failed.conclusion().holds == () and not failed.conclusion().robust
    assert failed.summary()["converged"].tolist() == [False, True, True, True]
    assert "NOT CONVERGED" in repr(failed) and "NOT CONVERGED" in failed._repr_html_()
    assert "NOT CONVERGED" in repr(failed.summary(sp.stratum_share))


def test_an_interval_that_ends_at_zero_is_called_close(sweep):
    result = replace(sweep, fits={0.5: sweep.fits[0.5]}, diagnostics={0.5: GOOD})
    prob = abs(2 * result.summary()["p_positive"].iloc[0] - 1)
    assert "within Monte Carlo error of zero at kappa = 0.5" in str(result.conclusion(prob=prob))
    assert "Monte Carlo" not in str(result.conclusion())


def test_a_fit_whose_chains_have_not_mixed_has_no_figures(sweep):
    fitted = read_fit(sweep.fits[0.5])
    posterior = fitted.groups["posterior"]
    apart = posterior.assign(lam=posterior["lam"] + posterior["chain"])
    fits = {0.0: sweep.fits[0.0], 0.5: inference_data(fitted.groups | {"posterior": apart})}
    result = replace(sweep, fits=fits, diagnostics={0.0: GOOD, 0.5: BAD})
    table = result.summary(sp.rmst_difference, 2)
    assert table[[*ENDS, "p_positive"]].isna().to_numpy().tolist() == [[False] * 4, [True] * 4]
    assert "chains not mixed" in repr(table) and "= 0.5: The chains have not" in str(table.notes)
    assert result.conclusion().holds == (0.0,)
    ratios = result.summary(sp.hazard_ratio, 2)
    assert ratios["p_below_1"][0.0] == (sp.hazard_ratio(fits[0.0], 2) < 1).mean()
    assert np.isnan(ratios["p_below_1"][0.5]) and "P(< 1)" in repr(ratios)


@pytest.mark.parametrize(
    ("lower", "point", "said"),
    [
        ([1, 0.5, 0.3], None, "No tipping point was reached by heterogeneity 0.5"),
        ([1, 0.5, 0.1], None, "at heterogeneity = 0.5 is too near its edge"),
        ([0.1, -0.5, -1], None, "at heterogeneity = 0 is too near its edge"),
        ([1, 0.3, -0.6], 1 / 3, "near 0.3: the benefit is no longer clear once it is 0.3."),
    ],
)
def test_a_tipping_point_claims_what_its_error_supports(lower, point, said):
    index = pd.Index([0, 0.25, 0.5], name="heterogeneity")
    table = pd.DataFrame({"lower": lower, "upper": 9, "converged": True}, index)
    table["finding"] = np.where(table["lower"] > 0, "benefit", "inconclusive")
    errors = pd.DataFrame(0.1, index, ["lower", "upper"])
    found, text = tipping_point(table, errors, "benefit", "it is {}.".format)
    assert found == pytest.approx(point) and said in text


def test_any_estimand_can_be_summarised(sweep):
    table = sweep.summary(sp.dce, [1, 2], "never", prob=0.9)
    assert table.index.names == ["kappa", "time"]
    expected = sp.summarize(sp.dce(sweep.fits[0.5], [1, 2], "never"), 0.9)
    pd.testing.assert_frame_equal(table.loc[0.5][expected.columns], pd.DataFrame(expected))
    assert "90% interval" in repr(table)
    # These draws are still named "ace", but their sign is not that of a benefit.
    own = sweep.summary(lambda fit: (-sp.ace(fit)).rename("ace"))
    assert not own["finding"].isin(["benefit", "harm", "assumed"]).any()
    with pytest.raises(ValueError, match="one effect"):
        sweep.conclusion(sp.stratum_share)
    with pytest.raises(ValueError, match="function of a fit"):
        sweep.summary("ace")
    with pytest.raises(ValueError, match=r"Unknown reference 0\.3"):
        sweep.conclusion(reference=0.3)


def test_each_fit_has_its_own_log_likelihood(sweep, example, example_fit):
    for kappa, idata in sweep.fits.items():
        draw = sp.parameters(idata).isel(chain=1, draw=7)
        expected = sp.log_likelihood(example, {k: v.item() for k, v in draw.items()}, kappa)
        np.testing.assert_allclose(idata.log_likelihood["outcome"][1, 7], expected)
    assert "log_likelihood" not in groups_of(example_fit(0.0))
    fewer = {sweep.label(k): sweep.fits[k].sel(draw=slice(0, 249)) for k in (0.0, 0.5)}
    assert set(az.compare(fewer).index) == {"kappa = 0", "kappa = 0.5"}


def test_a_sweep_is_five_plain_fits_and_no_compilation(small, sampled, monkeypatch):
    monkeypatch.delattr(nutpie, "compile_pymc_model")
    result = sp.kappa_sweep(small, [1, 0.5, 0.25, 0, 0.75, 0.5], **QUICK)
    assert [analysis.options.kappa for analysis in sampled] == list(result.fits) == KAPPAS
    alone = sp.fit(sp.build_model(small, 0.75), **QUICK, check=False)
    assert sp.parameters(result.fits[0.75]).equals(sp.parameters(alone))


def test_only_fits_of_the_same_analysis_are_reused(small, sampled):
    options = {"covariates": ["x"], "prior_overrides": {"lam": TIGHT}}
    models = [
        sp.build_model(small, 0, **options),
        sp.build_model(small, 1, covariates=["x"]),
        sp.build_model(small.assign(x=small["x"][::-1].to_numpy()), 1, **options),
    ]
    fits = [sp.fit(model, **QUICK, check=False) for model in models]
    result = sp.kappa_sweep(small, [0, 1], reuse=fits, log_likelihood=False, **QUICK, **options)
    assert [analysis.options.kappa for analysis in sampled] == [1] and result.fits[0] is fits[0]


def test_each_problem_warns_once_and_names_its_fit(small):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = sp.kappa_sweep(small, [0, 0.5], **QUICK)
    ours = [w for w in caught if w.category is sp.FitWarning]
    assert [str(w.message) for w in ours] == [
        f"Fit 'kappa = {kappa:g}': {message}"
        for kappa, found in result.diagnostics.items()
        for message in (*found.problems, *found.cautions)
    ]
    assert {w.filename for w in ours} == {__file__}


def test_fits_that_contradict_kaplan_meier_are_told_once(example, example_fit):
    # The paper's priors expect too many early events in this trial's treated arm.
    with pytest.warns(sp.FitWarning) as caught:
        sp.prior_sweep(
            example,
            0,
            {"a": {}, "b": {}},
            reuse=example_fit(0),
            log_likelihood=False,
            progress=False,
        )
    (told,) = [str(w.message) for w in caught if "Kaplan-Meier" in str(w.message)]
    assert told.startswith("Fit 'a': ") and told.endswith("too: Fit 'b'.")


def test_a_conflict_with_the_priors_is_told_once_and_names_every_fit():
    # The paper's priors conflict with the bundled trial.
    alternatives = {"a": {}, "b": {}, "c": {}, "free": {"priors": "sceptical"}}
    with pytest.warns(sp.FitWarning) as caught:
        result = sp.prior_sweep(sp.load_example(), 0, alternatives, **QUICK)
    assert [found.prior_conflict for found in result.diagnostics.values()] == [True] * 3 + [False]
    (told,) = [str(w.message) for w in caught if "conflicts with the data" in str(w.message)]
    assert told.startswith("Fit 'a': ") and told.endswith("too: Fit 'b'; Fit 'c'.")


def test_the_default_priors_follow_the_roles_under_discontinuation():
    trial = sp.simulate(n=120, seed=2, switch_arm="treated").assign(x=np.arange(120) % 3)
    options = {"covariates": ["x"], "switch_arm": "treated", "prior_overrides": {"lam": TIGHT}}
    result = sp.prior_sweep(trial, 0, **QUICK, **options)
    priors = {name: read_analysis(fit).options.prior_overrides for name, fit in result.fits.items()}
    wide = sp.Prior("Normal", mu=0, sigma=2)
    assert priors["control log rates sd 2"] == {
        "lam": TIGHT,
        "never_control_log_rate_scaled": wide,
        "switcher_control_log_rate_scaled": wide,
    }
    assert priors["two lambdas"] == {"lam_control": TIGHT, "lam_treated": TIGHT}
    assert priors["lam variance 10"]["lam"].arguments["sigma"] ** 2 == pytest.approx(10)
    at_one = replace(sp.kappa_sweep(trial, [1], **QUICK, **options), diagnostics={1.0: GOOD})
    assert "kappa = 1 assumes harm" in str(at_one.conclusion())
    assert "never-discontinuers" in repr(at_one) and at_one.summary()["upper"].item() < 0


def test_the_defaults_start_from_the_analysis_as_given(small):
    # Only the analyses matter here, and with more steps two flat lambdas can wander for minutes.
    steps = QUICK | {"draws": 2, "tune": 1}
    result = sp.prior_sweep(small, priors="sceptical", shared_lambda=False, **steps)
    analyses = {name: read_analysis(fit) for name, fit in result.fits.items()}
    assert [analysis.options.priors for analysis in analyses.values()] == ["sceptical"] * 5 + [
        "paper"
    ] * 3
    assert set(analyses["lam flat"].options.prior_overrides) == {"lam_control", "lam_treated"}
    assert analyses["one lambda"].options.shared_lambda


def test_own_alternatives_add_to_the_common_options(small):
    extra = {"switch_log_rate_scaled": TIGHT}
    alternatives = {"<b>": {"priors": "sceptical"}, "more": {"prior_overrides": extra}}
    result = sp.prior_sweep(small, 0.5, alternatives, prior_overrides={"lam": TIGHT}, **QUICK)
    first, second = map(read_analysis, result.fits.values())
    first, second = first.options, second.options
    assert (first.priors, first.kappa, first.prior_overrides) == ("sceptical", 0.5, {"lam": TIGHT})
    assert second.prior_overrides == {"lam": TIGHT} | extra
    assert "<b>" not in result._repr_html_()


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (sp.kappa_sweep, {"kappas": [0, 0.5, 2]}, "between 0 and 1"),
        (sp.kappa_sweep, {"kappas": []}, "kappas must list"),
        (sp.kappa_sweep, {"kappas": 0.5}, "kappas must list"),
        (sp.kappa_sweep, {"covariate": ["x"]}, "Did you mean 'covariates'"),
        (sp.kappa_sweep, {"reuse": ["fit.nc"]}, "not a fit"),
        (sp.kappa_sweep, {"reuse": 3}, "not a fit"),
        (sp.prior_sweep, {"alternatives": ["paper"]}, "alternatives must"),
        (sp.prior_sweep, {"alternatives": {"a": {}, "b": {"priors": "skeptical"}}}, "sceptical"),
        (sp.prior_sweep, {"alternatives": {"a": {}, "b": {"kappa": 1}}}, "'kappa'"),
        (
            sp.prior_sweep,
            {"alternatives": {"a": {}, "b": {"prior_overrides": {"lam": sp.Prior("Norml")}}}},
            "Did you mean 'Normal'",
        ),
    ],
)
def test_mistakes_are_found_before_any_sampling(small, sampled, function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(small, **arguments)
    assert not sampled


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated", "ignore:PyTensor could not link")
def test_power_scaling_finds_the_prior_behind_the_effect(concorde_fit):
    idata = concorde_fit(0.0)
    curves = {"early": sp.dce(idata, [0.5, 1]), "late": sp.dce(idata, [2, 3])}
    ready = with_log_densities(idata, never_ace=sp.ace(idata), **curves)
    assert "log_prior" not in groups_of(idata) and "never_ace" not in idata.posterior
    assert not ready.posterior["late"].isnull().any()
    name = "never_treated_log_rate_scaled"
    expected = stats.norm(0, 0.5).logpdf(idata.posterior[name])
    np.testing.assert_allclose(ready.log_prior[name], expected)
    names = ["never_ace", "never_treated_log_rate", "switch_shape"]
    scaled = az.psens if hasattr(az, "psens") else az.psense
    selection = {"component": "prior"} if hasattr(az, "psens") else {"group": "prior"}
    found = scaled(ready, var_names=names, **selection)
    assert min(float(found[name]) for name in names[:2]) > 0.05 > float(found["switch_shape"])


def test_power_scaling_refuses_draws_that_do_not_belong(example, example_fit):
    idata = example_fit(0.0)
    with pytest.raises(ValueError, match="already has a 'lam'"):
        with_log_densities(idata, lam=sp.ace(idata))
    with pytest.raises(ValueError, match="this fit's chains and draws"):
        with_log_densities(idata, effect=sp.ace(sp.at_parameters(example, PAPER_MEANS)))

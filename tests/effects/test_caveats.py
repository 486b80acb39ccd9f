"""A model's effect never stands without Kaplan-Meier's, nor passes for a subgroup's."""

import contextlib
import warnings

import arviz as az
import numpy as np
import pytest
from effects.cases import as_fit, plausible_fit, scattered, trial
from matplotlib import pyplot
from statsmodels.duration.survfunc import SurvfuncRight

import switching_pymc as sp
from benchmarks.analyses import describe_analysis
from switching_pymc.checks.sweep_result import Sweep
from switching_pymc.model.analysis import Analysis
from switching_pymc.model.compat import groups_of
from switching_pymc.report.runs.saving import write_fit
from switching_pymc.sampling.randomised import Observed
from switching_pymc.storage.fits import read_fit
from switching_pymc.storage.time_ratio import TimeRatio, TimeRatioOptions
from switching_pymc.trial.table import validate_trial

SHORT = {"draws": 200, "chains": 2, "seed": 1, "progress": False}
MISFIT, REVERSED = "does not reproduce the randomised", "other side of zero"
CONTROL = {
    **{"p_never": 0.4, "lam": 0.0, "switch_shape": 1.5, "switch_log_rate": 0.0},
    **{"never_control_shape": 1.3, "never_control_log_rate": -0.5},
    **{"switcher_control_shape": 1.2, "switcher_control_log_rate": -0.5},
}


@contextlib.contextmanager
def told():
    """A list that holds, afterwards, the text of each `FitWarning`."""
    texts = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield texts
    texts += [str(each.message) for each in caught if each.category is sp.FitWarning]
    pyplot.close("all")


def ratio_trial(ratio, switch_arm="control"):
    ratios = {"never_time_ratio": ratio, "before_switch_time_ratio": ratio}
    data = sp.simulate(CONTROL | ratios | {"after_switch_time_ratio": 1}, n=2000, seed=1)
    return data.assign(arm=1 - data["arm"]) if switch_arm == "treated" else data


def ratio_fit(data, ratio, after=1.0, switch_arm="control", slope=None):
    """Made-up time ratios, as in a saved fit. Under discontinuation they are the mirror image."""
    rng, power = np.random.default_rng(0), 1 if switch_arm == "control" else -1
    centres = {name.replace("control", switch_arm): value for name, value in CONTROL.items()}
    centres |= {"never_time_ratio": ratio**power, "before_switch_departure": 0}
    centres |= {"after_switch_departure": power * np.log(after) / 0.3}
    draws = {name: scattered(rng, centre, 0.005, 40) for name, centre in centres.items()}
    options = {"family": "weibull", "switch_arm": switch_arm}
    if slope is not None:
        draws["never_control_coef"] = scattered(rng, [slope], 0.005, 40)
        options["covariates"] = {"never_control": ["marker"]}
    return as_fit(Analysis.of(TimeRatio, TimeRatioOptions(**options), validate_trial(data)), draws)


def sweep_of(idata):
    fits = {"one": idata, "other": idata}
    return Sweep("priors", fits, {name: sp.diagnose(fit) for name, fit in fits.items()}, 1)


def kaplan_meier_by_statsmodels(data, times):
    curves = (SurvfuncRight(arm["time"], arm["event"]) for _, arm in data.groupby("arm"))
    return np.array(
        [np.append(1, c.surv_prob)[np.searchsorted(c.surv_times, times, "right")] for c in curves]
    )


FOR_ALL = {
    "principal_effects": lambda fit: sp.principal_effects(fit, 2),
    "beyond follow-up": lambda fit: sp.rmst_difference(fit, 9, "all"),
    "rmst": lambda fit: sp.rmst(fit, [1, 2], stratum="all"),
    "rmst_difference": lambda fit: sp.rmst_difference(idata=fit, horizon=2, stratum="all"),
    "ace": lambda fit: sp.ace(fit, "all"),
    "mean_survival": lambda fit: sp.mean_survival(fit, "all"),
    "dce": lambda fit: sp.dce(fit, 1, "all"),
    "survival": lambda fit: sp.survival(fit, 1, "all"),
    "plots.dce": lambda fit: sp.plots.dce(fit, "all", times=[1, 2]),
    "plots.survival": lambda fit: sp.plots.survival(fit, "all", times=[1, 2]),
    "plots.kaplan_meier": sp.plots.kaplan_meier,
    "sweep": lambda fit: sweep_of(fit).summary(sp.rmst_difference, 2, "all"),
}


@pytest.fixture(scope="module")
def helped():
    return ratio_trial(1.5)


@pytest.mark.parametrize("show", FOR_ALL.values(), ids=FOR_ALL)
def test_an_effect_for_all_patients_warns_once_if_it_misses_the_trial(helped, show):
    for ratio, count in ((1.5, 0), (1.1, 1)):
        with told() as texts:
            show(ratio_fit(helped, ratio))
        assert [MISFIT in text for text in texts] == [True] * count


def test_the_threshold_is_one_standard_error(helped):
    row = sp.compare_methods(helped[list(helped)[:4]], horizon=2, bootstrap=0).loc["itt_rmst"]
    error, verdicts = (row["upper"] - row["estimate"]) / 1.959964, set()
    for ratio in np.linspace(1.3, 1.8, 11):
        with told() as texts:
            table = sp.principal_effects(ratio_fit(helped, ratio), 2)
        gap = table.loc[("all", "rmst_difference"), "median"] - row["estimate"]
        assert bool(texts) == (abs(gap) > error)
        verdicts.add((bool(texts), gap > 0))
    assert len(verdicts) == 4
    assert table.attrs["kaplan_meier_se"] == pytest.approx(error)


@pytest.mark.parametrize("switch_arm", ["control", "treated"])
def test_a_reversed_sign_is_told_though_the_arms_as_randomised_fit(switch_arm):
    ratios = {"never_time_ratio": 0.85, "before_switch_time_ratio": 0.85}
    data = sp.simulate(CONTROL | ratios | {"after_switch_time_ratio": 4}, n=4000, seed=1)
    data = data.assign(arm=1 - data["arm"]) if switch_arm == "treated" else data
    fit = ratio_fit(data, 0.85, 4, switch_arm)
    with told() as texts:
        as_run = sp.rmst_difference(fit, 2.5, "all").median()
        assert as_run * sp.rmst_difference(fit, 2.5, "all", switching=False).median() < 0
    assert [REVERSED in text for text in texts] == [True]
    assert REVERSED in str(sp.diagnose(fit)) and REVERSED in sweep_of(fit).summary().notes[-1]
    with told() as texts:
        sp.principal_effects(fit, 2.5)
        sp.plots.methods(
            sp.compare_methods(
                data.iloc[:300, :4], switch_arm=switch_arm, horizon=2.5, bootstrap=0
            ),
            fit,
        )
    assert sum(REVERSED in text for text in texts) == 2


def test_signs_that_differ_by_chance_near_zero_are_not_told():
    data, signs = ratio_trial(1), set()
    for ratio in (0.99, 1.01):
        with told() as texts:
            effect = sp.rmst_difference(ratio_fit(data, ratio), 2, "all", switching=False)
        signs.add(np.sign(effect.median().item()))
        assert not texts
    assert signs == {-1, 1}


def test_known_parameters_priors_and_single_strata_are_not_held_to_kaplan_meier(helped):
    ratios = dict.fromkeys(("never", "before_switch", "after_switch"), 1.0)
    known = sp.at_parameters(helped, CONTROL | {f"{k}_time_ratio": v for k, v in ratios.items()})
    with told() as texts:
        assert "Kaplan" not in str(sp.principal_effects(known))
        sp.rmst_difference(ratio_fit(helped, 1), 2, "never")
    assert not texts


def test_kaplan_meiers_values_are_shown_beside_the_models(helped):
    fit, steps = ratio_fit(helped, 1.5), (np.arange(20_000) + 0.5) / 10_000
    area = np.diff(kaplan_meier_by_statsmodels(helped, steps).mean(axis=1) * 2).item()
    curves = kaplan_meier_by_statsmodels(helped, [1, 2])

    table = sp.principal_effects(fit, 2)
    assert table.attrs["kaplan_meier"] == pytest.approx(area, abs=1e-4)
    for shown in (table, sweep_of(fit).summary(sp.rmst_difference, 2, "all")):
        (cell,) = set(shown.readable()["Kaplan-Meier"]) - {""}
        assert float(cell) == pytest.approx(area, abs=1e-3)
    for draws, expected in (
        (sp.rmst_difference(fit, 2, "all", switching=False), [area]),
        (sp.survival(fit, [1, 2, 9], "all"), np.c_[curves, [np.nan] * 2].ravel()),
        (sp.dce(fit, [1, 2], "all"), curves[1] - curves[0]),
    ):
        summary = sp.summarize(draws)
        np.testing.assert_allclose([*summary.attrs["kaplan_meier"].values()], expected, atol=1e-4)
        assert "Kaplan-Meier" in str(summary) and "Kaplan-Meier" in summary._repr_html_()
        assert "Kaplan-Meier" not in str(sp.summarize(12 * draws))

    (line,) = (each for each in sp.plots.dce(fit, "all").lines if "Kaplan" in each.get_label())
    times, drawn = (values[:900] for values in line.get_data())
    np.testing.assert_allclose(
        drawn, np.diff(kaplan_meier_by_statsmodels(helped, times).T)[:, 0], atol=1e-12
    )
    pyplot.close("all")


def test_chance_imbalance_in_a_covariate_is_not_taken_for_misfit():
    """With no censoring, taking it out is the analysis of covariance."""
    rng, data = np.random.default_rng(0), ratio_trial(1)[:400]
    marker = rng.normal(0.3 * data["arm"], 1)
    time = 5 + marker + rng.normal(0, 0.3, 400)
    data = data.assign(marker=marker, time=time, event=1, switch_time=data["switch_time"] / 9)
    analysis = describe_analysis(data.drop(columns="censor_time"), covariates=["marker"])
    seen = Observed.of(analysis, 7)
    design = np.c_[np.ones(400), data["arm"], marker]
    adjusted = np.linalg.lstsq(design, np.minimum(time, 7))[0][1]
    assert seen.gain - seen.imbalance == pytest.approx(adjusted, abs=0.1 * seen.error)
    assert seen.gain - adjusted > 2 * seen.error
    assert not seen.differs_from(adjusted) and seen.differs_from(adjusted - 1.5 * seen.error)


@pytest.mark.slow
def test_a_misfit_is_told_by_the_fit_and_from_its_file(example, tmp_path):
    # The paper's priors expect too many early events in this trial's treated arm.
    with told() as texts:
        idata = sp.fit(sp.build_model(example), **SHORT)
    assert any(MISFIT in text for text in texts)
    write_fit(groups_of(idata), tmp_path / "fit.nc")
    with told() as texts:
        sp.principal_effects(az.from_netcdf(tmp_path / "fit.nc"))
    assert any(MISFIT in text for text in texts)
    with told() as texts:
        sp.rmst_difference(sp.prior_given_control(idata, seed=1), 2, "all")
    assert not texts


FOR_SOME = {
    "principal_effects": sp.principal_effects,
    "ace": sp.ace,
    "mean_survival": sp.mean_survival,
    **{
        name: lambda fit, name=name, **some: getattr(sp, name)(fit, 2, **some)
        for name in ("survival", "dce", "cdce", "rmst", "rmst_difference", "dce_bounds")
    },
    **{
        f"plots.{name}": lambda fit, name=name, **some: getattr(sp.plots, name)(fit, **some)
        for name in ("survival", "dce", "ace_by_switch_time", "cdce_by_switch_time")
    },
    "sweep": lambda fit, **some: sweep_of(fit).summary(sp.dce, 2, "all", **some),
}


@pytest.mark.parametrize("show", FOR_SOME.values(), ids=FOR_SOME)
def test_common_time_ratios_give_no_estimate_for_a_subgroup(helped, show):
    data = helped.assign(marker=helped.index % 3 == 0)
    with told() as texts:
        show(ratio_fit(data, 1.5, slope=0.0), patients=data[data["marker"]])
    assert ["same for all patients" in text for text in texts] == [True]


def test_the_papers_model_has_subgroups_only_with_slopes_in_both_arms():
    data = trial(covariates=True)
    women, fit = data[data["sex"] == "F"], plausible_fit(data=data, size=8)
    with told() as texts:
        sp.ace(fit, patients=women)
    assert not texts
    blocks = dict.fromkeys(("never", "never_control", "switcher_control"), ("age", "marker", "sex"))
    analysis = describe_analysis(data, covariates=blocks)
    fit = as_fit(
        analysis, {name: read_fit(fit).draws[name] for name in list(analysis.model.parameters)}
    )
    with told() as texts:
        sp.stratum_share(fit, patients=women)
        assert "has a slope for 'age'" in " ".join(sp.principal_effects(fit, patients=women).notes)
    assert len(texts) == 1

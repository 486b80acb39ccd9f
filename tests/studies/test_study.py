import numpy as np
import pandas as pd
import pytest
from references import SAVED

import switching_pymc as sp
from benchmarks.analyses import describe_analysis
from switching_pymc.adjustments.comparison import BASIC, compare_methods
from switching_pymc.checks.short_fits import Sampler
from switching_pymc.model.prior import Prior
from switching_pymc.studies.estimates import draws_of
from switching_pymc.studies.scenarios import Scenario
from switching_pymc.studies.scores import Study
from switching_pymc.studies.study import operating_characteristics
from switching_pymc.studies.study_file import read_study

NULL = {"null": Scenario(time_ratio=1, n=200)}


def run(scenarios=NULL, analyses=("itt_rmst",), **options):
    defaults = {"replicates": 3, "seed": 1, "executor": 1, "progress": False}
    return operating_characteristics(scenarios, analyses, **defaults | options)


def test_scores_and_their_errors_by_hand():
    rows = [
        (1.0, 0.5, 2.5, "benefit", True, ""),
        (3.0, 2.0, 5.0, "benefit", False, ""),
        (-1.0, -2.0, -0.5, "harm", True, ""),
        (2.0, -1.0, 2.5, "inconclusive", True, ""),
        (np.nan, np.nan, np.nan, "not computed", False, "no events"),
    ]
    columns = ["estimate", "lower", "upper", "finding", "converged", "error"]
    cell = {"scenario": "s", "analysis": "a", "estimand": "e", "truth": 1.0}
    summary = Study(pd.DataFrame(rows, columns=columns).assign(**cell), {}, 0).summary()
    assert summary.loc["s", "a", "e"].to_dict() == pytest.approx(
        {
            "truth": 1,
            "median_estimate": 1.5,
            "bias": 0.25,
            "bias_se": np.sqrt(8.75 / 3) / 2,
            "coverage": 0.5,
            "coverage_se": 0.25,
            "width": 2.5,
            "width_se": np.sqrt(2.5 / 3) / 2,
            "benefit_rate": 0.5,
            "benefit_rate_se": 0.25,
            "harm_rate": 0.25,
            "harm_rate_se": np.sqrt(3) / 8,
            "replicates": 5,
            "not_converged": 1,
            "failed": 1,
        }
    )


@pytest.mark.long
def test_an_unbiased_method_scores_as_one():
    world = Scenario(kappa=0.5, frailty=0.5, n=300)
    row = run({"frail": world}, replicates=200).summary().loc["frail", "itt_rmst", "all_rmst"]
    assert row["truth"] == world.true_effects().loc["all", "rmst"]
    assert abs(row["bias"]) < 3 * row["bias_se"]
    assert row["coverage"] == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 200))


def test_a_replicate_can_be_made_again_and_no_truth_is_invented():
    worlds = {"model": Scenario(n=200), **NULL}
    study = run(worlds, list(BASIC), replicates=2, seed=7)
    rows = study.estimates.query("scenario == 'model' and replicate == 1").set_index("analysis")
    table = compare_methods(worlds["model"].simulate([7, 1]), horizon=2, bootstrap=0)[: len(BASIC)]
    np.testing.assert_array_equal(rows["estimate"], table["estimate"])
    assert rows["finding"].tolist() == table["finding"].tolist()
    scored = study.summary()["bias"].notna().droplevel("estimand")
    assert list(scored["model"].index[scored["model"]]) == ["itt_rmst", "fdce", "complier"]
    assert list(scored["null"].index[~scored["null"]]) == ["itt_logrank"]


def test_failures_are_counted_and_announced():
    with pytest.warns(UserWarning, match="Some analyses failed.*no finite estimate"):
        study = run({"tiny": Scenario(n=10)}, ["itt_cox"], replicates=12)
    row = study.summary().iloc[0]
    assert row["replicates"] == 12
    assert 0 < row["failed"] == study.estimates["estimate"].isna().sum() < 12


@pytest.mark.long
def test_local_processes_give_the_serial_result():
    serial, local = (run(analyses=["rpsftm", "fdce"], executor=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(serial.estimates, local.estimates, check_exact=True)


def test_a_study_resumes_only_with_its_own_settings(tmp_path):
    path = tmp_path / "study.jsonl"
    first = run(seed=None, save=path)
    longer = run(seed=None, replicates=5, save=path)
    for same in (run(seed=first.seed, replicates=5), Study.load(path)):
        pd.testing.assert_frame_equal(longer.estimates, same.estimates, check_exact=True)
    with pytest.raises(ValueError, match=r"scenarios\.null\.n was 200 and is now 300"):
        run({"null": Scenario(time_ratio=1, n=300)}, seed=None, save=path)
    with pytest.raises(ValueError, match=r"analyses\.fdce was not set"):
        run(analyses=["itt_rmst", "fdce"], seed=None, save=path)


def test_a_study_stopped_before_its_first_result_opens(tmp_path):
    run(save=(path := tmp_path / "study.jsonl"))
    path.write_text(path.read_text().splitlines(keepends=True)[0])
    assert Study.load(path).summary().empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenarios": [Scenario()]}, "dict of scenarios"),
        ({"analyses": {}}, "analyses must be"),
        ({"analyses": ["rpsft"]}, "Did you mean 'rpsftm'"),
        ({"analyses": {"a": {"prior": "paper"}}}, "Did you mean 'priors'"),
        ({"analyses": {"a": {"kappa": 2}}}, "Analysis 'a' of scenario 'null': kappa"),
        ({"analyses": {"a": {"covariates": ["age"]}}}, "covariate column 'age'"),
        ({"estimands": ["ace"]}, "never_ace"),
        ({"estimands": 3}, "never_ace"),
        ({"analyses": {"a": {"covariates": 3}}}, "Analysis 'a'"),
        ({"replicates": 0}, "replicates"),
        ({"chains": 1}, "chains"),
        ({"seed": -1}, "seed"),
        ({"executor": "all"}, "executor"),
    ],
)
def test_mistakes_are_met_before_anything_is_run_or_saved(options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        run(**options, save=tmp_path / "study.jsonl")
    assert not list(tmp_path.iterdir())


def test_a_study_file_gives_shared_settings_priors_and_covariates(tmp_path):
    arguments = read_study(SAVED / "c341824" / "study" / "study.toml")
    assert [world.n for world in arguments["scenarios"].values()] == [300, 400]
    overrides = arguments["analyses"]["sceptical"]["prior_overrides"]
    assert overrides == {"lam": Prior("Normal", mu=0, sigma=1)}

    (tmp_path / "patients.csv").write_text("region\nNA\nEU\n")
    (tmp_path / "study.toml").write_text(
        """
        analyses.cox = "itt_cox"
        [scenarios.a]
        time_ratio = 1
        covariates = "patients.csv"
        [scenarios.a.params]
        never_intercept = 0
        never_coef = [1]
        lam = 0
        """
        + "".join(
            f"{block}_shape = 1\n{block}_log_rate = -1\n{block}_coef = [0.5]\n"
            for block in ("switch", "never_control", "switcher_control")
        )
    )
    trial = read_study(tmp_path / "study.toml")["scenarios"]["a"].simulate(0)
    assert set(trial["region"]) == {"NA", "EU"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "Cannot read"),
        ("seed = ", "In the study file"),
        ("replicate = 3", "Did you mean 'replicates'"),
        ("scenarios = 3", "must be a table"),
        ("scenarios.a = {}", "needs a scenario and an analysis"),
        ("scenarios.a.ratio = 1\nanalyses.b = 'fdce'", "Did you mean 'time_ratio'"),
        ("scenarios.a.n = 1\nanalyses.b = 'fdce'", "Scenario 'a': n must be"),
        ("scenarios.a.covariates = 'x.csv'\nanalyses.b = 'fdce'", r"Cannot read .*x\.csv"),
        ("scenarios.a = {}\nanalyses.b.prior_overrides.lam = 1", "A prior is written as"),
    ],
)
def test_a_bad_study_file_says_what_is_wrong(tmp_path, text, message):
    if text is not None:
        (tmp_path / "study.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_study(tmp_path / "study.toml")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::switching_pymc.FitWarning")
@pytest.mark.parametrize("model", ["multistate", "paper"])
def test_the_draws_that_are_scored_are_those_of_the_estimands(model):
    data = sp.Scenario(world="progression", n=200, time_ratio=1.5).simulate(1)
    fitted = Sampler(draws=50).fit(describe_analysis(data, model=model), 1)
    expected = {
        "never_rmst": sp.rmst_difference(fitted, 2, "never"),
        "switchers_dce": sp.dce(fitted, [2], "switchers").isel(time=0),
        "all_rmst": sp.rmst_difference(fitted, 2, "all"),
    }
    if model == "paper":
        expected["never_ace"] = sp.ace(fitted, "never")
    else:
        expected["unswitched_rmst"] = sp.rmst_difference(fitted, 2, "all", switching=False)
    for name, draws in draws_of(fitted, list(expected), 2).items():
        np.testing.assert_allclose(draws, expected[name])

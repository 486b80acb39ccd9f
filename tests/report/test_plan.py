import inspect
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from references import SAVED

import switching_pymc as sp
from switching_pymc.cli.flags import plan_from
from switching_pymc.model.options import MODEL, with_priors
from switching_pymc.models import options_for, users_options
from switching_pymc.report.comparison import compare
from switching_pymc.report.runs.inputs import load_trial, load_visits
from switching_pymc.report.runs.models import analyses_of
from switching_pymc.report.runs.options import OPTIONS, READING, SAMPLER, Plan
from switching_pymc.report.runs.plan import make_plan, plan_text, read_plan
from switching_pymc.report.runs.preparing import prepare
from switching_pymc.trial.switching import SwitchingTrial


@pytest.mark.parametrize(
    ("function", "group", "not_options"),
    [
        ("read_trial", READING, {"source"}),
        ("fit", SAMPLER, {"model", "progress", "check", "log_likelihood"}),
    ],
)
def test_every_argument_is_an_option_with_the_same_default(function, group, not_options):
    arguments = inspect.signature(getattr(sp, function)).parameters
    options = {n: o.default for n, o in OPTIONS.items() if o.metadata["group"] == group}
    assert options == {n: a.default for n, a in arguments.items() if n not in not_options}


@pytest.mark.parametrize(
    ("builder", "model"), [(sp.build_model, "paper"), (sp.build_multistate_model, "multistate")]
)
def test_a_plans_model_has_its_builders_options_and_defaults(builder, model):
    arguments = inspect.signature(builder).parameters
    defaults = {n: a.default for n, a in arguments.items() if n not in ("data", "refused")}
    options = users_options(Plan(model=model).group(MODEL))
    assert options == options_for(model, **defaults)
    assert defaults.keys() == set(options.names())


def test_a_plan_survives_toml_a_move_and_another_working_folder(tmp_path, monkeypatch):
    (tmp_path / "project" / "results").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "project")
    options = {
        "file": "data/trial.csv",
        "title": 'a "title"\n# with $ and \\ é',
        "where": {"a b": ["x", 2]},
        "covariates": {"never": ("age",), "switch": "log(age)"},
        "prior_overrides": {"lam": sp.Prior("Normal", mu=0, sigma=1)},
        "kappas": np.linspace(0, 1, 4),
        "seed": np.int64(7),
        "censor_time": "",
        "shared_lambda": False,
    }
    plan = make_plan(None, options)
    Path("results/plan.toml").write_text(plan_text(plan, Path("results"), "report"), "utf-8")
    monkeypatch.chdir(tmp_path)
    Path("project").rename("moved")
    again = read_plan("moved/results/plan.toml")
    assert again.file.resolve() == tmp_path.resolve() / "moved/data/trial.csv"
    assert replace(again, file=plan.file) == plan
    assert with_priors(again.group(MODEL))["prior_overrides"] == options["prior_overrides"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kapa = 1", "Unknown option 'kapa'. Did you mean 'kappa'.*switch_time"),
        ("draws = 1.5", "draws must be a whole number"),
        ("kappa = true", "kappa must be a number"),
        ("kappas = 0.5", "list of numbers"),
        ("covariates = [1]", "list of columns"),
        ("where = 'OS'", "table of columns"),
        ("prior_overrides.lam = 1", "distribution"),
        ("format_version = 99", "Upgrade"),
        ("kappa = ", "not valid TOML"),
    ],
)
def test_a_bad_plan_is_explained(tmp_path, text, message):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_plan(tmp_path / "plan.toml")


def test_each_model_takes_the_options_that_it_has():
    normal = {"distribution": "Normal", "mu": 0, "sigma": 2}
    plan = Plan(
        model="all",
        kappa=0.5,
        heterogeneity=0.1,
        covariates={"switch": "age", "never_treated": "age"},
        prior_overrides=dict.fromkeys(("lam", "treated_event_steps"), normal),
    )
    paper, multistate = analyses_of(plan, sp.read_trial(SAVED / "trial.csv")).values()
    assert (paper.options.kappa, list(paper.options.prior_overrides)) == (0.5, ["lam"])
    assert list(paper.design.blocks) == ["switch", "never_treated"]
    assert list(multistate.options.prior_overrides) == ["treated_event_steps"]
    assert multistate.options.heterogeneity == 0.1 and multistate.model.tells_apart("age")


def test_covariates_for_every_sub_model_reach_all_the_models_beside_a_named_one():
    plan = plan_from(None, None, {"model": "all", "covariates": ["age", "control_switch=sex"]})
    found = analyses_of(plan, sp.read_trial(SAVED / "trial.csv"))
    assert list(found["paper"].design.sources) == ["age"]
    blocks = found["multistate"].design.blocks
    assert (blocks["control_switch"], blocks["treated_event"]) == (["sex[T.M]"], ["age"])


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({"model": "all"}, [19, 19, 39]),
        ({"model": "all", "placebo_replicates": 100}, [100] * 3),
        ({"model": "all", "paper_placebo_replicates": 0}, [0, 0, 39]),
        ({"model": "paper"}, [39] * 2),
        ({}, [39]),
    ],
)
def test_the_other_models_take_fewer_placebo_trials_unless_told(tmp_path, options, counts):
    plan = make_plan(None, {"file": SAVED / "trial.csv", "out": tmp_path, **options})
    for _ in range(2):
        run = prepare("report", plan)
        assert [n for s in run.sections.values() for n in s.placebo_counts.values()] == counts
        plan = run.plan


@pytest.mark.parametrize("unit", ["days", "months", "years", None])
def test_the_round_horizon_is_round_late_and_within_both_arms(unit):
    rng = np.random.default_rng(0)
    for scale in 10 ** rng.uniform(-3, 4, 60):
        data = pd.DataFrame({"arm": np.arange(50) % 2, "time": rng.exponential(scale, 50)})
        data.attrs["time_unit"] = unit
        horizon = SwitchingTrial(data=data).round_horizon
        followed = [
            (data["time"] >= t).groupby(data["arm"]).mean().min() for t in (horizon, 2 * horizon)
        ]
        assert followed[0] >= 0.05 and followed[1] < 0.1
        assert float(f"{horizon:.2g}") == horizon


def test_changed_data_are_refused_unless_they_are_named_afresh(tmp_path):
    for name in ("plan.toml", "trial.csv"):
        shutil.copy(SAVED / name, tmp_path)
    with (tmp_path / "trial.csv").open("a") as file:
        file.write("\n")
    with pytest.raises(ValueError, match="has changed since"):
        load_trial(read_plan(tmp_path / "plan.toml"))
    with pytest.warns(UserWarning, match="applies the plan to other data"):
        plan = make_plan(tmp_path / "plan.toml", {"file": tmp_path / "trial.csv"})
    assert load_trial(plan).plan.sha256 not in (None, read_plan(SAVED / "plan.toml").sha256)


@pytest.mark.parametrize("name", ["background", "external"])
def test_a_changed_life_table_or_registry_is_noticed(name, tmp_path):
    (file := tmp_path / "table.csv").write_text("age,mx\n")
    plan = load_trial(Plan(**{name: file}), data := sp.load_example()).plan
    load_trial(plan, data)
    file.write_text("age,qx\n")
    with pytest.raises(ValueError, match=r"table\.csv has changed since"):
        load_trial(plan, data)


def test_a_table_from_python_has_a_checksum_and_keeps_its_labels():
    data = sp.load_example()
    trial = load_trial(Plan(), data)
    pd.testing.assert_frame_equal(trial.data, data)
    assert trial.facts()["simulated"]
    assert trial.facts()["time_unit"] == "years"
    with pytest.warns(UserWarning, match="other data"):
        load_trial(trial.plan, data[1:])


def test_a_table_in_which_every_control_switched_is_taken_again_and_filler_is_not(tmp_path):
    raw = sp.simulate(n=60, seed=1)
    raw = raw.assign(switch_time=raw["time"] / 2, crossed=1 - raw["arm"])
    data = sp.read_trial(raw, switched="crossed")
    run = prepare("report", Plan(out=tmp_path), frame=data)
    pd.testing.assert_frame_equal(run.trial.data, data)
    assert run.plan.switched is None
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert prepare("report", run.plan, frame=data).plan == run.plan
    filler = data.assign(switch_time=data["time"].where(data["arm"] == 0))
    with pytest.raises(sp.TrialDataError, match="filler"):
        prepare("report", Plan(out=tmp_path), frame=filler)


def test_each_kind_of_repair_is_counted():
    data = sp.load_example().assign(id=lambda d: [f"P ({n})" for n in d.index])
    data["flag"] = data["switch_time"].notna()
    stayed = data.index[~data["flag"]]
    died = data.index[data["flag"] & (data["event"] == 1)][:2]
    data.loc[stayed[:8], "time"] = 0
    data.loc[died, "switch_time"] = data.loc[died, "time"]
    data.loc[stayed[8:11], "switch_time"] = data.loc[stayed[8:11], "time"] / 2
    with pytest.warns(sp.TrialDataWarning):
        repairs = load_trial(Plan(switched="flag", accept="overruled_switches"), data).repairs
    counts = {what.split(",")[0]: count for what, count in repairs.items()}
    assert counts == {
        "Times of zero": 8,
        "Switches at the very time of the event": 2,
        "Switch times ignored": 3,
    }


def test_patients_left_out_of_a_join_are_counted(tmp_path):
    data = sp.load_example().assign(id=lambda d: d.index)
    data[["id", "arm"]].to_csv(tmp_path / "subjects.csv", index=False)
    plan = Plan(subjects=tmp_path / "subjects.csv", accept="missing_patients")
    trial = load_trial(plan, data.drop(columns="arm")[7:])
    assert trial.repairs == {"Randomised patients with no row to analyse, left out": 7}
    assert len(trial.plan.subjects_sha256) == 64


def test_the_warnings_for_the_page_name_no_patient():
    data = sp.load_example().assign(id=lambda d: [f"P){n}" for n in d.index])
    data.loc[data.index[data["switch_time"].isna()][:8], "time"] = 0
    visits = pd.DataFrame({"id": [*data["id"], "P)x"], "at": 0, "marker": 1.5})
    with pytest.warns(sp.TrialDataWarning, match=r"P\)"):
        trial = load_trial(Plan(visit_time="at"), data)
        load_visits(trial, visits)
    moved, strangers = trial.unnamed_warnings
    assert moved.endswith(": 8.") and strangers.endswith(": 1.")
    assert "P)" not in moved + strangers


def test_repairs_travel_with_the_table():
    data = sp.load_example()
    data.loc[data.index[data["switch_time"].isna()][:3], "time"] = 0
    with pytest.warns(sp.TrialDataWarning) as caught:
        repaired = sp.read_trial(data)
    assert list(caught[0].message.repairs.values()) == [3]
    assert load_trial(Plan(), repaired).repairs == caught[0].message.repairs
    assert "repairs" not in data.attrs


def test_a_missing_stratum_is_explained_and_names_no_patient(tmp_path):
    data = sp.simulate(n=60, seed=1).assign(id=[f"P-{n}" for n in range(60)], site=[1, None] * 30)
    run = prepare("report", Plan(out=tmp_path, strata="site"), frame=data)
    with pytest.warns(UserWarning, match="could not be computed.*P-1"):
        notes = compare(run, progress=False).table["note"]
    assert "'site' is missing" in notes["itt_cox"] and not notes.str.contains("P-").any()


@pytest.mark.parametrize(("named", "model"), [("control_switch", "multistate"), ("never", "paper")])
def test_a_fits_covariates_for_every_sub_model_go_to_the_model_that_is_meant(named, model):
    plan = plan_from(SAVED / "trial.csv", None, {"covariates": ["age", f"{named}=sex"]})
    analysis = prepare("fit", plan).analysis
    blocks = dict(analysis.design.blocks)
    assert (analysis.options.model, blocks.pop(named)) == (model, ["sex[T.M]"])
    assert blocks and all(columns == ["age"] for columns in blocks.values())

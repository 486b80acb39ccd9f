import re
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
import typer
from references import PAPER_MEANS

import switching_pymc as sp
from switching_pymc.cli import app
from switching_pymc.cli.analyses import _DEMO
from switching_pymc.cli.flags import flag_of, plan_from
from switching_pymc.errors import on_command_line, option
from switching_pymc.paper.names import BLOCKS
from switching_pymc.report.runs.options import OPTIONS, RECORD

SHORT = ("--draws", 150, "--chains", 2, "--cores", 1)
STUDY = """
replicates = 3
trial.n = 200
scenarios."=[bold]null" = { time_ratio = 1 }
analyses.cox = "itt_cox"
analyses.test = "itt_logrank"
"""


def test_every_option_is_a_flag_and_is_in_the_manual():
    commands = typer.main.get_command(app).commands
    flags = {f for name in ("report", "adjust") for p in commands[name].params for f in p.opts}
    assert {flag_of(n) for n, o in OPTIONS.items() if o.metadata["group"] != RECORD} <= flags
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    assert {flag for flag in flags if flag[0] == "-"} <= set(re.findall(r"--[a-z-]+", manual))


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("covariates", ["age, sex"], ["age", "sex"]),
        ("covariates", ["age", "`a,b`"], ["age", "a,b"]),
        ("covariates", ["bs(np.log(age), df=3) + sex"], "bs(np.log(age), df=3) + sex"),
        ("covariates", ["never=a,b", "switch=a"], {"never": ["a", "b"], "switch": "a"}),
        ("where", ["P=OS", "F=a=b", "P=PFS"], {"P": ["OS", "PFS"], "F": "a=b"}),
        ("kappas", "0, .5", (0.0, 0.5)),
        ("prior_overrides", ["lam=Flat"], {"lam": {"distribution": "Flat"}}),
        ("prior_overrides", ["x=T(mu=[0, -1])"], {"x": {"distribution": "T", "mu": [0, -1]}}),
    ],
)
def test_flags_with_parts(name, typed, value):
    assert getattr(plan_from(None, None, {name: typed}), name) == value


@pytest.mark.parametrize(
    ("given", "in_python", "as_flag"),
    [
        (("switch_arm", "treated"), "switch_arm='treated'", "--switch-arm treated"),
        (("treated",), "treated=", "--treated"),
        (("treated", "Drug A"), "treated='Drug A'", "--treated 'Drug A'"),
        (("target_accept", 0.99), "target_accept=0.99", "--target-accept 0.99"),
        (("shared_lambda", False), "shared_lambda=False", "--no-shared-lambda"),
        (("accept", ["a", "b"]), "accept=['a', 'b']", "--accept a,b"),
        (("where", {"PARAMCD": "OS"}), "where={'PARAMCD': 'OS'}", "--where PARAMCD=OS"),
        (("patients", 1), "patients=1", "patients=1"),
    ],
)
def test_advice_spells_an_option_as_its_user_would(given, in_python, as_flag):
    with on_command_line(OPTIONS):
        assert option(*given) == as_flag
    assert option(*given) == in_python


def test_check_echoes_how_the_paper_s_data_were_read(run, derived_data):
    columns = "--arm imm --time progyrs --event prog --switch-time xoyrs --switched xo"
    result = run("check", derived_data / "immdef.csv", *columns.split(), "--time-unit", "years")
    assert (result.code, result.err) == (0, "")
    assert "times in years" in result.out
    assert re.search(r"control +0 +500 +169 +189 .*\ntreated +1 +500 +143 +0 ", result.out)


def test_check_stops_at_a_doubt_and_names_its_remedies(run, trial):
    assert "The table is valid." in run("check", trial).out
    pd.read_csv(trial).rename(columns={"event": "Alive"}).to_csv("t.csv", index=False)
    result = run("check", "t.csv", "--event", "Alive")
    assert (result.code, result.out) == (2, "")
    assert "Column 'Alive'" in result.err and "--event-value" in result.err
    doubt = re.search(r"--accept (\w+)", result.err)[1]
    accepted = run("check", "t.csv", "--event", "Alive", "--accept", doubt, "--json")
    assert (accepted.code, accepted.json["data"]["accepted"]) == (0, [doubt])
    assert run("check", "t.csv", "--event", "Alive", "--event-value", 1).err == ""


def test_flags_and_plans_name_the_event_the_filler_and_late_switches(run, trial):
    data = pd.read_csv(trial)
    late = data["switch_time"].first_valid_index()
    data.loc[late, "switch_time"] = 50
    data.assign(event=data["event"] + 1).fillna({"switch_time": 999}).to_csv("t.csv", index=False)
    Path("p.toml").write_text("event_value = 2\nno_switch = [999]\nlate_switches = 'ignore'")
    flags = ["--event-value", "2", "--no-switch", "999", "--late-switches", "ignore"]
    for options in (flags, ["--plan", "p.toml"]):
        facts = run("check", "t.csv", *options, "--json").json["data"]
        assert sum(arm["events"] for arm in facts["arms"]) == data["event"].sum()
        assert facts["arms"][0]["switches"] == data["switch_time"].count() - 1
        assert list(facts["repairs"].values()) == [1]


def test_flags_and_plans_pick_two_arms_and_count_the_lost(run):
    rows = [f"{arm},{time},{code}," for time, code in enumerate("0123", 1) for arm in "ABC"]
    Path("t.csv").write_text("\n".join(["arm,time,CNSR,switch_time", *rows, "C,9,3,"]))
    Path("p.toml").write_text("control = 'A'\nlost_codes = [2, 3]")
    shared = ("check", "t.csv", "--censored", "CNSR", "--treated", "C")
    assert "with --treated and --control" in run(*shared).err
    assert "Lost" not in run(*shared, "--control", "A").out
    for options in (["--control", "A", "--lost-codes", "2,3"], ["--plan", "p.toml"]):
        result = run(*shared, *options)
        assert "left out: 4 in arm 'B'" in result.err
        assert re.search(r"Lost .*\ncontrol +A +4 +1 +0 +2 .*\ntreated +C +5 +1 +0 +3 ", result.out)


@pytest.mark.parametrize(
    "arguments",
    [
        "fit --plan plan.toml --out .",
        "report --plan link.toml --out .",
        "fit tables/effects.csv --out .",
        "study study-plan.toml --out .",
        "study other.toml --out .",
    ],
)
def test_no_input_is_replaced(run, trial, arguments):
    Path("tables").mkdir()
    values = {k: v for k, v in PAPER_MEANS.items() if k != "p_never"} | {"never_intercept": 0}
    values |= {f"{block}_coef": [0] for block in BLOCKS}
    params = "{" + ", ".join(f"{name} = {value}" for name, value in values.items()) + "}"
    files = {
        "tables/effects.csv": trial.read_text(),
        "plan.toml": f"# Mine\nfile = '{trial}'\n",
        "study-plan.toml": STUDY,
        "other.toml": f"trial.covariates = 'summary.csv'\ntrial.params = {params}\n{STUDY}",
        "summary.csv": "age\n50\n60\n70\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    Path("link.toml").symlink_to("plan.toml")
    result = run(*arguments.split(), "--force")
    assert result.code == 2 and "own input" in result.err
    assert {name: Path(name).read_text() for name in files} == files


def test_markup_stays_text_in_the_terminal(run, trial):
    data = pd.read_csv(trial).rename(columns={"age": "[/red]\x1b[2J"})
    data.assign(arm=data["arm"].map({0: "[bold]a[/bold]", 1: ":smile:"})).to_csv("t.csv")
    result = run("check", "t.csv", "--treated", "[bold]a[/bold]")
    assert re.search(r"treated +\[bold\]a\[/bold\]", result.out)
    assert ":smile:" in result.out
    assert r"[/red]\x1b[2J" in result.out
    assert "Only treated patients switched" in result.out
    assert "[/x]" in run("check", "t.csv", "--arm", "[/x]").err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("check", "Name the trial's data file"),
        ("check absent.csv", "no such file"),
        ("check plan.toml", "--plan plan.toml"),
        ("check --plan absent.toml", "Cannot read the plan"),
        ("check TRIAL --time nope", "'nope'"),
        ("check TRIAL --where OS", "COLUMN=VALUE"),
        ("check TRIAL --covariates agee", "Did you mean 'age'"),
        ("fit TRIAL --kappa 2", "kappa"),
        ("fit TRIAL --kappa much", "Invalid value"),
        ("fit TRIAL --draws 0", "draws must be"),
        ("fit TRIAL --seed -1", "seed must be"),
        ("fit TRIAL --horizon nan", "horizon"),
        ("fit TRIAL --target-accept 1", "between 0 and 1"),
        ("fit TRIAL --priors skeptical", "Did you mean 'sceptical'"),
        ("fit TRIAL --switch-arm treated", "--switch-arm control"),
        ("fit TRIAL --prior-overrides lam=Normal(0,1)", "Normal(mu=0, sigma=1)"),
        ("fit TRIAL --prior-overrides lam=Norml", "Did you mean 'Normal'"),
        ("fit TRIAL --covariates __import__('os').getcwd()", "formula"),
        ("fit TRIAL --out TRIAL/results", "not a folder"),
        ("fit TRIAL --family gompertz", "weibull, loglogistic, lognormal, burr"),
        ("fit TRIAL --model multistate --kappa 0.5", "kappa is not an option"),
        ("fit TRIAL --heterogeneity -1", "from 0 to 5"),
        ("fit TRIAL --model paper --heterogeneity 0.3", "multi-state"),
        ("fit TRIAL --model all", "from: paper, multistate."),
        ("fit TRIAL --model time_ratio", "with it. Use --model multistate"),
        ("report TRIAL --out o --model time_ratio", "with it. Use --model multistate"),
        ("report TRIAL --out o --model both", "with it. Use --model multistate"),
        ("report TRIAL --out o --model multistate+paper", "'all'"),
        ("report TRIAL --out o --model paper --family burr", "use the fit command"),
        ("report TRIAL --out o --model ratio", "paper, multistate, all"),
        ("report TRIAL --out o --question nobody", "never, unswitched"),
        ("report TRIAL --out o --question unswitched --model paper", "--model multistate"),
        (
            "report TRIAL --out o --question unswitched --switch-to other_therapy",
            "--question never",
        ),
        ("report TRIAL --out o --subgroups sx", "Did you mean 'sex'"),
        ("report TRIAL --out o --subgroups sex --covariates age", "column to --covariates"),
        ("report TRIAL --out o --model all --covariates nevr=age", "Did you mean 'never'"),
        ("report TRIAL --out o --model paper --rank-correlation 0", "multi-state"),
        ("report TRIAL --out o --model multistate --kappa 0.5", "kappa is not an option"),
        ("report TRIAL --out o --prior-overrides ratio=Flat", "control_event_level"),
        ("report TRIAL --out o --strata sx", "Did you mean 'sex'"),
        ("report TRIAL --out o --confounders agee", "Did you mean 'age'"),
        ("report TRIAL --out o --visits TRIAL", "--visit-time"),
        ("report TRIAL --out o --bootstrap 1", "bootstrap"),
        ("report TRIAL", "--out"),
        ("report TRIAL --out o --kappas 0,2", "kappa"),
        ("report TRIAL --out o --scheduler nowhere", "Dask scheduler"),
        ("study absent.toml", "Cannot read"),
    ],
)
def test_a_mistake_exits_2_before_sampling(run, trial, monkeypatch, arguments, said):
    monkeypatch.setattr("nutpie.sample", pytest.fail)
    result = run(*(word.replace("TRIAL", str(trial)) for word in arguments.split()))
    assert result.code == 2 and said in result.err
    assert not list(Path().iterdir())


def test_a_bug_is_not_passed_off_as_a_mistake(run, trial, monkeypatch):
    monkeypatch.setattr("switching_pymc.report.runs.inputs.read_trial", lambda *_, **__: int("x"))
    with pytest.raises(ValueError, match="invalid literal"):
        run("check", trial)
    monkeypatch.undo()
    monkeypatch.setattr("switching_pymc.sampling.series.fit", lambda *_, **__: sp.Prior(1))
    with pytest.raises(ValueError, match="by name"):
        run("fit", trial)


@pytest.mark.slow
def test_fit_prints_saves_and_is_repeated_exactly_by_its_plan(run, trial, monkeypatch, tmp_path):
    first = run("fit", trial, *SHORT, "--covariates", "age", "--seed", 2, "--out", "first")
    assert first.code == 3
    assert re.search(r"all patients +-?\d", first.out)
    assert "NOT converged" in first.out
    assert "Warning: The effective sample size" in first.err
    assert "Warning:" not in first.out
    assert "--force" in run("fit", trial, "--out", "first").err

    monkeypatch.chdir(tmp_path / "first" / "tables")
    second = run("fit", "--plan", "../plan.toml", "--out", "../../second", "--json", "--quiet")
    assert second.json["converged"] is False
    assert second.json["diagnostics"]["problems"]
    *warned, last = second.err.splitlines()
    assert all(line.startswith("Warning: ") for line in warned) and "did not converge" in last
    for name in ("results.json", "plan.toml", "tables/effects.csv"):
        assert (tmp_path / "second" / name).read_bytes() == (tmp_path / "first" / name).read_bytes()
    assert run("fit", "--plan", "../plan.toml", "--out", "..", "--force").code == 3
    assert run("fit", "--plan", "../plan.toml", "--out", "..", "--force", "--seed", 1).code == 2


@pytest.mark.long
def test_the_demo_is_labelled_replaces_only_itself_and_leaves_a_plan_that_runs(run, monkeypatch):
    monkeypatch.setitem(_DEMO, "bootstrap", 0)
    result = run("demo", *SHORT, "--placebo-replicates", 0)
    page = Path("demo-results/report.html").resolve()
    assert result.code == 3
    for said in ("SIMULATED", "did not converge", f"Report: {page}"):
        assert said in result.out
    assert (page.with_name("fits") / "multistate.nc").is_file()
    html = page.read_text(encoding="utf-8")
    assert "Simulated data" in html and html.count("Truth:") >= 3
    again = run("adjust", "--plan", "demo-results/plan.toml", "--bootstrap", 0, "--json")
    assert (again.err, again.json["data"]["simulated"]) == ("", True)
    saved = pd.read_csv("demo-results/tables/comparators.csv")["estimate"]
    assert [row["estimate"] for row in again.json["tables"]["comparison"]][9:] == pytest.approx(
        list(saved[9:])
    )

    monkeypatch.setattr(
        "switching_pymc.cli.analyses._report", lambda run, *_: run.save({"tables": {}}, {}, "new")
    )
    assert run("demo").code == 0
    assert page.read_text() == "new"
    page.with_name("plan.toml").write_text("title = 'Mine'")
    assert "--force" in run("demo").err


def test_a_study_resumes_extends_and_refuses_other_settings(run):
    Path("s.toml").write_text(STUDY)
    first = run("study", "s.toml", "--cores", 1)
    assert first.code == 0
    assert "Scenario: =[bold]null (3 simulated trials)" in first.out
    more = run("study", "s.toml", "--cores", 1, "--replicates", 5, "--json")
    assert "Study: 6/10" in more.err
    assert [row["replicates"] for row in more.json["tables"]["summary"]] == [5, 5]
    assert pd.read_csv("s-results/summary.csv")["scenario"][0] == "'=[bold]null"
    afresh = run("study", "s-results/study-plan.toml", "--cores", 1, "--out", "again", "--json")
    assert afresh.json == more.json
    other = run("study", "s.toml", "--seed", more.json["seed"] + 1)
    assert other.code == 2
    assert "other settings" in other.err


@pytest.mark.parametrize("end", [b"", b"\n", b"\0\0\0"])
@pytest.mark.parametrize("kept", [5, 60, None])
def test_a_study_whose_header_was_torn_starts_again(run, kept, end):
    Path("s.toml").write_text(f"seed = 1\n{STUDY}")
    whole, journal = (
        run("study", "s.toml", "--cores", 1, "--json"),
        Path("s-results/replicates.jsonl"),
    )
    journal.write_bytes(journal.read_bytes().split(b"\n")[0][:kept] + end)
    assert run("study", "s.toml", "--cores", 1, "--json").json == whole.json


def test_a_study_runs_on_a_scheduler(run):
    from distributed import LocalCluster

    Path("s.toml").write_text(f"seed = 1\n{STUDY}")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        remote = run("study", "s.toml", "--scheduler", cluster.scheduler_address, "--json")
        assert cluster.scheduler.n_tasks == 6
    assert remote.json == run("study", "s.toml", "--cores", 1, "--out", "here", "--json").json


@pytest.mark.slow
def test_an_option_of_the_papers_model_chooses_it_and_its_plan_records_that(run, trial):
    prior = "never_treated_shape=Ratio(low=0.5, high=2)"
    options = ("--covariates", "sex", "--covariates", "never=age", "--prior-overrides", prior)
    run("fit", trial, *SHORT, *options, "--seed", 1, "--out", "first")
    plan = Path("first/plan.toml").read_text()
    assert 'model = "paper"' in plan and "kappa = 0" in plan and "heterogeneity" not in plan
    run("fit", "--plan", "first/plan.toml", "--out", "second")
    tables = [Path(folder, "tables/effects.csv") for folder in ("first", "second")]
    assert tables[0].read_bytes() == tables[1].read_bytes()
    assert set(pd.read_csv(tables[0])["analysis"]) == {"paper"}


@pytest.mark.slow
def test_a_fit_exits_0_only_if_it_converged_and_gives_no_figure_unless_it_mixed(run, trial):
    assert run("fit", trial, "--seed", 1, "--cores", 1).code == 0
    stuck = run("fit", trial, "--seed", 1, "--draws", 10, "--tune", 10, "--out", "stuck")
    assert stuck.code == 3 and "not mixed" in stuck.out
    assert pd.read_csv("stuck/tables/effects.csv")["median"].isna().all()
    assert np.isfinite(sp.rmst_difference(az.from_netcdf("stuck/fit.nc"), 1)).all()


def test_a_fit_saves_a_doubt_about_the_tie_as_a_caution(run, example):
    example.assign(event=example["event"] * (example["arm"] == 0)).to_csv("trial.csv", index=False)
    done = run("fit", "trial.csv", "--model", "multistate", *SHORT, "--seed", 1, "--json")
    found = done.json["diagnostics"]
    assert found["contradictions"] == [] and done.err.count("one scale") == 1
    assert sum("one scale" in caution for caution in found["cautions"]) == 1


@pytest.mark.slow
def test_a_multistate_fit_of_both_arms_is_saved_and_repeated_by_its_plan(run):
    trial = Path(__file__).parents[1] / "reference" / "multistate_trial.csv"
    flags = "--model multistate --switch-arm both --lost lost --dropout-hazard-ratio 0.5,3"
    flags += " --switchers-effect 0.5 --draws 200 --chains 2 --seed 1 --json --out first"
    first = run("fit", trial, *flags.split()).json
    row = first["tables"]["effects"][0]
    assert (row["stratum"], row["treated_dropout"], row["switchers_effect"]) == ("neither", 3, 0.5)
    assert run("fit", "--plan", "first/plan.toml", "--json").json["tables"] == first["tables"]
    saved = az.from_netcdf("first/fit.nc")
    assert sp.stratum_share(saved).median() == pytest.approx(row["median"])
    for wrong, said in (
        ("--model multistate --switch-arm both --dropout-hazard-ratio 2", "--lost"),
        ("--other-arm-switches ignore --kappa 0 --switchers-effect 0.5", "multi-state"),
        ("--other-arm-switches ignore --kappa 0 --rank-correlation 0.5", "multi-state"),
    ):
        refused = run("fit", trial, *wrong.split())
        assert refused.code == 2 and said in refused.err

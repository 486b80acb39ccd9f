"""The verdict on the multi-state model, and its report by itself."""

import html
import json
import re
from dataclasses import replace

import arviz as az
import numba
import pytest

import switching_pymc as sp
from switching_pymc.cli.text import show_finding
from switching_pymc.report.compiling import compiling
from switching_pymc.report.finding import Estimate, Placebo
from switching_pymc.report.placebos import draws_for_a_median
from switching_pymc.report.runs.options import Plan
from switching_pymc.report.runs.preparing import prepare
from switching_pymc.report.sections.multistate.rule import Evidence, conclude
from switching_pymc.report.sections.multistate.section import misfits
from switching_pymc.report.writer import run_report
from switching_pymc.storage.fits import read_fit

UP, FLAT, DOWN = (Estimate(m, m - 0.4, m + 0.4, ("",) * 3) for m in (0.6, 0.1, -0.6))
CLEAR = Placebo([0.0] * 19, {"benefit": 0, "harm": 0})
HOLDS = Evidence(UP, {0.15: UP, 0.3: UP}, [], CLEAR)
SHORT = {"draws": 200, "chains": 2, "seed": 1, "cores": 1, "progress": False}


@pytest.mark.parametrize(
    ("changes", "status", "said"),
    [
        ({}, "supported", "supports a benefit"),
        ({"main": DOWN, "heterogeneities": {0.15: DOWN, 0.3: DOWN}}, "supported", "supports harm"),
        ({"heterogeneities": {0.15: UP, 0.3: FLAT}}, "suggested", "much alike"),
        ({"misfits": ["a curve"]}, "suggested", "does not reproduce a curve"),
        ({"unsound": "Next to none."}, "suggested", "Next to none."),
        ({"placebo": None}, "suggested", "could not be checked"),
        ({"placebo": replace(CLEAR, medians=[0.0] * 18)}, "suggested", "could not be checked"),
        ({"placebo": replace(CLEAR, medians=[0.0] * 18 + [1])}, "suggested", "1 of 19 mock"),
        ({"switches": False, "placebo": None}, "supported", "reproduces"),
        ({"main": FLAT}, "inconclusive", "does not mean that there is no effect"),
        ({"main": FLAT, "as_randomised": "benefit"}, "inconclusive", "still stands"),
        ({"extrapolation": "Both arms end at 2."}, "extrapolated", "Both arms end at 2."),
        ({"main": replace(UP, converged=False)}, "not_converged", "Do not quote"),
    ],
)
def test_the_rule(changes, status, said):
    found = conclude(replace(HOLDS, **changes), "them", "switch")
    assert found.status == status and said in f"{found.headline} {found.reason}"
    assert (found.direction is None) == (status not in ("supported", "suggested"))


@pytest.mark.long
def test_a_clear_effect_is_supported_with_its_tipping_points_beside_it(tmp_path, capsys):
    data = sp.load_example("oncology")
    plan = Plan(out=tmp_path, model="multistate", placebo_replicates=19, chains=2, seed=1, cores=1)
    plan = replace(plan, bootstrap=0)
    document = run_report(run := prepare("report", plan, frame=data), progress=False)
    finding, points = document["finding"], document["tables"]["tipping_points"]
    assert (finding["status"], finding["direction"]) == ("supported", "benefit")
    assert [fit.name for fit in (tmp_path / "fits").iterdir()] == ["multistate.nc"]
    idata, tables = az.from_netcdf(tmp_path / "fits" / "multistate.nc"), document["tables"]
    answers = tables["answers"].set_index(["question", "estimand"])["lower"]
    for estimand in (sp.rmst_difference, sp.hazard_ratio):
        for question, stratum in {"never": "never", "unswitched": "all"}.items():
            draws = estimand(idata, run.horizon, stratum, switching=question == "never")
            assert answers[question, estimand.__name__] == pytest.approx(draws.quantile(0.025))
    wider = sp.rmst_difference(sp.assume(idata, heterogeneity=0.3), run.horizon).quantile(0.025)
    assert tables["heterogeneity_check"]["lower"].iloc[-1] == pytest.approx(wider)
    first_screen, _, rest = (tmp_path / "report.html").read_text("utf-8").partition("<nav")
    # A tipping point does not decide the verdict.
    assert points["tipping_point"].count() > 0 and finding["tipping"]
    assert all(sentence in html.unescape(first_screen) for sentence in finding["tipping"])
    median = sp.rpsftm(data, bootstrap=0).survival_summary().loc["median", "control"]["estimate"]
    assert document["tables"]["adjusted_medians"]["estimate"][0] == pytest.approx(median)
    assert 'data-at="adjusted_medians/0/estimate"' in rest
    show_finding(document, run.lead.words["effects"])
    said = " ".join(capsys.readouterr().out.split())
    assert all(sentence in said for sentence in (finding["headline"], *finding["tipping"]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_fit_that_misses_one_arms_curve_is_caught():
    data = sp.Scenario(time_ratio=1, n=400).simulate(seed=1)
    idata = sp.fit(sp.build_multistate_model(data), **SHORT)

    def found():
        checks, effects = (
            sp.predictive_checks(idata, draws=100, seed=1),
            sp.principal_effects(idata),
        )
        return misfits(read_fit(idata), checks, effects)

    assert found() == []
    idata["posterior"]["treated_event_level"].values[...] += 1
    assert found() == ["the treated arm's Kaplan-Meier curve", "the gap between the arms' curves"]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_after_a_switch_to_another_therapy_nothing_takes_it_for_the_drug(tmp_path):
    options = {"model": "multistate", "switch_to": "other_therapy", "placebo_replicates": 0}
    options |= SHORT | {"bootstrap": 0}
    page = sp.write_report(sp.simulate(n=120, seed=1), tmp_path, **options).read_text("utf-8")
    tables = json.loads((tmp_path / "results.json").read_text())["tables"]
    assert {row["question"] for row in tables["answers"]} == {"as_randomised", "never"}
    methods = {row["method"] for row in tables["comparators"] if row["estimate"] is not None}
    assert "censor_at_switch" in methods and not methods & {
        "rpsftm_time_ratio",
        "rpsftm_hazard_ratio",
        "ipe",
        "complier",
    }
    assert "starting another therapy" in page
    assert "Had nobody" not in page.partition("<nav")[0]


@pytest.mark.parametrize("progress", [True, False])
def test_compiling_is_announced_once_and_only_when_it_happens(capsys, progress):
    with compiling(progress):
        assert capsys.readouterr().err == ""
        numba.njit(lambda: 1)()
    assert capsys.readouterr().err.count("Compiling the models") == progress


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("model", ["multistate", "paper"])
def test_chains_that_have_not_mixed_put_no_estimate_on_the_page(tmp_path, model):
    options = SHORT | {"draws": 12, "tune": 12, "model": model, "kappas": [0], "bootstrap": 0}
    page = sp.write_report(sp.simulate(n=120, seed=1), tmp_path, placebo_replicates=2, **options)
    numbers = json.loads((tmp_path / "results.json").read_text())
    assert numbers["finding"]["status"] == "not_converged"
    assert not re.search(r"\d", " ".join(numbers["finding"]["sentences"]))
    assert {row["median"] for row in numbers["tables"]["effects"] if row["analysis"] == model} == {
        None
    }
    text = re.sub(r'base64,[^"]+', "", page.read_text("utf-8"))
    assert "not mixed" in text and not re.search(r"\bnan\b", text, re.IGNORECASE)


@pytest.mark.long
def test_the_placebo_trials_are_those_of_the_check_for_the_question_asked(tmp_path):
    data, same = sp.load_example("oncology"), {"chains": 2, "seed": 3, "progress": False}
    options = {"question": "unswitched", "placebo_replicates": 2, "bootstrap": 0, "cores": 1}
    sp.write_report(data, tmp_path, **options, **same)
    numbers = json.loads((tmp_path / "results.json").read_text())
    idata = az.from_netcdf(tmp_path / "fits" / "multistate.nc")
    asked = {"horizon": numbers["horizon"], "switching": False, "idata": idata}
    asked["draws"] = draws_for_a_median(read_fit(idata))
    check = sp.placebo_check(data, replicates=2, executor=1, **same, **asked).summary()["value"]
    reported = {row["measure"]: row["value"] for row in numbers["tables"]["placebo"]}
    assert reported.pop("unmixed") <= reported["not_converged"]
    assert reported == pytest.approx(check.to_dict())

"""What a clinician reads first, and what a run spends its time on."""

import html
import json
import re

import arviz as az
import pytest

import switching_pymc as sp
from switching_pymc.report import writer
from switching_pymc.report.page.keywords import WithoutKeywords
from switching_pymc.report.runs.models import report_model
from switching_pymc.report.runs.options import Plan

QUICK = {"seed": 1, "cores": 1, "bootstrap": 0, "endpoint": "death"}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def text_of(page):
    """Up to the record."""
    body = page.partition("<main>")[2].partition('<section id="record"')[0]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("It needs confounders. Pass confounders=[].", "It needs confounders. The record has more"),
        ("Give --background, or 0.5 of it.", "The record has a note"),
        ("It is low. See sp.diagnose. It is 0.5.", "It is low. It is 0.5. The record has more"),
    ],
)
def test_a_sentence_with_an_option_moves_to_the_record(message, shown):
    plain = WithoutKeywords()
    assert plain(message) == f"{shown} for the analyst." and list(plain.kept) == [message]
    assert plain("Psi = -0.5 (to 1), by censor_time.") == "Psi = -0.5 (to 1), by censor time."


def test_no_keyword_is_outside_the_record(default_report, awkward):
    assert not re.findall(
        r"\S*(?:[a-z]_[a-z]|[a-z]=| --[a-z])\S*",
        text_of(default_report.html).replace(html.unescape(awkward.endpoint), ""),
    )


def test_the_papers_model_is_added_only_when_it_is_asked_for():
    plans = Plan(), Plan(model="all"), Plan(kappas=(0, 1)), Plan(priors="sceptical")
    assert list(map(report_model, plans)) == ["multistate", "all", "all", "all"]


@pytest.mark.long
def test_a_useless_drug_gets_the_trials_own_figures_and_no_placebo_check(tmp_path):
    data = sp.Scenario(world="progression", time_ratio=1, n=300).simulate(seed=1)
    page = sp.write_report(data, tmp_path, time_unit="years", progress=False, **QUICK)
    numbers, text = json.loads((tmp_path / "results.json").read_text()), text_of(page.read_text())
    assert numbers["finding"]["status"] == "inconclusive" and "placebo" not in numbers["tables"]
    curves = sp.kaplan_meier(data).query("survival < 0.500001").groupby("arm")["time"].min()
    assert f"death was {curves[1]:.3g} years with treatment, and {curves[0]:.3g} years" in text
    assert f"control patients, {data['switch_time'].count()} (" in text
    fared = float(re.search(r"would be about ([\d.]+) years", text)[1])
    idata = az.from_netcdf(tmp_path / "fits" / "multistate.nc")
    assert sp.survival(idata, fared).sel(arm="control").mean() == pytest.approx(0.5, abs=0.03)
    assert text.index("As randomised") < text.index(numbers["finding"]["headline"])
    unfolded = text_of(re.sub(r"(?s)<details.*?</details>", "", page.read_text()))
    assert len(unfolded.split()) < 1200 and "RPSFTM" in unfolded


@pytest.mark.long
def test_a_trial_with_no_switches_has_a_verdict_on_all_its_patients(tmp_path):
    data = sp.Scenario(world="progression", time_ratio=2, n=400).simulate(seed=1)
    page = sp.write_report(
        data.drop(columns="switch_time"), tmp_path, switch_time=None, progress=False, **QUICK
    )
    finding = json.loads((tmp_path / "results.json").read_text())["finding"]
    assert finding["status"] == "supported" and "all patients" in finding["headline"]
    assert "Nobody switched" in (text := text_of(page.read_text())) and "adjustment" not in text


@pytest.mark.slow
def test_a_run_that_is_stopped_has_printed_its_main_table(tmp_path, monkeypatch, capsys):
    def stop(run, progress, resampling=True, compare=writer.compare):
        if resampling:
            raise KeyboardInterrupt
        return compare(run, progress, resampling)

    monkeypatch.setattr(writer, "compare", stop)
    with pytest.raises(KeyboardInterrupt):
        sp.write_report(sp.load_example(), tmp_path, seed=1, draws=300, chains=2)
    assert re.search(r"would not switch\n +years gained .*\d \(.*\d\)", capsys.readouterr().err)

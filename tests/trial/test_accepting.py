"""A doubt stops the reading until it is accepted, and what is shared quotes no cell."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import switching_pymc as sp
from switching_pymc.report.runs.inputs import load_trial, load_visits
from switching_pymc.report.runs.options import Plan
from switching_pymc.trial.coding import baseline_table
from switching_pymc.trial.notes import DOUBTS
from switching_pymc.trial.table import validate_trial


@pytest.fixture
def trial(inputs):
    frame = pd.read_csv(inputs / "visits" / "trial.csv")
    return frame.assign(id="PT-" + frame["id"].astype(str))


@pytest.fixture
def doubtful(trial):
    frame = trial.assign(censor_time=trial["time"]).rename(columns={"time": "os_months"})
    return frame, {"time": "os_months", "time_unit": "days"}


def test_one_error_lists_every_doubt_and_each_needs_its_own_name(doubtful, refusal):
    frame, options = doubtful
    refusal(frame, "2 problems", "accept='units'", "accept='cutoff_copy'", **options)
    assert "units" not in refusal(frame, "'cutoff_copy'", **options, accept="units")
    data = sp.read_trial(frame, **options, accept=["units", "cutoff_copy", "time_codes"])
    assert data.attrs["accepted"] == ["cutoff_copy", "units"]


def test_doubts_are_listed_beside_a_problem(clean, refusal):
    frame = clean.rename(columns={"event": "Alive"}).assign(time=clean["time"].drop(3))
    refusal(frame, "2 problems", "missing values", "'swapped_events'", event="Alive")


@pytest.mark.parametrize("name", ["unit", ["units", 3], True, [["units"]]])
def test_an_unknown_name_is_refused_with_the_right_ones(clean, refusal, name):
    refusal(clean, "Unknown doubt", *DOUBTS, accept=name)


def test_the_manual_lists_every_doubt():
    manual = (Path(__file__).parents[2] / "docs" / "data.md").read_text(encoding="utf-8")
    assert not [name for name in DOUBTS if f"`{name}`" not in manual]


def test_what_was_accepted_is_not_refused_again(doubtful):
    frame, options = doubtful
    data = sp.read_trial(frame, **options, accept=["units", "cutoff_copy"])
    assert validate_trial(data).attrs["accepted"] == ["cutoff_copy", "units"]
    again = load_trial(Plan(), data)
    assert again.facts()["accepted"] == ["cutoff_copy", "units"]
    assert len(again.unnamed_warnings) == 2


@pytest.mark.parametrize("analyse", [sp.build_multistate_model, sp.rpsftm])
def test_a_table_that_was_never_read_is_doubted_too(trial, analyse):
    with pytest.raises(sp.TrialDataError, match=r"read_trial\(data, accept='cutoff_copy'\)"):
        analyse(trial.assign(censor_time=trial["time"]))
    data = sp.load_example()
    with pytest.raises(sp.TrialDataError, match="'swapped_events'"):
        analyse(data.assign(event=1 - data["event"]))


def test_simulated_trials_are_never_stopped():
    for seed in range(100):
        assert "accepted" not in validate_trial(sp.simulate(n=12, seed=seed)).attrs
    endless = sp.simulate(n=100, seed=1).assign(censor_time=1e4)
    assert len(load_trial(Plan(), endless).data) == 100


def test_tables_of_the_progression_world_and_of_an_adjustment_are_never_stopped():
    for seed in range(12):
        data = sp.Scenario(world="progression", n=(30, 300)[seed % 2]).simulate(seed)
        assert "accepted" not in load_trial(Plan(), data).data.attrs
    assert "accepted" not in validate_trial(sp.rpsftm(data, bootstrap=0).data).attrs


def test_a_saved_plan_gets_the_error_and_its_one_step(trial, saved, check):
    saved(trial.assign(censor_time=trial["time"]).to_csv(index=False))
    plan = saved('format_version = 3\nfile = "trial.csv"\n', "plan.toml")
    code, said = check("--plan", plan)
    assert code == 2
    assert "say so with --accept cutoff_copy." in said
    code, said = check("--plan", plan, "--accept", "cutoff_copy")
    assert code == 0
    assert "A doubt was accepted (cutoff_copy)" in said
    plan.write_text(plan.read_text() + 'accept = ["cutoff_copy"]')
    assert check("--plan", plan) == (code, said)


def test_words_among_numbers_stop_only_the_analysis_that_uses_them(trial, warned):
    frame = trial.assign(age=[">89", *(40 + trial.index[1:] % 30)])
    data = warned(frame, "'>89'")
    assert len(validate_trial(data)) == len(trial)
    with pytest.raises(sp.TrialDataError, match=r"'>89'.*'words_among_numbers'"):
        sp.build_multistate_model(data, covariates=["age"])
    data = sp.read_trial(frame, accept="words_among_numbers")
    assert baseline_table(data, ["age"])["age"].nunique() == 31


def test_a_doubt_about_a_measure_stops_only_a_run_that_uses_it(trial):
    visits = pd.DataFrame({"id": trial["id"], "day": 0, "HGB": 9.5, "LDH": 200})
    visits["HGB_unit"] = np.where(visits.index % 2, "g/L", "g/dL")

    def run(**options):
        read = load_trial(Plan(visit_time="day", **options), trial)
        load_visits(read, visits)
        return read.facts()["accepted"]

    with pytest.warns(sp.TrialDataWarning, match="several units"):
        assert run(confounders=["LDH"]) == []
    with pytest.raises(sp.TrialDataError, match="'measure_units'"):
        run(confounders="log(HGB)")
    assert run(confounders=["HGB"], accept=["measure_units"]) == ["measure_units"]


def test_what_is_shared_quotes_no_cell_and_no_id(trial):
    frame = trial.assign(note="", AVALU="", age=["at the mill", *range(len(trial) - 1)])
    frame.loc[[3, 9], "note"] = "Lives at the mill", "Lives at the mill."
    frame.loc[3, "AVALU"] = "see the mill"
    frame.loc[frame["progression_time"].isna().idxmax(), ["time", "switch_time"]] = 0, np.nan
    visits = pd.DataFrame({"id": [*frame["id"], "PT-x"], "day": 0, "HGB": 9.5}, dtype=object)
    visits.loc[4, "HGB"] = "left for the mill"
    with pytest.warns(sp.TrialDataWarning) as caught:
        read = load_trial(
            Plan(time="AVAL", visit_time="day"), frame.rename(columns={"time": "AVAL"})
        )
        attrs = load_visits(read, visits).attrs
    assert all(re.search("mill|PT-", str(each.message)) for each in caught)
    assert len(read.unnamed_warnings) == len(caught) == 5
    shared = json.dumps([read.facts(), read.unnamed_warnings, read.data.attrs, attrs])
    assert not re.search("mill|PT-", shared)


def test_a_refusal_can_be_shared(trial):
    for frame in (trial.assign(time="at the mill"), trial.assign(progression_time=trial["time"])):
        with pytest.raises(sp.TrialDataError, match="PT-") as caught:
            sp.read_trial(frame)
        error = pickle.loads(pickle.dumps(caught.value))
        assert error.shareable == caught.value.shareable
        assert not re.search("mill|PT-", error.shareable)
    assert "progress" in error.shareable

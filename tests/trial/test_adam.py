"""A whole ADaM export, read without recoding it."""

import json
import shlex
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import tomli_w

import switching_pymc as sp
from switching_pymc.trial.table import censored_early_note

USUAL = {
    **{"where": {"PARAMCD": "OS"}, "arm": "TRT01P", "treated": "Drug A", "time": "AVAL"},
    **{"censored": "CNSR", "start": "RANDDT", "switch_time": "TR02SDT"},
}
PFS = {"progression_where": {"PARAMCD": "PFS"}}
FLAGS = {"switched": {"TRT02P": "Drug A"}, "lost": {"EVNTDESC": ["LOST"]}}


def days(counts):
    return pd.to_timedelta(counts, "D")


@pytest.fixture(params=[1, 2])
def study(request):
    """ADSL, the rows of OS and of PFS, and the `right` table in days."""
    rng, n = np.random.default_rng(request.param), 120
    arm, progression = np.arange(n) % 2, 20 + np.ceil(rng.exponential(200, n))
    death = progression + np.where(rng.random(n) < 0.15, -2, 40 + rng.integers(1, 600, n))
    lost = rng.random(n) < 0.1
    end = np.where(lost, rng.integers(60, 300, n), rng.integers(600, 900, n))
    time, event = np.minimum(death, end), death <= end
    progressed, after = progression < time, rng.choice(["Drug A", "Standard care", ""], n)
    second = np.where(
        (arm == 0) & (progression + 10 < time) & (after != ""), progression + 10, np.nan
    )
    start = pd.Timestamp("2020-01-06") + days(rng.integers(0, 400, n))
    ids, planned = [f"S-{i:03}" for i in range(n)], np.where(arm, "Drug A", "Placebo")
    adsl = pd.DataFrame({"USUBJID": ids, "TRT01P": planned, "TRT01A": planned, "RANDDT": start})
    adsl = adsl.assign(TR02SDT=start + days(second - 1), TRT02P=np.where(second > 0, after, ""))

    def rows(name, value, seen):
        return adsl[["USUBJID"]].assign(
            PARAMCD=name, STARTDT=start, ADT=start + days(value - 1), AVAL=value, AVALU="DAYS",
            CNSR=1 - seen, EVNTDESC=np.select([seen, lost], ["EVENT", "LOST"], "CUT-OFF"),
        )  # fmt: skip

    first = np.select([progressed, event], [progression, time], time - 30)
    right = {
        "time": time,
        "switch_time": np.where(after == "Drug A", second, np.nan),
        "progression_time": np.where(progressed, progression, np.nan),
        "lost": 1 * (lost & ~event),
    }
    return SimpleNamespace(
        adsl=adsl,
        os=rows("OS", time, event),
        pfs=rows("PFS", first, progressed | event),
        right=pd.DataFrame(right),
        options=USUAL | {"subjects": adsl},
    )


def assert_right(study, *rows, scale=1, **options):
    adtte = pd.concat(rows or [study.os, study.pfs])
    data = sp.read_trial(adtte, **study.options | PFS | FLAGS | options)
    right = study.right.assign(**study.right.drop(columns="lost") / scale)
    pd.testing.assert_frame_equal(data[list(right)], right)
    return data


def from_first_dose(rows):
    lag = rows.index % 8
    return rows.assign(STARTDT=rows["STARTDT"] + days(lag), AVAL=rows["AVAL"] - lag)


@pytest.mark.parametrize("time", ["AVAL", "ADT"])
def test_progression_and_flags_come_from_the_export(study, time):
    data = assert_right(study, study.pfs[::-1], study.os, time=time)
    assert data.attrs["pfs_censored_early"] == 0
    assert not censored_early_note(data.attrs)


def test_endpoints_may_have_their_own_units(study):
    in_months = study.pfs.assign(AVAL=study.pfs["AVAL"] / 30.4375, AVALU="MONTHS")
    assert_right(study, study.os, in_months)


def test_patients_censored_early_for_progression_are_counted(study, saved, check):
    early = study.os.index[study.os["AVAL"] > 200][:7]
    study.pfs.loc[early, ["AVAL", "CNSR"]] = 50, 1
    study.pfs.loc[early, "ADT"] = study.pfs["STARTDT"] + days(49)
    study.right.loc[early, "progression_time"] = np.nan
    with pytest.warns(sp.TrialDataWarning, match="For 7 patients.*overstates.*90 days"):
        data = assert_right(study)
    assert sp.read_trial(data).attrs["pfs_censored_early"] == 7
    file = saved(pd.concat([study.os, study.pfs]).merge(study.adsl).to_csv(index=False))
    _, said = check("--plan", saved(tomli_w.dumps(USUAL | PFS), "plan.toml"), file)
    assert f"{censored_early_note(data.attrs)} Other columns" in said


def test_faults_in_the_rows_of_progression(study, refusal):
    options = study.options | PFS
    late = study.pfs.assign(AVAL=study.os["AVAL"] + 5, ADT=study.os["ADT"] + days(5))
    for rows, words in (
        (study.pfs.drop(study.os["AVAL"].idxmin()), "'missing_progression'"),
        (pd.concat([study.pfs, study.pfs[:1]]), "several rows a patient"),
        (late, "after the patient's death or censoring"),
        (study.pfs.assign(PARAMCD="DFS"), "'OS', 'DFS'"),
    ):
        refusal(pd.concat([study.os, rows]), words, **options)
    refusal(study.os, "same rows", **study.options, progression_where={"PARAMCD": "OS"})


def test_a_value_that_the_column_lacks_lists_those_it_has(study, refusal):
    refusal(study.os, "'Standard care'", **study.options, switched={"TRT02P": "Drug B"})
    refusal(study.os, "'CUT-OFF'", **study.options, lost={"EVNTDESC": ["LOST", "GONE"]})


def test_a_date_of_an_unnamed_therapy_is_in_doubt(study, refusal):
    study.adsl.loc[study.right["switch_time"].first_valid_index(), "TRT02P"] = ""
    refusal(study.os, "'overruled_switches'", **study.options | FLAGS)


@pytest.mark.parametrize("stored", ["days", "months", "intervals", "beside text"])
def test_times_from_the_first_dose_are_put_on_the_clock_of_start(study, stored):
    rows = pd.concat(map(from_first_dose, [study.os, study.pfs]))
    rows = {
        "days": rows,
        "months": rows.assign(AVAL=rows["AVAL"] / 30.4375, AVALU="MONTHS"),
        "intervals": rows.assign(AVAL=days(rows["AVAL"])),
        "beside text": pd.concat([rows, rows[:1].assign(PARAMCD="BOR", AVAL="PR")]),
    }[stored]
    with pytest.warns(sp.TrialDataWarning, match="counts from 'STARTDT'"):
        assert_right(study, rows, scale=30.4375 if stored == "months" else 1)


def test_times_that_already_count_from_start_are_left(study):
    assert_right(study, from_first_dose(study.os).assign(AVAL=study.os["AVAL"]), study.pfs)


def test_another_clock_with_no_start_is_in_doubt(study, refusal):
    options = study.options | {"start": None, "switch_time": None}
    refusal(from_first_dose(study.os), "start='RANDDT'", "'other_clock'", **options)


def test_the_arm_as_treated_is_in_doubt_only_where_it_differs(study, doubt):
    assert_right(study, arm="TRT01A")
    study.adsl.loc[0, "TRT01A"] = "Drug A"
    data = doubt(study.os, "arm='TRT01P'", "S-000", **study.options | {"arm": "TRT01A"})
    assert data.attrs["accepted"] == ["actual_arm"]


def test_nobody_switched(clean, refusal, saved, check):
    frame = clean.drop(columns="switch_time")
    refusal(frame, "switch_time=None")
    pd.testing.assert_frame_equal(
        sp.read_trial(frame, switch_time=None), clean.assign(switch_time=np.nan)
    )
    assert "--switch-time ''" in check(file := saved(frame.to_csv(index=False)))[1]
    assert check(file, "--switch-time", "")[0] == 0


def test_flags_and_a_plan_read_as_python_does(study, saved, check):
    file = saved(pd.concat([study.os, study.pfs]).merge(study.adsl).to_csv(index=False))
    flags = (
        "--where PARAMCD=OS --arm TRT01P --treated 'Drug A' --time AVAL --censored CNSR --start "
        "RANDDT --switch-time TR02SDT --progression-where PARAMCD=PFS --switched 'TRT02P=Drug A' "
        "--lost EVNTDESC=LOST"
    )
    _, said = check(file, "--json", *shlex.split(flags))
    plan = saved(tomli_w.dumps(USUAL | PFS | FLAGS), "plan.toml")
    assert check(file, "--json", "--plan", plan) == (0, said)
    facts = json.loads(said)["data"]
    assert facts["pfs_censored_early"] == 0
    assert sum(arm["lost"] for arm in facts["arms"]) == study.right["lost"].sum()
    assert sum(arm["switches"] for arm in facts["arms"]) == study.right["switch_time"].count()

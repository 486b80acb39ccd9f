"""What the columns mean: arms, flags, filler, dates, ADaM and several rows a patient."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import switching_pymc as sp

CASES = [
    (file.parent, case)
    for file in sorted((Path(__file__).parents[1] / "inputs").rglob("cases.json"))
    for case in json.loads(file.read_text())
    if "file" in case
]
DATES = ["RANDDT", "OSDT", "XODT"]


@pytest.mark.parametrize(("folder", "case"), CASES, ids=[case["file"] for _, case in CASES])
def test_input_cases(folder, case, refusal, doubt):
    path, options = folder / case["file"], case["options"]
    if "equals" in case:
        data = sp.read_trial(path, **options)
        clean = pd.read_csv(folder / case["equals"], dtype={"time": float})
        pd.testing.assert_frame_equal(data[list(clean)], clean)
        json.dumps(data.attrs)
    elif "flags" in case:
        doubt(path, *case["flags"], **options)
    elif "error" in case:
        refusal(path, *case["error"], **options)
    else:
        repair = case["repairs"]
        with pytest.warns(sp.TrialDataWarning, match=f"line {repair['position'] + 2}"):
            data = sp.read_trial(path, **options)
        assert data.loc[repair["position"], repair["column"]] == pytest.approx(
            repair["value"], 1e-12
        )


def test_reading_text_imports_nothing_heavy(inputs):
    script = (
        "import sys, switching_pymc as sp; sp.observed_patterns(sp.read_trial(sys.argv[1]));"
        "print({'pymc', 'scipy', 'rdata', 'pyreadstat', 'pooch', 'numba'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", script, inputs / "clean.csv"])
    assert output.strip() == b"set()"


def test_one_error_lists_every_problem_in_the_users_words(clean, saved, refusal):
    frame = clean.astype(object).assign(SUBJID=[f"S{n}" for n in range(60)])
    frame.loc[1, "time"], frame.loc[2, "event"], frame.loc[3, "time"] = "ca. 9", "maybe", -3
    frame.loc[4, "arm"], frame.loc[5, "SUBJID"] = None, "s0"
    path = saved(frame.rename(columns={"time": "OS"}).to_csv(index=False))
    words = ("5 problems", "'OS' (time)", "line 3, id S1: 'ca. 9'", "'maybe'", "S3: -3", "line 6")
    refusal(path, *words, "line 7, id s0", time="os")


def test_the_source_is_not_changed_and_a_result_reads_back(inputs):
    frame = pd.read_csv(inputs / "filler.csv", dtype=float)
    data = sp.read_trial(frame, switched="xo", time_unit="Day")
    pd.testing.assert_frame_equal(frame, pd.read_csv(inputs / "filler.csv", dtype=float))
    again = sp.read_trial(data)
    pd.testing.assert_frame_equal(again, data)
    assert again.attrs == {"time_unit": "days"}


@pytest.mark.parametrize(
    ("control", "active", "treated"),
    [(1, 2, "2"), (2, 1, 1), (1, 0, 0), ("B", "A", " a"), ("None", "Drug", "drug"),
     (False, True, None), ("Control", "Treated", None), ("No", "Yes", None), (0.0, 2.5, "2.5")],
)  # fmt: skip
def test_arms(clean, same, control, active, treated):
    same(clean.assign(arm=clean["arm"].map({0: control, 1: active})), treated=treated)


@pytest.mark.parametrize("labels", [(1, 2), ("Placebo", "Active"), ("F", "T"), (-1, 1)])
def test_the_treated_arm_is_never_guessed(clean, refusal, labels):
    frame = clean.assign(arm=clean["arm"].map(dict(enumerate(labels))))
    refusal(frame, "treated=")
    refusal(frame, "'Drug' is not one", treated="Drug")


def test_two_of_three_arms(clean, same, refusal):
    frame = pd.concat([clean, clean.assign(arm=2)])
    refusal(frame, "two arms", "control=", treated=1)
    same(frame, where={"arm": ["0", 1]})
    refusal(frame, "only one arm", where={"arm": 0})
    refusal(frame, "no rows with 7", "0, 1, 2", where={"arm": 7})


def test_events_are_never_inverted(clean, same, refusal):
    frame = clean.drop(columns="event").assign(CNSR=1 - clean["event"])
    refusal(frame, "censored='CNSR'")
    refusal(frame, "swap", event="CNSR")
    refusal(frame.replace({"CNSR": {1: -1}}), "positive code", censored="CNSR")
    words = clean["event"].map({0: "Alive", 1: "DEAD"})
    same(frame.assign(CNSR=words), censored="CNSR")
    same(clean.assign(event=words))


@pytest.mark.parametrize("filler", [0, -1, -99, 1, 999, 9999, "time", "end", "no switch"])
@pytest.mark.parametrize("arms", [(0,), (0, 1)])
def test_filler(clean, same, refusal, filler, arms):
    frame = clean.assign(xo=clean["switch_time"].notna(), end=1100.0)
    fill = frame["switch_time"].isna() & frame["arm"].isin(arms)
    frame["switch_time"] = frame["switch_time"].astype(object).mask(fill, frame.get(filler, filler))
    refusal(frame, "switched=", censor_time="end")
    same(frame, switched="xo")


def test_filler_among_empty_cells(clean, refusal):
    refusal(clean.fillna({"switch_time": pd.Series(0.0, range(30))}), "switched=")


def test_empty_flags(clean, same, refusal):
    switched = clean["switch_time"].notna()
    filled = clean.fillna(0)
    same(filled.assign(xo=np.where(switched, "Y", "")), switched="xo")
    same(filled.assign(xo=switched.astype(float).where(clean["arm"] == 0)), switched="xo")
    refusal(clean.assign(xo=switched.astype(float).drop(2)), "'xo'", "row 2: 490", switched="xo")


def test_a_flag_that_overrules_a_real_time(clean, doubt):
    frame = clean.assign(xo=clean["switch_time"].notna() & (clean.index != 2))
    assert np.isnan(doubt(frame, "row 2: 490", switched="xo").loc[2, "switch_time"])


def as_text(frame, style):
    return frame.assign(**{name: frame[name].dt.strftime(style) for name in DATES})


@pytest.mark.parametrize(
    "style",
    ["%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y",
     "%d%b%Y:00:00:00", "%B %d, %Y", "%d %B %Y", "%Y-%m-%dT23:30:00+02:00", "%m/%d/%Y 1:05 PM"],
)  # fmt: skip
def test_dates_as_text(dated, same, style):
    frame, options = dated
    same(as_text(frame, style), **options)


@pytest.mark.parametrize(
    "convert",
    [
        lambda dates: dates.dt.date,
        lambda dates: dates + pd.to_timedelta(np.arange(60) * len(dates.name) % 24, unit="h"),
        lambda dates: dates.dt.tz_localize("Europe/London"),
        lambda dates: (dates - pd.Timestamp("1899-12-30")).dt.days,
        lambda dates: (dates - pd.Timestamp("1960-01-01")).dt.days,
        lambda dates: (dates - pd.Timestamp("1970-01-01")).dt.total_seconds(),
    ],
)
def test_native_and_numbered_dates(dated, same, refusal, convert):
    frame, options = dated
    frame[DATES] = frame[DATES].apply(convert)
    same(frame, **options)
    refusal(frame, "start=", time="OSDT", switch_time="XODT")


def test_the_whole_file_decides_the_order_of_dates(refusal):
    frame = pd.DataFrame({"arm": [0, 1], "event": 1, "switch_time": None})
    frame = frame.assign(start="01/02/2020", time=["01/03/2020", "02/03/2020"])
    refusal(frame, "date_order=", start="start")
    assert sp.read_trial(frame, start="start", date_order="mdy")["time"].tolist() == [2, 33]
    assert sp.read_trial(frame.assign(cut="31/12/2020"), start="start")["time"].tolist() == [30, 31]
    mixed = frame.assign(cut=["31/12/2020", "12/31/2020"])
    refusal(mixed, "mixes", "12/31/2020", start="start")


def test_dates_on_the_first_of_a_month_are_not_taken_for_year_first(dated, refusal):
    frame, options = dated
    refusal(as_text(frame, "01/%m/%y"), "date_order=", **options)


def test_dates_that_a_spreadsheet_half_converted(dated, same, refusal):
    frame, options = dated
    text = as_text(frame, "%d/%m/%Y")
    swapped = pd.to_datetime(text["OSDT"], format="%m/%d/%Y", errors="coerce").astype(object)
    refusal(frame.assign(OSDT=swapped.fillna(text["OSDT"])), "swapped", **options)
    retyped = frame["OSDT"].astype(object).mask(frame.index < 9, text["OSDT"])
    same(frame.assign(OSDT=retyped), **options)


@pytest.mark.parametrize(
    "cell", ["2021-02", "2202-01-01", "2021-02-30", "UNFEB2021", "2020-04-30", "44000"]
)
def test_a_partial_impossible_or_early_date_is_an_error(dated, refusal, cell):
    frame, options = dated
    frame = as_text(frame, "%Y-%m-%d")
    frame.loc[2, "XODT"] = cell  # randomised on 1 May 2020
    refusal(frame, "'XODT'", "row 2", cell, **options)


@pytest.mark.parametrize(("unit", "days"), [("weeks", 7), ("Month", 30.4375), ("years", 365.25)])
def test_dates_are_converted_to_the_unit(dated, clean, unit, days):
    frame, options = dated
    data = sp.read_trial(frame, **options, time_unit=unit)
    np.testing.assert_allclose(data[["time", "switch_time"]] * days, clean[["time", "switch_time"]])
    assert data.attrs["time_unit"] == unit.lower().removesuffix("s") + "s"


def test_dates_beside_durations_need_a_unit(dated, clean, same, refusal):
    frame, options = dated
    refusal(frame, "'hours'", **options, time_unit="hours")
    refusal(frame.assign(OSDT=clean["time"]), "time_unit=", **options)
    same(frame.assign(OSDT=clean["time"]), **options, time_unit="days")
    serial = (frame["OSDT"] - pd.Timestamp("1899-12-30")).dt.days
    refusal(frame.assign(OSDT=serial), "stored as numbers", **options, time_unit="days")
    same(clean.assign(time=pd.to_timedelta(clean["time"], unit="D")), time_unit="days")


def test_filler_among_dates(dated, same, refusal):
    frame, options = dated
    frame = as_text(frame, "%Y-%m-%d").assign(xo=frame["XODT"].notna())
    for filler in ("0", "9999-12-31", "1900-01-01", frame["OSDT"], frame["RANDDT"]):
        refusal(frame.fillna({"XODT": filler}), "switched=", **options)
        same(frame.fillna({"XODT": filler}), **options, switched="xo")


@pytest.fixture
def adam(inputs, dated):
    """ADTTE without the arm and the switch, a shuffled ADSL with them, and the options."""
    adtte = pd.read_csv(inputs / "adtte.csv")
    adsl = adtte.loc[adtte["PARAMCD"] == "OS", ["USUBJID", "TRT01P"]].reset_index(drop=True)
    adsl = adsl.join(dated[0][["RANDDT", "XODT"]]).assign(AGE=range(20, 80), ITTFL="Y")
    options = {"arm": "TRT01P", "treated": "Active", "time": "AVAL", "censored": "CNSR"}
    options |= {"start": "RANDDT", "switch_time": "XODT", "where": {"paramcd": "os", "ITTFL": "Y"}}
    return adtte.drop(columns=["TRT01P", "XODY"]), adsl.sample(frac=1, random_state=0), options


def test_subjects_are_joined_by_id(adam, same):
    adtte, adsl, options = adam
    failure = pd.DataFrame({"USUBJID": ["P999"], "TRT01P": "Screen failure", "ITTFL": "N"})
    data = same(adtte, subjects=pd.concat([failure, adsl]), **options)
    assert data["AGE"].tolist() == list(range(20, 80))
    labels = {"arm_labels": ["Placebo", "Active"], "start_date": "start_date"}
    assert data.attrs == {"time_unit": "days", **labels}


def test_a_join_loses_nobody_silently(adam, refusal, doubt):
    adtte, adsl, options = adam
    refusal(adtte, "not in subjects=", "P101", subjects=adsl.drop(0), **options)
    refusal(adtte, "repeats", subjects=pd.concat([adsl, adsl[:1]]), **options)
    refusal(adtte, "id=", subjects=adsl.drop(columns="USUBJID"), **options)
    refusal(adtte.assign(TRT01P="Active"), "differs", subjects=adsl, **options)
    assert len(doubt(adtte[2:], "P101", subjects=adsl, **options)) == 59


def test_adam_units_and_endpoints(adam, refusal):
    adtte, adsl, options = adam
    refusal(adtte, "AVALU", "days", subjects=adsl, **options, time_unit="years")
    adtte.loc[0, "AVALU"] = "MONTHS"
    refusal(adtte, "several units", subjects=adsl, **options)
    refusal(adtte, "PARAMCD", subjects=adsl, **options | {"where": None, "keep": "last"})


def test_last_row_with_first_covariates(clean, same, refusal):
    last = clean.assign(id=clean.index, score=9.0)
    first = last.assign(time=1.0, event=0, switch_time=np.nan, score=[np.nan, *[1.0] * 59])
    data = same(pd.concat([first, last]), keep="last")
    np.testing.assert_array_equal(data["score"], first["score"])
    refusal(pd.concat([last, first]), "Sort", keep="last")
    refusal(pd.concat([first.assign(arm=0), last]), "'arm'", "agree", keep="last")
    refusal(clean, "id=", keep="last")


@pytest.mark.parametrize(
    "options",
    [{"keep": "first"}, {"decimal": ";"}, {"date_order": "us"}, {"where": "OS"}, {"id": "who"},
     {"censored": "a", "event": "b"}, {"switch_time": "time"}, {"censor_time": "end"}],
)  # fmt: skip
def test_bad_options(clean, refusal, options):
    refusal(clean, next(iter(options)), **options)


def test_covariates_are_typed(clean, saved, same):
    cells = {
        "id": [f"{n:03}" for n in range(60)],
        "weight": ["70,5", "n/a", "1.081,25"] * 20,
        "lines": ["1", " 2", "3,0"] * 20,
        "site": ["007", "010", "101"] * 20,
        "therapy": ["None", "Taxane ", "."] * 20,
        "frail": ["TRUE", "false", "True"] * 20,
    }
    data = same(saved(clean.assign(**cells).to_csv(sep=";", decimal=",", index=False)))
    expected = {
        "id": ["000", "001", "002"],
        "weight": [70.5, np.nan, 1081.25],
        "lines": [1, 2, 3],
        "site": ["007", "010", "101"],
        "therapy": ["None", "Taxane", None],
        "frail": [True, False, True],
    }
    pd.testing.assert_frame_equal(data.loc[:2, list(cells)], pd.DataFrame(expected))


def test_doubtful_covariates_warn(clean, same):
    with pytest.warns(sp.TrialDataWarning, match="'male'.*'Male'"):
        data = same(clean.assign(sex=["male", *["Male"] * 29, *["Female"] * 30]))
    assert data["sex"].nunique() == 2
    with pytest.warns(sp.TrialDataWarning, match="row 0: '>89'"):
        same(clean.assign(age=[">89", *range(59)]))

"""Tables that could be read as another trial than the one they hold."""

import datetime as dt

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import switching_pymc as sp
from switching_pymc.trial.reading.formats import r

SAS_ORIGIN, EXCEL_ORIGIN = pd.Timestamp("1960-01-01"), pd.Timestamp("1899-12-30")


@pytest.fixture
def spss(tmp_path):
    def write(frame, labels=None, **more):
        pyreadstat.write_sav(frame, tmp_path / "t.sav", variable_value_labels=labels, **more)
        return tmp_path / "t.sav"

    return write


def equal(data, clean):
    pd.testing.assert_frame_equal(data[list(clean)], clean)


@pytest.mark.parametrize(
    ("event", "censored"),
    [
        ("Death from any cause", "Alive at last contact"),
        ("Patient died", "Did not die (censored)"),
        ("Event observed", "No event observed"),
        ("Yes, deceased", "No, still alive"),
        ("1:Recurred/Progressed", "0:DiseaseFree"),
        ("Not censored", "Right-censored"),
        ("Progression or death", "Progression-free"),
        ("Verstorben", "Lebend"),
        ("Deceased", "Living"),
    ],
)
def test_words_say_which_value_is_the_event(clean, spss, same, event, censored):
    same(clean.assign(event=np.where(clean["event"], event, censored)))
    for codes in ((0, 1), (1, 0), (1, 2), (2, 1)):
        coded = clean.assign(event=np.where(clean["event"], *codes))
        path = spss(coded, {"event": dict(zip(codes, (event, censored), strict=True))})
        same(path)
        same(path, censored="event")


def test_labels_that_are_not_understood_are_shown(clean, spss, doubt, same):
    path = spss(clean, {"event": {0: "Zmarł", 1: "Żyje"}})
    equal(doubt(path, "'Żyje'", "event_value="), clean)
    assert sp.read_trial(path, event_value="Zmarł")["event"].equals(1 - clean["event"])
    same(path, event_value=1)


def test_two_kinds_of_death_are_not_merged_in_silence(clean, spss, doubt):
    other = (clean["event"] == 1) & (clean.index > 30)
    words = np.where(other, "Died of other causes", np.where(clean["event"], "Died", "Alive"))
    equal(doubt(clean.assign(event=words), "'Died of other causes'"), clean)
    labels = {0: "Progression", 1: "Censored at last visit", 2: "Death from another cause"}
    coded = clean.assign(event=np.where(other, 2, 1 - clean["event"]))
    data = doubt(spss(coded, {"event": labels}), "'Progression'", censored="event")
    assert data["event"].tolist() == (clean["event"] & ~other).tolist()


@pytest.mark.parametrize(
    "name", ["OS_CNSR", "pfscens", "Alive", "isCensored", "event_free", "cens"]
)
def test_an_event_column_named_for_censoring(clean, doubt, same, name):
    frame = clean.rename(columns={"event": name})
    equal(doubt(frame, name, "censored=", event=name), clean)
    same(frame, event=name, event_value=1)
    same(frame.assign(**{name: np.where(clean["event"], "dead", "alive")}), event=name)


@pytest.mark.parametrize("name", ["DIED", "DTHFL", "os_event", "Death"])
def test_a_censoring_column_named_for_the_event(clean, doubt, same, name):
    frame = clean.rename(columns={"event": name})
    doubt(frame, name, "event=", censored=name)
    same(frame, event=name)


@pytest.mark.parametrize("name", ["status", "not_censored", "progression_free_survival_status"])
def test_other_names_raise_no_alarm(clean, same, name):
    same(clean.rename(columns={"event": name}), event=name)


def test_events_that_fall_at_the_end_of_follow_up(doubt):
    data = sp.load_example()
    doubt(data.assign(event=1 - data["event"]), "swapped", "'censor_time'")


def test_the_user_names_the_event(clean, same, doubt, refusal):
    status = clean.assign(event=clean["event"] + 1)
    refusal(status, "event_value=")
    for value in (2, "2", [2.0]):
        same(status, event_value=value)
    refusal(status, "no 3", event_value=3)
    refusal(status, "event=", censored="event", event_value=2)
    refusal(status.assign(event=status["event"].mask(status.index == 3)), "row 3", event_value=2)
    doubt(status.assign(event=status["event"].mask(status.index == 3, 9)), "9", event_value=2)


def test_several_plain_reasons_for_censoring_are_no_doubt(clean, same, doubt):
    reasons = np.where(clean.index % 2, "Alive at cut-off", "Lost to follow-up")
    same(clean.assign(event=np.where(clean["event"], "Death", reasons)), event_value="Death")
    reasons = np.where(clean.index % 2, "Alive at cut-off", "Died at home")
    words = clean.assign(event=np.where(clean["event"], "Death", reasons))
    doubt(words, "'Died at home'", event_value="Death")


def test_a_flag_that_is_blank_for_survivors(clean, same, doubt):
    same(clean.assign(event=np.where(clean["event"], "Y", "")))
    equal(doubt(clean.assign(event=clean["event"].replace(0, np.nan)), "'event'"), clean)


@pytest.mark.parametrize("filler", [999, -1, 0, "never", 99999.5])
def test_the_user_names_the_filler(clean, same, saved, filler):
    frame = clean.assign(switch_time=clean["switch_time"].astype(object).fillna(filler))
    same(frame, no_switch=filler)
    same(saved(frame.to_csv(index=False)), no_switch=[str(filler)])


def test_filler_among_dates(dated, same, doubt):
    frame, options = dated
    filled = frame.assign(XODT=frame["XODT"].fillna(pd.Timestamp("1900-01-01")))
    for filler in ("1900-01-01", "01JAN1900", dt.date(1900, 1, 1)):
        same(filled, **options, no_switch=filler)
    doubt(frame, "no 999", **options, no_switch=999)


def test_a_switch_after_the_event(clean, refusal, warned):
    late = clean["switch_time"].isna() & (clean.index < 3)
    frame = clean.assign(switch_time=clean["switch_time"].mask(late, clean["time"] + 5))
    refusal(frame, "late_switches='ignore'")
    for flag in ({}, {"switched": "xo"}):
        flagged = frame.assign(xo=frame["switch_time"].notna())
        data = warned(flagged, f"{late.sum()} of", late_switches="ignore", **flag)
        equal(data, clean)
        assert list(data.attrs["repairs"].values()) == [late.sum()]


def test_durations_in_another_unit_than_is_said(clean, dated, spss, doubt, same):
    short = clean.assign(time=clean["time"] / 5, switch_time=clean["switch_time"] / 5)
    months = {"time_unit": "months"}
    doubt(clean, "years", "days", **months)
    doubt(short.rename(columns={"time": "os_days"}), "its name", time="os_days", **months)
    doubt(spss(short, column_labels={"time": "Survival (days)"}), "description", **months)
    doubt(sp.read_trial(short, time_unit="days"), "days", **months)
    named = clean.rename(columns={"time": "os_days", "switch_time": "xo_months"})
    doubt(named, "'xo_months'", "'os_days'", time="os_days", switch_time="xo_months")
    doubt(clean.assign(switch_time=clean["switch_time"] / 30.4), "same unit")
    same(clean.rename(columns={"time": "os_5yr"}), time="os_5yr", time_unit="days")

    frame, options = dated
    mixed, options = frame.assign(os=clean["time"]), options | {"time": "os"}
    doubt(mixed, "'os'", "days", "'OSDT'", **options, time_unit="weeks")
    same(mixed, **options, time_unit="days")


@pytest.mark.parametrize("origin", [SAS_ORIGIN, EXCEL_ORIGIN, pd.Timestamp(0)])
def test_a_start_that_lost_its_format(dated, same, origin):
    frame, options = dated
    numbers = {name: (frame[name] - origin).dt.days for name in options.values()}
    same(frame.assign(RANDDT=numbers["RANDDT"]), **options)
    same(frame.assign(**numbers | {"RANDDT": frame["RANDDT"].dt.strftime("%Y%m%d")}), **options)


def test_dates_from_different_origins(dated, doubt, refusal):
    frame, options = dated
    for days in (3653, 1462):
        shift = pd.Timedelta(days=days)
        doubt(frame.assign(RANDDT=frame["RANDDT"] - shift), "'RANDDT'", "origin", **options)
        refusal(frame.assign(RANDDT=frame["RANDDT"] + shift), "origins", **options)


@pytest.mark.parametrize(("code", "a_year"), [("%tm", 12), ("%tq", 4), ("%tw", 52)])
def test_statas_coarse_dates(clean, tmp_path, refusal, doubt, code, a_year):
    first = 59 * a_year
    frame = clean.assign(start=first, time=first + a_year + clean.index % 3, switch_time=np.nan)
    path = tmp_path / "trial.dta"
    pyreadstat.write_dta(frame, path, variable_format={"start": code, "time": code})
    refusal(path, "holds dates", "start=")
    data = doubt(path, "gives only the", start="start")
    assert data["time"].to_numpy() == pytest.approx(366 + clean.index % 3 * 365 / a_year, abs=1.5)


def visits(clean, name):
    last = clean.assign(**{name: clean.index + 100})
    return pd.concat([last.assign(time=last["time"] - 0.5, event=0), last]).sort_index(
        kind="stable"
    )


@pytest.mark.parametrize("name", ["record_id", "PatNo", "MRN", "Teilnehmer"])
def test_visits_under_any_id(clean, doubt, same, name):
    frame = visits(clean, name)
    doubt(frame, name, "60 values in 120 rows")
    doubt(frame.assign(id=range(120)), name)
    same(frame, id=name, keep="last")


def test_repeats_that_are_no_patients(clean, same):
    same(
        clean.assign(
            site=clean["arm"] * 20 + clean.index % 10, dose=clean["arm"], age=clean.index // 2 % 17
        )
    )


def test_what_holds_for_a_patient_may_stand_on_one_row(clean, same, refusal):
    frame = visits(clean, "id")
    is_first = ~frame["id"].duplicated()
    once = frame.assign(**{name: frame[name].where(is_first) for name in ("arm", "switch_time")})
    same(once, keep="last")
    same(once.assign(xo=frame["switch_time"].notna()), keep="last", switched="xo")
    refusal(frame.assign(switch_time=frame["switch_time"] - is_first), "at odds", keep="last")


def test_patients_lost_to_a_filter(clean, doubt, same):
    subjects = clean[["arm"]].assign(USUBJID=clean.index, SAFFL=["N", *"Y" * 59], part=1)
    outcomes = clean.drop(columns="arm").assign(USUBJID=clean.index)
    rows = pd.concat([outcomes.assign(endpoint=name) for name in ("OS", "PFS")], ignore_index=True)
    where = {"endpoint": "OS"}
    for split in (True, False):

        def given(rows, subjects, split=split):
            return (rows, {"subjects": subjects}) if split else (rows.merge(subjects), {})

        source, options = given(rows, subjects)
        same(source, where=where, **options)
        doubt(source, "1 of the patients", "id 0", where=where | {"SAFFL": "Y"}, **options)
        source, options = given(rows.drop(7), subjects)
        data = doubt(source, "1 of the patients", "id 7", where=where, **options)
        assert list(data.attrs["repairs"].values()) == [1]
        source, options = given(rows.drop(7), subjects.assign(part=1 + (subjects.index < 10)))
        assert len(sp.read_trial(source, where=where | {"part": 1}, **options)) == 50


@pytest.mark.parametrize("filler", [np.nan, 0, "time"])
@pytest.mark.parametrize("stale", [1, 7])
def test_real_times_beside_a_stale_flag(clean, doubt, filler, stale):
    switched = clean["switch_time"].notna()
    times = clean["switch_time"].fillna(clean.get(filler, filler))
    frame = clean.assign(xo=switched & (switched.cumsum() > stale), switch_time=times)
    data = doubt(frame, "'xo'", switched="xo")
    assert list(data.attrs["repairs"].values()) == [stale]


def test_a_switch_at_an_unknown_time(clean, spss, saved, tmp_path, doubt, same):
    def coded(code, others=np.nan):
        times = clean["switch_time"].astype(object)
        return clean.assign(switch_time=times.mask(times.isna().cumsum() == 1, code).fillna(others))

    labels = {"switch_time": {1: "Switched, date unknown", 9999: "Did not switch"}}
    for missing in ({}, {"switch_time": [1, 9999]}):
        path = spss(coded(1, 9999).astype(float), labels, missing_ranges=missing)
        equal(doubt(path, "date unknown", "no_switch="), clean)
        same(path, no_switch=1)
    for code in (".U", "missing"):
        doubt(saved(coded(code).to_csv(index=False)), code)
        same(saved(coded(code, code).to_csv(index=False)))
        same(saved(coded(code).to_csv(index=False)), no_switch=code)
    path, letters = tmp_path / "trial.dta", {"switch_time": ["u"]}
    labels = {"switch_time": {"u": "Date not known"}}
    pyreadstat.write_dta(
        coded("u"), path, missing_user_values=letters, variable_value_labels=labels
    )
    equal(doubt(path, "Date not known"), clean)


def test_a_covariates_code_for_unknown_is_no_number(clean, spss, warned):
    frame = clean.assign(age=[999, *range(20, 79)], sex=[9, 1, 2] * 20, pain=[0, 3, 10] * 20)
    labels = {
        "age": {999: "Unknown"},
        "sex": {1: "M", 2: "F", 9: "Unknown"},
        "pain": {0: "None", 10: "Worst"},
    }
    data = warned(spss(frame, labels), "'age'", "'Unknown'")
    assert data["age"].isna().tolist() == [True] + [False] * 59
    assert data.loc[0, ["sex", "pain"]].tolist() == ["Unknown", 0]


def test_rs_infinite_and_absurd_dates(clean, same, saved):
    seconds = np.array([np.inf, -np.inf, 86_400.0])
    for attributes in ({}, {"tzone": ["UTC"]}):
        assert r._date_times(seconds, attributes).isna().tolist() == [True, True, False]
    assert r._durations(seconds, {"units": ["days"]}).isna().sum() == 2
    assert r._date_times(np.array([1e18, 0]), {})[1] == pd.Timestamp(0)
    infinite = clean.fillna(np.inf)
    same(infinite)
    same(saved(infinite.to_csv(index=False).replace("inf", "Inf")))


@pytest.mark.parametrize(("kind", "form"), [("xport", "DATE9."), ("dta", "%td"), ("sav", "DATE11")])
def test_an_odd_date_matters_only_where_it_is_used(dated, tmp_path, same, refusal, kind, form):
    frame, options = dated
    usual = 1.38e10 if kind == "sav" else 22_000.0
    path, frame = tmp_path / "trial", frame.assign(odd=[9e13, *[usual] * 59])
    getattr(pyreadstat, f"write_{kind}")(frame, path, variable_format={"odd": form})
    same(path, **options)
    refusal(path, "'odd'", "row 1", **options | {"start": "odd"})


def test_an_odd_date_in_text_or_parquet(dated, saved, tmp_path, same):
    frame, options = dated
    odd = frame.assign(born=["12/31/1950", *["31/12/1950"] * 59])
    same(saved(odd.to_csv(index=False, date_format="%d/%m/%Y")), **options)

    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pa.table(frame).append_column("odd", pa.array([2**31 - 1] + [0] * 59, pa.date32()))
    pq.write_table(table, tmp_path / "trial.parquet")
    same(tmp_path / "trial.parquet", **options)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"**COMPRESSED** " * 5 + b"LIB CONTROL", "CPORT"),
        (b"<html xmlns:x='urn:excel'><table><tr><td>arm</td></tr></table>", "HTML"),
        ("\n<!DOCTYPE html><table>".encode("utf-16"), "HTML"),
        (b'\xef\xbb\xbf<?xml version="1.0"?><Workbook>', "XML"),
        (b'[{"arm": 0}]', "JSON"),
        (b"%PDF-1.7", "document"),
    ],
)
def test_a_format_that_is_not_read_is_named(saved, refusal, content, cause):
    refusal(saved(content, "trial.xls"), cause)


def test_an_spss_portable_file_is_named(clean, tmp_path, refusal):
    pyreadstat.write_por(clean[["arm", "time"]], tmp_path / "trial.por")
    refusal(tmp_path / "trial.por", "SPSS portable", ".sav")


@pytest.mark.parametrize("role", ["arm", "time", "event"])
def test_a_needed_column_cannot_be_none(clean, refusal, role):
    refusal(clean, f"{role}=None", **{role: None})


def test_no_advice_to_pass_what_was_passed(clean, dated, refusal):
    flagged = clean.assign(xo=clean["switch_time"].notna())
    for bad in (-clean["switch_time"], clean["switch_time"] + 5000, "soon"):
        message = refusal(flagged.assign(switch_time=bad), switched="xo", decimal=".")
        assert "switched=" not in message
        assert "decimal=" not in message
    assert "id=" not in refusal(visits(clean, "key"), id="key")
    frame, options = dated
    numbered = frame.assign(OSDT=(frame["OSDT"] - SAS_ORIGIN).dt.days)
    message = refusal(numbered, **options, time_unit="days")
    assert "start=" not in message
    assert "time_unit" not in message


def test_a_row_for_each_transition_gets_a_remedy_that_works(refusal):
    frame = pd.DataFrame(
        [
            *([1, 0, 2, 0, 5, 1], [1, 0, 3, 0, 5, 0], [1, 0, 3, 5, 9, 0]),
            *([2, 0, 2, 0, 4, 0], [2, 0, 3, 0, 4, 1]),
            *([3, 1, 2, 0, 2, 1], [3, 1, 3, 0, 2, 0], [3, 1, 3, 2, 7, 1]),
        ],
        columns=["id", "arm", "to", "Tstart", "Tstop", "status"],
    )
    options = {"time": "Tstop", "event": "status", "switch_time": None, "keep": "last"}
    assert "Sort" not in refusal(frame, "transition", "where={'to': 3}", **options)
    data = sp.read_trial(frame, **options, where={"to": 3})
    assert data[["time", "event"]].to_numpy().tolist() == [[9, 0], [4, 1], [7, 1]]

"""The two layouts of visits, and ADaM's conventions."""

import threading
import warnings
from itertools import product

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import switching_pymc as sp
from switching_pymc.trial import messages
from switching_pymc.trial.reading import visits as reading

START = pd.Timestamp("2021-03-01")
CLOCKS = ["ADT", "ADY"]


def date(days):
    return START + pd.to_timedelta(np.asarray(days, float) - 1, "D")


def trial(unit="days", switch=np.nan, **columns):
    """Patient 1 is the one under test."""
    frame = pd.DataFrame({"id": [1, 2], "arm": [0, 1], "event": 1, "RANDDT": START, **columns})
    frame = frame.assign(time=date([200, 200]), switch_time=date([switch, np.nan]))
    return sp.read_trial(frame, start="RANDDT", time_unit=unit)


@pytest.fixture(scope="module")
def usual():
    return trial()


@pytest.fixture(params=[("columns", "ADT"), ("rows", "ADY")], ids="-".join)
def history(request, usual):
    """``history(days, values, **columns)``: patient 1's HGB, by time."""
    layout, clock = request.param

    def read(days, values, data=None, options=None, **columns):
        frame = pd.DataFrame({"id": 1, "ADY": days, "HGB": values, **columns})
        frame = pd.concat([frame, pd.DataFrame({"id": [2], "ADY": 1, "HGB": 9})], ignore_index=True)
        frame["ADT"] = date(frame["ADY"] + (frame["ADY"] < 0))
        if layout == "rows":
            frame = frame.rename(columns={"HGB": "AVAL"}).assign(PARAMCD="HGB")
        options = {"time": clock, "columns": ["HGB"], **(options or {})}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*are replaced by a later one")
            visits = sp.read_visits(frame, usual if data is None else data, **options)
        return visits[visits["id"] == 1].set_index("time")["HGB"].to_dict()

    return read


def said(words):
    return pytest.warns(sp.TrialDataWarning, match=words)


def stopped(words):
    return pytest.raises(sp.TrialDataError, match=f"(?s){words}.*accept=")


@pytest.mark.parametrize("history", [*product(["columns", "rows"], CLOCKS)], indirect=True)
def test_day_one_is_the_baseline_and_unchanged_visits_stay(history):
    assert history([-7, 1, 28, 56], [5, 6, 6, 7]) == {0: 6, 28: 6, 56: 7}
    assert history([-7, 1, 28, 56], [5, 6, 6, 7], trial("weeks")) == {0: 6, 4: 6, 8: 7}


@pytest.mark.parametrize("as_number", [False, True])
def test_baseline_runs_to_a_prompt_first_dose(history, as_number):
    dose = (date([4, 1]) - pd.Timestamp("1960-01-01")).days if as_number else date([4, 1])
    assert history([-7, 4, 28], [5, 6, 7], trial(TRTSDT=dose)) == {0: 6, 28: 7}


@pytest.mark.parametrize(("dose", "switch"), [(60, 60), (60, np.nan), (10, 10)])
def test_a_late_first_dose_is_no_baseline(history, dose, switch):
    data = trial(switch=switch, TRTSDT=date([dose, 1]))
    with said("'TRTSDT'.*id 1"):
        assert history([1, 8, 90], [5, 6, 7], data) == {0: 5, 8: 6, 90: 7}
    with said("as asked"):
        assert history([1, 8, 90], [5, 6, 7], data, {"baseline": "TRTSDT"}) == {0: 6, 90: 7}


def test_a_first_value_before_a_late_first_dose(history):
    data = trial(TRTSDT=date([25, 1]))
    with said("'TRTSDT'"), stopped("would count as baseline.*id 1: 20"):
        history([20, 25], [5, 6], data)
    with said("'TRTSDT'"):
        assert history([20, 25], [5, 6], data, {"accept": "late_baseline"}) == {0: 5, 25: 6}
    with said("'TRTSDT'"), pytest.raises(sp.TrialDataError, match="gap"):
        history([20, 25], [5, 6], trial(switch=25, TRTSDT=date([25, 1])))


def test_the_flag_chooses_the_baseline(history):
    assert history([-7, -2, 1, 28], [4, 5, 6, 7], ABLFL=["", "Y", "", ""]) == {0: 5, 28: 7}
    assert history([1, 1, 28], [5, 6, 7], ABLFL=["Y", "N", "N"]) == {0: 5, 28: 7}
    assert history([-7, 3, 28], [5, 6, 7], ablfl=["", "y", ""]) == {0: 6, 28: 7}
    assert history([1, 56], [5, 6], ABLFL=["Y", "Y"]) == {0: 5, 56: 6}
    with said("'ABLFL'.*id 1"):
        assert history([1, 56], [5, 6], trial(switch=56), ABLFL=["", "Y"]) == {0: 5, 56: 6}


def test_a_flagged_value_after_the_baseline_that_was_named_is_in_doubt(history):
    with said("'ABLFL'"), stopped("later than two weeks"):
        history([56], [6], trial(dosed=date(3)), {"baseline": "dosed"}, ABLFL=["Y"])


@pytest.mark.parametrize("day", [np.nan, 28, 56])
def test_derived_rows_are_no_visits(history, day):
    with said("1 rows are derived.*DTYPE.*LOCF"):
        assert history([1, 28, day], [5, 6, 99], DTYPE=["", "", "LOCF"]) == {0: 5, 28: 6}


@pytest.mark.parametrize("day", [np.nan, 1])
def test_a_derived_baseline_stays(history, day):
    columns = {"DTYPE": ["", "", "AVERAGE", ""], "ABLFL": ["", "", "Y", ""]}
    assert history([-7, 1, day, 28], [4, 6, 5, 7], **columns) == {0: 5, 28: 7}


@pytest.mark.parametrize("word", ["ND", "Not done", "haemolysed"])
def test_a_word_among_numbers_is_missing(history, word):
    with said(f"'HGB'.*{word}.*missing"):
        carried = history([1, 28, 56], [5.5, word, "7"], options={"carry_forward": True})
    assert carried == {0: 5.5, 28: 5.5, 56: 7}
    with said(word):
        assert np.isnan(history([1, 28, 56], [5.5, word, "7"])[28])


@pytest.mark.parametrize("cell", ["<6.0", "< 6", ">=6", "≤6"])
def test_a_result_beyond_the_assays_limit(history, cell):
    with stopped(f"{cell}.*limit"):
        history([1, 28], ["7.5", cell])
    assert history([1, 28], ["7.5", cell], options={"accept": "assay_limits"}) == {0: 7.5, 28: 6}


def test_a_word_among_a_trials_covariate_is_named(clean, warned):
    warned(clean.assign(ecog=["ND", *"012" * 19, "1", "1"]), "'ecog'", "'ND'")
    assert sp.read_trial(clean.assign(stage=["1", "2", "3a", "3b"] * 15))["stage"][2] == "3a"


def test_a_missing_value_gets_advice_that_can_help(history):
    with pytest.raises(sp.TrialDataError, match="carry_forward"):
        history([1, 28], [5, None])
    with pytest.raises(sp.TrialDataError, match="'HGB' is missing at baseline") as caught:
        history([1, 28], [None, 5], options={"carry_forward": True})
    assert "carry_forward" not in str(caught.value)
    with pytest.raises(sp.TrialDataError, match="gap") as caught:
        history([9, 28], [4, 5], trial(end=3), {"baseline": "end"})
    assert "baseline=" not in str(caught.value)


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_interval_may_end_on_its_last_day(clock):
    for ends in ([27, 55, 200], [28, 56, 200], [27, 56, 200]):
        frame = pd.DataFrame({"id": [1, 1, 1, 2], "ADY": [1, 28, 56, 1], "end": [*ends, 200]})
        if clock == "ADT":
            frame = frame.assign(ADT=date(frame["ADY"]), end=date(frame["end"]))
        frame = pd.concat([frame.assign(PARAMCD=name, AVAL=1) for name in "AB"])
        visits = sp.read_visits(frame, trial("weeks"), time=clock, stop="end")
        assert visits["time"].tolist() == [0, 4, 8, 0]
    with pytest.raises(sp.TrialDataError, match="gap"):
        sp.read_visits(frame.replace({27: 26, date(27): date(26)}), trial(), time=clock, stop="end")


def test_study_days_that_count_from_the_first_dose():
    frame = pd.DataFrame({"id": [1, 1, 1, 2], "ADY": [-1, 1, 29, 1], "HGB": [4, 5, 6, 9]})
    data = trial(TRTSDT=date([4, 1]))
    with stopped("often counts from 'TRTSDT'.*id 1"):
        sp.read_visits(frame[1:], data, time="ADY")
    with said("as 'ADT' shows.*id 1"):
        visits = sp.read_visits(frame.assign(ADT=date([3, 4, 32, 1]))[1:], data, time="ADY")
    assert visits["time"].tolist() == [0, 32, 0]


def test_a_measure_in_words_alone_or_in_two_units():
    frame = pd.DataFrame({"id": [1, 2] * 2, "ADY": 1, "PARAMCD": ["HGB", "hgb", "PS", "PS"]})
    words = frame.assign(AVALC=["11.5", "115", "NONE", "MILD"])
    for source in (words, words.assign(AVAL=[11.5, 115, None, None])):
        visits = sp.read_visits(source, trial(), time="ADY")
        assert visits[["HGB", "PS"]].values.tolist() == [[11.5, "NONE"], [115, "MILD"]]
    with said("'PS' has no value in 'AVAL'"):
        sp.read_visits(frame.assign(AVAL=[11.5, 115, None, None]), trial(), time="ADY")
    for column in ("AVALU", "LBSTRESU", "unit", "PARAM"):
        with stopped(f"'HGB'.*{column}.*g/L"):
            sp.read_visits(words.assign(**{column: ["g/dL", "g/L", "", ""]}), trial(), time="ADY")
    with stopped("'HGB'.*g/L"):
        sp.read_visits(visits.assign(HGB_unit=["g/dL", "g/L"]), trial(), time="time")
    with pytest.raises(sp.TrialDataError, match="columns= finds no rows with 'LDH'"):
        sp.read_visits(words, trial(), time="ADY", columns=["LDH"])


def test_spellings_of_one_id_or_level(clean, warned):
    frame = clean.assign(
        id=[f"{n}.0" for n in range(60)], pain=["Mild.", "\uff2dild", *["Mild"] * 58]
    )
    data = warned(frame, "'Mild.'")
    assert data["id"].tolist() == list(range(60)) and set(data["pain"]) == {"Mild"}


def test_a_missing_start_is_not_blamed_on_the_visits():
    data = trial().assign(start_date=[START, pd.NaT])
    with pytest.raises(sp.TrialDataError, match=r"randomisation is missing.*id 2"):
        sp.read_visits(pd.DataFrame({"id": [1, 2], "ADT": START, "HGB": 9}), data, time="ADT")


def test_patients_who_are_not_in_the_trial_and_visits_without_values():
    frame = pd.DataFrame({"id": [1, 2, 3], "day": [0, 0, None]})
    with said("1 patients who are not in the trial table \\(3\\)"), said("no column of values"):
        assert sp.read_visits(frame, trial(), time="day").values.tolist() == [[1, 0], [2, 0]]


@pytest.fixture
def large(inputs):
    data = sp.read_trial(inputs / "visits" / "trial.csv", time_unit="days")
    return data, pd.read_csv(inputs / "visits" / "visits.csv").rename(columns={"day": "time"})


@pytest.mark.parametrize("factor", [1 / 30.4, 1 / 7, 7])
def test_visits_in_another_unit_that_no_name_betrays(large, factor):
    data, visits = large
    with warnings.catch_warnings(action="ignore"), stopped("same unit"):
        sp.read_visits(visits.assign(time=visits["time"] * factor), data, time="time")


def test_visit_dates_from_another_origin(large):
    data, visits = large
    with said("are replaced"), stopped("before 'start'.*origin"):
        dated = visits.assign(time=date(visits["time"] - 3653))
        sp.read_visits(dated, data.assign(start=START), time="time", start="start")


def write_r(frame, path):
    kinds = {name: "string[python]" for name in frame.select_dtypes(exclude="number")}
    rdata.write_rda(path, {"visits": frame.astype(kinds)})


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "commas": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "xpt": pyreadstat.write_xport,
    "rda": write_r,
}


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(WRITERS)))
def test_both_layouts_give_the_table_that_was_saved(large, tmp_path, seed, kind):
    data, visits = large
    rng = np.random.default_rng(seed)
    right = visits.astype({"time": float}).assign(
        HGB=rng.normal(12, 1, len(visits)).round(2), PS=rng.choice(["NONE", "MILD"], len(visits))
    )
    gaps = (rng.random((len(right), 2)) < 0.2) & (right[["time"]].to_numpy() > 0)
    wide = right.assign(HGB=right["HGB"].mask(gaps[:, 0]), PS=right["PS"].mask(gaps[:, 1]))
    right[["HGB", "PS"]] = wide.groupby("id")[["HGB", "PS"]].ffill()
    long = pd.concat(
        [
            wide.melt(["id", "time"], ["ECOG2", "HGB"], "PARAMCD", "AVAL").dropna(),
            wide.melt(["id", "time"], ["PS"], "PARAMCD", "AVALC"),
        ]
    )
    for frame in (wide, long):
        WRITERS[kind](frame.sample(frac=1, random_state=seed, ignore_index=True), tmp_path / "v")
        found = sp.read_visits(tmp_path / "v", data, time="time", carry_forward=True)
        pd.testing.assert_frame_equal(found, right)


def test_long_text_and_factors_in_an_r_file(clean, tmp_path):
    frame = pd.concat([clean] * 10, ignore_index=True)
    words = pd.array(["Zürich", None, "x" * 300, "東京"] * 150, "string[python]")
    rdata.write_rds(tmp_path / "t", frame.assign(site=words, level=pd.Categorical(words.tolist())))
    data = sp.read_trial(tmp_path / "t")
    for name in ("site", "level"):
        assert data[name].astype(object).fillna("").tolist() == words.fillna("").tolist()


def test_a_slow_reading_says_that_it_goes_on(large, monkeypatch):
    shown, load, lines = threading.Event(), reading.load, []
    monkeypatch.setattr(messages, "_PATIENCE_SECONDS", 0.001)
    monkeypatch.setattr("builtins.print", lambda line, **_: (lines.append(line), shown.set()))
    monkeypatch.setattr(reading, "load", lambda *given: shown.wait(30) and load(*given))
    sp.read_visits(large[1], large[0], time="time")
    assert lines[0].startswith("Still reading the visits")

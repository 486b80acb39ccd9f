"""Valid columns of times that mean something else, for each column that can."""

import numpy as np
import pandas as pd
import pytest

import switching_pymc as sp
from switching_pymc.trial.table import TIMES, cutoff_copies_time

ORIGINS = {"excel": "1899-12-30", "sas": "1960-01-01", "r": "1970-01-01"}


@pytest.fixture
def trial(inputs):
    return pd.read_csv(inputs / "visits" / "trial.csv")


@pytest.fixture
def calendar(trial):
    start = pd.Timestamp("2021-03-01") + pd.to_timedelta(trial.index, "D")
    dates = {role: start + pd.to_timedelta(trial[role].to_numpy() - 1, "D") for role in TIMES}
    return trial.assign(RANDDT=start, **dates)


def day_numbers(frame, origin, names=(*TIMES, "RANDDT")):
    return frame.assign(**{n: (frame[n] - pd.Timestamp(ORIGINS[origin])).dt.days for n in names})


@pytest.mark.parametrize("filler", [0, 1, "time", "censor_time", "deaths", 999, 9999])
def test_filler_among_progression_times(trial, doubt, filler):
    deaths = trial["time"].where(trial["event"] == 1)
    given = deaths if filler == "deaths" else trial.get(filler, filler)
    frame = trial.assign(PD=trial.pop("progression_time").fillna(given))
    data = doubt(frame, "'PD'", progression_time="PD", time_unit="days")
    assert data["progression_time"].equals(frame["PD"])


@pytest.mark.parametrize("filler", ["RANDDT", "time", "censor_time"])
def test_filler_among_progression_dates(calendar, doubt, filler):
    filled = calendar["progression_time"].fillna(calendar[filler])
    doubt(calendar.assign(progression_time=filled), "filler", start="RANDDT", time_unit="months")


@pytest.mark.parametrize("role", TIMES)
def test_a_code_in_any_column(trial, doubt, role):
    frame = trial.assign(time=trial["time"] + 1000 * (role == "switch_time"), censor_time=2000)
    frame = frame if role == "censor_time" else frame.drop(columns="censor_time")
    frame[role] = frame[role].mask((frame.index % 3 == 0) | (role == "censor_time"), 999)
    doubt(frame, f"{role!r} holds 999")


@pytest.mark.parametrize(
    ("role", "factor"),
    [
        *((role, 1 / days) for role in ("switch_time", "progression_time") for days in (4.35, 7)),
        *((role, days) for role in ("censor_time", "progression_time") for days in (4.35, 30.4)),
    ],
)
def test_another_unit_that_no_name_betrays(trial, doubt, role, factor):
    doubt(trial.assign(**{role: trial[role] * factor}), repr(role), "same unit")


@pytest.mark.parametrize("role", TIMES)
@pytest.mark.parametrize("name", ["x_months", "Time (weeks)", "pdyrs", "PDWEEK"])
def test_another_unit_in_a_name(trial, doubt, role, name):
    doubt(trial.rename(columns={role: name}), name, "its name", time_unit="days", **{role: name})


def test_a_cutoff_that_copies_the_time(trial, doubt):
    time, cutoff = trial["time"], trial["censor_time"]
    assert not cutoff_copies_time(trial)
    assert not cutoff_copies_time(trial.drop(columns="censor_time"))
    for copy in (time, time + 1, *(cutoff.mask(trial[c] == 1, time) for c in ("event", "arm"))):
        assert cutoff_copies_time(trial.assign(censor_time=copy))
        doubt(trial.assign(END=copy), "'END'", "copy", censor_time="END")
    doubt(trial, "copy", censor_time="time")


@pytest.mark.parametrize("shifted", [TIMES, ["censor_time"], ["progression_time"]])
def test_day_numbers_from_two_origins(calendar, doubt, shifted):
    frame = day_numbers(calendar, "r")
    frame[list(shifted)] += 3653
    doubt(frame, repr(shifted[0]), "origin", start="RANDDT")


@pytest.mark.parametrize("origin", ORIGINS)
@pytest.mark.parametrize("numbered", [["RANDDT"], ["RANDDT", "time"], ["RANDDT", *TIMES]])
def test_day_numbers_from_one_origin(inputs, trial, calendar, origin, numbered):
    data = sp.read_trial(day_numbers(calendar, origin, numbered), start="RANDDT")
    pd.testing.assert_frame_equal(data[list(trial)], trial, check_dtype=False)
    right = pd.read_csv(inputs / "visits" / "visits.csv").merge(calendar[["id", "RANDDT"]])
    seen = right.pop("RANDDT") + pd.to_timedelta(right["day"] - 1, "D")
    visits = sp.read_visits(right.assign(day=seen), data, time="day")
    assert visits["time"].tolist() == right["day"].tolist()


@pytest.mark.parametrize("dated", [False, True])
def test_a_time_that_is_blank_for_the_censored(trial, calendar, refusal, dated):
    frame, options = (calendar, {"start": "RANDDT"}) if dated else (trial, {})
    frame = frame.assign(DTHDT=frame.pop("time").where(frame["event"] == 1))
    assert "remove" not in refusal(frame, "'DTHDT'", "last contact", time="DTHDT", **options)


@pytest.mark.parametrize("ends", [("tstart", "tstop"), ("from", "to"), ("ASTDY", "AENDY")])
def test_intervals_on_the_studys_clock(inputs, doubt, ends):
    frame = pd.read_csv(inputs / "visits" / "study_clock.csv")
    frame = frame.rename(columns=dict(zip(("tstart", "tstop"), ends, strict=True)))
    doubt(frame, repr(ends[0]), "study's clock", time=ends[1], keep="last")
    entry = frame.groupby("id")[ends[0]].transform("first")
    own = frame.assign(**{name: frame[name] - entry for name in (*ends, "switch_time")})
    right = pd.read_csv(inputs / "visits" / "study_clock_right.csv")
    assert sp.read_trial(own, time=ends[1], keep="last")["time"].tolist() == right["time"].tolist()


def test_one_interval_a_patient_on_the_studys_clock(trial, doubt):
    frame = trial[["arm", "event"]].assign(start=trial.index, stop=trial.index + trial["time"])
    doubt(frame.assign(switch_time=np.nan), "'start'", time="stop")


@pytest.mark.parametrize("seed", range(5))
def test_sound_trials_raise_no_doubt(seed):
    data = sp.load_example("oncology").sample([30, 60, 120, 300, 600][seed], random_state=seed)
    days = data.assign(**{role: np.ceil(data[role] * 30.4375) for role in TIMES})
    days = days[days["switch_time"] != days["time"]]
    days.attrs = {}
    assert len(sp.read_trial(days, time_unit="days")) == len(days)


def test_the_public_trials_raise_no_doubt(public_data):
    adsl = {"arm": "TRT01P", "treated": "Active", "event": "DIED", "start": "RANDDT"}
    adsl |= dict(zip(TIMES, ("OSDT", "XODT", "DCUTDT", "PDDT"), strict=True))
    shiva = {"arm": "bras.f", "treated": "MTA", "keep": "last", "time_unit": "days"}
    shiva |= dict(zip(TIMES, ("tstop", "dco", "dcut", "dpd"), strict=True))
    assert sp.read_trial(public_data / "adsl.rda", **adsl)["progression_time"].count() == 326
    assert sp.read_trial(public_data / "shilong.rda", **shiva)["progression_time"].count() == 166

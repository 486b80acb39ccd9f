import numpy as np
import pandas as pd
import pytest

import switching_pymc as sp

LONG = pd.DataFrame(
    {
        "id": ["a", "a", "a", "b", "b", "c"],
        "arm": [0, 0, 0, 1, 1, 1],
        "start": [0, 30, 60, 0, 20, 0],
        "stop": [30, 60, 75, 20, 50, 40],
        "event": [0, 0, 1, 0, 0, 1],
        "switch_time": [45, 45, 45, None, None, None],
        "progressed": [None, 40, 40, None, None, None],
        "ecog": [0, 1, 2, 1, 1, 0],
    }
)
EXPECTED = LONG[["id", "start", "ecog"]].rename(columns={"start": "time"}).astype({"time": float})
DAY_ONE = pd.Timestamp("2021-03-01")


def dates(days):
    return DAY_ONE + pd.to_timedelta(pd.Series(days, dtype=float) - 1, "D")


def trial(**options):
    return sp.read_trial(LONG, time="stop", keep="last", progression_time="progressed", **options)


def read(long=LONG, **options):
    return sp.read_visits(long.drop(columns="progressed"), trial(), time="start", **options)


def dated_trial(**options):
    subjects = (
        trial().rename(columns={"id": "USUBJID"}).assign(RANDDT=DAY_ONE, TRTSDT=dates([3] * 3))
    )
    clocks = ("time", "switch_time", "progression_time")
    return sp.read_trial(
        subjects.assign(**{c: dates(subjects[c]) for c in clocks}), start="RANDDT", **options
    )


def test_progression_is_read_like_a_switch_time():
    for data in (trial(), dated_trial()):
        assert data["progression_time"].tolist() == pytest.approx([40, np.nan, np.nan], nan_ok=True)
    assert dated_trial(time_unit="weeks")["progression_time"][0] == pytest.approx(40 / 7)
    with pytest.raises(sp.TrialDataError, match="negative"):
        sp.read_trial(trial().assign(pd=-1), progression_time="pd")
    unreadable = trial().assign(progression_time="early")
    with pytest.raises(sp.TrialDataError, match="progression_time=None"):
        sp.read_trial(unreadable)
    unread = sp.read_trial(unreadable, progression_time=None)
    assert [name for name in unread if "progression" in name] == ["progression_time_source"]


@pytest.mark.parametrize("seed", range(3))
def test_start_stop_rows_in_any_order_and_from_a_file(tmp_path, seed):
    shuffled = LONG.drop(columns="progressed").sample(frac=1, random_state=seed)
    shuffled.to_csv(tmp_path / "long.csv", sep=";", index=False)
    pd.testing.assert_frame_equal(
        sp.read_visits(tmp_path / "long.csv", trial(), time="START"), EXPECTED
    )


def test_rows_that_begin_on_day_one_begin_at_baseline():
    pd.testing.assert_frame_equal(read(LONG.assign(start=LONG["start"].clip(lower=1))), EXPECTED)


@pytest.mark.parametrize("as_numbers", [False, True])
def test_visit_dates_take_the_trials_start_and_unit(as_numbers):
    seen = dates(LONG["start"].clip(lower=1))
    seen = (seen - pd.Timestamp("1960-01-01")).dt.days if as_numbers else seen.dt.strftime("%d%b%Y")
    source = pd.DataFrame({"USUBJID": LONG["id"], "seen": seen, "ecog": LONG["ecog"]})
    visits = sp.read_visits(source, dated_trial(time_unit="weeks"), time="seen")
    pd.testing.assert_frame_equal(visits, EXPECTED.assign(time=EXPECTED["time"] / 7))


def test_another_column_of_that_name_is_not_taken_for_the_start():
    data = trial(time_unit="days").assign(start_date=DAY_ONE)
    with pytest.raises(sp.TrialDataError, match="start="):
        sp.read_visits(LONG[["id", "ecog"]].assign(seen=dates(LONG["start"])), data, time="seen")


def test_adam_has_a_row_for_each_measure():
    rows = [("a", "LDH", -9, 100), ("a", "LDH", 2, 200), ("a", "ECOG", -9, 0), ("a", "ECOG", 20, 1)]
    rows += [("a", "LDH", 30, 200), ("a", "LDH", 50, 300)]
    rows += [(patient, measure, 1, 1) for patient in "bc" for measure in ("LDH", "ECOG")]
    source = pd.DataFrame(rows, columns=["USUBJID", "PARAMCD", "ADT", "AVAL"])
    visits = sp.read_visits(source.assign(ADT=dates(source["ADT"])), dated_trial(), time="ADT")
    assert visits.values.tolist() == [
        *(["a", 0, 0, 200], ["a", 20, 1, 200], ["a", 30, 1, 200], ["a", 50, 1, 300]),
        *(["b", 0, 1, 1], ["c", 0, 1, 1]),
    ]


def test_the_public_adam_file_gives_the_rows_of_its_joined_form(derived_data):
    columns = {"arm": "TRT01P", "treated": "Active", "event": "DIED", "switch_time": "XODT"}
    data = sp.read_trial(derived_data / "adsl.rda", **columns, start="RANDDT", time="OSDT")
    with pytest.warns(sp.TrialDataWarning, match="two values at one time"):
        ours = sp.read_visits(derived_data / "adtdc.rda", data, time="ADT")
    theirs = pd.read_csv(derived_data / "adsl_long.csv").rename(columns={"start": "time"})
    theirs["time"] = theirs["time"].where(theirs["id"].duplicated(), 0)
    changes = (ours != ours.shift()).drop(columns="time").any(axis=1)
    ours = ours[ours["id"].isin(theirs["id"]) & changes]
    ours, theirs = (
        t[list(ours)].sort_values(["id", "time"]).values.tolist() for t in (ours, theirs)
    )
    assert ours == theirs


def changed(row, **values):
    long = LONG.copy()
    for name, value in values.items():
        long[name] = long[name].where(long.index != row, value)
    return long


@pytest.mark.parametrize(
    ("long", "said"),
    [
        (changed(1, stop=55), "gap.*id a: 55 against 60"),
        (changed(2, stop=70), "gap.*id a: 70 against 75"),
        (changed(3, stop=25), "overlaps.*id b"),
        (changed(3, start=5), "gap between randomisation.*id b"),
        (changed(1, start=60).drop(columns="stop"), "two rows at one time.*id a"),
        (changed(1, start=None), "every row.*id a"),
        (changed(5, id="z"), "(?s)not in the trial table.*id z.*no visit: 'c'"),
        (changed(1, ecog=None), "'ecog' is missing.*id a.*carry_forward"),
        (LONG.assign(start=dates(LONG["start"])), "start="),
        (LONG.drop(columns="id"), "no column 'id'"),
    ],
)
def test_a_fault_names_its_patient(long, said):
    with pytest.raises(sp.TrialDataError, match=said):
        read(long)


def test_no_row_goes_unused_or_is_filled_silently():
    assert read(changed(1, ecog=None), carry_forward=True)["ecog"].tolist()[:3] == [0, 0, 2]
    with pytest.warns(sp.TrialDataWarning, match="1 visits come at or after.*id a"):
        assert len(read(changed(2, start=80).drop(columns="stop"))) == 5
    with pytest.warns(sp.TrialDataWarning, match="1 visits are replaced.*id b"):
        assert read(changed(4, start=-7, ecog=4).drop(columns="stop"))["ecog"].max() == 2

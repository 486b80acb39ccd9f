"""Validation of a canonical table, and the repairs."""

import numpy as np
import pandas as pd
import pytest
from references import patients

import switching_pymc as sp
from switching_pymc.trial.table import validate_trial


def table(*rows):
    return pd.DataFrame(rows, columns=["arm", "time", "event", "switch_time"], dtype=float)


def test_a_clean_table_comes_back_as_an_equal_copy():
    data = patients().set_axis(range(100, 120))
    data.attrs["time_unit"] = "years"
    valid = validate_trial(data)
    pd.testing.assert_frame_equal(valid, patients())
    assert valid.attrs == {"time_unit": "years"}
    valid.loc[0, "time"] = 9.0
    assert data["time"].iloc[0] == 0.0294


def test_nullable_and_boolean_columns_become_plain(clean):
    data = clean.convert_dtypes().assign(event=clean["event"] == 1)
    pd.testing.assert_frame_equal(validate_trial(data), clean)


def test_one_arm_is_an_error_unless_allowed():
    with pytest.raises(sp.TrialDataError, match="only one arm"):
        validate_trial(patients()[:9])
    assert len(validate_trial(patients()[5:6], both_arms=False)) == 1


@pytest.mark.parametrize(
    ("row", "time", "switch_time"),
    [
        ((0, 0, 1, None), 1, np.nan),
        ((0, 0, 0, None), 1, np.nan),
        ((0, 7, 1, 0), 7, 1),
        ((0, 7, 1, 7), 7, 6),
        ((0, 0, 0, 0), 1, 1),
        ((0, 0, 1, 0), 1, 0.5),
    ],
)
def test_repairs_use_half_the_shortest_duration(row, time, switch_time):
    data = table(row, (0, 10, 1, 8), (1, 5, 1, None))  # the shortest is 2, after the switch
    with pytest.warns(sp.TrialDataWarning, match="row 0") as caught:
        valid = validate_trial(data)
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(valid.loc[0, ["time", "switch_time"]], [time, switch_time])
    pd.testing.assert_frame_equal(validate_trial(valid), valid)
    assert data.loc[0, "time"] == row[1]


def test_a_switch_at_censoring_is_valid():
    assert validate_trial(table((0, 7, 0, 7), (1, 5, 1, None))).loc[0, "switch_time"] == 7


def test_a_tie_is_broken_even_by_a_step_below_its_precision():
    with pytest.warns(sp.TrialDataWarning):
        valid = validate_trial(table((0, 7, 1, 7), (1, 1e-30, 1, None)))
    assert valid.loc[0, "switch_time"] < 7


@pytest.mark.parametrize("switch", [np.nextafter(7.1, 0), np.nextafter(7.1, 9), np.float32(7.1)])
def test_a_tie_is_repaired_once_whatever_its_rounding(switch):
    with pytest.warns(sp.TrialDataWarning, match=r"equals the time of the event \(row 0\): moved"):
        valid = validate_trial(table((0, 7.1, 1, float(switch)), (1, 2, 1, None)))
    assert valid.loc[0, "switch_time"] == pytest.approx(6.1)
    assert validate_trial(valid).attrs["repairs"] == valid.attrs["repairs"]


def test_one_error_lists_every_problem(clean):
    data = clean.assign(id=[f"P{n}" for n in range(60)], censor_time=2000.0)
    data.loc[3, "arm"], data.loc[4, "time"], data.loc[5, "event"] = 2, np.inf, np.nan
    data.loc[6, "switch_time"], data.loc[7, "censor_time"] = 1500, 1
    with pytest.raises(sp.TrialDataError, match="5 problems") as caught:
        validate_trial(data)
    for words in ("P3: 2", "P4: inf", "row 5, id P5", "1500 against 944", "1 against 715"):
        assert words in str(caught.value)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: "trial.csv", "read_trial"),
        (lambda data: data[:0], "no rows"),
        (lambda data: data.drop(columns="event"), "no column 'event'"),
        (lambda data: data[["arm", *data]], "More than one column"),
        (lambda data: data.assign(arm="A"), "must hold numbers"),
        (lambda data: data.assign(time=pd.Timestamp("2020-01-01")), "must hold numbers"),
        (lambda data: data.assign(time=0, switch_time=np.nan), "0 for every patient"),
        (lambda data: data.fillna(0), "switched="),
        (lambda data: data.assign(id=data.index // 2), "one row a patient"),
    ],
)
def test_bad_tables(clean, spoil, words):
    with pytest.raises(sp.TrialDataError, match=words):
        validate_trial(spoil(clean))


def test_resampled_patients_may_repeat(clean):
    resampled = clean.assign(id=clean.index).sample(200, replace=True, random_state=0)
    assert len(validate_trial(resampled)) == 200

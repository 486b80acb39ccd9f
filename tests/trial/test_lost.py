"""Loss to follow-up is read where the user names it, and nowhere else."""

import numpy as np
import pandas as pd
import pytest

import switching_pymc as sp
from switching_pymc.trial.lost import lost_flags


@pytest.fixture
def lost(clean):
    return ((clean["event"] == 0) & (clean.index % 3 == 0)).to_numpy()


@pytest.fixture
def adam(clean, lost):
    codes = np.where(lost, 2 + clean.index % 2, 1 - clean["event"])
    return clean.drop(columns="event").assign(CNSR=codes)


@pytest.mark.parametrize(
    ("yes", "no"),
    [(1, 0), (True, False), ("Y", ""), (" yes", "No"), ("Lost to follow-up", "Not lost")],
)
def test_a_flag_in_any_spelling(clean, lost, same, saved, yes, no):
    frame = clean.assign(LTFU=np.where(lost, yes, no))
    data = same(saved(frame.to_csv(index=False)), lost="ltfu")
    assert list(data) == [*clean, "lost"] and data["lost"].dtype == np.int64
    assert data["lost"].tolist() == lost_flags(frame, "LTFU").tolist() == lost.tolist()


def test_codes_of_censoring(adam, lost, same, doubt):
    assert same(adam, censored="CNSR", lost_codes=[2, "3"])["lost"].tolist() == lost.tolist()
    data = doubt(adam, "holds no 9", censored="CNSR", lost_codes=[3, 9])
    assert data["lost"].tolist() == (adam["CNSR"] == 3).tolist()


def test_another_column_of_that_name_is_kept(adam, lost, same):
    data = same(adam.assign(lost=7), censored="CNSR", lost_codes=[2, 3])
    assert data["lost"].sum() == lost.sum() and (data["lost_source"] == 7).all()


def test_the_flag_may_be_empty_only_beside_an_event(clean, lost, same, refusal):
    frame = clean.assign(gone=np.where(clean["event"], np.nan, lost))
    assert same(frame, lost="gone")["lost"].tolist() == lost.tolist()
    frame.loc[lost.argmax(), "gone"] = np.nan
    refusal(frame, "empty for censored patients", f"row {lost.argmax()})", lost="gone")


def test_several_rows_a_patient(clean, lost, same, refusal):
    first, last = (clean.assign(id=clean.index, gone=flag) for flag in (0, 1 * lost))
    data = same(pd.concat([first, last]), keep="last", lost="gone")
    assert data["lost"].tolist() == lost.tolist()
    refusal(pd.concat([last, first]), "last row", keep="last", lost="gone")


@pytest.mark.parametrize(
    ("flag", "column", "words"),
    [(1, "gone", "whose event was seen"), (2, "gone", "must be 1 or yes"), (0, "went", "'gone'")],
)
def test_bad_flags(clean, refusal, flag, column, words):
    refusal(clean.assign(gone=flag), words, lost=column)
    with pytest.raises(sp.TrialDataError, match=words):
        lost_flags(clean.assign(gone=flag), column)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lost_codes": [0, 2]}, "has 0 for an event"),
        ({"lost_codes": []}, "at least one value"),
        ({"lost_codes": 2, "lost": "time"}, "Give either"),
        ({"lost_codes": 2, "censored": None}, "Give either"),
        ({"lost": "CNSR"}, "with lost_codes="),
    ],
)
def test_bad_codes(adam, refusal, options, words):
    refusal(adam, words, **{"censored": "CNSR"} | options)


def test_the_lost_are_counted_only_when_named(clean, lost):
    frame, plain = clean.assign(lost=1 * lost), sp.observed_patterns(clean)
    assert list(sp.observed_patterns(sp.read_trial(frame))) == list(plain)
    told = sp.read_trial(frame, lost="lost")
    for patterns in (
        sp.observed_patterns(told),
        sp.observed_patterns(sp.read_trial(told)),
        sp.observed_patterns(frame.set_axis(frame.index[::-1]), lost="lost"),
    ):
        by_arm = patterns.xs("all", level="pattern")["lost"]
        assert by_arm.tolist() == np.bincount(clean["arm"], lost).tolist()
        pd.testing.assert_frame_equal(patterns.drop(columns="lost"), plain)
    assert "lost" not in sp.observed_patterns(told.drop(columns="lost"))

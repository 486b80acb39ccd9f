"""Two arms of several."""

import numpy as np
import pandas as pd
import pytest

import switching_pymc as sp

PICKED = {"treated": "High", "control": "Placebo"}


@pytest.fixture
def three(clean):
    """The clean trial, after seven patients on a low dose."""
    arms = clean.assign(arm=clean["arm"].map({0: "Placebo", 1: "High"}))
    frame = pd.concat([clean[:7].assign(arm="Low"), arms], ignore_index=True)
    return frame.assign(id=frame.index + 100)


def test_the_other_arms_are_left_out_and_counted(three, clean, warned):
    three.loc[:1, ["arm", "time"]] = "Open label", -1
    data = warned(three, "2 in arm 'Open label', 5 in arm 'Low'", "id 100", **PICKED)
    pd.testing.assert_frame_equal(data[list(clean)], clean)
    assert data.attrs["arm_labels"] == ["Placebo", "High"]
    assert data.attrs["repairs"] == {"Patients of other arms, left out": 7}


def test_codes_in_either_order(three, clean, warned):
    three["arm"] = three["arm"].map({"Placebo": 2, "High": 0, "Low": 1})
    data = warned(three.drop(columns="id"), "7 in arm 1", treated="0", control=2.0)
    assert data["arm"].equals(clean["arm"])


def test_with_two_arms_nobody_is_left_out(three, same):
    assert "repairs" not in same(three[7:], **PICKED).attrs


def test_the_arm_may_be_among_the_subjects(three, clean, warned):
    """The first patient has no outcome, which matters only in the arms that are picked."""
    outcomes, subjects = three.drop(columns="arm")[1:], three[["id", "arm"]]
    assert len(warned(outcomes, "6 in arm 'Low'", subjects=subjects, **PICKED)) == len(clean)


def test_patients_are_counted_and_not_their_rows(three, clean, warned):
    later = three.assign(arm=np.nan)
    data = warned(pd.concat([three, later]), "7 in arm 'Low'", keep="last", **PICKED)
    assert data["arm"].equals(clean["arm"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"treated": "High"}, "pick two arms with treated= and control="),
        ({"control": "Placebo"}, "Name the other with treated="),
        ({"treated": "High", "control": "Placbo"}, "control='Placbo' is not one of them"),
        ({"treated": "Hi", "control": "Placebo"}, "treated='Hi' is not one of them"),
        ({"treated": "High", "control": "HIGH"}, "is the treated arm"),
    ],
)
def test_mistakes(three, refusal, options, words):
    refusal(three, words, **options)


def test_a_patient_whose_arm_is_in_doubt_is_not_left_out(three, refusal):
    two = three[7:].copy()
    refusal(pd.concat([two, two[:1].assign(arm="Low")]), "two arms", "107", keep="last", **PICKED)
    for label, words in {None: "missing values", "High.": "two arms"}.items():
        two.loc[7, "arm"] = label
        refusal(two, words, "107", **PICKED)


def test_visits_of_those_left_out_pass_and_other_strangers_do_not(three, warned):
    data = warned(three, **PICKED)
    visits = pd.DataFrame({"id": three["id"], "day": 0, "ecog": 1})
    assert sp.read_visits(visits, data, time="day")["id"].tolist() == data["id"].tolist()
    with pytest.warns(sp.TrialDataWarning, match="not in the trial table"):
        sp.read_visits(pd.concat([visits, visits[:1].assign(id=9)]), data, time="day")


def test_a_misspelt_arm_is_not_left_out_like_another_arm(three, doubt):
    three.loc[three.index[-1], "arm"] = "Highh"
    with pytest.warns(sp.TrialDataWarning, match="left out"):
        doubt(three, "'Highh'", "misspelling", **PICKED)

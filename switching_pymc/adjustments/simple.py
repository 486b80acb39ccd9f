"""Intention to treat, and the naive analyses of a trial with switching."""

from dataclasses import replace

import numpy as np

from ..errors import NotEstimableError
from ..numerics.arrays import Array
from ..numerics.risk_sets import log_rank_z
from ..trial.arms import other_arm
from .cautions import few_events
from .curve_summaries import summarise_curve
from .question import Estimate, Question


def log_rank(question: Question) -> Estimate:
    faults, patients = question.inputs.faults, question.inputs.patients
    z = -log_rank_z(patients.time, patients.event, patients.arm, patients.stratum)
    if np.isnan(z):
        raise NotEstimableError(" ".join([*faults, "No event occurs while both arms are at risk."]))
    return Estimate(z, np.nan, np.nan, z, " ".join(faults))


def itt_cox(question: Question) -> Estimate:
    return question.hazard_ratio(*_rows(question)[:4])


def itt_rmst(question: Question) -> Estimate:
    control, treated = question.curve("control", area=True), question.curve("treated", area=True)
    return question.difference(treated.value - control.value, treated.influence, control.influence)


def exclude(question: Question) -> Estimate:
    *rows, switch_time = _rows(question)
    return question.hazard_ratio(*(column[np.isnan(switch_time)] for column in rows))


def censor(question: Question) -> Estimate:
    return question.hazard_ratio(*_until_switch(question))


def time_varying(question: Question) -> Estimate:
    patient, time, event, arm, switch_time = _rows(question)
    before = (*_until_switch(question), np.zeros(len(time)))
    after = (column[switch_time < time] for column in (patient, time, event, 1 - arm, switch_time))
    return question.hazard_ratio(*map(np.concatenate, zip(before, after, strict=True)))


def _rows(question: Question) -> list[Array]:
    data, names = question.trial.data, ("time", "event", "arm", "switch_time")
    return [np.arange(len(data)), *(data[name].to_numpy() for name in names)]


def _until_switch(question: Question) -> list[Array]:
    patient, time, event, arm, switch_time = _rows(question)
    return [patient, np.fmin(time, switch_time), event * np.isnan(switch_time), arm]


def fdce(question: Question) -> Estimate:
    trial, arm = question.trial, _one_arm(question)
    stayers = trial.data[trial.in_switch_arm & trial.data["switch_time"].isna()]
    name = f"{arm} patients who did not {trial.words.verb}"
    stayed, other = summarise_curve(stayers, question.horizon, name), question.curve(other_arm(arm))
    value = other.value - stayed.value if arm == "control" else stayed.value - other.value
    return _of_stayers(question, question.difference(value, stayed.influence, other.influence))


def complier(question: Question) -> Estimate:
    trial, arm = question.trial, _one_arm(question)
    stayed = trial.data["switch_time"].isna().to_numpy()[trial.in_switch_arm]
    if not (share := stayed.mean()):
        raise NotEstimableError(f"Every {arm} patient was seen to {trial.words.verb}.")
    control, treated = question.curve("control"), question.curve("treated")
    value = (treated.value - control.value) / share
    # The delta method: the share and the switching arm's curve come from the same patients.
    influence = {"control": -control.influence, "treated": treated.influence}
    influence[arm] = influence[arm] - value * (stayed - share) / len(stayed)
    found = question.difference(value, *(part / share for part in influence.values()))
    return _of_stayers(question, found)


def _of_stayers(question: Question, found: Estimate) -> Estimate:
    trial = question.trial
    events = trial.data[trial.in_switch_arm].query("event == 1")["switch_time"]
    notes = few_events(trial.switch_arm, events.isna().sum(), len(events))
    return replace(found, note=" ".join(notes))


def _one_arm(question: Question) -> str:
    if question.trial.switch_arm == "both":
        raise NotEstimableError("Its strata are defined by the switches of one arm, not of both.")
    return question.trial.switch_arm

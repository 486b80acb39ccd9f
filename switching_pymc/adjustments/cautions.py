"""Signs, in the data or in the adjusted rows, that an estimate rests on too little."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.wording import duration
from .patients import Patients

FEWEST = 10
# Shares of the events. Censoring at the switch is meant to lose many, and weights make up for it.
_MOST_LOST, _MOST_AFTER_SWITCH = 0.3, 0.8
_MOST_UNCOMPARED = 0.1
# A column with more values than this is a measurement, and has no levels.
_MOST_LEVELS = 10
_BY_CHANCE = 0.001


def one_armed_strata(patients: Patients, columns: list[str]) -> Iterator[str]:
    if patients.stratum is None:
        return
    share = np.bincount(patients.stratum, patients.arm) / np.bincount(patients.stratum)
    alone = share % 1 == 0
    if (uncompared := alone[patients.stratum]).mean() > _MOST_UNCOMPARED:
        yield (
            f"Of the {len(alone)} strata of {', '.join(map(repr, columns))}, {alone.sum()} hold "
            f"one arm only, so {uncompared.sum()} of the {len(uncompared)} patients are compared "
            "with nobody. Merge strata, or name only the columns that stratified randomisation."
        )


def certain_switches(patients: Patients, patient: Array, values: pd.DataFrame) -> Iterator[str]:
    """`values` are the confounders wherever a `patient` could still switch."""
    for code, arm in enumerate(ARMS):
        own = patients.arm[patient] == code
        everyone = patients.switched[np.unique(patient[own])]
        for name, column in values[own].items():
            codes, levels = pd.factorize(column)
            for place in range(len(levels) if len(levels) <= _MOST_LEVELS else 0):
                switched = patients.switched[np.unique(patient[own][codes == place])]
                if switched.all() and everyone.mean() ** len(switched) < _BY_CHANCE:
                    yield (
                        f"All {len(switched)} {arm} patients who reach one level of {name!r} "
                        "switch, so nobody shows how they would have fared otherwise. Merge that "
                        "level with a similar one, or use rpsftm, which needs no such patients."
                    )


def few_stayers(patients: Patients, arms: list[int]) -> Iterator[str]:
    """For a method that compares those who switch after progression with those who do not."""
    for arm in arms:
        switched = patients.switched[(patients.arm == arm) & (patients.progression >= 0)]
        if (stayers := (~switched).sum()) < FEWEST:
            yield (
                f"Of the {ARMS[arm]} patients who progressed, {switched.sum()} switched and only "
                f"{stayers} did not, which is too few to stand for them. Use rpsftm, which needs "
                "no such patients."
            )


def few_events(arm: str, count: int, observed: int, worth: float | None = None) -> list[str]:
    """`worth` is the number of equally weighted events that would be as informative."""
    if min(count, worth or count) >= FEWEST:
        return []
    which = f"only {count}" if count == observed else f"{count} of the {observed}"
    weighted = f", which weigh as {worth:.1f} equal ones" if worth else ""
    return [
        f"In the {arm} arm, the estimate rests on {which} events{weighted}. That is too few to "
        "trust it or its interval."
    ]


def _compared(rows: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """An event says nothing of the hazard ratio once the other arm has nobody left."""
    kept_to = rows.groupby("arm")["time"].max().min()
    return rows[(rows["event"] == 1) & (rows["time"] <= kept_to)], kept_to


def few_compared(patients: Patients, rows: pd.DataFrame, is_weighted: bool) -> Iterator[str]:
    """`rows` are the adjusted ones that stand for no switch."""
    compared, _ = _compared(rows)
    for code, arm in enumerate(ARMS):
        observed = int(patients.event[patients.arm == code].sum())
        weights = compared.loc[compared["arm"] == code, "weight"].to_numpy()
        worth = weights.sum() ** 2 / (weights @ weights) if len(set(weights)) > 1 else None
        for note in few_events(arm, len(weights), observed, worth):
            yield note + " Use rpsftm, which needs no weights." * is_weighted


def lost_events(
    patients: Patients, rows: pd.DataFrame, is_weighted: bool, unit: str | None
) -> Iterator[str]:
    (compared, kept_to), events = _compared(rows), rows[rows["event"] == 1]
    for code, arm in enumerate(ARMS if is_weighted else ()):
        observed, left = patients.event[patients.arm == code].sum(), (events["arm"] == code).sum()
        if left < (1 - _MOST_AFTER_SWITCH) * observed:
            yield (
                f"Only {left} of the {arm} arm's {observed} events come without a switch, so the "
                "estimate rests on the few patients who stay. Compare it with rpsftm."
            )
    shared = min(patients.time[patients.arm == code].max() for code in (0, 1))
    observed, before = patients.event.sum(), patients.event[patients.time <= shared].sum()
    if not is_weighted and len(events) < observed and len(compared) < (1 - _MOST_LOST) * before:
        yield (
            f"Recensoring loses {observed - len(events)} of the {observed} events, and the arms "
            f"are compared for {duration(float(f'{kept_to:.3g}'), unit)}, not "
            f"{duration(float(f'{shared:.3g}'), unit)}. The estimate describes only that early "
            "time. Report it without recensoring too."
        )

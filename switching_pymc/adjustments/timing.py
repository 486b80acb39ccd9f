"""How a model of switching treats time, and what the data say where the user has not chosen."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, NotEstimableError, check_choice, check_count, check_flag, option
from ..numerics.arrays import Array
from ..numerics.risk_sets import RiskSets
from ..trial.table import ROUNDING
from .inputs import Inputs
from .patients import Patients
from .switching_models import Timing

_MOST_SPLINE_DF = 50
# In standard errors, an excess of switches after progression, or after a visit.
_CLEAR_EXCESS = 3.0
# In log-likelihood. Where neither clock is better by this much, both give much the same weights.
_CLEAR_GAIN = 2.0
# Just after a visit is within this share of the usual gap, and so many more switches there matter.
_SOON, _NOTABLE_SHARE = 0.25, 0.1


@dataclass(frozen=True)
class TimingOptions:
    """As the user gave them. None leaves the choice to the data."""

    spline_df: int
    switch_day_visits: str
    only_after_progression: bool | None
    since_progression: bool | None

    def __post_init__(self) -> None:
        check_count("spline_df", self.spline_df, 0, _MOST_SPLINE_DF)
        check_choice("switch_day_visits", self.switch_day_visits, ("before", "after"))
        after, since = self.only_after_progression, self.since_progression
        for name, flag in (("only_after_progression", after), ("since_progression", since)):
            check_flag(name, flag is None or flag)
        if since and not (after is None or after):
            needed = option("only_after_progression", True)
            raise InputError(f"{option('since_progression', True)} needs {needed}.")

    def settled(self, inputs: Inputs) -> tuple[Timing, Patients]:
        """With progressions if it needs them. What is chosen joins the `inputs`' `choices`."""
        after, since = self.only_after_progression, self.since_progression
        if after is None:
            after = since or _only_after_progression(inputs)
        patients = inputs.with_progression() if after else inputs.patients
        if since is None:
            since = after and _since_progression(inputs, patients)
        follows_visit = self.switch_day_visits == "before"
        return Timing(self.spline_df, follows_visit, bool(after), bool(since)), patients


def _only_after_progression(inputs: Inputs) -> bool:
    data = inputs.trial.data
    if "progression_time" not in data or data["progression_time"].isna().all():
        return False
    seen, is_rule = inputs.switches_after_progression()
    if not is_rule and _excess_after_progression(inputs) > _CLEAR_EXCESS:
        no, yes = (option("only_after_progression", flag) for flag in (False, True))
        raise NotEstimableError(
            f"Progression makes a switch likelier, but only {seen}. Name a confounder that records "
            f"progression at the visits, and pass {no}. Or, if the other switches mark a "
            f"progression that was not recorded, pass {yes}."
        )
    who = "only patients who have progressed" if is_rule else "all patients"
    inputs.choices.append(
        f"As {seen}, {who} are taken to be able to switch, as with "
        f"{option('only_after_progression', is_rule)}."
    )
    return is_rule


def _excess_after_progression(inputs: Inputs) -> float:
    """The score test that progression raises the hazard of a switch, within arms."""
    own = np.isin(inputs.patients.arm, inputs.arms)
    patients = inputs.patients.take(np.flatnonzero(own))
    end, progression = np.fmin(patients.switch, patients.time), inputs.progression[own]
    has_progressed = progression <= end * (1 + ROUNDING)
    entry = np.where(has_progressed, np.minimum(progression * (1 - 2 * ROUNDING), end), end)
    return _excess(end, patients.switched, patients.arm, None, entry)[1]


def _excess(
    stop: Array, switches: Array, arm: Array, start: Array | None, marked_from: Array
) -> tuple[float, float]:
    """The switches in the rows' marked parts beyond those due by chance, and their z statistic."""
    sets = RiskSets.of(stop, switches, arm, start)
    share = RiskSets.of(stop, switches, arm, marked_from).at_risk() / sets.at_risk()
    excess = sets.events(marked_from < stop).sum() - sets.events() @ share
    variance = sets.events() @ (share * (1 - share))
    return float(excess), float(excess / np.sqrt(variance)) if variance > 0 else 0.0


def switches_follow_visits(inputs: Inputs, patients: Patients, timing: Timing) -> bool:
    """Whether switches crowd just after visits that come at different times for each patient.

    A Cox model then counts the switches, but not the visits at which others chose to stay.
    """
    if inputs.visits is None or not timing.follows_visit:
        return False
    patients = inputs.over_time(patients, [], timing, by_visit=False)[0]
    rows, switch = patients.rows, patients.row_switch[patients.rows.patient]
    is_open = np.isin(patients.arm, inputs.arms)[rows.patient] & ~(rows.start >= switch)
    gaps = (rows.stop - rows.start)[is_open & ~rows.is_last & (rows.stop != switch)]
    if not len(gaps):
        return False
    entry, origin = timing.cox_clock(patients, rows)
    late = np.maximum(entry, rows.start + _SOON * np.median(gaps)).clip(max=rows.stop)
    at = is_open & (entry < rows.stop)
    stop, entry, late = ((each - origin)[at] for each in (rows.stop, entry, late))
    switches = (rows.stop == switch)[at]
    excess, z = _excess(stop, switches, patients.arm[rows.patient[at]], entry, late)
    if follows := z < -_CLEAR_EXCESS and -excess > _NOTABLE_SHARE * switches.sum():
        inputs.choices.append(
            "Switches come at or just after visits, whose times differ between patients, so each "
            f"visit is a chance to switch, as with {option('switching_model', 'logistic')}."
        )
    return bool(follows)


def _since_progression(inputs: Inputs, patients: Patients) -> bool:
    gain = 0.0
    for arm in inputs.arms:
        own = patients.take(np.flatnonzero((patients.arm == arm) & (patients.progression >= 0)))
        start, stop = own.progression, np.fmin(own.switch, own.time)
        gain += _fit(start, stop, own.switched) - _fit(0 * start, stop - start, own.switched)
    since = bool(gain < _CLEAR_GAIN)
    inputs.choices.append(
        f"The time from randomisation explains the switches {'no ' * since}better than that from "
        f"progression, so they are modelled as with {option('since_progression', since)}."
    )
    return since


def _fit(start: Array, stop: Array, switched: Array) -> float:
    """The log-likelihood of a rate of switching that changes at the switches' quartiles."""
    edges = np.quantile(stop[switched], np.linspace(0, 1, 5))
    counts = np.histogram(stop[switched], edges)[0]
    exposure = np.diff([(stop.clip(max=edge) - start.clip(max=edge)).sum() for edge in edges])
    rates = counts / np.maximum(exposure, np.finfo(float).eps)
    return float(counts[counts > 0] @ np.log(rates[counts > 0]))

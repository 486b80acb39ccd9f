"""The usual analyses of a trial with switching, each named for what it estimates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..errors import check_time
from ..numerics.arrays import Array
from ..numerics.intervals import critical_value, finding
from ..numerics.regression import NotEstimableError, cox, log_rank_z
from ..trial.arms import other_arm
from ..trial.switching import SwitchingTrial, describe_trial
from ..trial.wording import duration
from .curve_summaries import CurveSummary, summarise_curve
from .rpsftm import g_estimate


@dataclass(frozen=True)
class Estimate:
    """`z` tests no effect, and is positive when the treated arm does better."""

    estimate: float
    lower: float
    upper: float
    z: float
    note: str = ""


@dataclass(frozen=True)
class Question:
    """A trial, the horizon for its survival curves, and the normal quantile of the intervals."""

    trial: SwitchingTrial
    horizon: float
    critical: float

    def columns(self) -> list[Array]:
        names = ("time", "event", "arm", "switch_time")
        return [self.trial.data[name].to_numpy() for name in names]

    def curve(self, arm: str, *, area: bool = False) -> CurveSummary:
        data = self.trial.data
        patients = data[data["arm"] == int(arm == "treated")]
        return summarise_curve(patients, self.horizon, f"{arm} patients", area=area)

    def difference(self, value: float, *influences: Array) -> Estimate:
        error = np.sqrt(sum(np.sum(influence**2) for influence in influences))
        if not error > 0:
            raise NotEstimableError("The curves have no sampling variance at the horizon.")
        margin = self.critical * error
        return Estimate(value, value - margin, value + margin, value / error)

    def finding(self, z: float) -> str:
        return "not computed" if np.isnan(z) else finding(z - self.critical, z + self.critical)

    def hazard_ratio(self, *rows: Array) -> Estimate:
        log_ratio, error = cox(*rows)
        ratio, lower, upper = np.exp(log_ratio + np.array([0, -1, 1]) * self.critical * error)
        return Estimate(ratio, lower, upper, -log_ratio / error)


def _log_rank(question: Question) -> Estimate:
    z = -log_rank_z(*question.columns()[:3])
    if np.isnan(z):
        raise NotEstimableError("No event occurs while both arms are at risk.")
    return Estimate(z, np.nan, np.nan, z)


def _itt_cox(question: Question) -> Estimate:
    return question.hazard_ratio(*question.columns()[:3])


def _itt_rmst(question: Question) -> Estimate:
    control, treated = question.curve("control", area=True), question.curve("treated", area=True)
    return question.difference(treated.value - control.value, treated.influence, control.influence)


def _exclude(question: Question) -> Estimate:
    *rows, switch_time = question.columns()
    return question.hazard_ratio(*(column[np.isnan(switch_time)] for column in rows))


def _censor(question: Question) -> Estimate:
    time, event, arm, switch_time = question.columns()
    return question.hazard_ratio(np.fmin(time, switch_time), event * np.isnan(switch_time), arm)


def _time_varying(question: Question) -> Estimate:
    time, event, arm, switch_time = question.columns()
    before = (np.fmin(time, switch_time), event * np.isnan(switch_time), arm, np.zeros(len(time)))
    after = (column[switch_time < time] for column in (time, event, 1 - arm, switch_time))
    return question.hazard_ratio(*map(np.concatenate, zip(before, after, strict=True)))


def _structural(question: Question) -> Estimate:
    z = _log_rank(question).z
    result = g_estimate(question.trial, question.critical)
    psi, (low, high) = result.psi, result.interval
    note = " ".join((f"psi = {psi:.3f} ({low:.3f}, {high:.3f}).", *result.notes))
    return Estimate(np.exp(-psi), np.exp(-high), np.exp(-low), z, note)


def _fdce(question: Question) -> Estimate:
    trial, arm = question.trial, question.trial.switch_arm
    stayers = trial.data[trial.in_switch_arm & trial.data["switch_time"].isna()]
    name = f"{arm} patients who did not {trial.words.verb}"
    stayed, other = summarise_curve(stayers, question.horizon, name), question.curve(other_arm(arm))
    value = other.value - stayed.value if arm == "control" else stayed.value - other.value
    return question.difference(value, stayed.influence, other.influence)


def _complier(question: Question) -> Estimate:
    trial, arm = question.trial, question.trial.switch_arm
    stayed = trial.data["switch_time"].isna().to_numpy()[trial.in_switch_arm]
    if not (share := stayed.mean()):
        raise NotEstimableError(f"Every {arm} patient was seen to {trial.words.verb}.")
    control, treated = question.curve("control"), question.curve("treated")
    value = (treated.value - control.value) / share
    # The delta method: the share and the switching arm's curve come from the same patients.
    influence = {"control": -control.influence, "treated": treated.influence}
    influence[arm] = influence[arm] - value * (stayed - share) / len(stayed)
    return question.difference(value, *(part / share for part in influence.values()))


@dataclass(frozen=True)
class Method:
    label: str
    measure: str
    estimates: str
    assumes: str
    compute: Callable[[Question], Estimate]


_ASSIGNMENT = "The effect of assignment on all patients, whether or not they {verb}"
_HYPOTHETICAL = "The effect of treatment on all patients, were nobody to {verb}"
_PRINCIPAL = "The effect of assignment on the {never}"
_SURVIVAL = "survival difference at {horizon}"
METHODS = {
    "itt_logrank": Method(
        "Intention to treat: log-rank test", "z (above 0 favours treatment)", _ASSIGNMENT,
        "Randomisation", _log_rank,
    ),
    "itt_cox": Method(
        "Intention to treat: Cox model", "hazard ratio", _ASSIGNMENT,
        "Randomisation and proportional hazards", _itt_cox,
    ),
    "itt_rmst": Method(
        "Intention to treat: restricted mean", "RMST difference to {horizon}", _ASSIGNMENT,
        "Randomisation", _itt_rmst,
    ),
    "exclude_switchers": Method(
        "Excluding {switchers}", "hazard ratio", _HYPOTHETICAL,
        "Those who {verb} are a random sample of their arm, though they lived to do so", _exclude,
    ),
    "censor_at_switch": Method(
        "Censoring patients when they {verb}", "hazard ratio", _HYPOTHETICAL,
        "Those who {verb} have the prognosis of those who, at that time, do not", _censor,
    ),
    "time_varying_cox": Method(
        "Cox model of the treatment received", "hazard ratio",
        "The association of current treatment with the hazard",
        "To be causal: prognosis has no bearing on who will {verb}, or when", _time_varying,
    ),
    "rpsftm": Method(
        "Rank-preserving structural failure time model", "time ratio, exp(-psi)", _HYPOTHETICAL,
        "Treatment stretches time by one factor, for every patient and at any time", _structural,
    ),
    "fdce": Method(
        "Naive comparison (FDCE)", _SURVIVAL, _PRINCIPAL,
        "Those not seen to {verb} are the {never}, and both strata fare alike in the other arm",
        _fdce,
    ),
    "complier": Method(
        "Complier estimator", _SURVIVAL, _PRINCIPAL,
        "Those not seen to {verb} are the {never}, and assignment does nothing for {switchers}",
        _complier,
    ),
}  # fmt: skip


def compare_methods(
    data: pd.DataFrame,
    *,
    horizon: float | None = None,
    switch_arm: str = "control",
    other_arm_switches: str = "error",
    prob: float = 0.95,
) -> pd.DataFrame:
    """Analyse a trial by the usual methods, and say what each one estimates and assumes.

    They answer different questions, so they need not agree with each other or with the
    principal effects. None adjusts for covariates, and all take censoring to be independent.

    Parameters
    ----------
    data
        A trial table.
    horizon
        The time for the restricted mean and the differences in survival. By default, two thirds
        of the shorter arm's longest follow-up, to two digits.
    switch_arm, other_arm_switches
        As in `build_model`.
    prob
        The confidence level.

    Returns
    -------
    pandas.DataFrame
        Rows ``itt_logrank``, ``itt_cox``, ``itt_rmst``, ``exclude_switchers``,
        ``censor_at_switch``, ``time_varying_cox``, ``rpsftm``, ``fdce`` and ``complier``.
        Columns ``label``, ``measure``, ``estimate``, ``lower``, ``upper``, ``p_value``
        (two-sided), ``finding`` ("benefit", "harm", "inconclusive" or "not computed"),
        ``estimates``, ``assumes`` and ``note``, which says why if a row was not computed.

    Examples
    --------
    >>> sp.compare_methods(sp.load_example())[["measure", "estimate", "lower", "upper"]]
    """
    return compare(describe_trial(data, switch_arm, other_arm_switches), horizon, prob)


def compare(trial: SwitchingTrial, horizon: float | None, prob: float = 0.95) -> pd.DataFrame:
    if horizon is None:
        horizon = default_horizon(trial.shared_follow_up)
    question = Question(trial, check_time("horizon", horizon), critical_value(prob))
    rows = {name: _row(method, question) for name, method in METHODS.items()}
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("method")
    table.attrs = {
        **trial.data.attrs,
        "horizon": horizon,
        "ignored_switches": trial.ignored_switches,
    }
    return table


def default_horizon(follow_up: float) -> float:
    """Late, but where a Kaplan-Meier curve still rests on many patients."""
    return float(f"{2 * follow_up / 3:.2g}")


def _row(method: Method, question: Question) -> dict[str, Any]:
    trial = question.trial
    horizon = duration(question.horizon, trial.time_unit)
    words = {**vars(trial.words), "horizon": horizon}
    try:
        result = method.compute(question)
    except NotEstimableError as error:
        result = Estimate(np.nan, np.nan, np.nan, np.nan, str(error))
    note = result.note
    if trial.ignored_switches and method.estimates != _ASSIGNMENT:
        arm = other_arm(trial.switch_arm)
        note = f"{note} Ignores {trial.ignored_switches} switches in the {arm} arm.".strip()
    return {
        "label": method.label.format(**words),
        "measure": method.measure.format(**words),
        "estimate": result.estimate,
        "lower": result.lower,
        "upper": result.upper,
        "p_value": 2 * ndtr(-abs(result.z)),
        "finding": question.finding(result.z),
        "estimates": method.estimates.format(**words),
        "assumes": method.assumes.format(**words),
        "note": note,
    }

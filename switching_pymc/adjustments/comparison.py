"""The analyses of a trial with switching side by side, each named for what it estimates."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..errors import (
    FitWarning,
    InputError,
    NotEstimableError,
    TrialDataError,
    check_names,
    check_time,
    warn,
)
from ..numerics.intervals import critical_value
from ..parallel.executors import WorkersLostError
from ..trial.arms import other_arm
from ..trial.switching import SwitchingTrial, switches_to_undo, to_other_therapy
from ..trial.visits import checked_visits
from ..trial.wording import duration
from . import simple
from .bootstrap import RESAMPLES, SEED
from .g_estimation import g_estimation
from .inputs import listed_terms, source_columns
from .ipcw import ipcw
from .ipe import ipe
from .msm import msm
from .procedure import RunOptions
from .question import Estimate, Question
from .result import Adjustment, without_hazard_ratio
from .rpsftm import rpsftm
from .two_stage import two_stage

_SHARED = tuple(RunOptions.__annotations__)
_OWN = (
    *("confounders", "test", "family", "limits", "switchers_effect", "offset", "spline_df"),
    *("stabilise", "truncate", "only_after_progression", "arm_by_switch"),
    *("since_progression", "switch_day_visits"),
)


def options_for(method: Callable[..., Adjustment], given: Mapping[str, Any]) -> dict[str, Any]:
    """Of the options `given` for all the adjustments, those that this one takes."""
    takes = (*inspect.signature(method).parameters, *_SHARED)
    options = {name: value for name, value in given.items() if name in takes}
    if options.get("only_after_progression") is False:
        options.pop("since_progression", None)
    return options


def _adjustment(question: Question, method: Callable[..., Adjustment], **fixed: Any) -> Adjustment:
    if fixed.get("recensor") and (fault := question.inputs.recensoring_fault):
        raise NotEstimableError(fault)
    trial = question.trial
    options = options_for(method, {"visits": question.visits, **question.options}) | fixed
    prob = 2 * ndtr(question.critical) - 1
    # Its notes go into the table.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return method(trial.data, switch_arm=trial.switch_arm, prob=prob, **options)


def _time_ratio(question: Question) -> Estimate:
    result = _adjustment(question, rpsftm, recensor=True, bootstrap=0)
    psi, (low, high) = result.psi, result.interval
    z = -np.interp(0, result.z.index, result.z, np.nan, np.nan)
    if question.options.get("test", "logrank") == "logrank":
        z = simple.log_rank(question).z
    notes = [f"psi = {psi:.3f} ({low:.3f}, {high:.3f}).", *without_hazard_ratio(result.notes)]
    found = Estimate(np.exp(-psi), np.exp(-high), np.exp(-low), z, " ".join(notes))
    withheld = replace(found, z=np.nan)
    if question.finding(found) == question.finding(withheld):
        return found
    notes.append("The p-value is withheld, since the test at psi = 0 disagrees with this interval.")
    return replace(withheld, note=" ".join(notes))


def _hazard_ratio(method: Callable[..., Adjustment], question: Question, **fixed: Any) -> Estimate:
    result = _adjustment(question, method, **fixed)
    if np.isnan(ratio := result.hazard_ratio):
        raise NotEstimableError(" ".join(result.notes))
    # A p-value can round to 0.
    z = np.sign(np.log(ratio)) * ndtri(max(result.p_value, 1e-300) / 2)
    return Estimate(ratio, *result.hazard_ratio_interval, z, " ".join(result.notes), result)


@dataclass(frozen=True)
class Method:
    label: str
    measure: str
    estimates: str
    assumes: str
    compute: Callable[[Question], Estimate]


_ASSIGNMENT = "The effect of assignment on all patients, whether or not they {verb}"
HYPOTHETICAL = "The effect of treatment on all patients, {undone}"
PRINCIPAL = "The effect of assignment on the {never}"
TIME_RATIO = "time ratio (above 1 favours treatment)"
_SURVIVAL = "survival difference at {horizon}"
_ONE_EFFECT = "Treatment stretches time by one factor, for every patient and at any time"
# These need only the trial table.
BASIC = {
    "itt_logrank": Method(
        "Intention to treat: {stratified}log-rank test", "z (above 0 favours treatment)",
        _ASSIGNMENT, "Randomisation", simple.log_rank,
    ),
    "itt_cox": Method(
        "Intention to treat: {stratified}Cox model", "hazard ratio", _ASSIGNMENT,
        "Randomisation and proportional hazards", simple.itt_cox,
    ),
    "itt_rmst": Method(
        "Intention to treat: restricted mean", "RMST difference to {horizon}", _ASSIGNMENT,
        "Randomisation", simple.itt_rmst,
    ),
    "exclude_switchers": Method(
        "Excluding {switchers}", "hazard ratio", HYPOTHETICAL,
        "Those who {verb} are a random sample of their arm, though they lived to do so",
        simple.exclude,
    ),
    "censor_at_switch": Method(
        "Censoring patients when they {verb}", "hazard ratio", HYPOTHETICAL,
        "Those who {verb} have the prognosis of those who, at that time, do not", simple.censor,
    ),
    "time_varying_cox": Method(
        "Cox model of the treatment received", "hazard ratio",
        "The association of current treatment with the hazard",
        "To be causal: prognosis has no bearing on who will {verb}, or when", simple.time_varying,
    ),
    "rpsftm": Method(
        "RPSFTM's time ratio", TIME_RATIO, HYPOTHETICAL,
        _ONE_EFFECT, _time_ratio,
    ),
    "fdce": Method(
        "Naive comparison (FDCE)", _SURVIVAL, PRINCIPAL,
        "Those not seen to {verb} are the {never}, and both strata fare alike in the other arm",
        simple.fdce,
    ),
    "complier": Method(
        "Complier estimator", _SURVIVAL, PRINCIPAL,
        "Those not seen to {verb} are the {never}, and assignment does nothing for {switchers}",
        simple.complier,
    ),
}  # fmt: skip


def _row_for(label: str, assumes: str, method: Callable[..., Adjustment], **fixed: Any) -> Method:
    compute = partial(_hazard_ratio, method, **fixed)
    return Method(label, "hazard ratio", HYPOTHETICAL, assumes, compute)


_CONFOUNDERS = "The confounders hold all that bears on both {event} and survival"
_WEIGHTS = f"{_CONFOUNDERS}; their model is right; and nobody is certain to {{verb}}"
_RECENSORING: dict[str, tuple[str, str, Callable[..., Adjustment]]] = {
    "rpsftm_hazard_ratio": ("RPSFTM", _ONE_EFFECT, rpsftm),
    "ipe": ("Iterative parameter estimation", f"{_ONE_EFFECT}; and a family of curves", ipe),
    "two_stage": (
        "Simple two-stage", f"{_CONFOUNDERS}, and patients {{verb}} soon after progression",
        two_stage,
    ),
    "g_estimation": ("Two-stage with g-estimation", _CONFOUNDERS, g_estimation),
}  # fmt: skip
ADJUSTMENTS: dict[str, Method] = {
    name + ending: _row_for(label + told, assumes, method, recensor=not ending)
    for name, (label, assumes, method) in _RECENSORING.items()
    for ending, told in (("", ""), ("_no_recensoring", ", without recensoring"))
} | {
    "ipcw": _row_for("IPCW", _WEIGHTS, ipcw, switching_model=None),
    "ipcw_logistic": _row_for("IPCW, logistic model", _WEIGHTS, ipcw, switching_model="logistic"),
    "msm": _row_for("Marginal structural model", f"{_WEIGHTS}; a {{event}} has one effect", msm),
}
METHODS = BASIC | ADJUSTMENTS
# The methods, by how their names start, that take a switch to be to the other arm's treatment.
_TO_OTHER_ARM = ("time_varying_cox", "rpsftm", "ipe", "complier")
# Beside rows such as ``ipe``, which are hazard ratios, a bare ``rpsftm`` would pass for one.
ROW_NAMES = {"rpsftm": "rpsftm_time_ratio"}


def compare_methods(
    data: pd.DataFrame,
    *,
    horizon: float | None = None,
    switch_arm: str = "control",
    other_arm_switches: str = "error",
    switch_to: str | Mapping[str, str] = "other_arm",
    prob: float = 0.95,
    visits: pd.DataFrame | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Analyse a trial by every method that its data allow, and say what each estimates and assumes.

    They answer different questions, so they need not agree with each other or with the
    principal effects. All take censoring to be independent. `plots.methods` draws the result.

    Parameters
    ----------
    data
        A trial table.
    horizon
        The time for the restricted mean and the differences in survival. By default, two thirds
        of the shorter arm's longest follow-up, to two digits.
    switch_arm, other_arm_switches
        As in `adjust`, so `switch_arm` may be ``"both"``.
    switch_to
        As in `build_multistate_model`. With ``{"control": "other_arm", "treated":
        "other_therapy"}``, only the control arm's switches are undone. If those to be undone are to
        another therapy, the methods that take them to be to the trial's drug are not computed.
    prob
        The confidence level.
    visits
        From `read_visits`, for the methods that need covariates over time.
    **options
        Those of `adjust`, such as ``covariates``, ``confounders``, ``strata`` and ``bootstrap``.
        Each goes to the adjustments that take it. Of the first nine rows, the log-rank test and the
        Cox models take ``strata``, and ``rpsftm_time_ratio`` all but ``bootstrap``.

    Returns
    -------
    pandas.DataFrame
        Rows ``itt_logrank``, ``itt_cox``, ``itt_rmst``, ``exclude_switchers``,
        ``censor_at_switch``, ``time_varying_cox``, ``rpsftm_time_ratio``, ``fdce`` and
        ``complier``; then the hazard ratios ``rpsftm_hazard_ratio``, ``ipe``, ``two_stage`` and
        ``g_estimation``, each also with ``_no_recensoring``, and ``ipcw``, ``ipcw_logistic`` and
        ``msm``.
        Columns ``label``, ``measure``, ``estimate``, ``lower``, ``upper``, ``p_value``
        (two-sided), ``finding`` ("benefit", "harm", "inconclusive", "no interval" or "not
        computed"), ``itt_matched_lower`` and ``itt_matched_upper``, ``estimates``, ``assumes``,
        ``choices`` made from the data, and ``note``, which says why if a row was not computed.
        ``attrs`` has whose switches were ``undone``, and the ``bootstrap`` and its ``seed``.

    Examples
    --------
    >>> table = sp.compare_methods(sp.load_example(), bootstrap=200)
    >>> table[["measure", "estimate", "lower", "upper"]]
    """
    trial = switches_to_undo(data, switch_arm, other_arm_switches, switch_to)
    question = ask(trial, horizon, prob, visits, switch_to, **options)
    return table_of(question, answers(question, METHODS))


def ask(
    trial: SwitchingTrial,
    horizon: float | None,
    prob: float = 0.95,
    visits: pd.DataFrame | None = None,
    switch_to: Any = None,
    **options: Any,
) -> Question:
    check_names("option", options, (*_SHARED, *_OWN))
    if visits is not None:
        visits = checked_visits(visits, trial.data)[1]
    # A method that cannot run would never meet a misspelt name.
    columns = dict.fromkeys([*trial.data, *getattr(visits, "columns", ())])
    known = pd.DataFrame(columns=list(columns))
    named = source_columns(listed_terms("confounders", options.get("confounders")), known)
    check_names("column", named, known.columns)
    horizon = default_horizon(trial.shared_follow_up) if horizon is None else horizon
    options = {"bootstrap": RESAMPLES, **options, "seed": options.get("seed") or SEED}
    is_other = bool(set(trial.undone_arms) & set(to_other_therapy(switch_to)))
    asked = check_time("horizon", horizon), critical_value(prob), visits, options
    return Question(trial, *asked, is_other)


def answers(question: Question, names: Iterable[str]) -> dict[str, Estimate]:
    """No note quotes a cell or an id. A warning does, once, where a fault lies in some rows."""
    found, private = {}, {}
    for name in names:
        try:
            if question.to_other_therapy and name.startswith(_TO_OTHER_ARM):
                raise NotEstimableError(
                    "It takes a switch to be to the other arm's treatment, and these are not."
                )
            found[name] = METHODS[name].compute(question)
            continue
        except NotEstimableError as error:
            reason = str(error)
        except TrialDataError as error:
            reason = error.shareable
            private[str(error)] = reason
        except InputError:
            raise
        except Exception as error:
            reason = _breakdown(error)
            warn(FitWarning(f"The row {name} was not computed. {reason}"))
        found[name] = Estimate(np.nan, np.nan, np.nan, np.nan, reason)
    for message in (whole for whole, shared in private.items() if whole != shared):
        warn(f"Some methods could not be computed. {message}")
    return found


def _breakdown(error: Exception) -> str:
    if isinstance(error, MemoryError | WorkersLostError):
        return "It ran out of memory, or lost its workers. Run it alone, and on fewer cores."
    return f"It failed with {type(error).__name__}. Run it alone to see why, and report the fault."


def table_of(question: Question, found: Mapping[str, Estimate]) -> pd.DataFrame:
    rows = {name: _row(METHODS[name], result, question) for name, result in found.items()}
    table, trial = pd.DataFrame.from_dict(rows, "index").rename_axis("method"), question.trial
    table = table.rename(index=ROW_NAMES)
    table.attrs = {
        **trial.data.attrs,
        "horizon": question.horizon,
        "undone": trial.undone,
        **{name: question.options.get(name) for name in ("bootstrap", "seed")},
        "ignored_switches": trial.ignored_switches,
        "prob": round(2 * float(ndtr(question.critical)) - 1, 12),
    }
    return table


def default_horizon(follow_up: float) -> float:
    """Late, but where a Kaplan-Meier curve still rests on many patients."""
    return float(f"{2 * follow_up / 3:.2g}")


def _row(method: Method, result: Estimate, question: Question) -> dict[str, Any]:
    trial = question.trial
    horizon = duration(question.horizon, trial.time_unit)
    strata = listed_terms("strata", question.options.get("strata"))
    words = {**vars(trial.words), "horizon": horizon, "stratified": "stratified " if strata else ""}
    words["undone"], note, adjustment = trial.undone, result.note, result.adjustment
    matched = (adjustment and adjustment.itt_matched_interval) or (np.nan, np.nan)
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
        "finding": question.finding(result),
        "itt_matched_lower": matched[0],
        "itt_matched_upper": matched[1],
        "estimates": method.estimates.format(**words),
        "assumes": method.assumes.format(**words),
        "choices": " ".join(adjustment.choices if adjustment else ()),
        "note": note,
    }

"""The description of one analysis, apart from its PyMC graph: checked data and settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, TrialDataError, check_choice, unknown_name
from ..numerics.arrays import Array
from ..numerics.laws import Laws
from ..trial.arms import ARMS, other_arm
from ..trial.table import validate_trial
from .covariates import Covariates, Design, build_design, check_estimable
from .names import parameter_names
from .parameters import Draws, check_kappa, laws_of
from .prior import PRIOR_SETS, Prior

# The priors were written for a trial whose longest follow-up is three time units.
SCALED_FOLLOW_UP = 3.0


@dataclass(frozen=True, eq=False)
class Analysis:
    """All that a model is built from, and all that a fit remembers of it. It can be pickled.

    `data` is a valid trial table whose switches all lie in `switch_arm`; any in the other arm
    have been blanked and are counted in `ignored_switches`. An intention-to-treat analysis
    keeps every switch, and uses only `data` and `time_scale`.
    """

    data: pd.DataFrame
    design: Design
    time_scale: float
    kappa: float = 0.0
    switch_arm: str = "control"
    shared_lambda: bool = True
    priors: str = "paper"
    prior_overrides: dict[str, Prior] = field(default_factory=dict)
    ignored_switches: int = 0
    intention_to_treat: bool = False

    @property
    def time_unit(self) -> str | None:
        return self.data.attrs.get("time_unit")

    @property
    def in_switch_arm(self) -> Array:
        """True for the patients of the arm in which switching is seen."""
        return self.data["arm"].to_numpy() == ARMS.index(self.switch_arm)

    @property
    def parameter_names(self) -> list[str]:
        if self.intention_to_treat:
            return [f"{arm}_{part}" for arm in ARMS for part in ("shape", "log_rate")]
        return parameter_names(self.shared_lambda, self.design.blocks)

    def laws(self, draws: Draws, matrix: Array | None = None) -> Laws:
        """The laws of the trial's patients, or of those with the design rows `matrix`."""
        rows = self.design.matrix if matrix is None else matrix
        return laws_of(draws, self.kappa, self.switch_arm, self.design, rows)

    def resampled(self, rows: Array, arm: Array) -> "Analysis":
        """The same analysis, scaling and all, of the patients at `rows` put in the given arms.

        Switches of patients who land outside the switching arm are hidden.
        """
        data = self.data.iloc[rows].drop(columns="id", errors="ignore").reset_index(drop=True)
        seen = np.asarray(arm) == ARMS.index(self.switch_arm)
        data = data.assign(arm=arm, switch_time=data["switch_time"].where(seen))
        design = replace(self.design, matrix=self.design.matrix[rows])
        return replace(self, data=data, design=design, ignored_switches=0)


def describe_patients(
    data: pd.DataFrame,
    kappa: float,
    *,
    covariates: Covariates = None,
    shared_lambda: bool = True,
    switch_arm: str = "control",
    other_arm_switches: str = "error",
) -> Analysis:
    """An analysis to evaluate at known parameters, for which any valid rows will do."""
    kappa = check_kappa(kappa)
    check_choice("switch_arm", switch_arm, ARMS)
    check_choice("other_arm_switches", other_arm_switches, ("error", "ignore"))
    if not isinstance(shared_lambda, bool | np.bool_):
        raise InputError(f"shared_lambda must be True or False, not {shared_lambda!r}.")
    data = validate_trial(data, both_arms=False)
    ignored = _other_arm_switches(data, switch_arm, other_arm_switches)
    data["switch_time"] = data["switch_time"].mask(ignored)
    return Analysis(
        data=data,
        design=build_design(data, covariates),
        time_scale=_time_scale(data, None),
        kappa=kappa,
        switch_arm=switch_arm,
        shared_lambda=bool(shared_lambda),
        ignored_switches=int(ignored.sum()),
    )


def describe_analysis(
    data: pd.DataFrame,
    kappa: float = 0.0,
    *,
    priors: str = "paper",
    prior_overrides: Mapping[str, Prior] | None = None,
    time_scale: float | None = None,
    **options: Any,
) -> Analysis:
    """The analysis that `build_model` would build from the same arguments."""
    check_choice("priors", priors, PRIOR_SETS)
    analysis = describe_patients(validate_trial(data), kappa, **options)
    data = analysis.data
    _require_events(data)
    if data["switch_time"].isna().all():
        raise TrialDataError(
            f"Column 'switch_time' is empty in all {len(data)} rows: with no switches there are "
            "no strata to learn about. Check that the right column was read, or use "
            "build_itt_model."
        )
    check_estimable(analysis.design)
    return replace(
        analysis,
        time_scale=_time_scale(data, time_scale),
        priors=priors,
        prior_overrides=_checked_overrides(prior_overrides, analysis),
    )


def describe_itt_analysis(data: pd.DataFrame, time_scale: float | None = None) -> Analysis:
    data = validate_trial(data)
    for code, arm in enumerate(ARMS):
        _require_events(data[data["arm"] == code], f" of the {arm} arm")
    return Analysis(
        data, build_design(data, None), _time_scale(data, time_scale), intention_to_treat=True
    )


def sampled_name(parameter: str) -> str:
    """The variable that is sampled, and takes a prior, in place of `parameter`."""
    rescaled = parameter.endswith(("_log_rate", "_coef", "_intercept"))
    return f"{parameter}_scaled" if rescaled else parameter


def _checked_overrides(overrides: Any, analysis: Analysis) -> dict[str, Prior]:
    example = "such as {'lam': Prior('Normal', mu=0, sigma=1)}"
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"prior_overrides must be a dict, {example}.")
    sampled = [sampled_name(name) for name in analysis.parameter_names]
    for name, prior in (overrides or {}).items():
        if name not in sampled:
            raise InputError(unknown_name("variable in prior_overrides:", name, sampled))
        if not isinstance(prior, Prior):
            raise InputError(f"prior_overrides[{name!r}] must be a Prior, {example}.")
    return dict(overrides or {})


def _require_events(data: pd.DataFrame, where: str = "") -> None:
    if not data["event"].any():
        raise TrialDataError(
            f"Column 'event' is 0 in all {len(data)} rows{where}: with no events there is no "
            "survival law to fit. Check that 1 means an event; read a flag such as ADaM's CNSR, "
            "where 1 means censored, with read_trial(censored=...)."
        )


def _time_scale(data: pd.DataFrame, chosen: Any) -> float:
    if chosen is None:
        return float(data["time"].max()) / SCALED_FOLLOW_UP
    if not isinstance(chosen, int | float | np.number) or not 0 < chosen < np.inf:
        raise InputError(
            f"time_scale must be a positive number in the data's time unit, not {chosen!r}. "
            "Leave it out to use a third of the longest follow-up."
        )
    return float(chosen)


def _other_arm_switches(data: pd.DataFrame, switch_arm: str, policy: str) -> Array:
    """Which patients' switches are to be ignored."""
    switched = data["switch_time"].notna().to_numpy()
    outside = switched & (data["arm"].to_numpy() != ARMS.index(switch_arm))
    expected, other = int((switched & ~outside).sum()), other_arm(switch_arm)
    rows = ", ".join(str(row + 1) for row in np.flatnonzero(outside)[:5])
    if outside.any() and not expected:
        meaning = "discontinuation" if other == "treated" else "switching, not discontinuation"
        raise TrialDataError(
            f"All {outside.sum()} switches in column 'switch_time' are in the {other} arm (first "
            f"rows: {rows}), but switch_arm is {switch_arm!r}. Either the arms are swapped (1 "
            "must be the treated arm: see read_trial's treated=), or these times record "
            f"{meaning}: then pass switch_arm={other!r}."
        )
    if outside.any() and policy == "error":
        raise TrialDataError(
            f"Column 'switch_time' has switches in both arms: {expected} in the {switch_arm} arm "
            f"and {outside.sum()} in the {other} arm (first rows: {rows}). The model covers one "
            "arm's switching. Pass other_arm_switches='ignore' to count the "
            f"{other} arm's switches as part of being assigned to that arm."
        )
    return outside

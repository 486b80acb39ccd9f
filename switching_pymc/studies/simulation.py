"""Simulated trials: who is randomised, for how long they are followed, and what is then seen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import MOST, InputError, check_choice, check_count, is_number
from ..model.base import Model
from ..model.covariates import build_design
from ..model.options import Options
from ..model.replicates import PotentialOutcomes, observe
from ..numerics.arrays import Array
from ..paper.families import FAMILIES
from ..paper.kernel_model import DurationOptions
from ..paper.names import DURATIONS, real_name
from ..paper.priors import further_parts
from ..storage.time_ratio import model_at
from ..trial.arms import ARMS
from ..trial.switching import SwitchingTrial
from ..trial.table import LOST

# The posterior means that Mattei, Ding, Ballerini and Mealli report for Concorde, in years.
CONCORDE_MEANS = {
    "p_never": 0.38,
    "switch_shape": 1.56,
    "switch_log_rate": -1.28,
    "never_control_shape": 1.37,
    "never_control_log_rate": -1.09,
    "switcher_control_shape": 0.93,
    "switcher_control_log_rate": -1.21,
    "never_treated_shape": 1.12,
    "never_treated_log_rate": -1.79,
    "switcher_treated_shape": 1.16,
    "switcher_treated_log_rate": -2.10,
    "lam": 0.10,
}


def default_parameters(family: str) -> dict[str, float]:
    parts = further_parts(FAMILIES[DurationOptions(family=family).family])
    return CONCORDE_MEANS | {f"{block}_{part}": 0.37 for block in DURATIONS for part in parts}


def model_without_trial(kind: type[Model], options: Options, baseline: pd.DataFrame) -> Any:
    """A model of durations, for patients with these covariates who are yet to be randomised."""
    arm = options.switch_arm
    design = build_design(baseline, list(baseline), kind.blocks(arm))
    return kind(options, design, SwitchingTrial(data=baseline, switch_arm=arm))


@dataclass(frozen=True)
class Histories(PotentialOutcomes):
    """With the times of a switch under treatment, and of loss to follow-up, if a world has them."""

    stop_time: Array | None = None
    loss_time: Array | None = None


@dataclass(frozen=True)
class TrialDesign:
    """The size, allocation and follow-up of a trial. See `simulate` for the fields."""

    n: int = 1000
    allocation: float = 0.5
    follow_up: tuple[float, float] = (1.5, 3.0)
    dropout_rate: float = 0.0
    switch_arm: str = "control"

    def __post_init__(self) -> None:
        check_choice("switch_arm", self.switch_arm, ARMS)
        check_count("n", self.n, 2, MOST["patients"])
        for name in ("allocation", "dropout_rate"):
            if not is_number(getattr(self, name)):
                raise InputError(f"{name} must be a number, not {getattr(self, name)!r}.")
        if not (0 < self.allocation < 1 and 0 < round(self.n * self.allocation) < self.n):
            raise InputError(
                "allocation is the share of patients who are treated, and must leave someone in "
                f"each arm: {self.allocation!r} does not."
            )
        ends = self.follow_up
        two_times = np.shape(ends) == (2,) and all(map(is_number, ends))
        if not (two_times and 0 <= ends[0] <= ends[1] and 0 < ends[1] < np.inf):
            raise InputError(f"follow_up must be (shortest, longest), as (1.5, 3), not {ends!r}.")
        if not 0 <= self.dropout_rate < np.inf:
            raise InputError(f"dropout_rate must be 0 or more, not {self.dropout_rate!r}.")

    def run(
        self,
        outcomes: PotentialOutcomes,
        baseline: pd.DataFrame,
        rng: np.random.Generator,
        truth: bool,
    ) -> pd.DataFrame:
        """The trial table of `n` patients with these outcomes, "control" being `switch_arm`."""
        arm = rng.permutation(np.arange(self.n) < round(self.n * self.allocation)).astype(np.int64)
        closing = rng.uniform(*self.follow_up, self.n)
        histories = Histories(**vars(outcomes))
        stop, loss = histories.stop_time, histories.loss_time
        if loss is None and self.dropout_rate:
            loss = rng.exponential(1 / self.dropout_rate, self.n)
        censor_time = closing if loss is None else np.minimum(closing, loss)
        seen = observe(outcomes, arm == ARMS.index(self.switch_arm), censor_time)
        if stop is not None:
            mirrored = PotentialOutcomes(stop, outcomes.treated, outcomes.control)
            seen[arm == 1] = observe(mirrored, arm == 1, censor_time)[arm == 1]
        time, event, switched, wait = seen.T
        table = pd.DataFrame({"arm": arm, "time": time, "event": event.astype(np.int64)})
        table = table.assign(switch_time=np.where(switched, wait, np.nan), censor_time=censor_time)
        if histories.loss_time is not None:
            table[LOST] = ((event == 0) & (censor_time < closing)).astype(np.int64)
        if truth:
            table["true_never"] = np.isinf(outcomes.switch_time)
            table["true_switch_time"] = np.where(table["true_never"], np.nan, outcomes.switch_time)
            if stop is not None:
                table["true_stop_time"] = np.where(np.isinf(stop), np.nan, stop)
            for name in ARMS:
                table[f"true_time_{name}"] = getattr(outcomes, real_name(name, self.switch_arm))
        for name in baseline.columns:
            if name in table:
                raise InputError(f"Covariate {name!r} has the name of a trial column. Rename it.")
            table[name] = baseline[name]
        table.attrs["simulated"] = True
        return table


def simulate(
    params: Mapping[str, Any] | None = None,
    kappa: float = 0.0,
    *,
    family: str = "weibull",
    n: int = 1000,
    seed: int | np.random.Generator | np.random.SeedSequence | None = None,
    allocation: float = 0.5,
    follow_up: tuple[float, float] = (1.5, 3.0),
    dropout_rate: float = 0.0,
    covariates: pd.DataFrame | None = None,
    switch_arm: str = "control",
    truth: bool = False,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Simulate a randomised trial from the model.

    Parameters
    ----------
    params
        Parameter values by name. By default, the paper's posterior means for Concorde, in years,
        with a tail of 0.37, its prior median, for each Burr duration. It also takes the three time
        ratios of `at_parameters`.
    kappa, family, switch_arm
        As in `build_model`.
    n
        The number of patients in both arms together.
    seed
        The same seed gives the same trial.
    allocation
        The share of patients who are assigned to treatment.
    follow_up
        The shortest and the longest follow-up. Patients enter at a steady rate over the
        difference, and all are followed to one closing date.
    dropout_rate
        The constant hazard of being lost to follow-up, whatever else happens.
    covariates
        A table of baseline covariates, in the order of each ``_coef``. With `n` rows it is used
        as it is; otherwise `n` rows are drawn from it with replacement.
    truth
        Add what no real trial shows: ``true_never``, ``true_switch_time``,
        ``true_time_control`` and ``true_time_treated``.
    time_unit
        The name of the time unit, for labels.

    Examples
    --------
    >>> simulate(kappa=0.5, n=400, seed=1).shape
    (400, 5)
    """
    plan = TrialDesign(n, allocation, follow_up, dropout_rate, switch_arm)
    rng = np.random.default_rng(seed)
    baseline = draw_baseline(covariates, n, rng)
    params = default_parameters(family) if params is None else params
    chosen = model_at(params, kappa=kappa, family=family, switch_arm=switch_arm)
    model = model_without_trial(*chosen, baseline)
    outcomes = model.joint(model.at(params), model.design.matrix).sample(rng, (1, n)).flat()
    table = plan.run(outcomes, baseline, rng, truth)
    if time_unit is not None:
        table.attrs["time_unit"] = time_unit
    return table


def draw_baseline(
    covariates: pd.DataFrame | None, n: int, rng: np.random.Generator
) -> pd.DataFrame:
    if covariates is None:
        return pd.DataFrame(index=range(n))
    if not isinstance(covariates, pd.DataFrame) or covariates.empty:
        raise InputError("covariates must be a DataFrame with a column for each covariate.")
    rows = np.arange(n) if len(covariates) == n else rng.integers(len(covariates), size=n)
    return covariates.iloc[rows].reset_index(drop=True)

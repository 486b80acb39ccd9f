"""Worlds in which to simulate trials, inside the model and outside it, with their true effects."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..adjustments.comparison import default_horizon
from ..errors import InputError, check_flag, check_time, is_number
from ..model.covariates import Design, build_design
from ..model.names import DURATIONS, options_of, real_name
from ..model.outcomes import OUTCOMES, outcome_of
from ..model.simulation import TrialDesign, default_parameters, draw_baseline
from ..model.spec import Spec, model_options
from ..numerics.arrays import Array, Numbers
from ..numerics.laws import Laws, Stretch
from ..parallel.journal import digest
from ..trial.arms import ARMS
from ..trial.table import ROLES
from .truth import true_effects

_FRAILTY_NODES = 32
_LARGEST_FRAILTY = 2.0


@dataclass(frozen=True, eq=False)
class Scenario:
    """A trial's design and the world in which it runs. It knows its true effects.

    With no arguments, this is the model at the paper's posterior means for Concorde, in years.

    Parameters
    ----------
    params, kappa, family, n, allocation, follow_up, dropout_rate, covariates, switch_arm
        As in `simulate`.
    time_ratio
        Make each patient's treated time this multiple of their control time: one number, or
        ``{"never": 1.5, "switchers": 1}``. A ratio of 1 is no effect. Only the switching arm's
        parameters are then needed.
    until_switch
        Apply the ratio only to the time before the switch, after which both arms would take the
        same treatment. With one ratio, this is the model of `rpsftm`.
    frailty
        The standard deviation of an unmeasured Normal frailty. It is added to every log rate
        and taken from the logit of never switching: frail patients switch more and die sooner.
    horizon
        The time for RMST and DCE. By default, two thirds of the longest follow-up.

    Examples
    --------
    >>> scenario = Scenario(time_ratio={"never": 1.5, "switchers": 1}, n=400)
    >>> scenario.simulate(seed=1).shape
    (400, 5)
    >>> scenario.true_effects().loc["never", "ace"]  # doctest: +SKIP
    """

    params: Mapping[str, Any] | None = None
    kappa: float = 0.0
    _: KW_ONLY
    time_ratio: float | Mapping[str, float] | None = None
    until_switch: bool = False
    frailty: float = 0.0
    n: int = 1000
    allocation: float = 0.5
    follow_up: tuple[float, float] = (1.5, 3.0)
    dropout_rate: float = 0.0
    covariates: pd.DataFrame | None = field(default=None, repr=False)
    switch_arm: str = "control"
    horizon: float | None = None
    family: str = "weibull"

    def __post_init__(self) -> None:
        self._plan()
        horizon_of(self)
        if self._spec().kappa and self.time_ratio is not None:
            raise InputError("time_ratio fixes both outcomes' joint law, so leave kappa out.")
        check_flag("until_switch", self.until_switch)
        if self.until_switch and self.time_ratio is None:
            raise InputError("until_switch says where a time_ratio applies. Give time_ratio too.")
        if not (is_number(self.frailty) and 0 <= self.frailty <= _LARGEST_FRAILTY):
            raise InputError(
                f"frailty is a standard deviation of log rates, from 0 to {_LARGEST_FRAILTY:g}, "
                f"not {self.frailty!r}."
            )
        self._stretch()
        self._laws(self._design().matrix, 0.0)

    def simulate(self, seed: Any = None, *, truth: bool = False) -> pd.DataFrame:
        """One trial. `seed` and `truth` are as in `simulate`."""
        rng, design = np.random.default_rng(seed), self._design()
        baseline = draw_baseline(self.covariates, self.n, rng)
        frailty = rng.normal(0, self.frailty, self.n) if self.frailty else 0.0
        laws = self._laws(design.matrix_for(baseline, self._population()), frailty)
        outcomes, stretch = laws.sample(rng, (1, self.n)).flat(), self._stretch()
        return self._plan().run(
            stretch.applied_to(outcomes) if stretch else outcomes, baseline, rng, truth
        )

    def true_effects(self) -> pd.DataFrame:
        """The true ``ace``, and ``rmst`` difference and ``dce`` at the horizon, by stratum.

        They come from quadrature, and average over the table of covariates and the frailty.
        """
        nodes, weights = np.polynomial.hermite_e.hermegauss(_FRAILTY_NODES if self.frailty else 1)
        rows, counts = np.unique(self._design().matrix, axis=0, return_counts=True)
        laws = self._laws(rows, self.frailty * nodes[:, np.newaxis])
        cohort = OUTCOMES[self._spec().model].cohort(laws, counts / counts.sum())
        table = true_effects(cohort, weights, self._stretch(), horizon_of(self))
        return table if self.switch_arm == "control" else 0.0 - table

    def _plan(self) -> TrialDesign:
        return TrialDesign(
            self.n, self.allocation, self.follow_up, self.dropout_rate, self.switch_arm
        )

    def _population(self) -> pd.DataFrame:
        size = len(self.covariates) if isinstance(self.covariates, pd.DataFrame) else 1
        table = draw_baseline(self.covariates, size, np.random.default_rng(0))
        for name in table.columns:
            if name in ROLES or str(name).startswith("true_"):
                raise InputError(f"Covariate {name!r} has the name of a trial column. Rename it.")
        return table

    def _design(self) -> Design:
        population = self._population()
        return build_design(population, list(population.columns))

    def _spec(self) -> Spec:
        if not isinstance(self.params, Mapping | None):
            raise InputError(f"params must be a dict of values by name, not {self.params!r}.")
        shared = model_options({**vars(self), "covariates": list(self._population().columns)})
        return Spec(**shared, **options_of(self.params or {}))

    def _laws(self, matrix: Array, frailty: Numbers) -> Laws:
        """With a draw for each row of `frailty`, if it has rows."""
        outcome = outcome_of(self._spec(), self._design())
        params = dict(default_parameters(self.family) if self.params is None else self.params)
        for each in outcome.hidden if self.time_ratio is not None else ():
            if (twin := real_name(each.name, "treated")) in params:
                params.setdefault(each.name, params[twin])
        count, draw = len(np.atleast_2d(frailty)), outcome.single_draw(params)
        laws = outcome.laws({name: value.repeat(count, 0) for name, value in draw.items()}, matrix)
        frailer = {block: getattr(laws, block).shifted(frailty) for block in DURATIONS}
        return replace(laws, never_logit=laws.never_logit - frailty, **frailer)

    def _stretch(self) -> Stretch | None:
        if self.time_ratio is None:
            return None
        given: Any = self.time_ratio
        ratios = given if isinstance(given, Mapping) else {"never": given, "switchers": given}
        valid = all(is_number(ratio) and 0 < ratio < np.inf for ratio in ratios.values())
        if set(ratios) != {"never", "switchers"} or not valid:
            raise InputError(
                "time_ratio must be a positive number, or one for each stratum, as "
                f"{{'never': 1.5, 'switchers': 1}}, not {given!r}."
            )
        power = 1 - 2 * ARMS.index(self.switch_arm)
        never, switchers = float(ratios["never"]) ** power, float(ratios["switchers"]) ** power
        return Stretch(never, switchers, 1.0 if self.until_switch else switchers)


def horizon_of(scenario: Scenario) -> float:
    if scenario.horizon is None:
        return default_horizon(scenario.follow_up[1])
    return check_time("horizon", scenario.horizon)


def common_time_ratio(scenario: Scenario) -> float:
    """The one factor by which treatment stretches the time spent on it; NaN if there is none."""
    stretch = scenario._stretch()
    if stretch is None or stretch.never != stretch.before_switch or stretch.after_switch != 1:
        return np.nan
    return float(stretch.never if scenario.switch_arm == "control" else 1 / stretch.never)


def scenario_settings(scenario: Scenario) -> dict[str, Any]:
    """The fields as plain values, with a digest in place of the covariates."""
    settings = {part.name: getattr(scenario, part.name) for part in fields(scenario)}
    settings["horizon"] = horizon_of(scenario)
    if scenario.covariates is not None:
        design = scenario._design()
        settings["covariates"] = {"columns": design.columns, "digest": digest(design.matrix)}
    return {name: dict(v) if isinstance(v, Mapping) else v for name, v in settings.items()}

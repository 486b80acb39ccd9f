"""Worlds in which to simulate trials, inside the model and outside it, with their true effects."""

import hashlib
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ..adjustments.comparison import default_horizon
from ..errors import InputError, check_time
from ..model.analysis import Analysis, describe_patients
from ..model.covariates import Design, build_design
from ..model.names import WEIBULL_BLOCKS, parameter_names, real_name
from ..model.parameters import Draws, check_kappa, laws_of, shares_lambda, single_draw
from ..model.simulation import CONCORDE_MEANS, TrialDesign, draw_baseline
from ..numerics.arrays import Array
from ..numerics.laws import PotentialOutcomes
from ..trial.arms import ARMS, other_arm
from .truth import Stretch, true_effects

_FRAILTY_NODES = 32
_LARGEST_FRAILTY = 2.0
_RESERVED = ("arm", "time", "event", "switch_time", "censor_time")


@dataclass(frozen=True, eq=False)
class Scenario:
    """A trial's design and the world in which it runs. It knows its true effects.

    With no arguments, this is the model at the paper's posterior means for Concorde, in years.

    Parameters
    ----------
    params, kappa, n, allocation, follow_up, dropout_rate, covariates, switch_arm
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

    def __post_init__(self) -> None:
        self._plan()
        horizon_of(self)
        if check_kappa(self.kappa) and self.time_ratio is not None:
            raise InputError("time_ratio fixes both outcomes' joint law, so leave kappa out.")
        if not isinstance(self.until_switch, bool | np.bool_):
            raise InputError(f"until_switch must be True or False, not {self.until_switch!r}.")
        if self.until_switch and self.time_ratio is None:
            raise InputError("until_switch says where a time_ratio applies. Give time_ratio too.")
        if not (_is_number(self.frailty) and 0 <= self.frailty <= _LARGEST_FRAILTY):
            raise InputError(
                f"frailty is a standard deviation of log rates, from 0 to {_LARGEST_FRAILTY:g}, "
                f"not {self.frailty!r}."
            )
        self._stretch()
        self._draws(self._design(), np.zeros(1))

    def simulate(self, seed: Any = None, *, truth: bool = False) -> pd.DataFrame:
        """One trial. `seed` and `truth` are as in `simulate`."""
        rng, design = np.random.default_rng(seed), self._design()
        baseline = draw_baseline(self.covariates, self.n, rng)
        matrix = design.matrix_for(baseline, self._population())
        frailty = rng.normal(0, self.frailty, self.n) if self.frailty else np.zeros(self.n)
        outcomes = self._outcomes(design, matrix, frailty, rng)
        table = self._plan().run(outcomes, rng, truth)
        for name in baseline.columns:
            table[name] = baseline[name]
        return table

    def true_effects(self) -> pd.DataFrame:
        """The true ``ace``, and ``rmst`` difference and ``dce`` at the horizon, by stratum.

        They come from quadrature, and average over the table of covariates and the frailty.
        """
        nodes, weights = np.polynomial.hermite_e.hermegauss(_FRAILTY_NODES if self.frailty else 1)
        analysis = self._analysis()
        draws = self._draws(analysis.design, self.frailty * nodes)
        return true_effects(analysis, draws, weights, self._stretch(), horizon_of(self))

    def _plan(self) -> TrialDesign:
        for name in ("allocation", "dropout_rate"):
            if not _is_number(getattr(self, name)):
                raise InputError(f"{name} must be a number, not {getattr(self, name)!r}.")
        if not all(map(_is_number, np.ravel(self.follow_up))):
            raise InputError(f"follow_up must be two times, as (1.5, 3), not {self.follow_up!r}.")
        return TrialDesign(
            self.n, self.allocation, self.follow_up, self.dropout_rate, self.switch_arm
        )

    def _population(self) -> pd.DataFrame:
        size = len(self.covariates) if isinstance(self.covariates, pd.DataFrame) else 1
        table = draw_baseline(self.covariates, size, np.random.default_rng(0))
        for name in table.columns:
            if name in _RESERVED or str(name).startswith("true_"):
                raise InputError(f"Covariate {name!r} has the name of a trial column. Rename it.")
        return table

    def _design(self) -> Design:
        population = self._population()
        return build_design(population, list(population.columns))

    def _analysis(self) -> Analysis:
        """The population as a trial table. Effects at known parameters use no outcomes."""
        population = self._population()
        return describe_patients(
            population.assign(arm=0, time=self.follow_up[1], event=0, switch_time=np.nan),
            self.kappa,
            covariates=list(population.columns),
            shared_lambda=shares_lambda(self.params or {}),
            switch_arm=self.switch_arm,
        )

    def _draws(self, design: Design, frailty: Array) -> Draws:
        """The parameters, with one draw for each value of the frailty."""
        if not isinstance(self.params, Mapping | None):
            raise InputError(f"params must be a dict of values by name, not {self.params!r}.")
        params = dict(CONCORDE_MEANS if self.params is None else self.params)
        if self.time_ratio is not None:
            for name in parameter_names(shares_lambda(params), design.blocks):
                twin = real_name(name, "treated")
                if other_arm(self.switch_arm) in name and twin in params:
                    params.setdefault(name, params[twin])
        draws = {
            name: np.repeat(value, len(frailty), axis=0)
            for name, value in single_draw(params, design).items()
        }
        for block in WEIBULL_BLOCKS:
            draws[f"{block}_log_rate"] += frailty
        if "never_intercept" in draws:
            draws["never_intercept"] -= frailty
        else:
            draws["p_never"] = expit(logit(draws["p_never"]) - frailty)
        return draws

    def _outcomes(
        self, design: Design, matrix: Array, frailty: Array, rng: np.random.Generator
    ) -> PotentialOutcomes:
        # Each patient has a draw of their own, and the slopes are folded into its intercepts.
        draws = self._draws(design, frailty)
        for block in design.blocks:
            name = "never_intercept" if block == "never" else f"{block}_log_rate"
            draws[name] += matrix[:, design.positions(block)] @ draws[f"{block}_coef"][0]
        plain = build_design(pd.DataFrame(index=[0]), None)
        laws = laws_of(draws, float(self.kappa), self.switch_arm, plain, plain.matrix)
        drawn = laws.sample(rng, (self.n, 1))
        outcomes = PotentialOutcomes(*(getattr(drawn, part.name)[:, 0] for part in fields(drawn)))
        stretch = self._stretch()
        return outcomes if stretch is None else stretch.applied_to(outcomes)

    def _stretch(self) -> Stretch | None:
        if self.time_ratio is None:
            return None
        given: Any = self.time_ratio
        ratios = given if isinstance(given, Mapping) else {"never": given, "switchers": given}
        valid = all(_is_number(ratio) and 0 < ratio < np.inf for ratio in ratios.values())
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
    return stretch.never if scenario.switch_arm == "control" else 1 / stretch.never


def scenario_settings(scenario: Scenario) -> dict[str, Any]:
    """The fields as plain values, with a digest in place of the covariates."""
    settings = {part.name: getattr(scenario, part.name) for part in fields(scenario)}
    settings["horizon"] = horizon_of(scenario)
    if scenario.covariates is not None:
        design = scenario._design()
        settings["covariates"] = {"columns": design.columns, "digest": digest(design.matrix)}
    return {name: dict(v) if isinstance(v, Mapping) else v for name, v in settings.items()}


def digest(values: Array) -> str:
    text = " ".join(f"{value:.12g}" for value in np.ravel(values))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)

"""Worlds in which to simulate trials, inside the model and outside it, with their true effects."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss

from ..adjustments.comparison import default_horizon
from ..errors import InputError, check_choice, check_flag, check_time, is_number
from ..model.covariates import Design
from ..numerics.arrays import Array, Numbers
from ..paper.estimands.curves import PaperCohort
from ..paper.estimands.stretched import StretchedCohort
from ..paper.joint import JointDistribution
from ..paper.names import DURATIONS, real_name
from ..paper.stretch import Stretch, StretchedDistribution
from ..parallel.journal import FilePath, digest
from ..storage.time_ratio import model_at
from ..trial.arms import ARMS
from ..trial.reading.units import unit_name
from ..trial.table import ROLES
from . import progression, protocol
from .simulation import (
    Histories,
    TrialDesign,
    default_parameters,
    draw_baseline,
    model_without_trial,
)
from .truth import (
    average_effects,
    hazard_ratio_among,
    limiting_hazard_ratio,
    strata_of,
    true_effects,
)

_FRAILTY_NODES = 32
_LARGEST_FRAILTY = 2.0
# The progression world's truth averages over 2 to this power of quasi-random patients.
_LOG_PATIENTS = 19
_MODEL_ONLY = ("params", "kappa", "frailty", "covariates", "switch_arm", "family")
_PROGRESSION_ONLY = (
    "delay",
    "wanes_after",
    "switch_at",
    "stop_probability",
    "biomarker_ratio",
    "dropout_hazard_ratio",
    "cured_fraction",
    "median_progression",
    "median_survival",
    "switch_share",
    "until_progression",
    "background",
    "age",
    "sex",
    "time_unit",
)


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
    world
        ``"progression"`` replaces the model with patients who progress, may switch soon after,
        and later die. It takes the trial's design and `time_ratio`, which then applies to any
        time spent on the drug, and is 1 by default.
    median_progression, median_survival
        In that world, the control arm's medians of progression-free and of overall survival had
        nobody switched, in the unit of `follow_up`. One alone keeps their usual ratio of 0.39.
    switch_share
        In that world, the share of the control arm that switches, sooner or later. A trial with a
        short follow-up sees fewer.
    until_progression
        In that world, the drug stretches only the time before progression.
    background, age, sex
        In that world, all patients have this age and sex, and may also die of other causes at the
        rates of this life table, on which the drug has no effect. See `read_life_table`.
    time_unit
        In that world, the unit of the medians, such as ``"months"``. A life table needs it.
    delay, wanes_after
        In that world, the drug acts only between these times after it is started.
    switch_at
        In that world, controls are offered the switch at this time, and not after progression.
    stop_probability
        In that world, the chance that a treated patient of average prognosis stops the drug soon
        after progression. Both arms then have switches.
    biomarker_ratio
        In that world, half of the patients have 1 in the column ``biomarker``, and their time
        ratio is multiplied by this.
    dropout_hazard_ratio
        In that world, what loss to follow-up does to the hazard of the event from then on: one
        number, or ``{"control": 1, "treated": 3}``. The column ``lost`` marks those patients.
    cured_fraction
        In that world, the share of patients who never progress or die of the disease, in either arm
        and whatever their prognosis. Without a life table, a stratum that holds any of them has no
        mean time, so its ``ace`` is NaN.
    horizon
        The time for RMST and DCE. By default, two thirds of the longest follow-up.

    Examples
    --------
    >>> scenario = Scenario(time_ratio={"never": 1.5, "switchers": 1}, n=400)
    >>> scenario.simulate(seed=1).shape
    (400, 5)
    >>> scenario.true_effects().loc["never", "ace"]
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
    world: str = "model"
    delay: float = 0.0
    wanes_after: float | None = None
    switch_at: float | None = None
    stop_probability: float = 0.0
    biomarker_ratio: float | None = None
    dropout_hazard_ratio: float | Mapping[str, float] | None = None
    cured_fraction: float = 0.0
    median_progression: float | None = None
    median_survival: float | None = None
    switch_share: float | None = None
    until_progression: bool = False
    background: pd.DataFrame | FilePath | None = field(default=None, repr=False)
    age: float | None = None
    sex: str | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        if self.switch_arm == "both":
            raise InputError(
                "For switches in both arms, leave out switch_arm, and give world='progression' "
                "and a stop_probability."
            )
        self._plan()
        horizon_of(self)
        if self.time_ratio is not None and self._model().assumed.get("kappa") != 0:
            raise InputError(
                "time_ratio fixes both outcomes' joint distribution, so leave kappa out, and any "
                "time ratios out of params."
            )
        check_flag("until_switch", self.until_switch)
        if self.until_switch and self.time_ratio is None:
            raise InputError("until_switch says where a time_ratio applies. Give time_ratio too.")
        if not (is_number(self.frailty) and 0 <= self.frailty <= _LARGEST_FRAILTY):
            raise InputError(
                f"frailty is a standard deviation of log rates, from 0 to {_LARGEST_FRAILTY:g}, "
                f"not {self.frailty!r}."
            )
        self._check_world()
        _ = self._world
        self._joint(self._design().matrix, 0.0)

    def simulate(
        self, seed: Any = None, *, truth: bool = False, visits: bool = False, switching: bool = True
    ) -> Any:
        """One trial. `seed` and `truth` are as in `simulate`.

        A trial of the progression world also has ``id`` and ``progression_time``. With `visits`
        the result is a pair, of the trial and its table of visits. ``switching=False`` gives the
        same patients had nobody switched, in any world with time ratios.
        """
        rng, switching = np.random.default_rng(seed), check_flag("switching", switching)
        baseline, nobody = draw_baseline(self.covariates, self.n, rng), np.full(self.n, np.inf)
        if self.world == "progression":
            world = self._world
            patients = rng.random((self.n, world.dimensions))
            histories = world.outcomes(patients, switching)
            if not switching:
                histories = replace(histories, switch_time=nobody, stop_time=None)
            trial = self._plan().run(histories, baseline, rng, truth)
            trial["progression_time"] = world.progressions(patients, trial, switching)
            trial["id"] = trial.index + 1
            if self.biomarker_ratio is not None:
                trial["biomarker"] = world.has_biomarker(patients).astype(np.int64)
            if self.time_unit is not None:
                trial.attrs["time_unit"] = unit_name(self.time_unit)
            if visits:
                return trial, progression.visits(world.course, patients, trial, rng)
            return trial
        if visits:
            raise InputError("Only a scenario with world='progression' has visits.")
        frailty = rng.normal(0, self.frailty, self.n) if self.frailty else 0.0
        joint = self._joint(self._design().matrix_for(baseline, self._population()), frailty)
        outcomes = joint.sample(rng, (1, self.n))
        if not switching:
            if not isinstance(joint, StretchedDistribution):
                raise InputError("switching=False needs a scenario with a time_ratio.")
            untreated = joint.stretch.had_nobody_switched().applied_to(outcomes).treated
            outcomes = replace(outcomes, switch_time=nobody, control=untreated)
        return self._plan().run(outcomes.flat(), baseline, rng, truth)

    def true_effects(
        self, *, switching: bool = True, during_follow_up: bool = False
    ) -> pd.DataFrame:
        """The true ``ace``, and ``rmst`` difference and ``dce`` at the horizon, by stratum.

        They come from quadrature, and average over the table of covariates and the frailty. In the
        progression world they are good to about 0.001. ``switching=False`` gives them had nobody
        switched, in any world with time ratios. With a `stop_probability` there are also the
        strata ``neither``, ``control_only``, ``treated_only`` and ``both``. With
        `during_follow_up` the strata go by the switches within the longest follow-up, as the
        multi-state model's do.

        The progression world also has the ``hazard_ratio`` that a Cox model would find in an
        endless trial of this design. The hazards are not proportional, so it depends on follow-up.
        """
        horizon, switching = horizon_of(self), check_flag("switching", switching)
        last = self.follow_up[1] if check_flag("during_follow_up", during_follow_up) else np.inf
        if self.world == "progression":
            many = self._many_patients(switching)
            table, strata = average_effects(many, horizon, last), strata_of(many, last).values()
            table["hazard_ratio"] = [hazard_ratio_among(many, s, self._plan()) for s in strata]
        else:
            table = true_effects(*self._cohort(switching), horizon, last)
        table = table if self.switch_arm == "control" else 0.0 - table
        table.attrs["horizon"] = horizon
        return table

    def _many_patients(self, switching: bool) -> Histories:
        return self._world.outcomes(self._world.many_patients(_LOG_PATIENTS), switching)

    def _cohort(self, switching: bool) -> tuple[Any, Array]:
        """It has a draw for each value of the frailty, whose weights come beside it."""
        nodes, weights = hermegauss(_FRAILTY_NODES if self.frailty else 1)
        rows, fraction = self._design().distinct
        joint = self._joint(rows, self.frailty * nodes[:, np.newaxis])
        if isinstance(joint, StretchedDistribution):
            cohort = StretchedCohort(joint, fraction)
            return cohort if switching else cohort.had_nobody_switched(), weights
        if not switching:
            self._model().require("switching=False", "unswitched")
        return PaperCohort(joint, fraction), weights

    def _check_world(self) -> None:
        check_choice("world", self.world, ("model", "progression"))
        unused = _MODEL_ONLY if self.world == "progression" else _PROGRESSION_ONLY
        other = "model" if self.world == "progression" else "progression"
        for name in unused:
            value, default = getattr(self, name), getattr(Scenario, name)
            if value is not default and (default is None or value != default):
                raise InputError(
                    f"{name} does not apply to world={self.world!r}. Leave it out, or give "
                    f"world={other!r}."
                )
        end = np.inf if self.wanes_after is None else self.wanes_after
        if not (is_number(self.delay) and is_number(end) and 0 <= self.delay < end):
            raise InputError(
                "The drug acts between two times, with 0 <= delay < wanes_after, not "
                f"delay={self.delay!r} and wanes_after={self.wanes_after!r}."
            )
        if self.switch_at is not None:
            check_time("switch_at", self.switch_at)
        if not (is_number(self.stop_probability) and 0 <= self.stop_probability <= 1):
            raise InputError(f"stop_probability must be 0 to 1, not {self.stop_probability!r}.")
        if not (self.biomarker_ratio is None or _is_ratio(self.biomarker_ratio)):
            raise InputError(
                "biomarker_ratio multiplies the time ratio, and must be a positive number, not "
                f"{self.biomarker_ratio!r}."
            )
        if not (is_number(self.cured_fraction) and 0 <= self.cured_fraction < 1):
            raise InputError(
                f"cured_fraction must be at least 0 and below 1, not {self.cured_fraction!r}."
            )
        if self.cured_fraction and self.dropout_hazard_ratio is not None:
            raise InputError(
                "A cured patient has no hazard for dropout_hazard_ratio to multiply. Leave out "
                "that or cured_fraction. A dropout_rate alone is allowed."
            )

    @cached_property
    def _world(self) -> progression.World:
        by, dropout = self._stretch() or Stretch(), None
        if self.dropout_hazard_ratio is not None:
            dropout = _ratios("dropout_hazard_ratio", self.dropout_hazard_ratio, "arm", ARMS)
            if not self.dropout_rate and set(dropout.values()) != {1}:
                raise InputError("For dropout_hazard_ratio to act, give a dropout_rate above 0.")
        unit = protocol.checked_unit(self.time_unit, self.median_progression, self.median_survival)
        world = progression.World(
            never=float(by.never),
            switchers=float(by.before_switch),
            delay=self.delay,
            wanes_after=self.wanes_after or np.inf,
            switch_at=self.switch_at,
            stop_probability=self.stop_probability,
            biomarker_ratio=self.biomarker_ratio,
            dropout_rate=self.dropout_rate,
            dropout_hazard_ratio=dropout,
            cured_fraction=self.cured_fraction,
            until_progression=check_flag("until_progression", self.until_progression),
            population=protocol.population(self.background, self.age, self.sex, unit),
            course=progression.Course(is_untreated=self.until_progression),
        )
        world = protocol.with_medians(world, self.median_progression, self.median_survival)
        return protocol.with_share(world, self.switch_share)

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
        return self._model().design

    def _model(self) -> Any:
        if not isinstance(self.params, Mapping | None):
            raise InputError(f"params must be a dict of values by name, not {self.params!r}.")
        shared = {name: getattr(self, name) for name in ("kappa", "family", "switch_arm")}
        population = self._population()
        chosen = model_at(self.params or {}, **shared, covariates=list(population.columns))
        return model_without_trial(*chosen, population)

    def _joint(self, matrix: Array, frailty: Numbers) -> JointDistribution:
        """With a draw for each row of `frailty`, if it has rows."""
        model = self._model()
        params = dict(default_parameters(self.family) if self.params is None else self.params)
        for each in model.checks.hidden if self.time_ratio is not None else ():
            if (twin := real_name(each.name, "treated")) in params:
                params.setdefault(each.name, params[twin])
        count, draw = len(np.atleast_2d(frailty)), model.at(params)
        joint = model.joint({name: value.repeat(count, 0) for name, value in draw.items()}, matrix)
        frailer = {block: getattr(joint, block).shifted(frailty) for block in DURATIONS}
        joint = replace(joint, never_logit=joint.never_logit - frailty, **frailer)
        return StretchedDistribution.of(joint, stretch) if (stretch := self._stretch()) else joint

    def _stretch(self) -> Stretch | None:
        if self.time_ratio is None:
            return None
        ratios = _ratios("time_ratio", self.time_ratio, "stratum", ("never", "switchers"))
        power = 1 - 2 * ARMS.index(self.switch_arm)
        never, switchers = ratios["never"] ** power, ratios["switchers"] ** power
        return Stretch(never, switchers, 1.0 if self.until_switch else switchers)


def _is_ratio(value: Any) -> bool:
    return is_number(value) and 0 < value < np.inf


def _ratios(name: str, given: Any, noun: str, groups: tuple[str, str]) -> dict[str, float]:
    ratios = given if isinstance(given, Mapping) else dict.fromkeys(groups, given)
    if set(ratios) != set(groups) or not all(map(_is_ratio, ratios.values())):
        raise InputError(
            f"{name} must be a positive number, or one for each {noun}, as "
            f"{dict(zip(groups, (1.5, 1), strict=True))}, not {given!r}."
        )
    return {group: float(ratios[group]) for group in groups}


def switch_arm_of(scenario: Scenario) -> str:
    return "both" if scenario.stop_probability else scenario.switch_arm


def horizon_of(scenario: Scenario) -> float:
    if scenario.horizon is None:
        return default_horizon(scenario.follow_up[1])
    return check_time("horizon", scenario.horizon)


def common_time_ratio(scenario: Scenario) -> float:
    """The one factor by which treatment stretches the time spent on it; NaN if there is none."""
    stretch = scenario._stretch()
    if scenario.world == "progression":
        return scenario._world.common_ratio
    if stretch is None or stretch.never != stretch.before_switch or stretch.after_switch != 1:
        return np.nan
    return float(stretch.never if scenario.switch_arm == "control" else 1 / stretch.never)


def true_hazard_ratio(scenario: Scenario, switching: bool) -> float:
    """Of all the patients, in any world."""
    if scenario.world == "progression":
        return hazard_ratio_among(scenario._many_patients(switching), slice(None), scenario._plan())
    cohort, weights = scenario._cohort(switching)
    arms = (False, True) if scenario.switch_arm == "control" else (True, False)
    return limiting_hazard_ratio(
        lambda t: [weights @ cohort.survival("all", t, arm)[:, 0] / weights.sum() for arm in arms],
        scenario._plan(),
    )


# What a journal means by leaving out one of a scenario's fields.
SCENARIO_DEFAULTS = {name: getattr(Scenario, name) for name in ("world", *_PROGRESSION_ONLY)}


def scenario_settings(scenario: Scenario) -> dict[str, Any]:
    """The fields as plain values, with digests in place of the covariates and the life table."""
    settings = {part.name: getattr(scenario, part.name) for part in fields(scenario)}
    settings["horizon"] = horizon_of(scenario)
    if scenario.covariates is not None:
        design = scenario._design()
        settings["covariates"] = {"columns": design.columns, "digest": digest(design.matrix)}
    if scenario.background is not None:
        settings["background"] = digest(scenario._world.population.cumulative)
    return {name: dict(v) if isinstance(v, Mapping) else v for name, v in settings.items()}

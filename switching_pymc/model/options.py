"""The models' options. This imports nothing slow, so that ``--help`` answers at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

from ..errors import InputError, check_choice, check_time, is_number
from ..trial.arms import ARMS
from .prior import Prior

# Each default is a call that returns a `field`.
# ruff: noqa: RUF009

# The heading of these options in the command line's help.
MODEL = "Model"


def option(group: str, kind: str, text: str, default: Any = None) -> Any:
    """A field that plans and flags can set. `kind` says how its value is written."""
    return field(default=default, metadata={"group": group, "kind": kind, "help": text})


@dataclass(frozen=True, kw_only=True)
class ModelFlags:
    """All the models' options, unchecked, as plans and flags give them. None is a default."""

    model: Any = option(
        MODEL,
        "text",
        "multistate, or paper if one of its own options is given. For a report, also all.",
    )
    kappa: Any = option(MODEL, "number", "paper: how closely the outcomes are tied, 0 to 1 (0).")
    heterogeneity: Any = option(
        MODEL, "number", "multistate: how far switchers may depart from a common effect (0.15)."
    )
    rank_correlation: Any = option(
        MODEL, "number", "multistate: how alike a patient ranks in the two arms, 0 to 1 (1)."
    )
    switchers_effect: Any = option(MODEL, "number", "The share of the effect a switch brings (1).")
    switchers_advantage: Any = option(
        MODEL, "number", "multistate: how many times larger the switchers' time ratio is (1)."
    )
    dropout_hazard_ratio: Any = option(
        MODEL, "numbers", "multistate: what loss does to the hazard, as 2 or control,treated (1)."
    )
    switch_to: Any = option(
        MODEL, "by_arm", "other_arm (the default) or other_therapy; by arm, treated=other_therapy."
    )
    progression: Any = option(MODEL, "flag", "multistate: make it a state, if there are its times.")
    lost: Any = option(MODEL, "text", "The column that marks the patients lost to follow-up.")
    covariates: Any = option(
        MODEL, "covariates", "age,sex or a formula; never=age,sex for one sub-model. Repeatable."
    )
    family: Any = option(
        MODEL, "text", "paper: weibull (the default), loglogistic, lognormal or burr."
    )
    priors: Any = option(MODEL, "text", "paper (the default) or sceptical. A report fits both.")
    prior_overrides: Any = option(
        MODEL, "priors", "Such as 'lam=Normal(mu=0, sigma=1)'. Repeatable."
    )
    shared_lambda: Any = option(MODEL, "flag", "paper: one lam for both arms (the default).")
    switch_arm: str = option(
        MODEL,
        "text",
        "control, treated for discontinuation, or both (multistate, adjustments).",
        "control",
    )
    other_arm_switches: str = option(MODEL, "text", "error or ignore.", "error")
    time_scale: float | None = option(MODEL, "number", "The priors' unit of time.")


MODEL_OPTIONS = tuple(each.name for each in fields(ModelFlags))
PAPER_DEFAULTS = {"kappa": 0.0, "priors": "paper", "shared_lambda": True}


def model_options(named: Mapping[str, Any]) -> dict[str, Any]:
    """The model's options among a function's arguments, so that none is left behind."""
    return {name: value for name, value in named.items() if name in MODEL_OPTIONS}


@dataclass(frozen=True, kw_only=True)
class Options:
    """What every model takes, checked. Each model's subclass has its name and adds its own."""

    model: ClassVar[str]
    # As the model is named in "... has none".
    noun: ClassVar[str]
    switch_arms: ClassVar[tuple[str, ...]] = ARMS
    # What to do in place of passing another model's option: by option, and for any other.
    instead: ClassVar[Mapping[str, str]] = {}
    otherwise: ClassVar[str] = "Leave it out."

    covariates: Any = None
    prior_overrides: Any = None
    switch_arm: str = "control"
    other_arm_switches: str = "error"
    time_scale: float | None = None

    def __post_init__(self) -> None:
        self.settle(prior_overrides=_checked_overrides(self.prior_overrides))
        check_choice("switch_arm", self.switch_arm, self.switch_arms)
        if self.time_scale is not None:
            remedy = " Leave it out to use a third of the longest follow-up."
            self.settle(time_scale=check_time("time_scale", self.time_scale, remedy))

    @classmethod
    def of(cls, **given: Any) -> Self:
        """Another model's option is refused, unless it has been left at its default."""
        own, usual = cls.names(), vars(ModelFlags()) | PAPER_DEFAULTS
        for name, value in given.items():
            if name not in own and value not in (None, usual.get(name)):
                raise cls.refusal(name)
        stated = {k: v for k, v in given.items() if v is not None or usual[k] is not None}
        return cls(**{name: stated[name] for name in own if name in stated})

    @classmethod
    def refusal(cls, name: str) -> InputError:
        remedy = cls.instead.get(name, cls.otherwise)
        return InputError(f"{name} is not an option of {cls.noun}. {remedy}")

    def settle(self, **checked: Any) -> None:
        vars(self).update(checked)

    def changed(self, **changes: Any) -> Self:
        return replace(self, **changes)

    @classmethod
    def names(cls) -> list[str]:
        return [each.name for each in fields(cls)]

    def own(self) -> dict[str, Any]:
        """Those that not every model has."""
        return {name: value for name, value in vars(self).items() if name not in Options.names()}

    def overrides_under(self, changes: Mapping[str, Any]) -> dict[str, Prior]:
        """The user's priors, for the variables that the model has once options are changed."""
        return self.prior_overrides

    def to_dict(self) -> dict[str, Any]:
        """The plain data that fits, plans and journals store."""
        priors = {name: prior.to_dict() for name, prior in self.prior_overrides.items()}
        return {"model": self.model, **vars(self), "prior_overrides": priors}


def with_priors(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Options from plain data, with a `Prior` for each that was written out."""
    priors = {k: Prior.from_dict(p) for k, p in (stored.get("prior_overrides") or {}).items()}
    return {**stored, "prior_overrides": priors}


def check_kappa(kappa: Any) -> float:
    try:
        value = float(kappa)
    except (TypeError, ValueError):
        value = float("nan")
    if not 0 <= value <= 1:
        raise InputError(
            f"kappa must be one number between 0 and 1, not {kappa!r}. Use 0 for outcomes that "
            "are independent within a stratum, and kappa_sweep to try several values."
        )
    return value + 0.0


def check_heterogeneity(value: Any) -> float:
    if not (is_number(value) and 0 <= value <= 5):
        raise InputError(
            "heterogeneity is a standard deviation of log time ratios, from 0 to 5, not "
            f"{value!r}. Use 0 for one common effect, 0.3 to let each be off by a factor of 1.8, "
            "and heterogeneity_sweep to try several."
        )
    return float(value) + 0.0


def _checked_overrides(overrides: Any) -> dict[str, Prior]:
    example = "such as {'lam': Prior('Normal', mu=0, sigma=1)}"
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"prior_overrides must be a dict, {example}.")
    for name, prior in (overrides or {}).items():
        if not isinstance(prior, Prior):
            raise InputError(f"prior_overrides[{name!r}] must be a Prior, {example}.")
    return dict(overrides or {})

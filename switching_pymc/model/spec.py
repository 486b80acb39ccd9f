"""Every option of a model, stated once. It imports nothing slow, so ``--help`` answers at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from ..errors import InputError, check_choice, check_flag, check_names, check_time
from ..trial.arms import ARMS
from .prior import Prior

# Each default is a call that returns a `field`.
# ruff: noqa: RUF009

# The heading of these options in the command line's help.
MODEL = "Model"
PRIOR_SETS = ("paper", "sceptical")


def option(group: str, kind: str, text: str, default: Any = None) -> Any:
    """A field that plans and flags can set. `kind` says how its value is written."""
    return field(default=default, metadata={"group": group, "kind": kind, "help": text})


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """The arguments of `build_model`, unchecked. Plans hold these too."""

    kappa: float = option(MODEL, "number", "How closely the two outcomes are tied, 0 to 1.", 0.0)
    covariates: Any = option(
        MODEL, "covariates", "age,sex or a formula; never=age,sex for one sub-model. Repeatable."
    )
    family: str = option(MODEL, "text", "weibull, loglogistic, lognormal or burr.", "weibull")
    priors: str = option(MODEL, "text", "paper or sceptical. A report fits both.", "paper")
    prior_overrides: Any = option(
        MODEL, "priors", "Such as 'lam=Normal(mu=0, sigma=1)'. Repeatable."
    )
    shared_lambda: bool = option(MODEL, "flag", "One lam for both arms.", True)
    switch_arm: str = option(MODEL, "text", "control, or treated for discontinuation.", "control")
    other_arm_switches: str = option(MODEL, "text", "error or ignore.", "error")
    time_scale: float | None = option(MODEL, "number", "The priors' unit of time.")


MODEL_OPTIONS = tuple(each.name for each in fields(ModelOptions))


def model_options(named: Mapping[str, Any]) -> dict[str, Any]:
    """The model's options among a function's arguments, so that none is left behind."""
    return {name: value for name, value in named.items() if name in MODEL_OPTIONS}


@dataclass(frozen=True, kw_only=True)
class Spec(ModelOptions):
    """The options, checked, of the outcome model named `model`."""

    model: str = "paper"

    def __post_init__(self) -> None:
        from ..numerics.families import FAMILIES  # slow to import

        settle = partial(object.__setattr__, self)
        settle("kappa", check_kappa(self.kappa))
        settle("shared_lambda", check_flag("shared_lambda", self.shared_lambda))
        settle("prior_overrides", _checked_overrides(self.prior_overrides))
        check_names("family", [self.family], FAMILIES)
        if self.priors == "sceptical" and self.family != "weibull":
            raise InputError(
                f"The sceptical priors were made for the Weibull family, not for {self.family!r}. "
                "For priors that are centred on no effect in any family, use the time-ratio "
                "model: build_time_ratio_model."
            )
        check_choice("priors", self.priors, PRIOR_SETS)
        check_choice("switch_arm", self.switch_arm, ARMS)
        if self.time_scale is not None:
            remedy = " Leave it out to use a third of the longest follow-up."
            settle("time_scale", check_time("time_scale", self.time_scale, remedy))

    def options(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(Spec)}

    def to_dict(self) -> dict[str, Any]:
        """The options as the plain data that fits, plans and journals store."""
        priors = {name: prior.to_dict() for name, prior in self.prior_overrides.items()}
        return self.options() | {"prior_overrides": priors}

    @staticmethod
    def from_dict(stored: Mapping[str, Any]) -> "Spec":
        """The inverse of `to_dict`. An option that `stored` is too old to have gets its default."""
        options = {each.name: stored[each.name] for each in fields(Spec) if each.name in stored}
        priors = {k: Prior.from_dict(p) for k, p in (stored.get("prior_overrides") or {}).items()}
        options["prior_overrides"] = priors
        return Spec(**options)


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
    return value


def _checked_overrides(overrides: Any) -> dict[str, Prior]:
    example = "such as {'lam': Prior('Normal', mu=0, sigma=1)}"
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"prior_overrides must be a dict, {example}.")
    for name, prior in (overrides or {}).items():
        if not isinstance(prior, Prior):
            raise InputError(f"prior_overrides[{name!r}] must be a Prior, {example}.")
    return dict(overrides or {})


# What a journal means by leaving an option out. Those of format 1 named the model by a flag.
UNSTATED = {
    **vars(ModelOptions()),
    "prior_overrides": {},
    "model": Spec.model,
    "intention_to_treat": False,
}

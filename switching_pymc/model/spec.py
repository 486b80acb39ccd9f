"""Every option of a model, stated once. It imports nothing slow, so ``--help`` answers at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from ..errors import InputError, check_choice, check_flag, check_names, check_time, is_number
from ..trial.arms import ARMS
from .prior import Prior

# Each default is a call that returns a `field`.
# ruff: noqa: RUF009

# The heading of these options in the command line's help.
MODEL = "Model"
PRIOR_SETS = ("paper", "sceptical")
# Those that model= takes. Intention to treat has only its builder.
MODELS = ("paper", "time_ratio")


def option(group: str, kind: str, text: str, default: Any = None) -> Any:
    """A field that plans and flags can set. `kind` says how its value is written."""
    return field(default=default, metadata={"group": group, "kind": kind, "help": text})


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """The builders' arguments, unchecked. Plans hold these too. None is the model's default."""

    model: str = option(MODEL, "text", "paper or time_ratio.", "paper")
    kappa: float = option(MODEL, "number", "How closely the two outcomes are tied, 0 to 1.", 0.0)
    heterogeneity: Any = option(
        MODEL, "number", "time_ratio: how far switchers may depart from a common effect (0.3)."
    )
    covariates: Any = option(
        MODEL, "covariates", "age,sex or a formula; never=age,sex for one sub-model. Repeatable."
    )
    family: Any = option(
        MODEL,
        "text",
        "weibull, loglogistic, lognormal or burr. By default weibull; time_ratio, burr.",
    )
    priors: str = option(MODEL, "text", "paper or sceptical. A report fits both.", "paper")
    prior_overrides: Any = option(
        MODEL, "priors", "Such as 'lam=Normal(mu=0, sigma=1)'. Repeatable."
    )
    shared_lambda: bool = option(MODEL, "flag", "One lam for both arms.", True)
    switch_arm: str = option(
        MODEL, "text", "control, treated for discontinuation, or both (not for fit).", "control"
    )
    other_arm_switches: str = option(MODEL, "text", "error or ignore.", "error")
    time_scale: float | None = option(MODEL, "number", "The priors' unit of time.")


MODEL_OPTIONS = tuple(each.name for each in fields(ModelOptions))


def model_options(named: Mapping[str, Any]) -> dict[str, Any]:
    """The model's options among a function's arguments, so that none is left behind."""
    return {name: value for name, value in named.items() if name in MODEL_OPTIONS}


@dataclass(frozen=True, kw_only=True)
class Spec(ModelOptions):
    """The options, checked and with their defaults filled in."""

    def __post_init__(self) -> None:
        from ..numerics.families import FAMILIES  # both are slow to import
        from .outcomes import OUTCOMES

        settle = partial(object.__setattr__, self)
        check_choice("model", self.model, OUTCOMES)
        outcome = OUTCOMES[self.model]
        for name, remedy in outcome.refuses.items():
            if getattr(self, name) not in (None, getattr(ModelOptions, name)):
                raise InputError(f"{name} is not an option of {outcome.noun}. {remedy}")
            settle(name, getattr(ModelOptions, name))
        for name, default in outcome.defaults.items():
            if getattr(self, name) is None:
                settle(name, default)
        if self.heterogeneity is not None:
            settle("heterogeneity", check_heterogeneity(self.heterogeneity))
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
        options = self.options() | {"prior_overrides": priors}
        return {name: value for name, value in options.items() if name not in self._refused()}

    def _refused(self) -> Mapping[str, str]:
        from .outcomes import OUTCOMES

        return OUTCOMES[self.model].refuses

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


def check_heterogeneity(value: Any) -> float:
    if not (is_number(value) and 0 <= value <= 5):
        raise InputError(
            "heterogeneity is a standard deviation of log time ratios, from 0 to 5, not "
            f"{value!r}. Use 0 for one common effect, 0.3 for the default, and heterogeneity_sweep "
            "to try several."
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


# What a journal means by leaving an option out. Those of format 1 named the model by a flag.
UNSTATED = {
    **vars(ModelOptions()),
    "prior_overrides": {},
    "family": "weibull",
    "intention_to_treat": False,
}

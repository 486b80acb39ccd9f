"""The names of the sub-models and their parameters, and how discontinuation mirrors them."""

import difflib
from collections.abc import Iterable

ARMS = ("control", "treated")
WEIBULL_BLOCKS = (
    "switch",
    "never_control",
    "switcher_control",
    "never_treated",
    "switcher_treated",
)
BLOCKS = ("never", *WEIBULL_BLOCKS)


def other_arm(arm: str) -> str:
    return ARMS[1 - ARMS.index(arm)]


def real_name(role: str, switch_arm: str) -> str:
    """The name for the real arms of what is called `role` when the control arm switches.

    >>> real_name("never_control_shape", "treated")
    'never_treated_shape'
    """
    if switch_arm == "control":
        return role
    return "_".join(other_arm(word) if word in ARMS else word for word in role.split("_"))


def lam_name(arm: str, shared_lambda: bool) -> str:
    return "lam" if shared_lambda else f"lam_{arm}"


def parameter_names(shared_lambda: bool, with_covariates: Iterable[str] = ()) -> list[str]:
    """The model's parameters, given the sub-models that have covariates."""
    slopes = [f"{block}_coef" for block in BLOCKS if block in with_covariates]
    return [
        "never_intercept" if "never_coef" in slopes else "p_never",
        *(f"{block}_{part}" for block in WEIBULL_BLOCKS for part in ("shape", "log_rate")),
        *dict.fromkeys(lam_name(arm, shared_lambda) for arm in ARMS),
        *slopes,
    ]


def unknown_name(kind: str, name: object, allowed: Iterable[object]) -> str:
    """An error message that suggests the nearest right name and lists them all."""
    choices = [str(choice) for choice in allowed]
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}."

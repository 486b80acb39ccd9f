"""The names of the sub-models and their parameters, and how discontinuation mirrors them."""

from collections.abc import Iterable

from ..trial.arms import ARMS, other_arm

WEIBULL_BLOCKS = (
    "switch",
    "never_control",
    "switcher_control",
    "never_treated",
    "switcher_treated",
)
BLOCKS = ("never", *WEIBULL_BLOCKS)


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

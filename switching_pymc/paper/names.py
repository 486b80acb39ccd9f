"""The names of the sub-models and their parameters, and how discontinuation mirrors them."""

from ..trial.arms import ARMS, other_arm

DURATIONS = ("switch", "never_control", "switcher_control", "never_treated", "switcher_treated")
BLOCKS = ("never", *DURATIONS)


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

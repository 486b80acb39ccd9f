"""The two arms."""

ARMS = ("control", "treated")


def other_arm(arm: str) -> str:
    return ARMS[1 - ARMS.index(arm)]

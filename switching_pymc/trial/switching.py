"""A trial as a method for one arm's switching sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_DOWN, Context, Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import TrialDataError, check_choice, check_names, option
from ..numerics.arrays import Array
from .arms import ARMS, other_arm
from .table import ROUNDING, validate_trial
from .wording import Wording, duration, wording

_ROUND_NUMBERS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_ROUND_MONTHS = (6, 9, 12, 18, 24, 30, 36, 48, 60, 72, 96, 120)


@dataclass(frozen=True, eq=False, kw_only=True)
class SwitchingTrial:
    """`data` is a valid trial table. Switches outside `switch_arm` may have been blanked."""

    data: pd.DataFrame
    switch_arm: str = "control"
    ignored_switches: int = 0
    is_placebo: bool = False

    @property
    def time_unit(self) -> str | None:
        return self.data.attrs.get("time_unit")

    @property
    def follow_up(self) -> float:
        return float(self.data["time"].max())

    @property
    def shared_follow_up(self) -> float:
        """Where the shorter arm ends. After it, a comparison of arms rests on the model alone."""
        return float(self.data.groupby("arm")["time"].max().min())

    @property
    def horizon(self) -> float:
        """The default for restricted means. It is rounded down, so it prints as what it is."""
        return float(Context(3, ROUND_DOWN).create_decimal(repr(self.shared_follow_up)))

    @property
    def round_horizon(self) -> float:
        """The latest round time at which a twentieth of each arm is still followed."""
        limit = self.data.groupby("arm")["time"].quantile(0.95, interpolation="lower").min()
        if self.time_unit == "months" and _ROUND_MONTHS[0] <= limit < 2 * _ROUND_MONTHS[-1]:
            return float(max(months for months in _ROUND_MONTHS if months <= limit))
        power = Decimal(repr(float(limit))).adjusted()
        return max(time for n in _ROUND_NUMBERS if (time := float(f"{n}e{power}")) <= limit)

    def extrapolates(self, times: ArrayLike) -> bool:
        return bool(np.asarray(times).max() > self.shared_follow_up * (1 + ROUNDING))

    @property
    def extrapolation_note(self) -> str:
        end = duration(self.horizon, self.time_unit)
        return f"Both arms are followed only to {end}, so anything later is extrapolated."

    @property
    def in_switch_arm(self) -> Array:
        return np.array([self.switch_arm in (arm, "both") for arm in ARMS])[self.data["arm"]]

    @property
    def words(self) -> Wording:
        return wording(self.switch_arm)

    @property
    def undone_arms(self) -> tuple[str, ...]:
        """Those whose switches an effect with no switching undoes."""
        return ARMS if self.switch_arm == "both" else (self.switch_arm,)

    @property
    def undone(self) -> str:
        """The same, as a clause for its label."""
        arms = self.undone_arms or (self.switch_arm,)
        who = f"no {arms[0]} patient" if set(arms) < set(ARMS) else "nobody in either arm"
        return f"had {who} {self.words.past}"

    @property
    def ignored_notes(self) -> list[str]:
        """What became of the other arm's switches, if there were any."""
        count, arm = self.ignored_switches, self.words.other_arm
        noun, verb = ("switch", "was") if count == 1 else ("switches", "were")
        effect = "that arm's outcomes include any effect of switching"
        return [f"{count} {noun} in the {arm} arm {verb} ignored: {effect}."] if count else []


def describe_switches(
    data: pd.DataFrame, switch_arm: str, policy: str, valid: bool = False, one_arm: bool = False
) -> SwitchingTrial:
    """Refuse or blank the switches outside `switch_arm`. A `valid` table is not checked again.

    That may be ``"both"``, unless the method follows only `one_arm`.
    """
    check_choice("switch_arm", switch_arm, ARMS if one_arm else (*ARMS, "both"))
    check_choice("other_arm_switches", policy, ("error", "ignore"))
    data = data if valid else validate_trial(data)
    if switch_arm == "both":
        return SwitchingTrial(data=data, switch_arm=switch_arm)
    switched = data["switch_time"].notna().to_numpy()
    outside = switched & (data["arm"].to_numpy() != ARMS.index(switch_arm))
    expected, other = int((switched & ~outside).sum()), other_arm(switch_arm)
    rows = ", ".join(str(row + 1) for row in np.flatnonzero(outside)[:5])
    if outside.any() and not expected:
        meaning = "discontinuation" if other == "treated" else "switching, not discontinuation"
        raise TrialDataError(
            f"All {outside.sum()} switches in column 'switch_time' are in the {other} arm (first "
            f"rows: {rows}), but switch_arm is {switch_arm!r}. Either the arms are swapped (1 "
            f"must be the treated arm: name it with {option('treated')} on reading), or these "
            f"times record {meaning}: then pass {option('switch_arm', other)}."
        )
    if outside.any() and policy == "error":
        raise TrialDataError(
            f"Column 'switch_time' has switches in both arms: {expected} in the {switch_arm} arm "
            f"and {outside.sum()} in the {other} arm (first rows: {rows}). "
            + both_arms_choices(switch_arm, one_arm)
        )
    data = data.assign(switch_time=data["switch_time"].mask(outside))
    return SwitchingTrial(data=data, switch_arm=switch_arm, ignored_switches=int(outside.sum()))


def both_arms_choices(switch_arm: str, one_arm: bool = False) -> str:
    other = "control" if switch_arm == "treated" else "treated"
    ignoring = (
        f"{option('other_arm_switches', 'ignore')} counts the {other} arm's switches as part of "
        "being assigned to that arm."
    )
    if one_arm:
        return f"This model covers one arm's switching. {ignoring} The multi-state model has both."
    by_arm = {switch_arm: "other_arm", other: "other_therapy"}
    return (
        f"Say what the {other} arm switched to. If it was a later therapy, as is usual, pass "
        f"{option('switch_to', by_arm)}: only the {switch_arm} arm's switches are then undone. Or "
        f"{ignoring} Only if they took up the {switch_arm} arm's treatment, pass "
        f"{option('switch_arm', 'both')}, which undoes both arms' switches."
    )


def checked_targets(switch_to: Any) -> str | dict[str, str]:
    """One value for every switch, or a dict by arm."""
    by_arm = switch_to if isinstance(switch_to, Mapping) else {"control": switch_to}
    check_names("arm in switch_to:", by_arm, ARMS)
    for target in by_arm.values():
        check_choice("switch_to", target, ("other_arm", "other_therapy"))
    return dict(by_arm) if by_arm is switch_to else switch_to


def to_other_therapy(switch_to: Any) -> list[str]:
    """The arms whose switches are to a therapy that neither was assigned."""
    by_arm = switch_to if isinstance(switch_to, Mapping) else dict.fromkeys(ARMS, switch_to)
    return [arm for arm in ARMS if by_arm.get(arm) == "other_therapy"]


def arms_meant(data: pd.DataFrame, switch_arm: str, policy: str, switch_to: Any) -> str:
    """Both, where both switch and `switch_to` says what the other arm's switches are."""
    is_named = isinstance(switch_to, Mapping) and bool(set(switch_to) - {switch_arm})
    if is_named and policy == "error" and data["arm"][data["switch_time"].notna()].nunique() == 2:
        return "both"
    return switch_arm


def switches_to_undo(
    data: pd.DataFrame, switch_arm: str, policy: str, switch_to: Any
) -> SwitchingTrial:
    """For the adjustments. Beside one arm's crossover, the other's later therapy stays in place."""
    data, switch_to = validate_trial(data), checked_targets(switch_to or "other_arm")
    arm, kept = arms_meant(data, switch_arm, policy, switch_to), to_other_therapy(switch_to)
    if arm == "both" and len(kept) == 1:
        arm, policy = other_arm(kept[0]), "ignore"
    return describe_switches(data, arm, policy, valid=True)

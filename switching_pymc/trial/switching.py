"""A trial as a method for one arm's switching sees it."""

from dataclasses import dataclass
from decimal import ROUND_DOWN, Context, Decimal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import TrialDataError, check_choice, option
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
    def undone(self) -> str:
        """Whose switches an effect with no switching undoes, as a clause for its label."""
        who = (
            "nobody in either arm" if self.switch_arm == "both" else f"no {self.switch_arm} patient"
        )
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
        remedy = (
            "This model covers one arm's switching. Fit the multi-state model with "
            f"{option('switch_arm', 'both')}, or pass"
            if one_arm
            else f"Pass {option('switch_arm', 'both')} to follow both, or"
        )
        raise TrialDataError(
            f"Column 'switch_time' has switches in both arms: {expected} in the {switch_arm} arm "
            f"and {outside.sum()} in the {other} arm (first rows: {rows}). {remedy} "
            f"{option('other_arm_switches', 'ignore')} to count the {other} arm's switches as "
            "part of being assigned to that arm."
        )
    data = data.assign(switch_time=data["switch_time"].mask(outside))
    return SwitchingTrial(data=data, switch_arm=switch_arm, ignored_switches=int(outside.sum()))

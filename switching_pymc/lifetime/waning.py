"""The loss of the drug's benefit between two times, for NumPy and for spreadsheets."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, is_number, option
from ..numerics.arrays import Array
from ..trial.wording import duration


class Waning(NamedTuple):
    start: float
    end: float

    def share(self, grid: Array) -> Array:
        """How much of the benefit has gone, on average over each step."""
        if self == NEVER:
            return np.zeros(len(grid) - 1)
        ramp = (grid.clip(*self) - self.start) ** 2 / (2 * (self.end - self.start) or 1)
        return np.diff(ramp + np.maximum(grid - self.end, 0)) / np.diff(grid)

    def added_hazard(self, cumulative: Array, grid: Array) -> Array:
        """What the treated arm's cumulative hazard gains, from both arms' on a `grid` from 0.

        Its hazard moves up to the control arm's and never down, so no gain can grow.
        """
        with np.errstate(invalid="ignore"):
            control, treated = np.where(cumulative[..., 1:] > _HUGE, _HUGE, np.diff(cumulative))
        steps = self.share(grid) * np.maximum(control - treated, 0)
        return np.insert(steps.cumsum(axis=-1), 0, 0, axis=-1)


NEVER = Waning(np.inf, np.inf)
# A cumulative hazard past this may have overflowed, or have been capped.
_HUGE = 1e100
_RAMP = "((MIN(MAX({at},{start}),{end})-{start})^2/(2*MAX({end}-{start},1E-9))+MAX({at}-{end},0))"
_STEP = f"IF({{now}}>{_HUGE:G},{_HUGE:G},{{now}}-{{before}})"


def share_formula(before: str, now: str, start: str, end: str) -> str:
    first, last = (_RAMP.format(at=at, start=start, end=end) for at in (before, now))
    return f"({last}-{first})/({now}-{before})"


def added_formula(share: str, control: tuple[str, str], treated: tuple[str, str]) -> str:
    """One step of `added_hazard`, from each arm's cumulative hazard before it and after it."""
    steps = (_STEP.format(before=before, now=now) for before, now in (control, treated))
    return "IF({0}=0,0,{0}*MAX({1}-{2},0))".format(share, *steps)


def check_waning(waning: Any, follow_up: float, unit: str | None) -> Waning | None:
    if waning is None or (isinstance(waning, str) and waning == "never"):
        return None if waning is None else NEVER
    ends = list(waning) if isinstance(waning, list | tuple | np.ndarray) else []
    if not (len(ends) == 2 and all(map(is_number, ends)) and 0 <= ends[0] <= ends[1] < np.inf):
        raise InputError(
            "waning must be the two times between which the benefit goes, in the data's unit, as "
            f"in {option('waning', (36, 60))}, or 'never', not {waning!r}."
        )
    if ends[1] < follow_up:
        raise InputError(
            f"Waning would end at {duration(ends[1], unit)}, and so wipe out an effect that the "
            f"trial observed until {duration(follow_up, unit)}. Give {option('waning')} in the "
            "data's unit, with an end after follow-up."
        )
    return Waning(float(ends[0]), float(ends[1]))

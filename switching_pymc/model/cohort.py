"""What the estimands ask of a model."""

from abc import ABC, abstractmethod
from typing import NamedTuple, TypeAlias

import numpy as np

from ..numerics.arrays import Array


class Window(NamedTuple):
    """The switchers with ``low < S < high``."""

    low: float
    high: float


# "all", "never", a window, or a 1-D array of switch times, each a stratum of its own.
Strata: TypeAlias = str | Window | Array
SWITCHERS = Window(0.0, np.inf)


class Cohort(ABC):
    """Some patients under both arms, in some draws. `strata` is what `Model.stratum` returns.

    Curves are (draw, stratum, time). Each of a model's `abilities` needs one more method here.
    """

    @abstractmethod
    def share(self, strata: Strata) -> Array:
        """As (draw, 1)."""

    @abstractmethod
    def survival(self, strata: Strata, times: Array, treated: bool) -> Array: ...

    @abstractmethod
    def restricted_mean(self, strata: Strata, times: Array, treated: bool) -> Array: ...

    @abstractmethod
    def means(self, strata: Strata) -> Array:
        """As (draw, arm, stratum)."""

    @np.errstate(invalid="ignore")
    def ace(self, strata: Strata) -> Array:
        return np.diff(self.means(strata), axis=1)[:, 0]

    def gain(self, strata: Strata, times: Array) -> Array:
        """The difference in restricted means."""
        control, treated = (self.restricted_mean(strata, times, arm) for arm in (False, True))
        return treated - control

    @np.errstate(divide="ignore", invalid="ignore")
    def hazard_ratio(self, strata: Strata, times: Array) -> Array:
        """Of the arms' average hazards: their events over their time lived."""
        control, treated = (
            (1 - self.survival(strata, times, arm)) / self.restricted_mean(strata, times, arm)
            for arm in (False, True)
        )
        return treated / control

    def variety(self) -> Array:
        """By draw, a number that is alike in draws that are cheap to work on together."""
        return np.zeros(len(self.share("all")))

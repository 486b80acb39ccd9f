"""What the hybrid curve and the families both give: each arm's survival, with its draws."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from ..numerics.arrays import Array
from .cautions import Cautions
from .population import Population
from .waning import Waning

# The endpoints: overall and progression-free survival.
OS, PFS = 0, 1
ENDPOINTS = ("OS", "PFS")
# A median beyond this many times follow-up is taken never to come.
_LATEST_MEDIAN = 4**6


class Parameter(NamedTuple):
    """`values` holds the estimate and then each draw, on the scale of any `link`."""

    arm: str
    name: str
    link: str
    values: Array

    @property
    def natural(self) -> Array:
        return {"log": np.exp, "logit": expit, "": np.asarray}[self.link](self.values)

    @property
    def error(self) -> float:
        """The draws' standard deviation. A share's logit has none, as the share can be 0."""
        return pd.Series((self.values if self.link == "log" else self.natural)[1:]).std()

    @property
    def label(self) -> str:
        return f"{self.link}({self.name})" if self.link else self.name


@dataclass(frozen=True, eq=False)
class Curves(ABC):
    """Arrays are by arm, draw and time. Without `draws`, the one draw is the estimate."""

    name: str
    population: Population
    waning: Waning | None

    @abstractmethod
    def survival(self, times: Array, endpoint: int = OS, draws: bool = False) -> Array: ...

    @abstractmethod
    def parameters(self, endpoint: int) -> list[Parameter]: ...

    @abstractmethod
    def cautions(self, endpoint: int, arm: int) -> Cautions: ...

    @property
    @abstractmethod
    def failures(self) -> list[str]:
        """Why each draw that failed did."""

    def area(self, horizon: float, rate: float, endpoint: int = OS, draws: bool = False) -> Array:
        """With time discounted at the continuous `rate`."""
        times, weights = quadrature(0, horizon, rate)
        return self.survival(times, endpoint, draws) @ weights

    def capped_from(self, horizon: float) -> list[float]:
        """For each arm, when the estimate of PFS must first be held down to OS, or else NaN."""
        return [np.nan, np.nan]

    def median(self, endpoint: int, arm: int, follow_up: float) -> float:
        def excess(time: float) -> float:
            return self.survival(np.array([time]), endpoint)[arm].item() - 0.5

        end = follow_up / 4
        while (left := excess(end)) > 0:
            if (end := 4 * end) > _LATEST_MEDIAN * follow_up:
                return np.inf
        return brentq(excess, 0, end, xtol=1e-9 * end) if left <= 0 < excess(0) else np.nan


def quadrature(start: float, stop: float, rate: float) -> tuple[Array, Array]:
    """Gauss-Legendre times and discounted weights, crowded at the start, where curves are steep."""
    nodes, weights = _legendre()
    times = start + (stop - start) * (roots := (nodes + 1) / 2) ** 3
    return times, (stop - start) * 1.5 * roots**2 * weights * np.exp(-rate * times)


@cache
def _legendre() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(160)

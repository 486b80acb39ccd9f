"""What every survival family shares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..arrays import Array, Numbers


@dataclass(frozen=True)
class Family(ABC):
    """The distribution of a duration ``T``, stated as that of ``z = log_rate + shape * log T``.

    An instance is one member of the family, or an array of them: the fields and all arguments
    broadcast together. A family states the abstract methods, and the rest follow.
    """

    # As it is named in a sentence.
    title: ClassVar[str]

    shape: Array
    log_rate: Array

    @abstractmethod
    def standard_cumulative_hazard(self, z: Array) -> Array: ...

    @abstractmethod
    def standard_log_hazard(self, z: Array) -> Array: ...

    @abstractmethod
    def standard_at(self, cumulative_hazard: Numbers) -> Array:
        """The inverse of `standard_cumulative_hazard`."""

    @abstractmethod
    def log_mean(self) -> Array: ...

    @abstractmethod
    def restricted_mean(self, horizon: Numbers) -> Array:
        """``E[min(T, horizon)]``, the area under the survival curve."""

    def shifted(self, shift: Numbers) -> Self:
        return replace(self, log_rate=self.log_rate + shift)

    def stretched(self, factor: Numbers) -> Self:
        """The law of ``factor * T``."""
        return self.shifted(-self.shape * np.log(factor))

    @np.errstate(divide="ignore", over="ignore")
    def cumulative_hazard(self, time: Numbers) -> Array:
        """It is 0 before time 0."""
        return self.standard_cumulative_hazard(self._z(time))

    def survival(self, time: Numbers) -> Array:
        return np.exp(-self.cumulative_hazard(time))

    @np.errstate(divide="ignore", over="ignore", invalid="ignore")
    def log_hazard(self, time: Numbers) -> Array:
        return np.log(self.shape) + self.standard_log_hazard(self._z(time)) - np.log(time)

    def log_density(self, time: Numbers) -> Array:
        return self.log_hazard(time) - self.cumulative_hazard(time)

    @np.errstate(divide="ignore", over="ignore")
    def time_at(self, cumulative_hazard: Numbers) -> Array:
        """The inverse of `cumulative_hazard`; the median is ``time_at(log(2))``."""
        return np.exp((self.standard_at(cumulative_hazard) - self.log_rate) / self.shape)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        return self.time_at(rng.standard_exponential(size))

    def _z(self, time: Numbers) -> Array:
        return self.log_rate + self.shape * np.log(np.maximum(time, 0.0))

"""The Weibull law with survival ``exp(-exp(log_rate) * t**shape)``."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from ..arrays import Array, Numbers


@dataclass(frozen=True)
class Weibull:
    """One law, or an array of laws: the fields and all arguments broadcast together."""

    shape: Array
    log_rate: Array

    def shifted(self, shift: Numbers) -> "Weibull":
        """The law whose hazard is ``exp(shift)`` times this one's."""
        return Weibull(self.shape, self.log_rate + shift)

    def cumulative_hazard(self, time: Numbers) -> Array:
        """``exp(log_rate) * time**shape``, and 0 before time 0."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(self.log_rate + self.shape * np.log(np.maximum(time, 0.0)))

    def survival(self, time: Numbers) -> Array:
        return np.exp(-self.cumulative_hazard(time))

    def log_hazard(self, time: Numbers) -> Array:
        return np.log(self.shape) + self.log_rate + xlogy(self.shape - 1, time)

    def log_density(self, time: Numbers) -> Array:
        return self.log_hazard(time) - self.cumulative_hazard(time)

    def time_at(self, cumulative_hazard: Numbers) -> Array:
        """The inverse of `cumulative_hazard`; the median is ``time_at(log(2))``."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp((np.log(cumulative_hazard) - self.log_rate) / self.shape)

    def log_mean(self) -> Array:
        return gammaln(1 + 1 / self.shape) - self.log_rate / self.shape

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        return self.time_at(rng.standard_exponential(size))

"""The log-logistic family, with survival ``1 / (1 + exp(z))``: a Burr whose tail is 1."""

import numpy as np

from ..arrays import Array, Numbers
from . import burr
from .family import Family


class LogLogistic(Family):
    title = "log-logistic"
    # Where a family has no tail parameter, the kernels pass 1.
    compiled = burr.Burr.compiled
    no_mean = "its shape is at most 1"

    def _burr(self) -> burr.Burr:
        return burr.Burr(self.shape, self.log_rate, np.ones(()))

    def standard_cumulative_hazard(self, z: Array) -> Array:
        return self._burr().standard_cumulative_hazard(z)

    def standard_log_hazard(self, z: Array) -> Array:
        return self._burr().standard_log_hazard(z)

    def standard_at(self, cumulative_hazard: Numbers) -> Array:
        return self._burr().standard_at(cumulative_hazard)

    def log_moment(self, power: Array) -> Array:
        return self._burr().log_moment(power)

    def tilted_chance(self, power: Array, low: Array, high: Array) -> Array:
        return self._burr().tilted_chance(power, low, high)

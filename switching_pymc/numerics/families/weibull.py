"""The Weibull family, with survival ``exp(-exp(z))``."""

import numpy as np
from scipy.special import gammainc, gammaln, hyp1f1

from ..arrays import Array, Numbers
from .family import Family


class Weibull(Family):
    title = "Weibull"

    def standard_cumulative_hazard(self, z: Array) -> Array:
        return np.exp(z)

    def standard_log_hazard(self, z: Array) -> Array:
        return z

    def standard_at(self, cumulative_hazard: Numbers) -> Array:
        return np.log(cumulative_hazard)

    def log_mean(self) -> Array:
        return gammaln(1 + 1 / self.shape) - self.log_rate / self.shape

    def restricted_mean(self, horizon: Numbers) -> Array:
        hazard, order, log_mean, end = np.broadcast_arrays(
            self.cumulative_hazard(horizon), 1 / self.shape, self.log_mean(), horizon
        )
        with np.errstate(over="ignore", invalid="ignore"):
            area = np.exp(log_mean) * gammainc(order, hazard)
        # Kummer's form is slower, but is finite where the mean overflows or the gamma underflows.
        early = ~((area > 0) & (area <= end))
        area[early] = end[early] * hyp1f1(order[early], order[early] + 1, -hazard[early])
        return area

"""What every survival family shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import logsumexp

from ...numerics.arrays import Array, Numbers

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


class Compiled(NamedTuple):
    """A family as the kernels see it. Each function is of scalars, and free of branches that
    would stop a loop from vectorising. A family with no tail parameter ignores that argument.
    """

    # (z, exp(z), tail, ends): the log density of z if `ends` is 1, or its log survival if 0, and
    # the derivatives of that in z and in the tail. Except for the Weibull, whose double integrals
    # have sums of their own, it must keep to the precision of its arguments.
    log_factor: Any
    # (cumulative hazard, tail): the z at which it is reached, or a little more.
    z_at: Any
    # (tail): the trapezoid step in z that integrates the density to about 1e-4, and the two ends
    # of its bulk, beyond which its log is nearly straight or it is negligible.
    resolution: Any
    # False if `z` enters `log_factor` only as the term ``ends * z``, which spares a caller who has
    # ``exp(z)`` from taking its log.
    needs_z: bool = True


@dataclass(frozen=True)
class Family(ABC):
    """The distribution of a duration ``T``, stated as that of ``z = log_rate + shape * log T``.

    An instance is one member of the family, or an array of them: the fields and all arguments
    broadcast together. A family states the abstract methods, and the rest follow.
    """

    # As it is named in a sentence.
    title: ClassVar[str]
    compiled: ClassVar[Compiled]
    # When its mean is infinite, if ever.
    no_mean: ClassVar[str] = ""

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
    def log_moment(self, power: Array) -> Array:
        """``log E[exp(power * z)]``, which may be infinite."""

    @abstractmethod
    def tilted_chance(self, power: Array, low: Array, high: Array) -> Array:
        """The share of that moment, if it is finite, that comes from ``low < z < high``."""

    @classmethod
    def has_tail(cls) -> bool:
        return "tail" in cls.__dataclass_fields__

    def mapped(self, function: Callable[[Array], Array]) -> Self:
        """With `function` applied to each array of parameters."""
        return replace(self, **{name: function(values) for name, values in vars(self).items()})

    def log_mean(self) -> Array:
        return self.log_moment(1 / self.shape) - self.log_rate / self.shape

    @np.errstate(all="ignore")
    def log_moment_between(self, power: Numbers, start: Numbers, end: Numbers) -> Array:
        """``log E[T**power | start < T < end]``."""
        power, low, high, *_ = np.broadcast_arrays(
            power / self.shape, self._z(start), self._z(end), *vars(self).values()
        )
        dist = self.mapped(lambda values: np.broadcast_to(values, power.shape))
        before, until = dist.standard_cumulative_hazard(low), dist.standard_cumulative_hazard(high)
        whole, share = dist.log_moment(power), dist.tilted_chance(power, low, high)
        moment = whole + np.log(share) + before - np.log(-np.expm1(before - until))
        infinite = np.isinf(whole) & np.isinf(np.where(power < 0, low, high))
        # The closed forms need a finite moment, and their differences can cancel or underflow.
        hard = ~infinite & (~np.isfinite(moment) | (share < 1e-250) | (high - low < 1e-3))
        rest = dist.mapped(lambda values: values[hard][:, np.newaxis])
        moment[hard] = rest._by_quadrature(*(v[hard][:, np.newaxis] for v in (power, low, high)))
        return np.where(infinite, np.inf, moment) - power * self.log_rate

    def _by_quadrature(self, power: Array, low: Array, high: Array) -> Array:
        """The same for ``exp(z)``, over the part of the window in which the moment has its mass."""
        before = self.standard_cumulative_hazard(low)
        start = np.where(power > 0, np.maximum(low, np.minimum(high, 0) - 40 / (1 + power)), low)
        start = np.where(np.isinf(start), np.minimum(high, 0) - 40 / (1 + power), start)
        end = np.minimum(high, self.standard_at(before + 40 + 3 * np.maximum(power, 0)))
        end = np.where(np.isinf(self.log_moment(power)) & (power > 0), high, end)
        end = np.where(power < -0.5, np.minimum(end, np.maximum(low, 0) - 40 / power), end)
        z = start + (end - start) * (_NODES + 1) / 2
        log_density = self.standard_log_hazard(z) - (self.standard_cumulative_hazard(z) - before)
        weights = _WEIGHTS * (end - start) / 2
        chance = -np.expm1(before - self.standard_cumulative_hazard(high))
        # Where the window's own chance is lost in rounding, the nodes cover all of it.
        by_nodes = logsumexp(log_density, axis=1, b=weights)
        log_chance = np.where(chance[:, 0] > 1e-6, np.log(chance[:, 0]), by_nodes)
        return logsumexp(log_density + power * z, axis=1, b=weights) - log_chance

    def restricted_mean(self, horizon: Numbers) -> Array:
        """``E[min(T, horizon)]``, the area under the survival curve."""
        hazard, early = self.cumulative_hazard(horizon), self.log_moment_between(1.0, 0.0, horizon)
        return horizon * np.exp(-hazard) - np.expm1(-hazard) * np.exp(early)

    def shifted(self, shift: Numbers) -> Self:
        return replace(self, log_rate=self.log_rate + shift)

    def stretched(self, factor: Numbers) -> Self:
        """The distribution of ``factor * T``."""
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

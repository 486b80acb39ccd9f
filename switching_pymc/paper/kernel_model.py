"""What the paper's model and intention to treat share: a family, and a compiled likelihood."""

import itertools
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from ..errors import check_names
from ..model.base import Model
from ..model.checks import Checks
from ..model.computation import Computation
from ..model.options import Options
from ..model.parameters import Draws, count_draws, single_draw
from ..model.replicates import Replicate, observe, outcome_matrix, replicated_ends
from ..numerics.arrays import Array
from .computation import KernelComputation
from .families import FAMILIES
from .families.family import Family
from .families.weibull import Weibull
from .kernels.batches import arrange
from .kernels.entry import Kernel, log_likelihood

# Stands in for the infinite logit of a share that is exactly 0 or 1.
CERTAIN_LOGIT = np.float64(1e50)


@dataclass(frozen=True, kw_only=True)
class DurationOptions(Options):
    family: str = "weibull"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_names("family", [self.family], FAMILIES)


class FamilyChecks(Checks):
    @property
    def usual_horizon(self) -> float | None:
        # The paper reports means, and other families' can be infinite.
        return None if self.model.family is Weibull else super().usual_horizon


class KernelModel(Model):
    """Its kernel takes one vector of parameters and one number, the value of any sensitivity."""

    # The module of `kernels` that holds its kernel.
    likelihood: ClassVar[str]
    computation_type: ClassVar[type[Computation]] = KernelComputation
    checks_type: ClassVar[type[Checks]] = FamilyChecks

    @abstractmethod
    def _kernel_order(self) -> tuple[list[str], list[str], list[str]]:
        """What the kernel takes: parameters, then these sub-models' slopes, then tails."""

    @abstractmethod
    def joint(self, draws: Draws, matrix: Array) -> Any:
        """For patients with the design rows `matrix`, with the switching arm as "control".

        Each of its arrays has shape (draw, patient), or (draw, 1) if all patients share it.
        """

    @property
    def family(self) -> type[Family]:
        return FAMILIES[self.options.family]

    @property
    def kernel(self) -> Kernel:
        return Kernel(self.likelihood, self.options.family)

    def tie(self, assumed: Mapping[str, Any]) -> Any:
        return assumed[self.sensitivities[0].name] if self.sensitivities else np.float64(0)

    def add_likelihood(self, variables: dict[str, Any], stored: dict[str, Any]) -> None:
        from .graph import add_kernel  # it imports PyMC

        add_kernel(self, variables, stored)

    def log_likelihood(self, draws: Draws, fineness: float = 1.0) -> Array:
        """A `fineness` above 1 refines the quadrature."""
        address, batches = self.kernel.address, self.batches(self.design.matrix, 1.0)
        settings = float(self.tie(self.assumed)), float(fineness)
        values = np.empty((count_draws(draws), len(self.trial.data)))
        for theta, row in zip(self.kernel_vector(draws), values, strict=True):
            row[:] = log_likelihood(address, theta.copy(), batches, len(row), *settings)[0]
        return values

    def batches(self, design: Array, time_scale: float) -> Array:
        """The patients as the kernel takes them."""
        outcomes, in_switch_arm = outcome_matrix(self.trial.data), self.trial.in_switch_arm
        return arrange(outcomes, in_switch_arm.astype(float), design.copy("C"), time_scale, True)

    def at(self, params: Mapping[str, Any]) -> Draws:
        """A user's parameter values, as one draw."""
        return single_draw(self.parameters, params)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Replicate:
        shape = (count_draws(draws), len(self.trial.data))
        outcomes = self.joint(draws, self.design.matrix).sample(rng, shape)
        ends = replicated_ends(self.trial.data, shape[0], rng)
        seen = observe(outcomes, self.trial.in_switch_arm, ends)
        return Replicate(seen[..., 0], seen[..., 1] == 1, outcomes.switch_time)

    @cached_property
    def positions(self) -> dict[str, Any]:
        """Where each parameter is in the sampled vector: an index, or several for slopes."""
        index = itertools.count()
        places = {each: np.fromiter(index, int, each.size) for each in self.priors}
        return {each.name: at if each.coords else at[0] for each, at in places.items()}

    @cached_property
    def source(self) -> Array:
        """For each element of the kernel's vector, its position among the sampled; -1 if none."""
        return self._pack({name: np.add(at, 1) for name, at in self.positions.items()}, np) - 1

    def kernel_vector(self, values: Mapping[str, Any], xp: Any = np) -> Any:
        """The kernel's parameters, along a last axis. It takes a share as its logit."""
        logits = {}
        for name in (each.name for each in self.priors if each.support == "share"):
            with np.errstate(divide="ignore"):
                logit = xp.log(values[name]) - xp.log1p(-values[name])
            logits[name] = xp.clip(logit, -CERTAIN_LOGIT, CERTAIN_LOGIT)
        return self._pack({**values, **logits}, xp)

    def from_kernel_vector(self, theta: Array) -> Draws:
        """The inverse of `kernel_vector`, for one draw."""
        flat = np.empty((1, self.source.max() + 2))
        flat[0, self.source] = theta
        values = {each: flat[:, self.positions[each.name]] for each in self.priors}
        return {each.name: expit(v) if each.support == "share" else v for each, v in values.items()}

    def _pack(self, values: Mapping[str, Any], xp: Any) -> Any:
        names, blocks, tails = self._kernel_order()
        parts = [xp.stack([values[name] for name in names], axis=-1)]
        if columns := self.design.columns:
            parts += [self.slopes(values, block, columns, xp) for block in blocks]
        if tails:
            parts.append(xp.stack([values[name] for name in tails], axis=-1))
        return xp.concatenate(parts, axis=-1)

    def slopes(self, values: Mapping[str, Any], block: str, columns: Sequence[str], xp: Any) -> Any:
        """A sub-model's slopes on any `columns`: 0 on those that it lacks."""
        own = self.design.blocks.get(block, [])
        parts = [values[f"{block}_coef"]] if own else []
        if own == list(columns):
            return parts[0]
        zero = xp.zeros_like(values[next(iter(self.priors)).name])[..., np.newaxis]
        chosen = [own.index(column) if column in own else -1 for column in columns]
        return xp.concatenate([*parts, zero], axis=-1)[..., chosen]

    def duration(self, draws: Draws, block: str, matrix: Array) -> Family:
        """The distribution of one sub-model's duration."""
        own = [p for p in self.parameters.values() if p.block == block and p.unit != "slopes"]
        dist = self.family(**{each.part: draws[each.name][:, np.newaxis] for each in own})
        return dist.shifted(self.shift(draws, block, matrix))

    def no_mean(self) -> list[str]:
        title, where = self.family.title, self.family.no_mean
        return [f"a {title} duration has no finite mean where {where}"] if where else []

    def shift(self, draws: Draws, block: str, matrix: Array) -> Array | float:
        """What the covariates add to a sub-model's log rate or logit."""
        if block not in self.design.blocks:
            return 0.0
        return draws[f"{block}_coef"] @ matrix[:, self.design.positions(block)].T

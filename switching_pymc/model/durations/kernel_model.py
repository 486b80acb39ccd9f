"""What the models with a compiled kernel share: packing, the direct density and its cost."""

import itertools
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from ...errors import check_names
from ...numerics.arrays import Array
from ...numerics.families import FAMILIES
from ...numerics.families.family import Family
from ...numerics.families.weibull import Weibull
from ...numerics.likelihood.batches import arrange
from ...numerics.likelihood.entry import Kernel, log_likelihood
from ..base import Model, Work
from ..options import Options
from ..parameters import Draws, count_draws
from ..replicates import Replicate, observe, outcome_matrix, replicated_ends
from .direct import DirectPosterior, direct_posterior

# Stands in for the infinite logit of a share that is exactly 0 or 1.
CERTAIN_LOGIT = np.float64(1e50)
# An ordinary draw's work for 1,000 patients, by whether there are covariates and whether the
# integral is double. Its units are those of `numerics.likelihood.meter`.
_ORDINARY = {(False, False): 1.5e5, (False, True): 2.6e5, (True, False): 5e5, (True, True): 3e6}
# What a gradient costs apart from its integrals: at least, and for each patient.
_CALL, _PATIENT = 8000, 12


@dataclass(frozen=True, kw_only=True)
class DurationOptions(Options):
    family: str = "weibull"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_names("family", [self.family], FAMILIES)


class KernelModel(Model):
    """Its kernel takes one vector of parameters and one number, the value of any sensitivity."""

    # The module of `numerics.likelihood` that holds its kernel.
    likelihood: ClassVar[str]

    @abstractmethod
    def _kernel_order(self) -> tuple[list[str], list[str], list[str]]:
        """What the kernel takes: parameters, then these sub-models' slopes, then extras."""

    @abstractmethod
    def laws(self, draws: Draws, matrix: Array) -> Any:
        """The joint law for patients with the design rows `matrix`, the switching arm as "control".

        Each of its arrays has shape (draw, patient), or (draw, 1) if all patients share it.
        """

    @property
    def family(self) -> type[Family]:
        return FAMILIES[self.options.family]

    @property
    def kernel(self) -> Kernel:
        return Kernel(self.likelihood, self.options.family)

    @property
    def kernels(self) -> set[Kernel]:
        return {self.kernel}

    @property
    def usual_horizon(self) -> float | None:
        # The paper reports means, and other families' can be infinite.
        return None if self.family is Weibull else self.trial.horizon

    def tie(self, assumed: Mapping[str, Any]) -> Any:
        return assumed[self.sensitivities[0].name] if self.sensitivities else np.float64(0)

    def kernel_tie(self, tie: Any) -> Any:
        return tie

    def add_likelihood(self, variables: dict[str, Any], stored: dict[str, Any]) -> None:
        from .likelihood import add_kernel  # it imports PyMC

        add_kernel(self, variables, stored)

    def log_likelihood(self, draws: Draws, fineness: float = 1.0) -> Array:
        """A `fineness` above 1 refines the quadrature."""
        address, batches = self.kernel.address, self.batches(self.design.matrix, 1.0)
        settings = float(self.kernel_tie(self.tie(self.assumed))), float(fineness)
        values = np.empty((count_draws(draws), len(self.trial.data)))
        for theta, row in zip(self.kernel_vector(draws), values, strict=True):
            row[:] = log_likelihood(address, theta.copy(), batches, len(row), *settings)[0]
        return values

    def batches(self, design: Array, time_scale: float) -> Array:
        """The patients as the kernel takes them."""
        outcomes, in_switch_arm = outcome_matrix(self.trial.data), self.trial.in_switch_arm
        return arrange(outcomes, in_switch_arm.astype(float), design.copy("C"), time_scale, True)

    def direct(self, straighten: bool = False) -> DirectPosterior | None:
        return direct_posterior(self, straighten)

    def work(self) -> Work:
        return self._work(is_double=False)

    def _work(self, is_double: bool) -> Work:
        covariates, patients = len(self.design.columns), len(self.trial.data)
        ordinary = _ORDINARY[covariates > 0, is_double] * max(1.0, patients / 1000)
        return Work(ordinary, _CALL + _PATIENT * patients * (1 + covariates / 4))

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Replicate:
        shape = (count_draws(draws), len(self.trial.data))
        outcomes = self.laws(draws, self.design.matrix).sample(rng, shape)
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
        names, blocks, extras = self._kernel_order()
        parts = [xp.stack([values[name] for name in names], axis=-1)]
        if columns := self.design.columns:
            parts += [self.slopes(values, block, columns, xp) for block in blocks]
        if extras:
            parts.append(xp.stack([values[name] for name in extras], axis=-1))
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
        """The law of one sub-model's duration."""
        own = [p for p in self.parameters.values() if p.block == block and p.unit != "slopes"]
        law = self.family(**{each.part: draws[each.name][:, np.newaxis] for each in own})
        return law.shifted(self.shift(draws, block, matrix))

    def _no_mean(self) -> list[str]:
        title, where = self.family.title, self.family.no_mean
        return [f"a {title} duration has no finite mean where {where}"] if where else []

    def shift(self, draws: Draws, block: str, matrix: Array) -> Array | float:
        """What the covariates add to a sub-model's log rate or logit."""
        if block not in self.design.blocks:
            return 0.0
        return draws[f"{block}_coef"] @ matrix[:, self.design.positions(block)].T

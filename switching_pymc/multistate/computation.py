"""How the multi-state model is sampled, and how its cohorts are divided among threads."""

from typing import Any

from ..model.computation import Computation, Work
from ..model.parameters import Parameter
from .direct import DirectPosterior, direct_posterior

# So many members, over all its draws, keep the arrays in cache and seldom need Python's lock.
_MEMBERS_AT_ONCE = 2**17
_GRADIENTS_A_DRAW = 30


class MultistateComputation(Computation):
    may_have_modes = swaps_patients = False

    def direct(self, straighten: bool = False) -> DirectPosterior | None:
        return direct_posterior(self.model)

    def work(self) -> Work:
        ordinary = super().work().ordinary
        return Work(ordinary, ordinary / _GRADIENTS_A_DRAW)

    def sampled_as(self, parameter: Parameter) -> dict[str, Any]:
        from .likelihood import ShortTails  # it imports PyMC

        return {"default_transform": ShortTails()} if parameter.name.endswith("_steps") else {}

    @property
    def draws_at_once(self) -> int:
        return max(1, _MEMBERS_AT_ONCE // self.model.cohort_size)

"""How a model is sampled, and what that costs. None of it changes a result."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from .parameters import Draws, Parameter


class Work(NamedTuple):
    """An `ordinary` draw's cost, a gradient's `overhead`, and how far one burst may exceed both."""

    ordinary: float
    overhead: float = 0.0
    leeway: float = 1.0


@dataclass(frozen=True, eq=False)
class Computation:
    """These defaults suit a model that is a PyMC graph and no more."""

    # Whether `fit` must search for separate modes, and whether one graph serves other patients.
    may_have_modes: ClassVar[bool] = True
    swaps_patients: ClassVar[bool] = True

    model: Any

    def direct(self, straighten: bool = False) -> Any:
        """A `DirectPosterior`, if `fit` can do without the graph."""
        return None

    def work(self) -> Work:
        return Work(5e5 * max(1.0, len(self.model.trial.data) / 1000))

    def sampled_as(self, parameter: Parameter) -> dict[str, Any]:
        """Any further arguments of a parameter's PyMC variable, under the model's own prior."""
        return {}

    def quadrature_error(self, draws: Draws) -> float:
        """How far a finer rule moves a patient's log-likelihood, if it has any integral."""
        return 0.0

    @property
    def draws_at_once(self) -> int | None:
        """How many draws a cohort takes, if that is fixed. Such cohorts run on threads."""
        return None

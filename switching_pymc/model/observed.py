"""The observed variable of any model's PyMC graph."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pymc.logprob.abstract import _logprob

from .replicates import OUTCOME_FIELDS

# The name of a model's own potential, for any likelihood of what is not an outcome.
AUXILIARY = "auxiliary_likelihood"


def add_observed(observed: Any, *inputs: Any, shapes: str, logp: Any, random: Any) -> None:
    """Both functions take the `inputs`, and one more that they ignore.

    `shapes` has each input's own axes for one patient, such as ``"(p),()"``.
    """
    # PyMC infers the length of a patient's outcome from a parameter of that length.
    variable = pm.CustomDist(
        "outcome",
        *(*inputs, np.zeros(len(OUTCOME_FIELDS))),
        logp=logp,
        random=random,
        signature=f"{shapes},(f)->(f)",
        observed=observed,
        dims=("patient", "field"),
    )
    kind = type(variable.owner.op)
    kind.registration = _Registration(kind, logp)  # type: ignore[attr-defined]


@dataclass
class _Registration:
    """PyMC files a log-probability under its class in one process. This files it in the next."""

    kind: type
    logp: Callable[..., Any]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

        @_logprob.register(self.kind)
        def _(op: Any, values: Any, rng: Any, size: Any, *inputs: Any, **_: Any) -> Any:
            return self.logp(values[0], *inputs)

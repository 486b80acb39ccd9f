"""What a parameter declares: its name, support, dimension and change of unit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ..errors import InputError, unknown_name
from ..numerics.arrays import Array
from .covariates import Design
from .prior import Prior

# Values by name. The first axis is the draw; a vector has a second.
Draws: TypeAlias = dict[str, Array]
STANDARD_NORMAL = Prior("Normal", mu=0, sigma=1)
# How many pairs of a draw and a patient are worked on at once.
_CHUNK = 100_000


class Belief(NamedTuple):
    """How far from 0 a value is beyond belief, in logs if it is positive, and a weak remedy."""

    reach: float
    prior: Prior


@dataclass(frozen=True)
class Parameter:
    """A number, or a vector with a value for each of `coords` along the dimension `dim`.

    Priors are for scaled times and standardised covariates, and `unit` says how to go from those
    to the data's own. Slopes are those of the sub-model `block`. A level moves with their origin,
    and is the log of something that goes as time to minus the sum of `time_powers`, which are
    numbers or other parameters' names. A search for peaks keeps within `search_limit` of 0.
    """

    name: str
    support: Literal["real", "positive", "share"] = "real"
    block: str = ""
    dim: str | None = None
    coords: tuple[Any, ...] = ()
    unit: Literal["none", "level", "slopes"] = "none"
    time_powers: tuple[str | float, ...] = ()
    search_limit: float = 3.0
    belief: Belief | None = None

    @property
    def size(self) -> int:
        return len(self.coords) or 1

    @property
    def part(self) -> str:
        """Its name within its sub-model, such as "shape"."""
        return self.name.removeprefix(f"{self.block}_")

    @property
    def sampled(self) -> str:
        """The variable that takes its prior."""
        return self.name if self.unit == "none" else f"{self.name}_scaled"

    def checked(self, given: Any) -> Array:
        """A user's value."""
        try:
            value = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            value = np.asarray(np.nan)
        inside, need = {
            "real": (True, "a finite number"),
            "positive": (value > 0, "a positive number"),
            "share": ((value >= 0) & (value <= 1), "a number between 0 and 1"),
        }[self.support]
        if self.coords:
            value, need = np.atleast_1d(value), f"one number for each of {list(self.coords)}"
        shape = (len(self.coords),) if self.coords else ()
        if value.shape != shape or not np.all(np.isfinite(value) & inside):
            raise InputError(f"params[{self.name!r}] must be {need}, not {given!r}.")
        return value


def slope_parameters(design: Design) -> list[Parameter]:
    return [
        Parameter(
            f"{block}_coef",
            block=block,
            dim="covariate" if columns == design.columns else f"{block}_covariate",
            coords=tuple(columns),
            unit="slopes",
            belief=Belief(6.0, STANDARD_NORMAL),
        )
        for block, columns in design.blocks.items()
    ]


def single_draw(parameters: Mapping[str, Parameter], params: Mapping[str, Any]) -> Draws:
    """A user's values of these parameters, checked, as one draw."""
    for name in params:
        if name not in parameters:
            has_slopes = any(each.unit == "slopes" for each in parameters.values())
            hint = "" if has_slopes else " Slopes need covariates= too."
            raise InputError(unknown_name("parameter", name, parameters) + hint)
    if missing := [name for name in parameters if name not in params]:
        raise InputError(f"params lacks {', '.join(missing)}. Give a value for each.")
    return {name: each.checked(params[name])[np.newaxis] for name, each in parameters.items()}


def in_chunks(draws: Draws, patients: int) -> Iterator[Draws]:
    size = max(1, _CHUNK // patients)
    for start in range(0, count_draws(draws), size):
        yield {name: values[start : start + size] for name, values in draws.items()}


def count_draws(draws: Draws) -> int:
    return len(next(iter(draws.values())))

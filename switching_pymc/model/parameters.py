"""What a parameter is: its name, sub-model, support, dimension and change of unit."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Array
from ..numerics.families.family import Family
from .covariates import Design

# Values by name. The first axis is the draw; slopes have a second.
Draws: TypeAlias = dict[str, Array]

_SUPPORTS = {"shape": "positive", "tail": "positive", "ratio": "positive", "share": "share"}
# These move with the covariates' origin, and a log rate with the time unit too.
_LEVELS = ("intercept", "log_rate")


@dataclass(frozen=True)
class Parameter:
    """`part` is its job in the sub-model `block`, such as shape, log_rate, tail or coef.

    Slopes have a value for each of `columns`, along the dimension `dim`. The hazard that a log rate
    scales goes as time to the sum of the parameters named in `time_powers`.
    """

    name: str
    part: str
    block: str = ""
    columns: tuple[str, ...] = ()
    dim: str | None = None
    time_powers: tuple[str, ...] = ()

    @property
    def support(self) -> str:
        return _SUPPORTS.get(self.part, "real")

    @property
    def size(self) -> int:
        return len(self.columns) or 1

    @property
    def is_level(self) -> bool:
        return self.part in (*_LEVELS, "share")

    @property
    def sampled(self) -> str:
        """The variable that takes its prior, for scaled times and standardised covariates."""
        return f"{self.name}_scaled" if self.part in (*_LEVELS, "coef") else self.name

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
        if self.columns:
            value, need = np.atleast_1d(value), f"one number for each of {list(self.columns)}"
        shape = (len(self.columns),) if self.columns else ()
        if value.shape != shape or not np.all(np.isfinite(value) & inside):
            raise InputError(f"params[{self.name!r}] must be {need}, not {given!r}.")
        return value


def duration_parameters(family: type[Family], block: str, *more_powers: str) -> list[Parameter]:
    shape = Parameter(f"{block}_shape", "shape", block)
    powers = (shape.name, *more_powers)
    log_rate = Parameter(f"{block}_log_rate", "log_rate", block, time_powers=powers)
    return [shape, log_rate, *([Parameter(f"{block}_tail", "tail", block)] * family.has_tail())]


def slope_parameters(design: Design) -> list[Parameter]:
    return [
        Parameter(
            f"{block}_coef",
            "coef",
            block,
            tuple(columns),
            "covariate" if columns == design.columns else f"{block}_covariate",
        )
        for block, columns in design.blocks.items()
    ]


def count_draws(draws: Draws) -> int:
    return len(next(iter(draws.values())))

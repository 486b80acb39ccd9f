"""A prior as plain data, so that it can be written to TOML and netCDF."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, is_number

NORMAL_95 = 1.959964


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A continuous PyMC distribution, by name, with numbers for its arguments.

    Parameters
    ----------
    name
        For example ``"Normal"``, ``"Gamma"``, ``"Beta"``, ``"Flat"`` or ``"HalfFlat"``.
        ``Prior("Ratio", low=0.5, high=2)`` is the log-normal with that 95% interval.
    **arguments
        As in PyMC. For slopes, a list gives each covariate its own value.

    Examples
    --------
    >>> Prior("Normal", mu=0, sigma=1)
    Prior('Normal', mu=0, sigma=1)
    """

    name: str
    arguments: dict[str, Any]

    def __init__(self, name: str, /, **arguments: Any) -> None:
        import numpy as np  # not at the top, so that --help answers at once

        if not isinstance(name, str):
            raise InputError(f"Give the distribution by name, as Prior('Normal'), not {name!r}.")
        for key, value in arguments.items():
            array = np.asarray(value)
            if array.dtype.kind not in "iuf" or array.ndim > 1 or not np.isfinite(array).all():
                raise InputError(
                    f"Argument {key} of the {name} prior must be a finite number or a list of "
                    f"them, not {value!r}."
                )
            arguments[key] = array.tolist()
        if name == "Ratio":
            name, arguments = "LogNormal", _between(arguments)
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "arguments", arguments)

    def __repr__(self) -> str:
        parts = [repr(self.name), *(f"{key}={value}" for key, value in self.arguments.items())]
        return f"Prior({', '.join(parts)})"

    def written(self) -> str:
        """As on the command line: ``Normal(mu=0, sigma=1)``."""
        return f"{self.name}({', '.join(f'{key}={v}' for key, v in self.arguments.items())})"

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self.arguments)))

    def to_dict(self) -> dict[str, Any]:
        """``{"distribution": name, **arguments}``, the form used in plans and saved fits."""
        return {"distribution": self.name, **self.arguments}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Prior":
        """The inverse of `to_dict`."""
        if not isinstance(stored, Mapping) or "distribution" not in stored:
            raise InputError(
                f"A prior is written as {{distribution = 'Normal', mu = 0, sigma = 1}}, "
                f"not {stored!r}."
            )
        arguments = dict(stored)
        return cls(arguments.pop("distribution"), **arguments)


def allowed_factor(sd: float) -> float:
    """How far from its median a log-normal prior reaches, with 95% probability."""
    return math.exp(NORMAL_95 * sd)


def _between(ends: Mapping[str, Any]) -> dict[str, float]:
    low, high = ends.get("low", math.nan), ends.get("high", math.nan)
    if len(ends) != 2 or not (is_number(low) and is_number(high) and 0 < low < high):
        raise InputError(
            "A Ratio prior takes the ends of its 95% interval, with 0 < low < high, as "
            f"Prior('Ratio', low=0.5, high=2), not {dict(ends)!r}."
        )
    first, last = math.log(low), math.log(high)
    return {"mu": (first + last) / 2, "sigma": (last - first) / (2 * NORMAL_95)}

"""A prior as plain data, so that it can be written to TOML and netCDF."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A continuous PyMC distribution, by name, with numbers for its arguments.

    Parameters
    ----------
    name
        For example ``"Normal"``, ``"Gamma"``, ``"Beta"``, ``"Flat"`` or ``"HalfFlat"``.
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
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "arguments", arguments)

    def __repr__(self) -> str:
        parts = [repr(self.name), *(f"{key}={value}" for key, value in self.arguments.items())]
        return f"Prior({', '.join(parts)})"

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

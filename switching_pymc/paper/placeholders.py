"""One source for every family, each of which compiles to loops of its own.

Where kernels differ, the source uses a `Placeholder`. `specialised` says what each stands for.
"""

import functools
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any

import numba
from numba.extending import is_jitted

from .families.family import Compiled


class Placeholder(Any):
    """It can be neither called nor compiled."""


# The family of the kernel that is being compiled. `Compiled` describes each of these.
log_factor, z_at, resolution, needs_z = _FAMILY = [Placeholder() for _ in Compiled._fields]


def family_bindings(compiled: Compiled) -> dict[Any, Any]:
    return dict(zip(_FAMILY, compiled, strict=True))


def specialised(
    function: Any, suffix: str, bindings: Mapping[Any, Any], **options: Any
) -> Callable[..., Any]:
    """A copy of `function`, and of all the compiled code under it, with its placeholders bound.

    The `suffix` tells the copy from others. Its subroutines get these further `options` of Numba.
    """

    def copy(source: Any) -> Any:
        names = dict(source.__globals__)
        for name in names.keys() & source.__code__.co_names:
            if isinstance(names[name], Placeholder):
                if names[name] not in bindings:
                    raise LookupError(f"{suffix} leaves {name} unbound in {source.__name__}.")
                names[name] = bindings[names[name]]
            if is_jitted(names[name]):
                names[name] = compiled(names[name])
        result = FunctionType(source.__code__, names, f"{source.__name__}_{suffix}")
        result.__qualname__ = result.__name__
        return result

    @functools.cache
    def compiled(original: Any) -> Any:
        return numba.jit(**original.targetoptions, **options)(copy(original.py_func))

    return copy(function)

"""How kernels are compiled."""

import functools
import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, is_jitted

# Sums may be reordered and fused, but infinities and NaN keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
_BARE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the machine code on disk if any cache folder is writable."""
    return _cached(functools.partial(numba.njit, nogil=True, **_OPTIONS), function)


def c_function(signature: Any, function: Callable[..., Any]) -> Any:
    """Compile now, or load from disk, behind a C entry point."""
    return _cached(functools.partial(numba.cfunc, signature, **_OPTIONS), function)


def stamped(function: Callable[..., Any]) -> Callable[..., Any]:
    # Numba's cache notices edits to this function's file only, not to those that it calls.
    function.__qualname__ = f"{function.__name__}_{source_digest()}"
    return function


def _cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    try:
        return decorator(cache=True)(stamped(function))
    except RuntimeError:
        return decorator(cache=False)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile as part of a `c_function`. Python cannot call it, which saves compiling a wrapper."""
    return numba.njit(**_BARE, **_OPTIONS)(function)


def leaf(function: Callable[..., Any]) -> Any:
    """A `subroutine` of a `kernel`. It is inlined, so that fresh and cached code round alike."""
    return numba.njit(forceinline=True, **_BARE, **_OPTIONS)(function)


@functools.cache
def source_digest() -> str:
    """Changes with any file of `numerics`, which holds all that a kernel may call."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def inlined(function: Callable[..., Any]) -> Any:
    """Compile into each caller, so that loops over the function can vectorise."""
    return numba.njit(fastmath={"contract"}, error_model="numpy", forceinline=True)(function)


@intrinsic
def call_address(typing_context: Any, address: Any, arguments: Any) -> Any:
    """The integer that the C function at `address` returns. Arrays are passed as pointers."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, numba.types.Array)
            else value
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, given[1]), strict=True)
        ]
        kind = ir.FunctionType(ir.IntType(64), [value.type for value in values])
        return builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)

    return numba.int64(address, arguments), generate


def specialised(function: Any, suffix: str, names: Mapping[str, Any]) -> Callable[..., Any]:
    """A copy of `function`, and of all the compiled code under it, in which `names` are rebound.

    So one source serves every family, and each compiles to its own loops with nothing to look up.
    The `suffix` keeps the copies' symbols apart when several are loaded in one process.
    """

    def copy(source: Any) -> Any:
        used = {**source.__globals__, **names}
        own = {
            name: compiled(used[name])
            for name in source.__code__.co_names
            if is_jitted(used.get(name))
        }
        result = FunctionType(source.__code__, used | own, f"{source.__name__}_{suffix}")
        result.__qualname__ = result.__name__
        return result

    @functools.cache
    def compiled(original: Any) -> Any:
        return numba.jit(**original.targetoptions)(copy(original.py_func))

    return copy(function)

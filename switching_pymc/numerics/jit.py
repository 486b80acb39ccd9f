"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import ccallback, cgutils
from numba.extending import intrinsic

from .numba_insides import SelfContained, cached

# Sums may be reordered and fused, but infinities and NaN keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
_BARE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any], *modules: str) -> Any:
    """Compile on first use, and keep on disk. `modules` are any that it uses without importing."""
    compiled = numba.njit(nogil=True, pipeline_class=SelfContained, **_OPTIONS)(function)
    return cached(compiled, *modules)


def c_function(signature: Any, function: Callable[..., Any], *modules: str) -> Any:
    """A `kernel` behind a C entry point. It has an address after its ``compile()``."""
    types = signature.args, signature.return_type
    return cached(ccallback.CFunc(function, types, {}, _OPTIONS, SelfContained), *modules)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile as part of a `kernel`. Python cannot call it, which saves compiling a wrapper."""
    return numba.njit(**_BARE, **_OPTIONS)(function)


def leaf(function: Callable[..., Any]) -> Any:
    """A `subroutine` that is compiled into each caller."""
    return numba.njit(forceinline=True, **_BARE, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A `leaf` whose sums keep their order, and which Python can call."""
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

"""How kernels are compiled, and an ``exp`` and ``log`` that vectorise on any processor."""

import functools
import hashlib
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, is_jitted, overload

# Sums may be reordered and fused, but infinities and NaN keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
_BARE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_LOG_2 = math.log(2.0)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12))
_SINGLE_SERIES = tuple(np.float32(_LOG_2**power / math.factorial(power)) for power in range(7))
_ATANH_SERIES = tuple(2 / (2 * power + 1) for power in range(10))
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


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


@intrinsic
def _float_from_bits(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return numba.float64(numba.int64), generate


@intrinsic
def _bits_of_float(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(64))

    return numba.int64(numba.float64), generate


@inlined
def fast_exp(x: float) -> float:
    """``exp(x)`` to 1e-13 relative. It is 0 below -708 and stays at ``exp(709)`` above 709."""
    bounded = -708.0 if x < -708.0 else (709.0 if x > 709.0 else x)
    # Adding 1.5 * 2**52 rounds to an integer and leaves it in the low bits.
    rounded = bounded * (1 / _LOG_2) + 6755399441055744.0
    r = bounded - (rounded - 6755399441055744.0) * _LOG_2
    c, r2 = _EXP_SERIES, r * r
    r4 = r2 * r2
    low = (c[0] + c[1] * r) + (c[2] + c[3] * r) * r2
    middle = (c[4] + c[5] * r) + (c[6] + c[7] * r) * r2
    high = (c[8] + c[9] * r) + (c[10] + c[11] * r) * r2
    power_of_two = _float_from_bits((_bits_of_float(rounded) + 1023) << 52)
    value = (low + (middle + high * r4) * r4) * power_of_two
    return 0.0 if x < -708.0 else value


@intrinsic
def _times_power_of_two(typing_context: Any, value: Any, low_bits: Any) -> Any:
    """In 32 bits throughout. Numba would widen the integers, and halve the vector's lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits, power = (builder.bitcast(each, ir.IntType(32)) for each in arguments)
        return builder.bitcast(
            builder.add(bits, builder.shl(power, power.type(23))), ir.FloatType()
        )

    return numba.float32(numba.float32, numba.float32), generate


@inlined
def single_exp(x: Any) -> Any:
    """``exp(x)`` in single precision, for an `x` that is not positive. It is 0 below -41."""
    shift, c = np.float32(1.5 * 2**23), _SINGLE_SERIES
    power = x * np.float32(1 / _LOG_2)
    rounded = power + shift
    r = power - (rounded - shift)
    series = c[0] + r * (c[1] + r * (c[2] + r * (c[3] + r * (c[4] + r * (c[5] + r * c[6])))))
    return _times_power_of_two(series, rounded) if x > np.float32(-41) else np.float32(0)


def own_precision_exp(x: Any) -> Any:
    """`single_exp` or `fast_exp`, by the type of `x`. For compiled code alone."""


@overload(own_precision_exp, inline="always", strict=False)
def _exp_for(x: Any) -> Any:
    return (lambda x: single_exp(x)) if x == numba.float32 else (lambda x: fast_exp(x))


@inlined
def fast_log(x: float) -> float:
    """``log(x)`` to 1e-15 for a finite positive `x`; ``-inf`` at and near 0."""
    bits = _bits_of_float(x)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = _float_from_bits(bits - (exponent << 52))
    z = (mantissa - 1.0) / (mantissa + 1.0)
    c, z2 = _ATANH_SERIES, z * z
    z4 = z2 * z2
    even = c[0] + z4 * (c[2] + z4 * (c[4] + z4 * (c[6] + z4 * c[8])))
    odd = c[1] + z4 * (c[3] + z4 * (c[5] + z4 * (c[7] + z4 * c[9])))
    value = numba.int32(exponent) * _LOG_2 + z * (even + z2 * odd)
    return -math.inf if x < 2.3e-308 else (value if x < math.inf else x)


@inlined
def fast_log1p(x: float) -> float:
    """``log(1 + x)``, keeping the digits of a small `x` that the sum rounds away."""
    total = 1.0 + x
    return fast_log(total) + (x - (total - 1.0)) * (1.0 / total)


@inlined
def largest(values: Any, count: int) -> float:
    """Of the first `count`. They are compared as integers, since only that loop vectorises."""
    most = _in_order(_bits_of_float(values[0]))
    for j in range(count):
        most = max(most, _in_order(_bits_of_float(values[j])))
    return _float_from_bits(_in_order(most))


@inlined
def _in_order(bits: int) -> int:
    """Negative floats' bits run backward. This turns them round, and is its own inverse."""
    return bits ^ 0x7FFFFFFFFFFFFFFF if bits < 0 else bits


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

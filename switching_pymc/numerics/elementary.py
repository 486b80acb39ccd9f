"""An ``exp``, a ``log`` and a maximum that vectorise on any processor."""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload

from .jit import inlined

_LOG_2 = math.log(2.0)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12))
_SINGLE_SERIES = tuple(np.float32(_LOG_2**power / math.factorial(power)) for power in range(7))
_ATANH_SERIES = tuple(2 / (2 * power + 1) for power in range(10))
_SQRT_HALF_BITS, _ONE_BITS, _TWO_52_BITS = 0x3FE6A09E667F3BCD, 1023 << 52, 1075 << 52


def _same_bits(given: Any, wanted: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(wanted))

    return intrinsic(lambda typing_context, value: (wanted(given), generate))


_float_from_bits = _same_bits(numba.int64, numba.float64)
_bits_of_float = _same_bits(numba.float64, numba.int64)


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
def _single_exp(x: Any) -> Any:
    """``exp(x)`` in single precision, for an `x` below 88. It is 0 below -41, and for NaN."""
    shift, c = np.float32(1.5 * 2**23), _SINGLE_SERIES
    power = x * np.float32(1 / _LOG_2)
    rounded = power + shift
    r = power - (rounded - shift)
    series = c[0] + r * (c[1] + r * (c[2] + r * (c[3] + r * (c[4] + r * (c[5] + r * c[6])))))
    return _times_power_of_two(series, rounded) if x > np.float32(-41) else np.float32(0)


@inlined
def fast_log(x: float) -> float:
    """``log(x)`` to 1e-15 for a finite positive `x`; ``-inf`` at and near 0."""
    value = _ordinary_log(x)
    return -math.inf if x < 2.3e-308 else (value if x < math.inf else x)


@inlined
def _ordinary_log(x: float) -> float:
    bits = _bits_of_float(x) + (_ONE_BITS - _SQRT_HALF_BITS)
    # Vectors have no cheap signed shift or conversion of 64-bit integers. This needs neither.
    exponent = _float_from_bits((bits >> 52) & 0xFFF | _TWO_52_BITS) - (2.0**52 + 1023)
    mantissa = _float_from_bits((bits & (2**52 - 1)) + _SQRT_HALF_BITS)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    c, z2 = _ATANH_SERIES, z * z
    z4 = z2 * z2
    even = c[0] + z4 * (c[2] + z4 * (c[4] + z4 * (c[6] + z4 * c[8])))
    odd = c[1] + z4 * (c[3] + z4 * (c[5] + z4 * (c[7] + z4 * c[9])))
    return exponent * _LOG_2 + z * (even + z2 * odd)


@inlined
def _double_log1p(x: float) -> float:
    """``log(1 + x)`` for a finite `x` above -1. It keeps the digits that the sum rounds away."""
    total = 1.0 + x
    return _ordinary_log(total) + (x - (total - 1.0)) * (1.0 / total)


@intrinsic
def _leading_power_of_two(typing_context: Any, value: Any) -> Any:
    """The largest power of two in a positive `value`, and its exponent, in 32 bits throughout."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(32))
        power = builder.bitcast(builder.and_(bits, bits.type(0xFF << 23)), ir.FloatType())
        exponent = builder.sub(builder.lshr(bits, bits.type(23)), bits.type(127))
        both = power, builder.sitofp(exponent, ir.FloatType())
        return context.make_tuple(builder, signature.return_type, both)

    return numba.types.UniTuple(numba.float32, 2)(numba.float32), generate


@inlined
def _single_log1p(x: Any) -> Any:
    one, root_two, c = np.float32(1), np.float32(math.sqrt(2)), like(x, _ATANH_SERIES)
    power, exponent = _leading_power_of_two(x * root_two + root_two)
    # 1 + x is never formed here, so a small x keeps its digits.
    z = (x + (one - power)) / (x + (one + power))
    z2 = z * z
    return exponent * np.float32(_LOG_2) + z * (c[0] + z2 * (c[1] + z2 * (c[2] + z2 * c[3])))


@intrinsic
def like(typing_context: Any, x: Any, constants: Any) -> Any:
    """A tuple of `constants` in the precision of `x`. One double would widen all that it meets."""
    kind = numba.types.UniTuple(x, len(constants))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, arguments[1], constants, kind)

    return kind(x, constants), generate


def _by_precision(single: Any, double: Any) -> Any:
    def either(x: Any) -> Any:
        """For compiled code alone."""

    @overload(either, inline="always", strict=False)
    def choose(x: Any) -> Any:
        chosen = single if x == numba.float32 else double
        return lambda x: chosen(x)

    return either


own_precision_exp = _by_precision(_single_exp, fast_exp)
own_precision_log1p = _by_precision(_single_log1p, _double_log1p)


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

"""A density as a C function, so that a sampler's threads never wait for Python.

All that the function needs, and all that it counts, is in one flat array: its `state`. It takes
the sampler's coordinates ``z`` to the density's own, ``centre + factor @ z``.
"""

import ctypes
import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numba
import numpy as np
from numba import types

from .arrays import Array
from .jit import c_function, call_address, leaf
from .meter import FIELDS, LIMIT, SINGLE, SPENT

# The state's header: the ADDRESS of the density's own function, the DATA that it takes, whether it
# IS_METERED and so takes a meter too, and whether it may work IN_SINGLE precision. The centre and
# the factor follow.
ADDRESS, DATA, IS_METERED, IN_SINGLE, LENGTH = range(5)
# Work is in the units of `meter`: what any evaluation costs, the most that one may, the total so
# far, the total at which to give up, and how much each of the sampler's iterations adds to that.
OVERHEAD, MOST_WORK, WORK, BUDGET, ALLOWANCE, ITERATIONS, _HEADER = range(5, 12)
# A sampler takes this code as a point to turn back from.
_NO_VALUE = 4

_VECTOR = types.CPointer(types.float64)
EVALUATE = types.int64(types.uint64, _VECTOR, _VECTOR, _VECTOR, _VECTOR)
METERED = types.int64(*EVALUATE.args, _VECTOR)
_RECORD = types.int64(types.uint64, types.uint64, _VECTOR, _VECTOR, _VECTOR)
_FROM_PYTHON = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


@dataclass(frozen=True, eq=False)
class Density:
    """Call it for the log density and its gradient. `owner` keeps its function and data alive.

    If it `is_clocked`, it cannot count its own work, and the time that it takes stands in.
    """

    size: int
    state: Array
    owner: Any = None
    is_clocked: bool = False

    @classmethod
    def of(
        cls,
        size: int,
        address: int,
        data: int,
        owner: Any,
        *,
        is_clocked: bool = False,
        is_metered: bool = False,
    ) -> "Density":
        state = np.concatenate([np.zeros(_HEADER + size), np.eye(size).ravel()])
        state[[ADDRESS, DATA, IS_METERED, LENGTH]] = address, data, is_metered, len(state)
        state[[MOST_WORK, BUDGET]] = math.inf
        # Compiles here if need be, where Ctrl-C works, and not in a sampler's threads.
        entry_points()
        return cls(size, state, owner, is_clocked)

    def __call__(self, z: Array) -> tuple[float, Array]:
        numbers = np.empty(2 * self.size + 1)
        numbers[: self.size], start, stride = z, numbers.ctypes.data, 8 * self.size
        if _from_python()(self.size, start, start + stride, start + 2 * stride, self._pointer):
            return -math.inf, np.zeros(self.size)
        return numbers[-1], numbers[self.size : -1]

    @functools.cached_property
    def _pointer(self) -> int:
        return self.state.ctypes.data

    @property
    def is_spent(self) -> bool:
        """Whether it is over its budget, after which its values mean nothing."""
        return self.state[WORK] > self.state[BUDGET]

    def fresh(self, header: dict[int, float] | None = None) -> "Density":
        """A copy that counts its own work from zero, with any other changes to the header."""
        state, changes = self.state.copy(), {WORK: 0.0, ITERATIONS: 0.0} | (header or {})
        state[list(changes)] = list(changes.values())
        return replace(self, state=state)

    def whitened(self, centre: Array, factor: Array, header: dict[int, float]) -> "Density":
        moved = self.fresh(header)
        moved.state[_HEADER : _HEADER + self.size * (self.size + 1)] = np.append(centre, factor)
        return moved


@functools.cache
def entry_points() -> tuple[Any, Any]:
    """The function that evaluates a point, and the one that records a draw."""
    evaluate, record = c_function(EVALUATE, _evaluate), c_function(_RECORD, _record)
    evaluate.compile()
    record.compile()
    return evaluate, record


@functools.cache
def _from_python() -> Any:
    return _FROM_PYTHON(entry_points()[0].address)


@leaf
def _own_point(z: Array, state: Array) -> Array:
    size = len(z)
    x = np.empty(size)
    for i in range(size):
        total, row = state[_HEADER + i], _HEADER + size * (i + 1)
        for j in range(size):
            total += state[row + j] * z[j]
        x[i] = total
    return x


def _evaluate(count: int, point: Any, slopes: Any, result: Any, data: Any) -> int:
    size, state = np.intp(count), numba.carray(data, int(data[LENGTH]))
    if state[WORK] > state[BUDGET]:
        # nutpie may panic at an error, so it idles on a Normal distribution until it is stopped.
        result[0] = 0.0
        for j in range(size):
            result[0], slopes[j] = result[0] - point[j] ** 2 / 2, -point[j]
        return 0
    x, address = _own_point(numba.carray(point, size), state), int(state[ADDRESS])
    meter = np.empty(FIELDS)
    meter[SPENT], meter[LIMIT], meter[SINGLE] = 0.0, state[MOST_WORK], state[IN_SINGLE]
    gradient, found = np.empty(size), np.empty(1)
    if state[IS_METERED]:
        failed = call_address(address, (size, x, gradient, found, int(state[DATA]), meter))
    else:
        failed = call_address(address, (size, x, gradient, found, int(state[DATA])))
    state[WORK] += state[OVERHEAD] + meter[SPENT]
    if failed or not found[0] > -math.inf:
        return _NO_VALUE
    result[0] = found[0]
    for j in range(size):
        slopes[j] = 0.0
    for i in range(size):
        row = _HEADER + size * (i + 1)
        for j in range(size):
            slopes[j] += state[row + j] * gradient[i]
    return 0


def _record(count: int, _: int, point: Any, result: Any, data: Any) -> int:
    size, state = np.intp(count), numba.carray(data, int(data[LENGTH]))
    x = _own_point(numba.carray(point, size), state)
    for i in range(size):
        result[i] = x[i]
    if state[WORK] <= state[BUDGET]:
        state[ITERATIONS] += 1
        state[BUDGET] += state[ALLOWANCE]
    return 0

"""The log posterior behind a C entry point, with all that it needs in one flat array."""

import functools
from typing import Any

import numba
import numpy as np

from ...numerics.arrays import Array
from ...numerics.callback import METERED, Density
from ...numerics.jit import c_function
from ...numerics.meter import FIELDS
from .density import COLUMNS
from .straight import straightened

_LENGTH, _KERNEL, _TIE, _SOURCES, _HEADER = range(5)


def density_of(table: Array, source: Array, address: int, batches: Array, tie: float) -> Density:
    """The arguments are those of `log_posterior`."""
    data = np.concatenate([[0, address, tie, len(source)], table.ravel(), source, batches])
    data[_LENGTH] = len(data)
    return Density.of(len(table), _entry_point().address, data.ctypes.data, data, is_metered=True)


@functools.cache
def _entry_point() -> Any:
    function = c_function(METERED, _evaluate)
    function.compile()
    return function


def _evaluate(count: int, point: Any, slopes: Any, result: Any, packed: Any, meter: Any) -> int:
    size, data = np.intp(count), numba.carray(packed, int(packed[_LENGTH]))
    sources = _HEADER + size * COLUMNS
    batches = sources + int(data[_SOURCES])
    result[0], gradient = straightened(
        numba.carray(point, size),
        data[_HEADER:sources].reshape((size, COLUMNS)),
        data[sources:batches],
        int(data[_KERNEL]),
        data[batches:],
        data[_TIE],
        numba.carray(meter, FIELDS),
    )
    for i in range(size):
        slopes[i] = gradient[i]
    return 0

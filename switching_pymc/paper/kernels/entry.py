"""A likelihood kernel behind a C entry point.

Numba copies a called function into its caller and optimises it again, which would add many
seconds to compiling each PyMC model. Called by its address, a kernel is compiled once, on disk,
and what calls it serves every kernel.
"""

import functools
import importlib
from dataclasses import astuple, dataclass
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...numerics.arrays import Array
from ...numerics.jit import c_function, call_address, kernel, leaf
from ...numerics.meter import FIELDS
from ...numerics.numba_insides import LinkedOnly
from ..families import FAMILIES
from ..placeholders import Placeholder, family_bindings, specialised

_SIGNATURE = types.int64(
    *[types.CPointer(types.float64)] * 5, *[types.intp] * 3, *[types.float64] * 2
)
_evaluate = Placeholder()


@dataclass(frozen=True)
class Kernel:
    """A module's ``evaluate(values, jacobian, theta, batches, tie, fineness, meter)``.

    Its placeholders are bound to a `family`, and to what the module's ``bindings(family)`` gives.
    It adds each patient's log-likelihood to `values` and its gradient in `theta` to `jacobian`. If
    those have a single row, it receives the sums over all patients instead. `tie` is the fixed
    number that ties the arms, such as kappa, and a `fineness` above 1 refines any quadrature.
    Where the likelihood is zero, or cannot be computed within the `meter`'s limit, the value is
    ``-inf`` and the gradient 0.
    """

    module: str
    family: str

    @property
    def symbol(self) -> str:
        return "_".join(("switching_pymc", *astuple(self)))

    @property
    def address(self) -> int:
        """Compiles or loads the kernel, on first use."""
        return _load(self).address

    def address_by_symbol(self) -> Any:
        """A compiled function that gives `address`. Unlike the number, it may be cached on disk."""
        binding.add_symbol(self.symbol, self.address)

        def generate(context: Any, builder: Any, *_: Any) -> Any:
            kind = ir.FunctionType(ir.VoidType(), [])
            function = cgutils.get_or_insert_function(builder.module, kind, self.symbol)
            return builder.ptrtoint(function, cgutils.intp_t)

        return intrinsic(lambda typing_context: (types.intp(), generate))

    def _entry(self) -> Any:
        module = importlib.import_module(f".{self.module}", __package__)
        family = FAMILIES[self.family]
        own = {_evaluate: module.evaluate} | module.bindings(family)
        bindings = family_bindings(family.compiled) | own
        function = specialised(_from_pointers, self.symbol, bindings, pipeline_class=LinkedOnly)
        return c_function(_SIGNATURE, function, module.__name__)


def _from_pointers(
    values: Any,
    jacobian: Any,
    theta: Any,
    batches: Any,
    meter: Any,
    rows: int,
    parameters: int,
    length: int,
    tie: float,
    fineness: float,
) -> int:
    results, slopes = numba.carray(values, rows), numba.carray(jacobian, (rows, parameters))
    inputs = numba.carray(theta, parameters), numba.carray(batches, length)
    _evaluate(results, slopes, *inputs, tie, fineness, numba.carray(meter, FIELDS))
    for i in range(rows):
        total = results[i]
        for j in range(parameters):
            total += slopes[i, j]
        if not abs(total) < 1e300:
            results[i], slopes[i] = -np.inf, 0.0
    return 0


@functools.cache
def _load(which: Kernel) -> Any:
    entry = which._entry()
    entry.compile()
    return entry


@kernel
def log_likelihood(
    address: int, theta: Array, batches: Array, rows: int, tie: float, fineness: float
) -> tuple[Array, Array]:
    """The values and the Jacobian from the `Kernel` at `address`.

    `theta` must be contiguous. `rows` is the number of patients, or 1 for their sum.
    """
    return metered(address, theta, batches, rows, tie, fineness, np.array([0.0, np.inf, 0.0]))


@leaf
def metered(
    address: int,
    theta: Array,
    batches: Array,
    rows: int,
    tie: float,
    fineness: float,
    meter: Array,
) -> tuple[Array, Array]:
    values, jacobian = np.zeros(rows), np.zeros((rows, len(theta)))
    arrays, sizes = (values, jacobian, theta, batches, meter), (rows, len(theta), len(batches))
    call_address(address, arrays + sizes + (np.float64(tie), np.float64(fineness)))
    return values, jacobian

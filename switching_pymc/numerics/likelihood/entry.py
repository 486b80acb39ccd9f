"""The kernel behind a C entry point.

Numba copies a called function into its caller and optimises it again, which would add many
seconds to compiling each PyMC model. Called by symbol, the kernel is compiled once, on disk.
"""

import contextlib
import functools
import subprocess
import sys
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba import types

from ..arrays import Array
from ..jit import awaits_caching, c_function, kernel
from .batches import WIDTH
from .layout import PARAMETERS, PREDICTORS
from .paper import evaluate

_SYMBOL = "switching_pymc_log_likelihood"
_SIGNATURE = types.void(
    *[types.CPointer(types.float64)] * 4, *[types.intp] * 3, *[types.float64] * 2
)
_by_symbol = types.ExternalFunction(_SYMBOL, _SIGNATURE)


def _from_pointers(
    values: Any,
    jacobian: Any,
    theta: Any,
    batches: Any,
    rows: int,
    parameters: int,
    length: int,
    kappa: float,
    fineness: float,
) -> None:
    evaluate(
        numba.carray(values, rows),
        numba.carray(jacobian, (rows, parameters)),
        numba.carray(theta, parameters),
        numba.carray(batches, length),
        kappa,
        fineness,
    )


@functools.cache
def load_kernel() -> Any:
    """Compile or load the kernel. Call this before any code that uses `log_likelihood`."""
    if awaits_caching(_from_pointers) and sys.executable:
        # The process that compiles would call other copies of the subroutines than those on disk.
        # They round differently, so its draws would not repeat later. If this fails, compile here.
        script = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m._compile()"
        with contextlib.suppress(OSError):
            command = [sys.executable, "-c", script, *map(str, sys.path)]
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    compiled = _compile()
    binding.add_symbol(_SYMBOL, compiled.address)
    return compiled


def _compile() -> Any:
    return c_function(_SIGNATURE, _from_pointers)


@kernel
def log_likelihood(
    theta: Array, batches: Array, rows: int, kappa: float, fineness: float
) -> tuple[Array, Array]:
    """The values and the Jacobian of `kernel.evaluate`.

    `theta` must be contiguous. `rows` is the number of patients, or 1 for their sum.
    """
    if len(theta) != PARAMETERS + PREDICTORS * batches[WIDTH]:
        raise ValueError("The model's covariates have changed. Build a new model for them.")
    values, jacobian = np.full(rows, np.nan), np.empty((rows, len(theta)))
    pointers = (values.ctypes, jacobian.ctypes, theta.ctypes, batches.ctypes)
    _by_symbol(*pointers, rows, len(theta), len(batches), kappa, fineness)
    return values, jacobian

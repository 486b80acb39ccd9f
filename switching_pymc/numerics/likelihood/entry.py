"""The kernel behind a C entry point.

Numba copies a called function into its caller and optimises it again, which would add many
seconds to compiling each PyMC model. Called by symbol, the kernel is compiled once, on disk.
"""

import functools
from typing import Any

import numba
from llvmlite import binding
from numba import types

from ..jit import c_function, kernel
from ..weibull import Array
from .kernel import evaluate
from .layout import PARAMETERS, PREDICTORS

_SYMBOL = "switching_pymc_log_likelihood"
_SIGNATURE = types.void(
    *[types.CPointer(types.float64)] * 6, *[types.intp] * 4, *[types.float64] * 3
)
_by_symbol = types.ExternalFunction(_SYMBOL, _SIGNATURE)


def _from_pointers(
    values: Any,
    jacobian: Any,
    theta: Any,
    outcome: Any,
    in_switch_arm: Any,
    design: Any,
    rows: int,
    parameters: int,
    patients: int,
    width: int,
    kappa: float,
    time_scale: float,
    fineness: float,
) -> None:
    evaluate(
        numba.carray(values, rows),
        numba.carray(jacobian, (rows, parameters)),
        numba.carray(theta, parameters),
        numba.carray(outcome, (patients, 4)),
        numba.carray(in_switch_arm, patients),
        numba.carray(design, (patients, width)),
        kappa,
        time_scale,
        fineness,
    )


@functools.cache
def load_kernel() -> Any:
    """Compile or load the kernel. Call this before any code that uses `fill_log_likelihood`."""
    compiled = c_function(_SIGNATURE, _from_pointers)
    binding.add_symbol(_SYMBOL, compiled.address)
    return compiled


@kernel
def fill_log_likelihood(
    values: Array,
    jacobian: Array,
    theta: Array,
    outcome: Array,
    in_switch_arm: Array,
    design: Array,
    kappa: float,
    time_scale: float,
    fineness: float,
) -> None:
    """`kernel.evaluate`, for C-contiguous arrays of float64."""
    patients, width = len(outcome), design.shape[1]
    same_patients = len(in_switch_arm) == patients and design.size == patients * width
    if not (
        same_patients and outcome.shape[1] == 4 and len(theta) == PARAMETERS + PREDICTORS * width
    ):
        raise ValueError("The model's data differ in size. Build a new model for new patients.")
    _by_symbol(
        values.ctypes,
        jacobian.ctypes,
        theta.ctypes,
        outcome.ctypes,
        in_switch_arm.ctypes,
        design.ctypes,
        len(values),
        len(theta),
        patients,
        width,
        kappa,
        time_scale,
        fineness,
    )

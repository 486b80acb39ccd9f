"""The likelihood kernel as a PyTensor Op with an analytic gradient."""

import hashlib
from pathlib import Path
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import basic as numba_backend

from ...numerics.arrays import Array
from ...numerics.jit import source_digest
from ...numerics.likelihood import entry
from ...numerics.likelihood.batches import arrange
from ...numerics.likelihood.entry import load_kernel, log_likelihood
from ..compat import with_gradient

_INPUT_DIMENSIONS = (1, 2, 1, 2, 0, 0)


def _evaluate(
    theta: Array, outcome: Array, in_switch_arm: Array, design: Array, kappa: Array, scale: Array
) -> tuple[Array, Array]:
    # Fresh copies have one array type, so one compiled kernel serves every caller.
    batches = arrange(outcome.copy(), in_switch_arm.copy(), design.copy(), scale.item())
    return log_likelihood(theta.copy(), batches, len(outcome), kappa.item(), 1.0)


def _gradient(op: Op, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
    unknown = [grad_not_implemented(op, index, value) for index, value in enumerate(inputs)]
    if not isinstance(cotangents[1].type, DisconnectedType):
        return unknown
    return [pt.dot(cotangents[0], outputs[1]), *unknown[1:]]


@with_gradient(_gradient)
class PatientLogLikelihood(Op):
    """Each patient's log-likelihood, and its Jacobian in the first input, from one pass.

    The inputs are those of `_evaluate`.
    """

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(value).astype("float64") for value in inputs]
        if tuple(tensor.ndim for tensor in tensors) != _INPUT_DIMENSIONS:
            raise TypeError(f"The likelihood takes inputs of {_INPUT_DIMENSIONS} dimensions.")
        return Apply(self, tensors, [pt.dvector(), pt.dmatrix()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        load_kernel()
        outputs[0][0], outputs[1][0] = _evaluate(*inputs)

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        (parameters,), (patients, _), *_ = arguments[-1]
        return [(patients,), (patients, parameters)]


# PyTensor's cache does not see the kernel's source.
_CACHE_KEY = (
    source_digest(Path(entry.__file__).parent)
    + hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
)


@numba_backend.register_funcify_and_cache_key(PatientLogLikelihood)
def _compile_op(op: Op, **options: Any) -> tuple[Any, str]:
    load_kernel()
    return numba_backend.numba_njit(_evaluate), _CACHE_KEY

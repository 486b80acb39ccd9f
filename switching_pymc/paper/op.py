"""The likelihood kernel as a PyTensor Op with an analytic gradient."""

from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op

from ..errors import InputError
from ..model.compat import GRADIENT_METHOD
from ..numerics.arrays import Array
from ..numerics.sources import digest_of
from .kernels.batches import arrange
from .kernels.entry import Kernel, log_likelihood

try:
    from pytensor.link.numba.dispatch import basic as numba_backend
except OSError as error:
    raise InputError(
        f"PyTensor cannot make its cache: {error}. Set PYTENSOR_FLAGS=base_compiledir=FOLDER, with "
        "a folder that you may write to."
    ) from None

_INPUT_DIMENSIONS = (1, 2, 1, 2, 0, 0)


def _evaluator(address: Any, width: int) -> Any:
    def evaluate(
        theta: Array, outcome: Array, in_switch_arm: Array, design: Array, axis: Array, scale: Array
    ) -> tuple[Array, Array]:
        if design.shape[1] != width:
            raise ValueError("The model's covariates have changed. Build a new model for them.")
        # Fresh copies have one array type, so one compiled kernel serves every caller.
        data = outcome.copy(), in_switch_arm.copy(), design.copy()
        # The kernel takes a single row to mean the sum.
        batches = arrange(*data, scale.item(), len(outcome) == 1)
        return log_likelihood(address(), theta.copy(), batches, len(outcome), axis.item(), 1.0)

    return evaluate


def _gradient(op: Op, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
    unknown = [grad_not_implemented(op, index, value) for index, value in enumerate(inputs)]
    if not isinstance(cotangents[1].type, DisconnectedType):
        return unknown
    return [pt.dot(cotangents[0], outputs[1]), *unknown[1:]]


class PatientLogLikelihood(Op):
    """Each patient's log-likelihood, and its Jacobian in the first input, from one pass.

    The inputs are those in `_evaluator`. `width` is the number of the design's columns.
    """

    __props__ = ("kernel", "width")

    def __init__(self, kernel: Kernel, width: int) -> None:
        self.kernel, self.width = kernel, width

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(value).astype("float64") for value in inputs]
        if tuple(tensor.ndim for tensor in tensors) != _INPUT_DIMENSIONS:
            raise TypeError(f"The likelihood takes inputs of {_INPUT_DIMENSIONS} dimensions.")
        return Apply(self, tensors, [pt.dvector(), pt.dmatrix()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = _evaluator(lambda: self.kernel.address, self.width)(*inputs)

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        (parameters,), (patients, _), *_ = arguments[-1]
        return [(patients,), (patients, parameters)]


setattr(PatientLogLikelihood, GRADIENT_METHOD, _gradient)
# PyTensor's cache does not see the kernel's source.
_CACHE_KEY = digest_of(__name__)


@numba_backend.register_funcify_and_cache_key(PatientLogLikelihood)
def _compile_op(op: PatientLogLikelihood, **options: Any) -> tuple[Any, str]:
    evaluate = _evaluator(op.kernel.address_by_symbol(), op.width)
    return numba_backend.numba_njit(evaluate), f"{_CACHE_KEY}{op.kernel.symbol}{op.width}"

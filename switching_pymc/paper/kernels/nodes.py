"""The nodes of a term, and the sums that are taken over them."""

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import subroutine
from .layout import WAIT

# The part that a duration plays in a term.
ABSENT, OUTLASTS, ENDS = range(3)
# Rows WAIT, REST and GAIN of the nodes hold log durations, less the patient's offset.
NODE_LOG_WEIGHT = 3
# Row k of the sums is the derivative in duration k's z. Those in its shape, lam and tail are at
# these offsets from it. WAIT has no lam.
BY_SHAPE, BY_LAM, BY_TAIL = 3, 5, 8
# Nodes are padded to a multiple of this, so that the vectorised loop leaves no remainder.
PADDING = 8
# A term below exp(-DEEPEST) counts as 0: rounding would swamp its exponent.
DEEPEST = 1e10


@subroutine
def new_nodes(count: int) -> Array:
    return np.zeros((4, count))


@subroutine
def nodes_on_line(axis: tuple[Array, Array]) -> Array:
    """Nodes at these log switch times, with these log weights."""
    nodes = new_nodes(len(axis[0]))
    for j in range(len(axis[0])):
        nodes[WAIT, j], nodes[NODE_LOG_WEIGHT, j] = axis[0][j], axis[1][j]
    return nodes

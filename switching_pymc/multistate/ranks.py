"""The order within each row of an array, and rows matched by rank."""

import numpy as np

from ..numerics.arrays import Array
from ..numerics.jit import kernel


def orders_of(values: Array) -> Array:
    """A stable ``argsort`` of rows with no negative number, to about eleven digits.

    Such numbers are ordered as their bits are. Each one's place replaces its last bits, since
    NumPy sorts values several times faster than it sorts places.
    """
    last_bits = np.uint64(2 ** (values.shape[1] - 1).bit_length() - 1)
    keys = values.view(np.uint64) & ~last_bits
    keys |= np.arange(values.shape[1], dtype=np.uint64)
    keys.sort()
    keys &= last_bits
    return keys.view(np.int64)


@kernel
def matched(values: Array, their_orders: Array, orders: Array) -> Array:
    """For each place in `orders`, the one of `values` with the same rank in `their_orders`."""
    result = np.empty(orders.shape, values.dtype)
    for row in range(len(orders)):
        given, theirs, own, handed = values[row], their_orders[row], orders[row], result[row]
        for rank in range(len(own)):
            handed[own[rank]] = given[theirs[rank]]
    return result

"""The order within each row of an array, and rows matched by rank."""

import numpy as np

from .arrays import Array
from .jit import kernel, leaf


@kernel
def orders_of(values: Array) -> Array:
    """A stable ``argsort`` of rows with no negative number. NumPy's is slow on some processors.

    Such numbers are ordered as their bits are. Two counting sorts on the leading bits that vary
    leave few of them out of place, and insertion then mends those.
    """
    result, count = np.empty(values.shape, np.uint32), values.shape[1]
    digit = np.uint64(np.log2(count + 1))
    size = np.uint64(1) << digit
    lows, highs, by_low = np.empty((3, count), np.uint32)
    for row in range(len(values)):
        bits, order = values[row].view(np.uint64), result[row]
        least = most = bits[0]
        for i in range(count):
            least, most = min(least, bits[i]), max(most, bits[i])
        dropped = np.uint64(0)
        while (most - least) >> dropped >= size * size:
            dropped += np.uint64(1)
        for i in range(count):
            key = (bits[i] - least) >> dropped
            lows[i], highs[i], order[i] = key & (size - np.uint64(1)), key >> digit, i
        _counting_sort(order, lows, size, by_low)
        _counting_sort(by_low, highs, size, order)
        _insertion_sort(order, bits)
    return result


@leaf
def _counting_sort(order: Array, digits: Array, size: int, result: Array) -> None:
    places, total = np.zeros(size, np.uint32), 0
    for i in range(len(digits)):
        places[digits[i]] += 1
    for digit in range(size):
        places[digit], total = total, total + places[digit]
    for i in range(len(order)):
        digit = digits[order[i]]
        result[places[digit]] = order[i]
        places[digit] += 1


@leaf
def _insertion_sort(order: Array, keys: Array) -> None:
    largest = keys[order[0]]
    for i in range(1, len(order)):
        moved, j = order[i], i
        if keys[moved] >= largest:
            largest = keys[moved]
            continue
        while j > 0 and keys[order[j - 1]] > keys[moved]:
            order[j], j = order[j - 1], j - 1
        order[j] = moved


@kernel
def matched(values: Array, their_orders: Array, orders: Array) -> Array:
    """For each place in `orders`, the one of `values` with the same rank in `their_orders`."""
    result = np.empty(orders.shape, values.dtype)
    for row in range(len(orders)):
        given, theirs, own, handed = values[row], their_orders[row], orders[row], result[row]
        for rank in range(len(own)):
            handed[own[rank]] = given[theirs[rank]]
    return result

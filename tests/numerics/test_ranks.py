import numpy as np
import pytest

from switching_pymc.multistate.ranks import matched, orders_of

ROWS = {
    "times": lambda rng, size: rng.exponential(size=size),
    "ties": lambda rng, size: rng.integers(4, size=size).astype(float),
    "all alike": lambda rng, size: np.full(size, 2.5),
    "every magnitude": lambda rng, size: np.exp(rng.uniform(-740, 700, size)),
    "a cluster between 0 and infinity": lambda rng, size: np.where(
        rng.random(size) < 0.9, 1 + 1e-13 * rng.random(size), rng.choice([0, np.inf], size)
    ),
}


@pytest.mark.parametrize("kind", ROWS)
@pytest.mark.parametrize("count", [1, 2, 3, 511, 2048])
def test_orders_are_those_of_a_stable_sort(kind, count):
    values = ROWS[kind](np.random.default_rng(count), (5, count))
    np.testing.assert_array_equal(orders_of(values), values.argsort(kind="stable"))


def test_each_member_is_handed_the_value_of_the_same_rank():
    own, theirs = np.random.default_rng(0).exponential(size=(2, 4, 100))
    handed = matched(theirs, orders_of(theirs), orders_of(own))
    ranks = own.argsort().argsort()
    np.testing.assert_array_equal(handed, np.take_along_axis(np.sort(theirs), ranks, axis=1))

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
def test_orders_sort_to_eleven_digits_and_keep_ties_in_place(kind, count):
    values = ROWS[kind](np.random.default_rng(count), (5, count))
    orders = orders_of(values)
    assert (np.sort(orders) == np.arange(count)).all()
    found = np.take_along_axis(values, orders, axis=1)
    np.testing.assert_allclose(found, np.sort(values), rtol=1e-11, atol=1e-300)
    if kind in ("times", "ties", "all alike"):
        np.testing.assert_array_equal(orders, values.argsort(kind="stable"))


def test_each_member_is_handed_the_value_of_the_same_rank():
    own, theirs = np.random.default_rng(0).exponential(size=(2, 4, 100))
    handed = matched(theirs, orders_of(theirs), orders_of(own))
    ranks = own.argsort().argsort()
    np.testing.assert_array_equal(handed, np.take_along_axis(np.sort(theirs), ranks, axis=1))

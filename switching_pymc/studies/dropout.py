"""What becomes of patients after they are lost to follow-up."""

import numpy as np

from ..numerics.arrays import Array


def after_loss(times: Array, loss: Array, hazard_ratio: float, population: Array) -> Array:
    """The event times, if from `loss` on the hazard is that many times that of those who stay.

    `population` has the event times of many like patients, none of them lost. With `H` their
    cumulative hazard, the new time solves ``hazard_ratio * (H(new) - H(loss)) = H(old) - H(loss)``.
    """
    if hazard_ratio == 1:
        return times
    knots = np.append(0, np.sort(population))
    hazard = -np.log1p(-np.arange(len(knots)) / len(knots))
    at_loss, at_event = np.interp([loss, times], knots, hazard)
    moved = np.interp(at_loss + (at_event - at_loss) / hazard_ratio, hazard, knots)
    return np.where(loss < times, np.maximum(moved, np.nextafter(loss, np.inf)), times)

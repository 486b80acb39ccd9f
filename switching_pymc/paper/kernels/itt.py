"""The intention-to-treat likelihood: one censored duration a patient, whoever switched."""

from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import subroutine
from ..families.family import Family
from .batches import CONTROL, HAD_EVENT, KIND, LOG_SCALE, LOG_TIME, ROW, batch_at
from .control import duration
from .layout import TAILS


@subroutine
def evaluate(
    values: Array,
    jacobian: Array,
    theta: Array,
    batches: Array,
    tie: float,
    fineness: float,
    meter: Array,
) -> None:
    """See `Kernel`. `theta` holds each arm's shape, log rate and any tail, control first."""
    start = 0
    while start < len(batches):
        header, fields, start = batch_at(batches, start)
        at = 0 if header[KIND] == CONTROL else len(theta) // 2
        shape, tail = theta[at], theta[at + 2] if TAILS else 1.0
        event, log_time = fields[HAD_EVENT], fields[LOG_TIME]
        value, by_z, by_tail = duration(
            log_time, event, np.full(len(event), theta[at + 1]), shape, tail
        )
        for i in range(len(event)):
            row = int(fields[ROW, i]) if len(values) > 1 else 0
            values[row] += value[i] - event[i] * header[LOG_SCALE]
            jacobian[row, at] += by_z[i] * log_time[i] + event[i] / shape
            jacobian[row, at + 1] += by_z[i]
            if TAILS:
                jacobian[row, at + 2] += by_tail[i]


def bindings(family: type[Family]) -> dict[Any, Any]:
    return {TAILS: 2 if family.has_tail() else 0}

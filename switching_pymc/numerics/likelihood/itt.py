"""The intention-to-treat likelihood: one censored duration a patient, whoever switched."""

import numpy as np

from ..arrays import Array
from ..jit import subroutine
from .batches import CONTROL, HAD_EVENT, KIND, LOG_SCALE, LOG_TIME, ROW, batch_at
from .control import duration


@subroutine
def evaluate(
    values: Array, jacobian: Array, theta: Array, batches: Array, axis: float, fineness: float
) -> None:
    """See `Kernel`. `theta` holds the control arm's shape and log rate, then the treated arm's."""
    start = 0
    while start < len(batches):
        header, fields, start = batch_at(batches, start)
        at = 0 if header[KIND] == CONTROL else 2
        shape, event, log_time = theta[at], fields[HAD_EVENT], fields[LOG_TIME]
        hazard, value = duration(log_time, event, np.full(len(event), theta[at + 1]), shape)
        for i in range(len(event)):
            row, score = int(fields[ROW, i]) if len(values) > 1 else 0, event[i] - hazard[i]
            values[row] += value[i] - event[i] * header[LOG_SCALE]
            jacobian[row, at] += score * log_time[i] + event[i] / shape
            jacobian[row, at + 1] += score

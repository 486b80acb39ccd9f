"""The patients arranged for the kernel. This depends on the data alone, so a fit does it once.

The result is one flat array of batches. A batch holds patients of one kind: a header, and then a
row for each field, so that loops over patients vectorise.
"""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.elementary import fast_log
from ...numerics.jit import inlined, kernel
from .interpolation import POINTS, summing_weights
from .layout import EVENT, SWITCH_TIME, SWITCHED, TIME

CONTROL, TREATED_CENSORED, TREATED_EVENT = range(3)
# The header. LOW and HIGH enclose the log times; the `summing_weights` follow.
KIND, COUNT, WIDTH, LOG_SCALE, LOW, HIGH, WEIGHTS = range(7)
HEADER = WEIGHTS + POINTS
# The fields. UNIT turns a density in scaled time into one in the data's; covariates follow.
ROW, HAD_EVENT, HAD_SWITCH, HAS_REST, LOG_TIME, LOG_WAIT, LOG_REST, UNIT, COVARIATES = range(9)
# Small enough for the work on a batch to stay in cache, however many patients there are.
_MOST_PATIENTS = 1024


@inlined
def batch_at(batches: Array, start: int) -> tuple[Array, Array, int]:
    """The header and the fields of the batch at `start`, and where the next one starts."""
    shape = (COVARIATES + int(batches[start + WIDTH]), int(batches[start + COUNT]))
    end = start + HEADER + shape[0] * shape[1]
    return batches[start : start + HEADER], batches[start + HEADER : end].reshape(shape), end


@kernel
def arrange(
    outcome: Array, in_switch_arm: Array, design: Array, time_scale: float, for_sums: bool
) -> Array:
    """The batches of these patients, with their times divided by `time_scale`.

    Only batches made `for_sums` can give a single row of sums. That takes longer to prepare.
    """
    n, width, log_scale = len(outcome), design.shape[1], math.log(time_scale)
    if len(in_switch_arm) != n or design.size != n * width or outcome.shape[1] != 4:
        raise ValueError("The model's data differ in size. Build a new model for new patients.")
    members, counts = np.empty((3, n), np.int64), np.zeros(3, np.int64)
    # In the order that `control_arm` needs.
    for turn in range(3):
        for row in range(n):
            ended = outcome[row, EVENT] > 0
            if turn == (2 if outcome[row, SWITCHED] > 0 else 0 if ended else 1):
                kind = CONTROL if in_switch_arm[row] else TREATED_CENSORED + ended
                members[kind, counts[kind]] = row
                counts[kind] += 1

    batches, end = np.empty((3 + n // _MOST_PATIENTS) * HEADER + (COVARIATES + width) * n), 0
    for kind in range(3):
        for first in range(0, counts[kind], _MOST_PATIENTS):
            rows = members[kind, first : min(first + _MOST_PATIENTS, counts[kind])]
            batches[end + KIND], batches[end + COUNT], batches[end + WIDTH] = kind, len(rows), width
            header, fields, end = batch_at(batches, end)
            low, high = math.inf, -math.inf
            for i, row in enumerate(rows):
                time, wait = outcome[row, TIME], outcome[row, SWITCH_TIME]
                event, switched = outcome[row, EVENT], outcome[row, SWITCHED]
                fields[ROW, i], fields[HAD_EVENT, i], fields[HAD_SWITCH, i] = row, event, switched
                fields[HAS_REST, i], fields[UNIT, i] = time > wait, -(event + switched) * log_scale
                fields[LOG_TIME, i] = fields[LOG_WAIT, i] = log_time = fast_log(time) - log_scale
                fields[LOG_REST, i] = 0.0
                if time > wait:
                    fields[LOG_WAIT, i] = fast_log(wait) - log_scale
                    fields[LOG_REST, i] = fast_log(time - wait) - log_scale
                for column in range(width):
                    fields[COVARIATES + column, i] = design[row, column]
                low, high = min(low, log_time), max(high, log_time)
            header[LOG_SCALE], header[LOW], header[HIGH] = log_scale, low - 1e-3, high + 1e-3
            if for_sums and kind != CONTROL and width == 0:
                summing_weights(header[WEIGHTS:], fields[LOG_TIME], header[LOW], header[HIGH])
    return batches[:end]

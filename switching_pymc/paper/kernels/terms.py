"""One term of a treated patient's likelihood: a weighted sum, over nodes, of three factors."""

import numpy as np

from ...numerics.arrays import Array
from ...numerics.elementary import fast_log
from ...numerics.jit import subroutine
from ...numerics.meter import SINGLE, affords
from ..placeholders import Placeholder
from .control import mix
from .layout import (
    GAIN,
    LAM_CONTROL,
    LAM_TREATED,
    NEVER,
    NEVER_CONTROL,
    NEVER_TREATED,
    PARAMETERS,
    REST,
    RESULTS,
    SHAPE,
    SWITCH,
    SWITCHER_CONTROL,
    SWITCHER_TREATED,
    TAILS,
    VALUE,
    WAIT,
    tail_of,
)
from .nodes import ABSENT, BY_LAM, BY_SHAPE, BY_TAIL, ENDS

# That of `weibull_sums` or of `family_sums`.
term_sums = Placeholder()


@subroutine
def add_term(
    result: Array,
    switchers: bool,
    parts: tuple[int, int, int],
    nodes: Array,
    offsets: Array,
    log_share: Array,
    predictors: Array,
    theta: Array,
    meter: Array,
) -> None:
    """Add one term to each patient's likelihood, and mix its gradient into their result.

    Row `NEVER` of the result gathers the never-switcher terms' share of the likelihood.
    """
    patients = result.shape[1]
    if not affords(meter, nodes.shape[1], patients):
        result[VALUE] = np.nan
        return
    if switchers:
        blocks, lams = (SWITCH, SWITCHER_CONTROL, SWITCHER_TREATED), theta[LAM_CONTROL:PARAMETERS]
    else:
        blocks, lams = (SWITCH, NEVER_CONTROL, NEVER_TREATED), np.zeros(2)
    shapes = (theta[SHAPE + blocks[WAIT]], theta[SHAPE + blocks[REST]], theta[SHAPE + blocks[GAIN]])
    slopes = (0.0, lams[0], lams[1])
    ends = (1.0 * (parts[WAIT] == ENDS), 1.0 * (parts[REST] == ENDS), 1.0 * (parts[GAIN] == ENDS))
    z = np.empty((3, patients))
    for k in range(3):
        for i in range(patients):
            z[k, i] = (
                predictors[blocks[k], i] + shapes[k] * offsets[k, i] + slopes[k] * offsets[WAIT, i]
            )
    tails = (
        tail_of(theta, blocks[WAIT]),
        tail_of(theta, blocks[REST]),
        tail_of(theta, blocks[GAIN]),
    )
    log_scales, totals, sums = term_sums(nodes, parts, z, shapes, slopes, tails, meter[SINGLE] > 0)

    shares, means = np.empty(patients), np.empty(patients)
    for i in range(patients):
        log_term = log_share[i] + log_scales[i] + fast_log(totals[i])
        share, result[VALUE, i] = mix(log_term, result[VALUE, i])
        shares[i], means[i] = share, share / totals[i] if share > 0 else 0.0

    for row in range(RESULTS):
        for i in range(patients if row != VALUE else 0):
            result[row, i] *= 1.0 - shares[i]
    for k in range(3):
        if parts[k] == ABSENT:
            continue
        block, by_shape = blocks[k], ends[k] / shapes[k]
        for i in range(patients):
            result[block, i] += means[i] * sums[k, i]
        for i in range(patients):
            by_log_time = means[i] * (sums[BY_SHAPE + k, i] + sums[k, i] * offsets[k, i])
            result[SHAPE + block, i] += by_log_time + shares[i] * by_shape
        for i in range(patients if TAILS else 0):
            result[VALUE + block, i] += means[i] * sums[BY_TAIL + k, i]
        if switchers and k != WAIT:
            lam = LAM_CONTROL if k == REST else LAM_TREATED
            for i in range(patients):
                result[lam, i] += means[i] * (sums[BY_LAM + k, i] + sums[k, i] * offsets[WAIT, i])
    if not switchers:
        for i in range(patients):
            result[NEVER, i] += shares[i]

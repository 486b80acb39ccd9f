"""Where each parameter sits in the kernel's vectors. "Control" is the arm that switches."""

from typing import Any

from ...numerics.arrays import Array
from ...numerics.jit import inlined
from ..families.family import Family
from ..placeholders import Placeholder

# The six linear predictors: a logit and five log rates. Covariates shift these.
NEVER, SWITCH, NEVER_CONTROL, SWITCHER_CONTROL, NEVER_TREATED, SWITCHER_TREATED = range(6)
PREDICTORS = 6
# The shape of a duration's block is at SHAPE + block.
SHAPE = 5
LAM_CONTROL, LAM_TREATED = 11, 12
PARAMETERS = 13
# A patient's result is a column of derivatives in the order above, and then the value.
VALUE = PARAMETERS
# A family's TAILS end the parameter vector, in the order of the blocks. Their derivatives follow a
# result's value.
TAILS, RESULTS = Placeholder(), Placeholder()


def tail_bindings(family: type[Family]) -> dict[Any, int]:
    tails = PREDICTORS - SWITCH if family.has_tail() else 0
    return {TAILS: tails, RESULTS: VALUE + 1 + tails}


@inlined
def tail_of(theta: Array, block: int) -> float:
    return theta[len(theta) - TAILS + block - SWITCH] if TAILS else 1.0


# The columns of the outcome matrix.
TIME, EVENT, SWITCHED, SWITCH_TIME = range(4)

# A treated patient's time is kappa * (WAIT + REST) + GAIN: the wait for the switch, the rest of
# the control time, and the time that treatment adds.
WAIT, REST, GAIN = range(3)

"""Where each parameter sits in the kernel's vectors. "Control" is the arm that switches."""

from ..arrays import Array
from ..jit import inlined

# The six linear predictors: a logit and five log rates. Covariates shift these.
NEVER, SWITCH, NEVER_CONTROL, SWITCHER_CONTROL, NEVER_TREATED, SWITCHER_TREATED = range(6)
PREDICTORS = 6
# The shape of a duration's block is at SHAPE + block.
SHAPE = 5
LAM_CONTROL, LAM_TREATED = 11, 12
PARAMETERS = 13
# A patient's result is a column of derivatives in the order above, and then the value.
VALUE = PARAMETERS
RESULTS = PARAMETERS + 1
# A kernel with EXTRAS rebinds it and RESULTS. They end the parameter vector, and their derivatives
# follow a result's value. The first TAILS of them are a family's tails, in the order of the blocks.
EXTRAS = TAILS = 0


@inlined
def tail_of(theta: Array, block: int) -> float:
    return theta[len(theta) - EXTRAS + block - SWITCH] if TAILS else 1.0


# The columns of the outcome matrix. Without a switch, switched is 0 and switch_time is time.
OUTCOME_FIELDS = ("time", "event", "switched", "switch_time")
TIME, EVENT, SWITCHED, SWITCH_TIME = range(4)

# A treated patient's time is kappa * (WAIT + REST) + GAIN: the wait for the switch, the rest of
# the control time, and the time that treatment adds.
WAIT, REST, GAIN = range(3)

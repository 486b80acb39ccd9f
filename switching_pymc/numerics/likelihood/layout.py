"""Where each parameter sits in the kernel's vectors. "Control" is the arm that switches."""

from typing import Any

from ..arrays import Array
from ..families.family import Family
from ..jit import inlined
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
# A kernel may have EXTRAS. They end the parameter vector, and their derivatives follow a result's
# value. The first TAILS of them are a family's tails, in the order of the blocks.
EXTRAS, TAILS, RESULTS = Placeholder(), Placeholder(), Placeholder()


def extras(family: type[Family], of_model: int = 0) -> dict[Any, int]:
    """The bindings for a family's tails, and for this many further parameters."""
    tails = PREDICTORS - SWITCH if family.has_tail() else 0
    return {TAILS: tails, EXTRAS: tails + of_model, RESULTS: VALUE + 1 + tails + of_model}


@inlined
def tail_of(theta: Array, block: int) -> float:
    return theta[len(theta) - EXTRAS + block - SWITCH] if TAILS else 1.0


# The columns of the outcome matrix. Without a switch, switched is 0 and switch_time is time.
OUTCOME_FIELDS = ("time", "event", "switched", "switch_time")
TIME, EVENT, SWITCHED, SWITCH_TIME = range(4)

# A treated patient's time is kappa * (WAIT + REST) + GAIN: the wait for the switch, the rest of
# the control time, and the time that treatment adds.
WAIT, REST, GAIN = range(3)

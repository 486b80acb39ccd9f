"""A count of a kernel's work, by which a sampler can bound its cost and still repeat exactly.

One unit is one node of one patient's integral.
"""

from .arrays import Array
from .jit import inlined

# What one evaluation has spent so far, the most that it may, and whether it may take long sums in
# single precision. That is twice as fast, and moves a patient's value by about 1e-6.
SPENT, LIMIT, SINGLE, FIELDS = range(4)
# Laying out a node costs as much as summing it for this many patients.
_LAYOUT = 8


@inlined
def affords(meter: Array, nodes: int, patients: int) -> bool:
    """Charge for a term. Once one is refused, so are the rest."""
    meter[SPENT] += nodes * _LAYOUT
    if meter[SPENT] + nodes * patients > meter[LIMIT]:
        meter[LIMIT] = -1.0
        return False
    meter[SPENT] += nodes * patients
    return True

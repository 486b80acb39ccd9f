"""The standard adjustments: what the hazard ratio would have been had nobody switched.

Each returns an `Adjustment`, and takes these options beside its own.

- ``switch_arm``: ``"control"``, ``"treated"`` or ``"both"``, the arms whose switches are adjusted.
- ``other_arm_switches``: ``"error"``, or ``"ignore"`` to count them as that arm's treatment.
- ``covariates``: baseline columns or terms, as ``["age", "age:sex"]``, for the outcome's Cox model.
- ``strata``: the columns by which randomisation was stratified.
- ``ties``: ``"efron"`` or ``"breslow"``.
- ``prob``: the confidence level.
- ``bootstrap``: how many resamples of the whole method to base the intervals on; 0 for none.
- ``seed``, ``executor``, ``progress``: for the bootstrap, as in `operating_characteristics`.
"""

from .adjustments.g_estimation import g_estimation
from .adjustments.ipcw import ipcw
from .adjustments.ipe import ipe
from .adjustments.msm import msm
from .adjustments.result import Adjustment
from .adjustments.rpsftm import rpsftm
from .adjustments.switchers_effect import switchers_effect_sweep
from .adjustments.two_stage import two_stage

__all__ = [
    "Adjustment",
    "g_estimation",
    "ipcw",
    "ipe",
    "msm",
    "rpsftm",
    "switchers_effect_sweep",
    "two_stage",
]

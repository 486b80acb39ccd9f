"""The standard adjustments: the hazard ratio with the switches of `switch_arm` undone.

Each returns an `Adjustment`, and takes these options beside its own.

- ``switch_arm``: ``"control"``, ``"treated"`` or ``"both"``, the arms whose switches are adjusted.
- ``other_arm_switches``: ``"error"``, or ``"ignore"`` to count them as that arm's treatment.
- ``covariates``: baseline columns or terms, as ``["age", "age:sex"]``, for the outcome's Cox model.
- ``strata``: the columns by which randomisation was stratified.
- ``ties``: ``"efron"`` or ``"breslow"``.
- ``prob``: the confidence level.
- ``bootstrap``: how many resamples of the whole method the intervals rest on. It is 1,000 by
  default, and 0 gives the estimate alone.
- ``seed``: for the resamples. It is 0 by default, so that a call gives the same interval each time.
- ``executor``, ``progress``: as in `operating_characteristics`. By default a short bootstrap runs
  in this process, and silently.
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

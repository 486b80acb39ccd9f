"""A world unlike any of our models: patients progress, may then switch, and later die.

Times are in years. A good prognosis, which is not measured, delays progression and death, and
makes a switch likelier.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtri

from ..numerics.arrays import Array
from ..numerics.laws import PotentialOutcomes

# How many uniform numbers make a patient.
DIMENSIONS = 6


@dataclass(frozen=True)
class Drug:
    """While it acts, it stretches time by the ratio of the patient's stratum.

    It acts from `delay` until `wanes_after`, both counted from when the patient starts it.
    """

    never: float
    switchers: float
    delay: float
    wanes_after: float

    def outcomes(self, uniforms: Array, switching: bool = True) -> PotentialOutcomes:
        """Of one patient for each row of `uniforms`. Without `switching`, control is untreated."""
        switch, control = _under_control(uniforms)
        ratio, on_drug = (
            np.where(np.isinf(switch), self.never, self.switchers),
            np.maximum(control - switch, 0),
        )
        span = self.wanes_after - self.delay
        untreated = control - (1 - 1 / ratio) * np.clip(on_drug - self.delay, 0, span)
        treated = untreated + (ratio - 1) * np.clip(untreated - self.delay, 0, span / ratio)
        return PotentialOutcomes(switch, control if switching else untreated, treated)


def _under_control(uniforms: Array) -> tuple[Array, Array]:
    """The switch time, infinite if there is none, and the time of death."""
    prognosis, noise = ndtri(uniforms[:, :2].T)
    early, late = -np.log1p(-uniforms[:, 2:4].T)
    progression = 0.4 * np.exp(0.45 * prognosis + 0.6 * noise)
    sudden = 4 * np.exp(0.6 * prognosis) * early
    after = progression + 0.8 * np.exp(0.5 * prognosis) * late ** (1 / 1.3)
    death = np.where(sudden < progression, sudden, after)
    offered = progression + 0.02 + 0.08 * uniforms[:, 4]
    switches = (offered < death) & (uniforms[:, 5] < expit(0.7 + 0.8 * prognosis))
    return np.where(switches, offered, np.inf), death

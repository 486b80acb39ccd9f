"""A world unlike any of our models: patients progress, may then switch, and later die.

Times are in years. A good prognosis, which visits measure only roughly, delays progression and
death, and makes a switch likelier.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from ..numerics.arrays import Array
from ..numerics.laws import PotentialOutcomes

# How many uniform numbers make a patient.
DIMENSIONS = 6
CONFOUNDERS = ("marker", "offered")
_VISITS_EVERY, _LATEST_OFFER, _MARKER_ERROR = 0.1, 0.1, 0.5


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
        _, switch, control = _under_control(uniforms)
        ratio, on_drug = self._ratio(switch), np.maximum(control - switch, 0)
        span = self.wanes_after - self.delay
        untreated = control - (1 - 1 / ratio) * np.clip(on_drug - self.delay, 0, span)
        treated = self._on_drug(untreated, ratio)
        return PotentialOutcomes(switch, control if switching else untreated, treated)

    def progressions(self, uniforms: Array, trial: pd.DataFrame) -> Array:
        """The times of progression that are seen in these patients' trial; NaN for the rest."""
        untreated, switch, _ = _under_control(uniforms)
        times = np.where(trial["arm"], self._on_drug(untreated, self._ratio(switch)), untreated)
        return np.where(times < trial["time"], times, np.nan)

    def _ratio(self, switch: Array) -> Array:
        return np.where(np.isinf(switch), self.never, self.switchers)

    def _on_drug(self, untreated: Array, ratio: Array) -> Array:
        span = self.wanes_after - self.delay
        return untreated + (ratio - 1) * np.clip(untreated - self.delay, 0, span / ratio)


def visits(uniforms: Array, trial: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Regular visits, and one each at progression and when the offer of a switch has passed.

    ``marker`` measures the prognosis with error, and ``offered`` is 1 between those two visits.
    """
    progression, end = trial[["progression_time", "time"]].to_numpy().T[..., np.newaxis]
    regular = np.arange(0, end.max(), _VISITS_EVERY) + 0 * end
    times = np.sort(np.hstack([regular, progression, progression + _LATEST_OFFER]))
    offered, made = (times >= progression) & (times < progression + _LATEST_OFFER), times < end
    patient = made.nonzero()[0]
    return pd.DataFrame(
        {
            "id": trial["id"].to_numpy()[patient],
            "time": times[made],
            "marker": rng.normal(ndtri(uniforms[patient, 0]), _MARKER_ERROR),
            "offered": offered[made].astype(np.int64),
        }
    )


def _under_control(uniforms: Array) -> tuple[Array, Array, Array]:
    """The times of progression, if death allows; of the switch, or infinity; and of death."""
    prognosis, noise = ndtri(uniforms[:, :2].T)
    early, late = -np.log1p(-uniforms[:, 2:4].T)
    progression = 0.4 * np.exp(0.45 * prognosis + 0.6 * noise)
    sudden = 4 * np.exp(0.6 * prognosis) * early
    after = progression + 0.8 * np.exp(0.5 * prognosis) * late ** (1 / 1.3)
    death = np.where(sudden < progression, sudden, after)
    offered = progression + 0.02 + 0.08 * uniforms[:, 4]
    switches = (offered < death) & (uniforms[:, 5] < expit(0.7 + 0.8 * prognosis))
    return progression, np.where(switches, offered, np.inf), death

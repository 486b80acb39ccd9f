"""The true effects of a scenario, from the package's estimands at known parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ..effects.estimands import (
    ace,
    dce,
    mean_survival,
    rmst,
    rmst_difference,
    stratum_share,
    survival,
)
from ..model.analysis import Analysis
from ..model.compat import InferenceData, inference_data
from ..model.fixed_parameters import as_posterior
from ..model.parameters import Draws
from ..model.record import record_groups
from ..numerics.arrays import Array
from ..numerics.laws import PotentialOutcomes
from ..trial.arms import ARMS

STRATA = ("never", "switchers", "all")
Estimand = Callable[[InferenceData, float, str], xr.DataArray]
# Each takes a fit, a horizon and a stratum.
EFFECTS: dict[str, Estimand] = {
    "ace": lambda idata, horizon, stratum: ace(idata, stratum),
    "rmst": rmst_difference,
    "dce": dce,
}
_BY_ARM: dict[str, Estimand] = {
    "ace": lambda idata, horizon, stratum: mean_survival(idata, stratum),
    "rmst": rmst,
    "dce": survival,
}


@dataclass(frozen=True)
class Stretch:
    """The factors that turn a patient's time in the switching arm into that in the other."""

    never: float
    before_switch: float
    after_switch: float

    def applied_to(self, outcomes: PotentialOutcomes) -> PotentialOutcomes:
        time, never = outcomes.control, np.isinf(outcomes.switch_time)
        before = np.minimum(outcomes.switch_time, time)
        stretched = self.after_switch * time + (self.before_switch - self.after_switch) * before
        other = np.where(never, self.never * time, stretched)
        return PotentialOutcomes(outcomes.switch_time, time, other)

    def of_parameters(self, draws: Draws, arm: str) -> Draws:
        """Parameters under which the switching `arm` has the law of the stretched times."""
        shifted = dict(draws)
        factors = {
            f"never_{arm}": self.never,
            "switch": self.before_switch,
            f"switcher_{arm}": self.after_switch,
        }
        for block, factor in factors.items():
            shift = draws[f"{block}_shape"] * np.log(factor)
            shifted[f"{block}_log_rate"] = draws[f"{block}_log_rate"] - shift
        lam = draws["lam" if "lam" in draws else f"lam_{arm}"]
        shifted[f"switcher_{arm}_log_rate"] -= lam * np.log(self.before_switch)
        return shifted


def true_effects(
    analysis: Analysis, draws: Draws, weights: Array, stretch: Stretch | None, horizon: float
) -> pd.DataFrame:
    """Effects by stratum in a population that mixes the `draws` with these `weights`."""
    arm = analysis.switch_arm
    known = _at(analysis, draws)
    stretched = None if stretch is None else _at(analysis, stretch.of_parameters(draws, arm))

    def by_draw(name: str, stratum: str) -> Array:
        if stretched is None:
            return EFFECTS[name](known, horizon, stratum).to_numpy().ravel()
        own, other = (
            _BY_ARM[name](idata, horizon, stratum).isel(arm=ARMS.index(arm)).to_numpy().ravel()
            for idata in (known, stretched)
        )
        with np.errstate(invalid="ignore"):
            return other - own if arm == "control" else own - other

    table = pd.DataFrame(np.nan, pd.Index(STRATA, name="stratum"), list(EFFECTS))
    for stratum in STRATA:
        mass = weights * stratum_share(known, stratum).to_numpy().ravel()
        if (present := mass > 0).any():
            table.loc[stratum] = [
                np.average(by_draw(name, stratum)[present], weights=mass[present])
                for name in EFFECTS
            ]
    table.attrs["horizon"] = horizon
    return table


def _at(analysis: Analysis, draws: Draws) -> InferenceData:
    return inference_data({"posterior": as_posterior(analysis, draws), **record_groups(analysis)})

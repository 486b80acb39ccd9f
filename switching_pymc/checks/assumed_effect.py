"""One effect of a multi-state fit, under any assumptions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..effects.estimands import rmst_difference
from ..effects.over_draws import read_source
from ..effects.strata import Stratum, one_stratum
from ..effects.summary import intervals, monte_carlo_errors
from ..effects.tables import SELDOM_EMPTY
from ..errors import InputError, NotEstimableError, check_time
from ..model.base import Sensitivity
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..numerics.arrays import Array
from ..numerics.intervals import finding
from ..sampling.diagnostics import unmixed
from .assumptions import untied_fit
from .crossing import CLOSE_CALL, errors_of
from .sweep_wording import estimand_title

# An assumption's whole range is scanned with this many draws, and a crossing settled with all.
_SCAN_DRAWS = 400
ENDS = ["median", "lower", "upper"]


@dataclass(frozen=True, eq=False)
class Effect:
    """One RMST difference of a fit, to be had under any assumptions."""

    fitted: Fitted
    stratum: Stratum
    horizon: float
    switching: bool

    @classmethod
    def of(
        cls, idata: InferenceData, stratum: Stratum | None, horizon: float | None, switching: bool
    ) -> "Effect":
        analysis = (fitted := untied_fit(idata, "A search for tipping points")).analysis
        until = analysis.horizon if horizon is None else check_time("horizon", horizon)
        return cls(mixed(fitted), one_stratum(stratum, analysis, switching), until, switching)

    def draws(self, fitted: Fitted) -> xr.DataArray:
        return rmst_difference(fitted, self.horizon, self.stratum, switching=self.switching)

    def under(self, **assumptions: float) -> Fitted:
        return replace(self.fitted, analysis=self.fitted.analysis.under(**assumptions))

    def exact(self, **assumptions: float) -> Array:
        """Its median, and its 95% interval's ends."""
        return intervals(self._gains([assumptions]))[0]

    def measured(self, changes: Sequence[Mapping[str, float]]) -> pd.DataFrame:
        """`exact` for each set of assumptions, with the ``mcse`` of the end nearer to zero."""
        gains = self._gains(changes)
        draws = self.fitted.labelled("gain", gains, {"change": range(len(changes))})
        ends = pd.DataFrame(intervals(gains), draws.get_index("change"), ENDS)
        ends["mcse"] = errors_of(ends, monte_carlo_errors(draws))
        ends.loc[np.isnan(gains).mean(axis=0) >= SELDOM_EMPTY] = np.nan
        return ends

    def rough(self, changes: Sequence[Mapping[str, float]]) -> Array:
        """From a few draws, less their error under the fit's own assumptions."""
        few = replace(self, fitted=self.fitted.thinned_to(_SCAN_DRAWS))
        own, *others = intervals(few._gains([{}, *changes]))
        return self.own[ENDS].to_numpy() + np.array(others) - own

    def _gains(self, changes: Sequence[Mapping[str, float]]) -> Array:
        """A column for each set of assumptions. They share the cohorts, which are costly."""
        source = read_source(self.fitted, None, self.stratum, self.switching)
        options = [source.analysis.options.changed(**each) for each in changes]

        def gains(cohort: Any) -> Array:
            asked = source.strata, np.array([self.horizon])
            return np.hstack([cohort.under(each).gain(*asked)[:, 0] for each in options])

        return source.over_draws(gains)

    def along(self, assumptions: Sequence[Sensitivity]) -> pd.DataFrame:
        """`rough` at each value of each assumption, with the others held."""
        places = [(each.name, value) for each in assumptions for value in self.values_of(each)]
        ends = self.rough([{name: value} for name, value in places])
        index = pd.MultiIndex.from_tuples(places, names=["assumption", "value"])
        return pd.DataFrame(ends, index, ENDS)

    @cached_property
    def own(self) -> pd.Series:
        """`measured` under the fit's own assumptions."""
        if (row := self.measured([{}]).iloc[0])[ENDS].isna().any():
            raise InputError(
                f"This fit has next to nobody in the stratum {self.stratum!r}. Ask for another."
            )
        return row

    @property
    def found(self) -> str:
        return finding(self.own["lower"], self.own["upper"])

    @property
    def is_at_edge(self) -> bool:
        """Whether another seed could well give another finding."""
        return bool(self.own[["lower", "upper"]].abs().min() <= CLOSE_CALL * self.own["mcse"])

    @property
    def title(self) -> str:
        arguments = (self.horizon, self.stratum), {"switching": self.switching}
        return estimand_title(rmst_difference, *arguments, xr.DataArray(), self.fitted.analysis)

    def values_of(self, assumption: Sensitivity) -> Array:
        return np.union1d(assumption.grid, self.fitted.analysis.model.assumed[assumption.name])


def mixed(fitted: Fitted) -> Fitted:
    if refusal := unmixed(fitted):
        raise NotEstimableError(refusal)
    return fitted

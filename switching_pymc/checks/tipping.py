"""How wrong each assumption must be before a finding changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from ..effects.caveats import doubts_of, warn_user
from ..effects.estimands import rmst_difference
from ..effects.over_draws import read_source
from ..effects.strata import Stratum, one_stratum
from ..effects.summary import intervals
from ..effects.tables import convergence_notes
from ..errors import InputError, check_time
from ..model.base import Sensitivity
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..numerics.arrays import Array
from ..numerics.intervals import finding, nearest_crossing
from ..sampling.randomised import tie_doubts
from ..trial.layout import html_with_notes, text_with_notes
from .assumptions import untied_fit
from .sweep_wording import estimand_title

# An assumption's whole range is scanned with this many draws, and a crossing settled with all.
_SCAN_DRAWS = 400
# In posterior standard deviations: an end this near zero is at it, and a scan may be this far off.
_AT_ZERO, _SCAN_ERROR = 0.04, 0.3
_MOST_TRIES = 6
_ENDS = ["median", "lower", "upper"]


@dataclass(frozen=True, eq=False)
class Effect:
    """One RMST difference of a fit, to be had under any assumptions. Its `own` may be `known`."""

    fitted: Fitted
    stratum: Stratum
    horizon: float
    switching: bool
    known: Array | None = None

    @classmethod
    def of(
        cls, idata: InferenceData, stratum: Stratum | None, horizon: float | None, switching: bool
    ) -> "Effect":
        analysis = (fitted := untied_fit(idata, "A search for tipping points")).analysis
        until = analysis.horizon if horizon is None else check_time("horizon", horizon)
        return cls(fitted, one_stratum(stratum, analysis), until, switching)

    def draws(self, fitted: Fitted) -> xr.DataArray:
        return rmst_difference(fitted, self.horizon, self.stratum, switching=self.switching)

    def under(self, **assumptions: float) -> Fitted:
        return replace(self.fitted, analysis=self.fitted.analysis.under(**assumptions))

    def exact(self, **assumptions: float) -> Array:
        """Its median, and its 95% interval's ends."""
        return self.exact_each([assumptions])[0]

    def exact_each(self, changes: Sequence[Mapping[str, float]]) -> Array:
        """A row for each set of assumptions. They share the cohorts, which are costly to draw."""
        source = read_source(self.fitted, None, self.stratum, self.switching)
        options = [source.analysis.options.changed(**each) for each in changes]

        def gains(cohort: Any) -> Array:
            asked = source.strata, np.array([self.horizon])
            return np.hstack([cohort.under(each).gain(*asked)[:, 0] for each in options])

        return intervals(source.over_draws(gains))

    def rough(self, changes: Sequence[Mapping[str, float]]) -> Array:
        """As `exact_each`, from a few draws, less their error under the fit's own assumptions."""
        few = replace(self, fitted=self.fitted.thinned_to(_SCAN_DRAWS))
        own, *others = few.exact_each([{}, *changes])
        return self.own + np.array(others) - own

    def along(self, assumptions: Sequence[Sensitivity]) -> pd.DataFrame:
        """`rough` at each value of each assumption, with the others held."""
        places = [(each.name, value) for each in assumptions for value in self.values_of(each)]
        ends = self.rough([{name: value} for name, value in places])
        index = pd.MultiIndex.from_tuples(places, names=["assumption", "value"])
        return pd.DataFrame(ends, index, _ENDS)

    @cached_property
    def own(self) -> Array:
        if np.isnan(ends := self.exact() if self.known is None else self.known).any():
            raise InputError(
                f"This fit has nobody in the stratum {self.stratum!r}. Ask for another."
            )
        return ends

    @property
    def title(self) -> str:
        arguments = (self.horizon, self.stratum), {"switching": self.switching}
        return estimand_title(rmst_difference, *arguments, xr.DataArray(), self.fitted.analysis)

    def values_of(self, assumption: Sensitivity) -> Array:
        return np.union1d(assumption.grid, self.fitted.analysis.model.assumed[assumption.name])


class TippingPoints(pd.DataFrame):
    """The result of `tipping_points`. It prints its sentences; anything derived is a DataFrame.

    `curves` holds the median and interval along each assumption, and `notes` what is printed below.
    """

    _metadata: ClassVar[list[str]] = ["effect", "curves", "notes"]
    effect: Effect
    curves: pd.DataFrame
    notes: list[str]

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        numbers = pd.DataFrame(self).drop(columns="sentence").rename_axis(None)
        text = numbers.map(lambda value: "none" if np.isnan(value) else f"{value:.3g}")
        return text, [self.notes[0], *self["sentence"], *self.notes[1:]]

    def __repr__(self) -> str:
        if not self._is_intact():
            return super().__repr__()
        text, notes = self._shown()
        return text_with_notes(text.to_string().split("\n"), notes)

    def _repr_html_(self) -> Any:
        return html_with_notes(*self._shown()) if self._is_intact() else super()._repr_html_()

    def _is_intact(self) -> bool:
        return hasattr(self, "notes") and list(self.columns[4:]) == ["sentence"]


def tipping_points(
    idata: InferenceData,
    stratum: Stratum | None = None,
    *,
    horizon: float | None = None,
    switching: bool = True,
) -> TippingPoints:
    """How far each assumption of a multi-state fit must move before its finding changes.

    With the others held, it finds the nearest value at which the 95% interval of the RMST
    difference reaches zero. If the interval already holds zero, it finds the nearest at which an
    effect would be shown. Nothing is refitted. See `assume` for the assumptions.

    Parameters
    ----------
    stratum, switching
        As in `ace`, for one stratum.
    horizon
        Where the restricted means end. By default, where the shorter arm's follow-up does.

    Returns
    -------
    pandas.DataFrame
        A row for each assumption, with ``control_dropout`` and ``treated_dropout`` if the fit knows
        who was lost. The columns are the value ``assumed``; the ``tipping_point``, NaN if there is
        none from ``lowest`` to ``highest``; and a ``sentence``. ``attrs`` holds the ``finding``
        and the ``horizon``, and `curves` the effect along each assumption, from a few of the draws.

    Examples
    --------
    >>> plots.tipping_points(tipping_points(idata))  # doctest: +SKIP
    """
    table, doubts = tipping_of(Effect.of(idata, stratum, horizon, switching))
    warn_user(idata, doubts)
    return table


def tipping_of(effect: Effect) -> tuple[TippingPoints, list[str]]:
    """The table, and the doubts among its notes."""
    analysis, (median, lower, upper) = effect.fitted.analysis, effect.own
    found, rows = finding(lower, upper), {}
    curves = effect.along(assumptions := analysis.model.assumptions)
    searches = [_Search(effect, each.name, curves.xs(each.name), found) for each in assumptions]
    for _ in range(_MOST_TRIES):
        if going := [search for search in searches if search.goes_on()]:
            tried = effect.exact_each([{search.name: search.value} for search in going])
            for search, there in zip(going, tried, strict=True):
                search.learn(there)
    for each, search in zip(assumptions, searches, strict=True):
        curve, point = curves.xs(each.name), search.tipping_point
        sentence = _sentence(effect, each, curve, found, point, search.there)
        rows[each.name] = analysis.model.assumed[each.name], point, *curve.index[[0, -1]], sentence
    columns = ["assumed", "tipping_point", "lowest", "highest", "sentence"]
    table = TippingPoints(list(rows.values()), pd.Index(rows, name="assumption"), columns)
    table.effect, table.curves = effect, curves
    doubts = doubts_of(effect.fitted, effect.stratum, None, effect.switching)
    table.notes = [
        f"{effect.title}: {median:.3g} (95% interval {lower:.3g} to {upper:.3g}). Each assumption "
        "is moved by itself, with the others held.",
        *convergence_notes(effect.fitted),
        *doubts,
        *analysis.standing_notes,
    ]
    table.attrs.update(finding=found, horizon=effect.horizon, time_unit=analysis.time_unit)
    return table, doubts


def _margin(ends: Array, found: str) -> Array:
    """How far an interval is from showing something other than what was `found`."""
    _, lower, upper = np.transpose(ends)
    return {"benefit": lower, "harm": -upper}.get(found, np.minimum(-lower, upper))


class _Search:
    """For one assumption's tipping point, from its rough `curve`. Ratios go on the log scale."""

    def __init__(self, effect: Effect, name: str, curve: pd.DataFrame, found: str) -> None:
        scale: Any = np.log if curve.index[0] else np.array
        self.name, self._found, self._is_ratio = name, found, scale is np.log
        # The effect at the place that was last tried.
        self.there, self._sd = effect.own, np.ptp(effect.own) / 4
        self._start = self._place = float(scale(effect.fitted.analysis.model.assumed[name]))
        self._margins = pd.Series(_margin(curve.to_numpy(), found), scale(curve.index)).dropna()
        self._tried, self._is_settled = {self._start}, False

    @property
    def value(self) -> float:
        """Where to look next."""
        return self._unscaled(self._place)

    @property
    def tipping_point(self) -> float:
        return self.value if self._is_settled else self._unscaled(self._crossing)

    def goes_on(self) -> bool:
        """Moves to the nearest crossing or, if there is none, to a near miss."""
        if self._is_settled or self._margins.nunique() < 2:
            return False
        self._place = self._crossing
        if np.isnan(self._place) and self._rough.min() < _SCAN_ERROR * self._sd:
            self._place = self._rough.idxmin()
        return not np.isnan(self._place)

    def learn(self, there: Array) -> None:
        """Takes the exact effect at the `value`."""
        margins, place, margin = self._margins, self._place, float(_margin(there, self._found))
        self.there = there
        self._is_settled = place == self._crossing and abs(margin) < _AT_ZERO * np.ptp(there) / 4
        # The scan's error here is the best guess at its error nearby.
        beside = self._rough.index[(self._rough.index - self._start) * (place - self._start) > 0]
        margins.loc[beside] += margin - np.interp(place, margins.index, margins)
        margins.loc[place] = margin
        self._margins, self._tried = margins.sort_index(), self._tried | {place}

    @property
    def _rough(self) -> pd.Series:
        return self._margins[~self._margins.index.isin(self._tried)]

    @property
    def _crossing(self) -> float:
        return nearest_crossing(self._margins, self._start)

    def _unscaled(self, place: float) -> float:
        return float(np.exp(place) if self._is_ratio else place)


def _sentence(
    effect: Effect, each: Any, curve: pd.DataFrame, found: str, point: float, there: Array
) -> str:
    model = effect.fitted.analysis.model
    meaning = partial(each.meaning, model)
    if (curve.nunique() == 1).all():
        return f"This effect does not depend on {each.name}."
    if np.isnan(point):
        ends = [end for end in curve.index[[0, -1]] if end != model.assumed[each.name]]
        stays = "The interval holds zero" if found == "inconclusive" else f"The {found} holds"
        extremes = ", or if ".join(meaning(end).removesuffix(".") for end in ends)
        return f"{stays} at every value tried, even if {extremes}."
    opening = f"The {found} is lost"
    if found == "inconclusive":
        shown = "a benefit" if there[0] > 0 else "harm"
        opening = f"The interval holds zero as it is, and would show {shown}"
    is_untied = tie_doubts(effect.under(**{each.name: point}))
    return f"{opening} if {meaning(point)}" + " The arms are poorly tied there." * bool(is_untied)

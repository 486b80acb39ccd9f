"""How wrong each assumption must be before a finding changes."""

from collections.abc import Callable, Mapping, Sequence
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
from ..effects.summary import interval, intervals
from ..effects.tables import convergence_notes
from ..errors import InputError, check_time
from ..model.base import Sensitivity
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..numerics.arrays import Array
from ..numerics.intervals import finding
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
        return cls(fitted, one_stratum(stratum, analysis), until, switching)

    def draws(self, fitted: Fitted) -> xr.DataArray:
        return rmst_difference(fitted, self.horizon, self.stratum, switching=self.switching)

    def under(self, **assumptions: float) -> Fitted:
        return replace(self.fitted, analysis=self.fitted.analysis.under(**assumptions))

    def exact(self, **assumptions: float) -> Array:
        """Its median, and its 95% interval's ends."""
        return interval(self.draws(self.under(**assumptions)))

    def rough(self, changes: Sequence[Mapping[str, float]]) -> Array:
        """As `exact`, with a row for each set of assumptions.

        They are from a few draws, less those draws' error under the fit's own assumptions.
        """
        source = read_source(
            self.fitted.thinned_to(_SCAN_DRAWS), None, self.stratum, self.switching
        )
        options = [source.analysis.options.changed(**each) for each in ({}, *changes)]

        def gains(cohort: Any) -> Array:
            asked = source.strata, np.array([self.horizon])
            return np.hstack([cohort.under(each).gain(*asked)[:, 0] for each in options])

        own, *others = intervals(source.over_draws(gains))
        return self.own + np.array(others) - own

    def along(self, assumptions: Sequence[Sensitivity]) -> pd.DataFrame:
        """`rough` at each value of each assumption, with the others held."""
        places = [(each.name, value) for each in assumptions for value in self.values_of(each)]
        ends = self.rough([{name: value} for name, value in places])
        index = pd.MultiIndex.from_tuples(places, names=["assumption", "value"])
        return pd.DataFrame(ends, index, _ENDS)

    @cached_property
    def own(self) -> Array:
        if np.isnan(ends := self.exact()).any():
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
    effect = Effect.of(idata, stratum, horizon, switching)
    analysis, (median, lower, upper) = effect.fitted.analysis, effect.own
    found, rows = finding(lower, upper), {}
    curves = effect.along(analysis.model.assumptions)
    for each in analysis.model.assumptions:
        curve, assumed = curves.xs(each.name), analysis.model.assumed[each.name]
        point, there = _search(effect, each.name, curve, found)
        sentence = _sentence(effect, each, curve, found, point, there)
        rows[each.name] = assumed, point, *curve.index[[0, -1]], sentence
    columns = ["assumed", "tipping_point", "lowest", "highest", "sentence"]
    table = TippingPoints(list(rows.values()), pd.Index(rows, name="assumption"), columns)
    table.effect, table.curves = effect, curves
    warn_user(idata, doubts := doubts_of(effect.fitted, effect.stratum, None, switching))
    table.notes = [
        f"{effect.title}: {median:.3g} (95% interval {lower:.3g} to {upper:.3g}). Each assumption "
        "is moved by itself, with the others held.",
        *convergence_notes(effect.fitted),
        *doubts,
        *analysis.standing_notes,
    ]
    table.attrs.update(finding=found, horizon=effect.horizon, time_unit=analysis.time_unit)
    return table


def _margin(ends: Array, found: str) -> Array:
    """How far an interval is from showing something other than what was `found`."""
    _, lower, upper = np.transpose(ends)
    return {"benefit": lower, "harm": -upper}.get(found, np.minimum(-lower, upper))


def _search(effect: Effect, name: str, curve: pd.DataFrame, found: str) -> tuple[float, Array]:
    """The tipping point, or NaN, and the effect there. Ratios are searched on the log scale."""
    scale: tuple[Callable[..., Any], ...] = (np.log, np.exp) if curve.index[0] else (np.array,) * 2
    start, sd = float(scale[0](effect.fitted.analysis.model.assumed[name])), np.ptp(effect.own) / 4
    margins = pd.Series(_margin(curve.to_numpy(), found), scale[0](curve.index.to_numpy())).dropna()
    settled, there = {start}, effect.own
    for _ in range(_MOST_TRIES if margins.nunique() > 1 else 0):
        place, rough = _nearest_crossing(margins, start), margins[~margins.index.isin(settled)]
        if is_near_miss := np.isnan(place):
            if not rough.min() < _SCAN_ERROR * sd:
                break
            place = rough.idxmin()
        there = effect.exact(**{name: float(scale[1](place))})
        margin = float(_margin(there, found))
        if abs(margin) < _AT_ZERO * np.ptp(there) / 4 and not is_near_miss:
            return float(scale[1](place)), there
        # The scan's error here is the best guess at its error nearby.
        beside = rough.index[(rough.index - start) * (place - start) > 0]
        margins.loc[beside] += margin - np.interp(place, margins.index, margins)
        margins.loc[place] = margin
        margins, settled = margins.sort_index(), settled | {place}
    return float(scale[1](_nearest_crossing(margins, start))), there


def _nearest_crossing(margins: pd.Series, start: float) -> float:
    x, y = margins.index.to_numpy(), margins.to_numpy()
    at = np.flatnonzero((y[:-1] > 0) != (y[1:] > 0))
    crossings = x[at] + np.diff(x)[at] * y[at] / (y[at] - y[at + 1])
    return min(crossings, key=lambda place: abs(place - start), default=np.nan)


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

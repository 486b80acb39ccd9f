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
from ..effects.rounding import format_value
from ..effects.strata import Stratum, one_stratum
from ..effects.summary import intervals, monte_carlo_errors
from ..effects.tables import _SELDOM_EMPTY, convergence_notes
from ..errors import InputError, NotEstimableError, check_time
from ..model.base import Sensitivity
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..numerics.arrays import Array
from ..numerics.intervals import finding, nearest_crossing
from ..sampling.diagnostics import unmixed
from ..sampling.randomised import tie_doubts
from ..trial.layout import html_with_notes, text_with_notes
from .assumptions import untied_fit
from .crossing import (
    CLOSE_CALL,
    Crossing,
    crossing_of,
    errors_of,
    first_in_doubt,
    margins_of,
    rounded,
)
from .sweep_wording import estimand_title

# An assumption's whole range is scanned with this many draws, and a crossing settled with all.
_SCAN_DRAWS = 400
# In posterior standard deviations: an end this near zero is at it, and a scan may be this far off.
_AT_ZERO, _SCAN_ERROR = 0.04, 0.3
_MOST_TRIES = 6
_ENDS = ["median", "lower", "upper"]
_COLUMNS = ["assumed", "tipping_point", "mcse", "too_near", "lowest", "highest", "sentence"]
_MORE_DRAWS = "The interval ends within Monte Carlo error of zero: use more draws."
AT_EDGE = f"The finding is too near its edge to tell what would change it. {_MORE_DRAWS}"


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
        ends = pd.DataFrame(intervals(gains), draws.get_index("change"), _ENDS)
        ends["mcse"] = errors_of(ends, monte_carlo_errors(draws))
        ends.loc[np.isnan(gains).mean(axis=0) >= _SELDOM_EMPTY] = np.nan
        return ends

    def rough(self, changes: Sequence[Mapping[str, float]]) -> Array:
        """From a few draws, less their error under the fit's own assumptions."""
        few = replace(self, fitted=self.fitted.thinned_to(_SCAN_DRAWS))
        own, *others = intervals(few._gains([{}, *changes]))
        return self.own[_ENDS].to_numpy() + np.array(others) - own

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
        return pd.DataFrame(ends, index, _ENDS)

    @cached_property
    def own(self) -> pd.Series:
        """`measured` under the fit's own assumptions."""
        if (row := self.measured([{}]).iloc[0])[_ENDS].isna().any():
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


class TippingPoints(pd.DataFrame):
    """The result of `tipping_points`. It prints its sentences; anything derived is a DataFrame.

    `curves` holds the median and interval along each assumption, and `notes` what is printed below.
    """

    _metadata: ClassVar[list[str]] = ["effect", "curves", "notes"]
    effect: Effect
    curves: pd.DataFrame
    notes: list[str]

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        text = pd.DataFrame(self)[["assumed", "lowest", "highest"]].map("{:.3g}".format)
        text.insert(1, "tipping_point", [point_text(row) for _, row in self.iterrows()])
        text.insert(2, "mcse", self["mcse"].map(lambda e: format_value(e, e) if e >= 0 else ""))
        sentences = dict.fromkeys(self["sentence"])
        return text.rename_axis(None), [self.notes[0], *sentences, *self.notes[1:]]

    def __repr__(self) -> str:
        if not self._is_intact():
            return super().__repr__()
        text, notes = self._shown()
        return text_with_notes(text.to_string().split("\n"), notes)

    def _repr_html_(self) -> Any:
        return html_with_notes(*self._shown()) if self._is_intact() else super()._repr_html_()

    def _is_intact(self) -> bool:
        return hasattr(self, "notes") and list(self.columns) == _COLUMNS


def point_text(row: pd.Series) -> str:
    """A row's tipping point, to the digits that its Monte Carlo error supports."""
    if np.isnan(row["tipping_point"]):
        return "too near to tell" if row["too_near"] else "none"
    return rounded(row["tipping_point"], row["mcse"], row["assumed"])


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
    effect would be shown. Nothing is refitted. See `assume` for the assumptions. A fit whose chains
    have not mixed is refused.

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
        who was lost. The columns are the value ``assumed``; the ``tipping_point`` and its Monte
        Carlo standard error, ``mcse``; ``too_near``; the ``lowest`` and ``highest`` values tried;
        and a ``sentence``. The tipping point is NaN if there is none, and also if the interval
        ends ``too_near`` zero for the draws to tell. ``attrs`` holds the ``finding`` and the
        ``horizon``, and `curves` the effect along each assumption, from a few of the draws.

    Examples
    --------
    >>> plots.tipping_points(tipping_points(idata))  # doctest: +SKIP
    """
    table, doubts = tipping_of(Effect.of(idata, stratum, horizon, switching))
    warn_user(idata, doubts)
    return table


def tipping_of(effect: Effect) -> tuple[TippingPoints, list[str]]:
    """The table, and the doubts among its notes."""
    analysis = effect.fitted.analysis
    curves = effect.along(assumptions := analysis.model.assumptions)
    searches = [_Search(effect, each, curves.xs(each.name)) for each in assumptions]
    for _ in range(0 if effect.is_at_edge else _MOST_TRIES):
        if wanted := [(search, value) for search in searches for value in search.wanted()]:
            tried = effect.measured([{search.assumption.name: value} for search, value in wanted])
            for (search, value), (_, there) in zip(wanted, tried.iterrows(), strict=True):
                search.tried.loc[value] = there
    table = TippingPoints(map(_row, searches), curves.index.unique("assumption"), _COLUMNS)
    table.effect, table.curves = effect, curves
    doubts = doubts_of(effect.fitted, effect.stratum, None, effect.switching)
    median, lower, upper = (format_value(effect.own[end], effect.own["mcse"]) for end in _ENDS)
    table.notes = [
        f"{effect.title}: {median} (95% interval {lower} to {upper}). Each assumption is moved by "
        "itself, with the others held.",
        *convergence_notes(effect.fitted),
        *doubts,
        *analysis.standing_notes,
    ]
    table.attrs.update(finding=effect.found, horizon=effect.horizon, time_unit=analysis.time_unit)
    return table, doubts


class _Search:
    """For one assumption's tipping point: its rough `curve`, and the effect at the values `tried`.

    A place is a value on the scale along which the effect is interpolated, the log for a ratio.
    """

    def __init__(self, effect: Effect, assumption: Sensitivity, curve: pd.DataFrame) -> None:
        self.effect, self.assumption, self.curve = effect, assumption, curve
        self.assumed = effect.fitted.analysis.model.assumed[assumption.name]
        self.tried = pd.DataFrame([effect.own], [float(self.assumed)])

    @property
    def has_bearing(self) -> bool:
        return bool((self.curve.nunique() > 1).any())

    def margins(self) -> tuple[pd.Series, pd.Series]:
        """With their errors, by value. The scan's error where tried is a guess at it nearby."""
        curve, tried = self.curve.dropna(), self.tried.dropna().sort_index()
        values = curve.index.union(tried.index)

        def joined(known: pd.Series) -> pd.Series:
            return pd.Series(np.interp(*map(self._place, (values, known.index)), known), values)

        rough, exact = (margins_of(each, self.effect.found) for each in (curve, tried))
        return joined(rough) + joined(exact - joined(rough)[tried.index]), joined(tried["mcse"])

    def wanted(self) -> list[float]:
        """What to try next: the crossing until it is settled, and any near miss."""
        margins, errors = self.margins()
        sd, least = np.ptp(self.effect.own[_ENDS]) / 4, margins.idxmin()
        is_near = abs(margins[least]) < _SCAN_ERROR * sd + CLOSE_CALL * errors[least]
        values = [least] if is_near else []
        if not (margins[margins.index.isin(self.tried.index)].abs() < _AT_ZERO * sd).any():
            place = nearest_crossing(margins.rename(self._place), self._place(self.assumed))
            values += [] if np.isnan(place) else [self._value(place)]
        return [value for value in values if self.has_bearing and value not in self.tried.index]

    def crossing(self) -> Crossing:
        """On the assumption's own scale."""
        margins, errors = (each.rename(self._place) for each in self.margins())
        place, mcse, too_near = crossing_of(margins, errors, self._place(self.assumed))
        error = (self._value(place + mcse) - self._value(place - mcse)) / 2
        return Crossing(self._value(place), error, too_near)

    def _place(self, value: Any) -> Any:
        return np.log(value) if self.curve.index[0] else value

    def _value(self, place: float) -> float:
        return float(np.exp(place) if self.curve.index[0] else place)


def _row(search: _Search) -> tuple[Any, ...]:
    crossing = search.crossing() if search.has_bearing else Crossing()
    return search.assumed, *crossing, *search.curve.index[[0, -1]], _sentence(search, crossing)


def _sentence(search: _Search, crossing: Crossing) -> str:
    effect, assumed, curve = search.effect, search.assumed, search.curve
    each: Any = search.assumption
    meaning, found = partial(each.meaning, effect.fitted.analysis.model), effect.found
    if not search.has_bearing:
        return f"This effect does not depend on {each.name}."
    if effect.is_at_edge:
        return AT_EDGE
    if crossing.too_near:
        margins, errors = (part[curve.dropna().index] for part in search.margins())
        stays = "the interval holds zero" if found == "inconclusive" else f"the {found} is clear"
        there = meaning(first_in_doubt(margins, errors, assumed))
        return f"It is too near to tell whether {stays} if {there} {_MORE_DRAWS}"
    if np.isnan(point := crossing.place):
        ends = [end for end in curve.index[[0, -1]] if end != assumed]
        stays = "The interval holds zero" if found == "inconclusive" else f"The {found} holds"
        extremes = ", or if ".join(meaning(end).removesuffix(".") for end in ends)
        return f"{stays} at every value tried, even if {extremes}."
    opening = f"The {found} is no longer clear"
    if found == "inconclusive":
        shown = "a benefit" if np.interp(point, curve.index, curve["median"]) > 0 else "harm"
        opening = f"The interval holds zero as it is, and would show {shown}"
    untied = " The arms are poorly tied there." * bool(
        tie_doubts(effect.under(**{each.name: point}))
    )
    return f"{opening} if {meaning(float(rounded(point, crossing.mcse, assumed)))}{untied}"

"""How wrong each assumption must be before a finding changes."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..effects.caveats import doubts_of, warn_user
from ..effects.rounding import format_value
from ..effects.strata import Stratum
from ..effects.tables import convergence_notes
from ..errors import InputError
from ..model.compat import InferenceData
from ..sampling.randomised import tie_doubts
from ..trial.layout import html_with_notes, text_with_notes
from ..trial.wording import listed
from .assumed_effect import ENDS, Effect
from .crossing import Crossing, first_in_doubt, rounded
from .tipping_search import Search, search_all

_COLUMNS = ["assumed", "tipping_point", "mcse", "too_near", "lowest", "highest", "sentence"]
_MORE_DRAWS = "A longer run, with more draws, would settle that."
AT_EDGE = f"The finding is too borderline to tell what would change it. {_MORE_DRAWS}"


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
        return text.rename_axis(None), [self.notes[0], *self.sentences(), *self.notes[1:]]

    def sentences(self) -> list[str]:
        """One for each assumption that tips the finding, and then one for all that do not."""
        holds = self["tipping_point"].isna() & ~self["too_near"]
        moves = self.curves.groupby("assumption").nunique().max(axis=1) > 1
        found = list(dict.fromkeys(self["sentence"][~holds]))
        for sentence, chosen in ((_holding, holds & moves), (_no_bearing, holds & ~moves)):
            if chosen.any():
                found.append(sentence(self.effect, *chosen.index[chosen]))
        return found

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
    if not analysis.model.assumptions:
        raise InputError(
            "Nobody switched, and this fit does not know who was lost to follow-up, so it has no "
            "assumption to move. For dropout's tipping points, build the model with lost=."
        )
    searches = search_all(effect, analysis.model.assumptions)
    curves = pd.concat({s.assumption.name: s.curve for s in searches}, names=["assumption"])
    table = TippingPoints(map(_row, searches), curves.index.unique("assumption"), _COLUMNS)
    table.effect, table.curves = effect, curves
    doubts = doubts_of(effect.fitted, effect.stratum, None, effect.switching)
    median, lower, upper = (format_value(effect.own[end], effect.own["mcse"]) for end in ENDS)
    table.notes = [
        f"{effect.title}: {median} (95% interval {lower} to {upper}). Each assumption is moved by "
        "itself, with the others held.",
        *convergence_notes(effect.fitted),
        *doubts,
        *analysis.standing_notes,
    ]
    table.attrs.update(finding=effect.found, horizon=effect.horizon, time_unit=analysis.time_unit)
    return table, doubts


def _row(search: Search) -> tuple[Any, ...]:
    crossing = search.crossing() if search.has_bearing else Crossing()
    return search.assumed, *crossing, *search.curve.index[[0, -1]], _sentence(search, crossing)


def _topics(effect: Effect, names: Sequence[str], word: str, joint: str) -> str:
    analysis = effect.fitted.analysis
    topics = (each.topic for each in analysis.model.assumptions if each.name in names)
    return listed([f"{word} {topic.format(**vars(analysis.words))}" for topic in topics], joint)


def _holding(effect: Effect, *names: str) -> str:
    stays = "answer stays open" if effect.found == "inconclusive" else f"{effect.found} holds"
    return f"The {stays} at every value tried {_topics(effect, names, 'for', 'and')}."


def _no_bearing(effect: Effect, *names: str) -> str:
    return f"This effect does not depend {_topics(effect, names, 'on', 'or')}."


def _sentence(search: Search, crossing: Crossing) -> str:
    effect, assumed, curve = search.effect, search.assumed, search.curve
    each: Any = search.assumption
    meaning, found = partial(each.meaning, effect.fitted.analysis.model), effect.found
    if not search.has_bearing:
        return _no_bearing(effect, each.name)
    if effect.is_at_edge:
        return AT_EDGE
    if crossing.too_near:
        margins, errors = (part[curve.dropna().index] for part in search.margins())
        there = meaning(first_in_doubt(margins, errors, assumed))
        return f"The finding is too borderline to call if {there} {_MORE_DRAWS}"
    if np.isnan(point := crossing.place):
        return _holding(effect, each.name)
    opening = f"The {found} is no longer clear"
    if found == "inconclusive":
        shown = "a benefit" if np.interp(point, curve.index, curve["median"]) > 0 else "harm"
        opening = f"The trial would show {shown}"
    untied = " The model is unreliable there." * bool(
        tie_doubts(effect.under(**{each.name: point}))
    )
    return f"{opening} if {meaning(float(rounded(point, crossing.mcse, assumed)))}{untied}"

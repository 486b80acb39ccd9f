"""How far a structural model's answer depends on switchers gaining as much as the others."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, NotEstimableError, check_choice, is_number
from ..numerics.intervals import finding, nearest_crossing
from ..trial.layout import html_with_notes, text_with_notes
from ..trial.switching import describe_switches
from .ipe import ipe
from .rpsftm import rpsftm

_METHODS = {"rpsftm": rpsftm, "ipe": ipe}
_NUMBERS = ["psi", "hazard_ratio", "lower", "upper"]
_MOST_EFFECTS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class EffectSweep:
    """The result of `switchers_effect_sweep`.

    Attributes
    ----------
    table
        By ``switchers_effect``: ``psi``, the ``hazard_ratio`` with its ``lower`` and ``upper``
        ends, the ``finding`` and any ``note``.
    tipping_point
        The effect nearest to 1 at which the conclusion changes, by interpolation; None if it holds.
    text
        That, in words.
    """

    table: pd.DataFrame
    threshold: float | None
    tipping_point: float | None
    text: str

    def _notes(self) -> list[str]:
        noted = self.table[self.table["note"] != ""].groupby("note", sort=False).groups
        places = {note: ", ".join(f"{at:g}" for at in effects) for note, effects in noted.items()}
        lead = f"The hazard ratios are those {self.table.attrs['undone']}. {self.text}"
        return [lead, *(f"At {where}: {note}" for note, where in places.items())]

    def _readable(self) -> pd.DataFrame:
        return self.table.drop(columns="note").round(3)

    def __repr__(self) -> str:
        return text_with_notes(self._readable().to_string().splitlines(), self._notes())

    def _repr_html_(self) -> str:
        return html_with_notes(self._readable(), self._notes())


def switchers_effect_sweep(
    data: pd.DataFrame,
    effects: Iterable[float] = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5),
    *,
    method: str = "rpsftm",
    threshold: float | None = None,
    **options: Any,
) -> EffectSweep:
    """Repeat `rpsftm` or `ipe` as switchers are let gain less, or more, than other patients.

    Parameters
    ----------
    effects
        The values of ``switchers_effect``. The common effect, 1, is always among them.
    threshold
        A hazard ratio that a decision turns on. The tipping point is where the estimate crosses
        it or, without one, where the interval's finding changes.
    **options
        Those of the `method`. The intervals are the ITT-matched ones, unless you ask for a
        ``bootstrap`` at each value.

    Examples
    --------
    >>> sp.adjust.switchers_effect_sweep(data, threshold=0.8).tipping_point
    """
    check_choice("method", method, _METHODS)
    if threshold is not None and not (is_number(threshold) and threshold > 0):
        raise InputError(f"threshold must be a hazard ratio, such as 0.8, not {threshold!r}.")
    if not pd.api.types.is_list_like(effects) or "switchers_effect" in options:
        raise InputError("List the values of switchers_effect in effects=, as [0, 0.5, 1].")
    effects, options = list(islice(effects, _MOST_EFFECTS + 1)), {"bootstrap": 0} | options
    if len(effects) > _MOST_EFFECTS:
        raise InputError(f"effects can have at most {_MOST_EFFECTS:,} values.")
    rows = {k: _row(_METHODS[method], data, k, options) for k in dict.fromkeys([1, *effects])}
    table = pd.DataFrame.from_dict(rows, "index").sort_index()
    table.index = table.index.astype(float).rename("switchers_effect")
    arms = options.get("switch_arm", "control"), options.get("other_arm_switches", "error")
    undone = describe_switches(data, *arms).undone
    table.attrs = {**data.attrs, "undone": undone}
    found = table.dropna(subset="hazard_ratio")
    if threshold is not None:
        margins, change = [found["hazard_ratio"] / threshold], f"hazard ratio crosses {threshold:g}"
    else:
        margins, change = [found["lower"], found["upper"]], "interval's finding changes"
    points = (nearest_crossing(np.log(each.dropna()), 1) for each in margins)
    point = min(filter(np.isfinite, points), key=lambda p: abs(p - 1), default=None)
    text = f"The {change} nowhere from {found.index.min():g} to {found.index.max():g}."
    if point is not None:
        where = f"where switchers have {point:.2g} times the others' effect on log time"
        text = f"The {change} {where}."
    if not options["bootstrap"]:
        text += " The intervals are ITT-matched, so their finding cannot change."
        if threshold is None:
            text += " Give the hazard ratio that your decision turns on as threshold=."
    return EffectSweep(table, threshold, point, text)


def _row(method: Any, data: pd.DataFrame, effect: float, options: dict[str, Any]) -> dict[str, Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            result = method(data, switchers_effect=effect, **options)
    except NotEstimableError as error:
        if effect == 1:
            raise
        return dict.fromkeys(_NUMBERS, np.nan) | {"finding": "not computed", "note": str(error)}
    lower, upper = (
        result.hazard_ratio_interval if options["bootstrap"] else result.itt_matched_interval
    )
    numbers = dict(zip(_NUMBERS, (result.psi, result.hazard_ratio, lower, upper), strict=True))
    found = "no interval" if np.isnan(lower) else finding(1 - upper, 1 - lower)
    return numbers | {"finding": found, "note": " ".join(result.notes)}

"""Every method's estimate in one forest plot, grouped by the question that it answers."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..adjustments.comparison import HYPOTHETICAL, PRINCIPAL
from ..effects.caveats import doubts_of, warn_user
from ..effects.estimands import hazard_ratio
from ..effects.summary import interval
from ..effects.tables import convergence_notes
from ..errors import InputError
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..sampling.diagnostics import unmixed
from ..storage.fits import read_fit
from ..trial.wording import duration
from . import style

# The axis takes in every estimate, but no interval that is this many times wider.
_WIDEST = 6.0


class _Line(NamedTuple):
    question: str
    label: str
    measure: str
    values: Any
    has_caution: bool
    colour: str = style.PALETTE[0]

    @property
    def on_axis(self) -> Any:
        """Anything else would pass for a hazard ratio there."""
        return np.array(self.values) if "hazard ratio" in self.measure else None


def methods(
    comparison: pd.DataFrame, idata: InferenceData | None = None, *, ax: Axes | None = None
) -> Axes:
    """A forest plot of `compare_methods`, with a fit of the same trial among them.

    The fit gives its `hazard_ratio` with its switches undone, up to the comparison's horizon. For
    its leading stratum, it gives the same with the switches in place.
    A fit whose chains have not mixed gives only a note that says so.

    Examples
    --------
    >>> sp.plots.methods(sp.compare_methods(data, bootstrap=200))
    """
    if not (isinstance(comparison, pd.DataFrame) and "estimates" in comparison):
        raise InputError("This takes the table that compare_methods returns.")
    prob, shown = comparison.attrs.get("prob", 0.95), comparison.dropna(subset="estimate")
    shown = shown.drop("itt_logrank", errors="ignore")
    lines = [
        _Line(
            *(row["estimates"], row["label"], row["measure"]),
            row[["estimate", "lower", "upper"]].to_numpy(float),
            bool(re.sub(r"^psi = .*?\)\.|Ignores \d+ switches.*", "", row["note"]).strip()),
        )
        for _, row in shown.iterrows()
    ]
    notes = [
        f"Estimates and {100 * prob:g}% intervals. An open marker has a note in the table.",
        "Only hazard ratios are drawn.",
    ]
    if idata is not None:
        model = (fitted := read_fit(idata)).analysis.model
        if "unswitched" not in model.abilities:
            model.require("switching=False", "unswitched")
        undoes = model.can(model.options, "unswitched")
        horizon = comparison.attrs.get("horizon", fitted.analysis.horizon)
        warn_user(idata, doubts := doubts_of(fitted, "all", None, not undoes, {horizon: {}}))
        notes += filter(None, [fitted.analysis.statement.departures])
        notes += (cautions := [*convergence_notes(fitted), *doubts])
        if not unmixed(fitted):
            lines += _model_lines(fitted, horizon, prob, bool(cautions))
    if missing := (comparison["finding"] == "not computed").sum():
        notes.append(f"The table says why {missing} more could not be computed.")
    questions = list(dict.fromkeys(line.question for line in lines))
    ax = style.axes_or_new(ax, (11, 1.8 + 0.25 * (len(lines) + 1.5 * len(questions))))
    ends, place, labels = _limits(lines), 0.0, {}
    for question in questions:
        _write(ax, 0.01, place, question, weight="bold", backgroundcolor="white", in_layout=False)
        for line in (line for line in lines if line.question == question):
            labels[place := place + 1] = style.literal(line.label)
            _draw(ax, line, place, ends)
        place += 1.5
    ax.axvline(1, color=style.GREY, linewidth=0.8, zorder=1)
    ax.set(xscale="log", xlim=ends, ylim=(place - 0.8, -0.8))
    ax.set_xlabel("Hazard ratio, treated over control (below 1 favours treatment)")
    ax.set_yticks(list(labels), list(labels.values()), size=9)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    style.ratio_ticks(ax.xaxis)
    style.set_title(ax, "The methods side by side", notes)
    # The small print may run on over the figures on the right.
    ax.texts[-1].set_in_layout(False)
    return ax


def _model_lines(fitted: Fitted, horizon: float, prob: float, doubtful: bool) -> Iterator[_Line]:
    analysis = fitted.analysis
    label = analysis.model.noun.removeprefix("the ").capitalize()
    average = f"average hazard ratio to {duration(horizon, analysis.time_unit)}"
    found, model = {}, analysis.model
    if model.can(model.options, "unswitched"):
        found[HYPOTHETICAL] = average, hazard_ratio(fitted, horizon, "all", switching=False)
    lead = f"The effect of assignment on {model.whose(model.lead)}"
    found[PRINCIPAL if model.lead == "never" else lead] = average, hazard_ratio(fitted, horizon)
    for question, (measure, draws) in found.items():
        asked = question.format(**vars(analysis.words), undone=analysis.undone)
        values = np.ravel(interval(draws, prob))
        yield _Line(asked, label, measure, values, doubtful, style.PALETTE[1])


def _limits(lines: list[_Line]) -> tuple[float, float]:
    drawn = np.array([[1.0] * 3, *(line.on_axis for line in lines if line.on_axis is not None)])
    least, most = drawn[:, 0].min(), drawn[:, 0].max()
    return max(np.nanmin(drawn), least / _WIDEST) / 1.1, min(np.nanmax(drawn), most * _WIDEST) * 1.1


def _draw(ax: Axes, line: _Line, place: float, ends: tuple[float, float]) -> None:
    form = "{:.3g} (no interval)" if np.isnan(line.values[1]) else "{:.3g} ({:.3g} to {:.3g})"
    text = form.format(*line.values)
    _write(ax, 1.02, place, text if line.measure == "hazard ratio" else f"{text}, {line.measure}")
    if (values := line.on_axis) is None:
        return
    ax.hlines(place, *np.clip(values[1:], *ends), color=line.colour, linewidth=1.5)
    cut = values[1] < ends[0], values[2] > ends[1]
    for is_cut, end, mark in zip(cut, ends, "<>", strict=True):
        if is_cut:
            ax.plot(end, place, mark, color=line.colour, markersize=4, clip_on=False)
    face = "white" if line.has_caution else line.colour
    ax.plot(values[0], place, "o", color=line.colour, markerfacecolor=face, markersize=6)


def _write(ax: Axes, x: float, y: float, text: str, **font: Any) -> None:
    place: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "va": "center", "size": 8.5}
    ax.text(x, y, style.literal(text), **place, **font)

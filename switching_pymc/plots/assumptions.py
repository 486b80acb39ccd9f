"""Figures of an effect along the assumptions that tie the arms."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from ..checks.assumed_effect import Effect, mixed
from ..checks.crossing import CLOSE_CALL, margins_of
from ..checks.tipping import AT_EDGE, TippingPoints, point_text
from ..effects.strata import Stratum
from ..effects.summary import interval
from ..errors import InputError, check_names, check_result, is_named
from ..model.compat import InferenceData
from ..numerics.arrays import Array
from ..storage.fits import read_fit
from . import style
from .captions import band_note, caption

_LABELS = {
    "heterogeneity": "Doubt about a common effect\n(heterogeneity)",
    "rank_correlation": "How alike patients rank in both arms\n(rank_correlation)",
    "switchers_effect": "Share of the effect that a switch changes\n(switchers_effect)",
    "switchers_advantage": "Switchers' time ratio over the others'\n(switchers_advantage)",
    "control_dropout": "Hazard ratio after loss, control arm\n(control_dropout)",
    "treated_dropout": "Hazard ratio after loss, treated arm\n(treated_dropout)",
}


def tipping_points(
    result: TippingPoints,
    *,
    others: Mapping[str, InferenceData] | None = None,
    ax: Sequence[Axes] | Array | None = None,
) -> Array:
    """The effect along each assumption, in a panel each, with any tipping point marked.

    Parameters
    ----------
    result
        That of `tipping_points`.
    others
        Fits of other models, by name. The same effect from each is marked on the panel of
        ``rank_correlation``, where it meets this model's: that is largely why models disagree.
    ax
        Axes for each assumption. The array of those used is returned.

    Examples
    --------
    >>> sp.plots.tipping_points(points, others={"Paper's model": paper})  # doctest: +SKIP
    """
    check_result(result, TippingPoints, "tipping_points")
    if others and not is_named(others, object):
        raise InputError("others must be a dict of fits by name, such as {'Paper': idata}.")
    effect, axes = result.effect, style.panels(ax, len(result), "assumptions", share_y=True)
    for panel, (name, row) in zip(axes, result.iterrows(), strict=True):
        curve = result.curves.loc[name]
        style.draw_band(panel, curve.index.to_numpy(), curve.to_numpy().T, style.EFFECT_COLOUR)
        panel.plot(
            row["assumed"], effect.own["median"], "o", color=style.EFFECT_COLOUR, clip_on=False
        )
        style.zero_line(panel)
        point, told = row["tipping_point"], "No tipping point in this range"
        if np.isfinite(point):
            panel.axvline(point, color=style.PALETTE[1], linestyle="--")
            reach = CLOSE_CALL * row["mcse"]
            panel.axvspan(point - reach, point + reach, color=style.PALETTE[1], alpha=0.15, lw=0)
            told = f"Tipping point near {point_text(row)}"
        elif row["too_near"]:
            told = "Too borderline to tell"
        panel.set_title(told, loc="left", fontsize=10)
        _scale(panel.xaxis, name, curve.index.to_numpy())
        if name == "rank_correlation" and others:
            _mark(panel, curve["median"], effect, others)
    drawn = f"{band_note(0.95)} The dot is the value assumed; the other assumptions are held."
    if result["tipping_point"].notna().any():
        drawn += " The strip about a tipping point is two Monte Carlo errors each way."
    axes[0].set_ylabel("Treated minus control")
    style.head_panels(axes, ax is None, effect.title, caption(effect.fitted, drawn))
    return axes


def tipping_map(
    idata: InferenceData,
    x: str,
    y: str,
    stratum: Stratum | None = None,
    *,
    horizon: float | None = None,
    switching: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The effect over two assumptions, with the lines at which the finding changes.

    `x` and `y` are rows of `tipping_points`, whose other arguments these are.

    Examples
    --------
    >>> sp.plots.tipping_map(idata, "control_dropout", "treated_dropout", "all")  # doctest: +SKIP
    """
    effect = Effect.of(idata, stratum, horizon, switching)
    model = effect.fitted.analysis.model
    check_names("assumption", [x, y], known := {each.name: each for each in model.sensitivities})
    if x == y:
        raise InputError(f"A map needs two assumptions, not {x!r} twice.")
    across, up = (effect.values_of(known[name]) for name in (x, y))
    ends = effect.rough(changes := [{x: a, y: b} for b in up for a in across])
    median, lower, upper = ends.T.reshape(3, len(up), len(across))
    ax = style.axes_or_new(ax, (7.0, 5.6))
    shades = ax.contourf(across, up, median, 12, cmap="BrBG", norm=CenteredNorm(), alpha=0.75)
    ax.figure.colorbar(shades, ax=ax, label="Posterior median, treated minus control")
    for shown, margin, dashes in (("Benefit", lower, "-"), ("Harm", -upper, "--")):
        if np.nanmin(margin) < 0 < np.nanmax(margin):
            ax.contour(across, up, margin, [0], colors="black", linestyles=dashes)
            ax.plot([], [], color="black", linestyle=dashes, label=f"{shown} is just shown")
    ax.plot(model.assumed[x], model.assumed[y], "ko", label="Assumed", clip_on=False)
    _scale(ax.xaxis, x, across)
    _scale(ax.yaxis, y, up)
    style.add_legend(ax)
    drawn = "On a line, the 95% interval ends at zero. The lines are rough, from a few draws."
    if len(ax.lines) == 1:
        least = margins_of(pd.DataFrame({"lower": ends[:, 1], "upper": ends[:, 2]}), effect.found)
        there = effect.measured([changes[least.argmin()]])
        drawn = "The finding is the same at every value tried."
        if (margins_of(there, effect.found) <= CLOSE_CALL * there["mcse"]).any():
            drawn = "At some of these values the finding is too borderline to tell."
    if effect.is_at_edge:
        drawn = AT_EDGE
    drawn += " The other assumptions are held."
    style.set_title(ax, effect.title, caption(effect.fitted, drawn))
    return ax


def _scale(axis: Any, name: Any, values: Array) -> None:
    """An assumption that cannot be 0 is a ratio."""
    side = axis.axis_name
    axis.axes.set(**{f"{side}scale": "log" if values[0] else "linear"})
    axis.axes.set(**{f"{side}lim": values[[0, -1]]})
    axis.set_label_text(_LABELS[name], size=9)
    if values[0]:
        style.ratio_ticks(axis)


def _mark(ax: Axes, medians: Any, effect: Effect, others: Mapping[str, InferenceData]) -> None:
    places = np.linspace(0, 1, 101)
    curve = np.interp(places, medians.index, medians)
    for at, (name, other) in enumerate(others.items()):
        median, *ends = interval(effect.draws(mixed(read_fit(other))))
        place, colour = places[abs(curve - median).argmin()], style.PALETTE[(0, 3, 4, 5)[at % 4]]
        ax.vlines(place, *ends, color=colour, linewidth=2, clip_on=False)
        ax.plot(place, median, "s", color=colour, label=style.literal(name), clip_on=False)
    style.add_legend(ax, fontsize=8)

"""A multi-state fit's hazards over the observed ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import gammaincinv

from ..effects.summary import interval_levels, quantiles
from ..model.compat import InferenceData
from ..numerics.arrays import Array
from ..storage.fits import read_fit
from . import style
from .captions import band_note, caption


def transition_hazards(
    idata: InferenceData, *, prob: float = 0.95, ax: Sequence[Axes] | Array | None = None
) -> Array:
    """Each hazard of a multi-state fit, over the exits per time at risk that were seen.

    The fitted hazard in a piece is averaged over the patients at risk in it. `ax`, if given,
    holds axes for each hazard. The array of those used is returned.

    Examples
    --------
    >>> sp.plots.transition_hazards(idata)  # doctest: +SKIP
    """
    analysis = (fitted := read_fit(idata)).analysis
    model: Any = analysis.model
    model.require("transition_hazards", "hazards")
    axes, levels = style.panels(ax, len(model.hazards), "hazards"), interval_levels(prob)
    for panel, hazard in zip(axes, model.hazards, strict=True):
        edges = np.append(hazard.knots, hazard.spread.high.max())
        averages = hazard.averages(fitted.thinned(250).draws, analysis.design.matrix)
        band = quantiles(averages.T, levels).repeat(2, axis=1)
        style.draw_band(panel, edges.repeat(2)[1:-1], band, style.ARM_COLOURS[hazard.arm])
        exits, lived = hazard.exits.sum(axis=0), hazard.at_risk.sum(axis=0)
        ends = np.nan_to_num(gammaincinv([exits, exits + 1], np.c_[list(levels[1:])])) / lived
        middles = edges[:-1] + np.diff(edges) / 2
        panel.vlines(middles, *ends, color="black", linewidth=0.6)
        panel.plot(middles, exits / lived, "k.", markersize=4, clip_on=False)
        panel.set(xlim=(0, edges[-1]), ylim=(0, 1.05 * max(band.max(), (exits / lived).max())))
        start = "randomisation" if hazard.switch_times is None else f"the {analysis.words.event}"
        panel.set_xlabel(style.with_unit(f"Time since {start}", analysis.time_unit))
        panel.set_title(
            model.statement.curve_labels[hazard.name].capitalize(), loc="left", fontsize=10
        )
    drawn = f"{band_note(prob)} Dots are exits over time at risk, with Poisson intervals."
    style.head_panels(axes, ax is None, "Fitted and observed hazards", caption(fitted, drawn))
    return axes

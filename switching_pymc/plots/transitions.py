"""A multi-state fit's hazards over the observed ones, and the share of patients in each state."""

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import gammaincinv

from ..effects.caveats import observed_curves
from ..effects.over_draws import read_source
from ..effects.summary import interval_levels, quantiles
from ..model.compat import InferenceData
from ..numerics.arrays import Array
from ..storage.fits import read_fit
from ..trial.arms import ARMS
from ..trial.table import censored_early_note
from . import style
from .captions import band_note, caption

# By the milestones passed, from the bottom of the stack.
_STATE_COLOURS = {
    (): "#66C5AB",
    ("switch",): "#B3E2D5",
    ("progression",): "#F0C566",
    ("progression", "switch"): "#E69E66",
}
_DRAWS = 200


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
        edges = np.append(hazard.knots, hazard.durations.high.max())
        averages = hazard.averages(fitted.thinned(250).draws, analysis.design.matrix)
        band = quantiles(averages.T, levels).repeat(2, axis=1)
        style.draw_band(panel, edges.repeat(2)[1:-1], band, style.ARM_COLOURS[hazard.arm])
        exits, lived = hazard.exits.sum(axis=0), hazard.at_risk.sum(axis=0)
        ends = np.nan_to_num(gammaincinv([exits, exits + 1], np.c_[list(levels[1:])])) / lived
        middles = edges[:-1] + np.diff(edges) / 2
        panel.vlines(middles, *ends, color="black", linewidth=0.6)
        panel.plot(middles, exits / lived, "k.", markersize=4, clip_on=False)
        panel.set(xlim=(0, edges[-1]), ylim=(0, 1.05 * max(band.max(), (exits / lived).max())))
        label, start = analysis.statement.hazard_labels[hazard.name]
        panel.set_xlabel(style.with_unit(f"Time since {start}", analysis.time_unit))
        panel.set_title(textwrap.fill(label.capitalize(), 40), loc="left", fontsize=10)
    drawn = f"{band_note(prob)} Dots are exits over time at risk, with Poisson intervals."
    style.head_panels(axes, ax is None, "Fitted and observed hazards", caption(fitted, drawn))
    return axes


def state_shares(
    idata: InferenceData,
    *,
    patients: pd.DataFrame | None = None,
    switching: bool = True,
    ax: Sequence[Axes] | Array | None = None,
) -> Array:
    """The share of all patients in each state over time, in a panel for each arm.

    The top of the stack is overall survival. With progression, the top of its green part is
    progression-free survival. `patients` and `switching` are as in `ace`. `ax`, if given, holds two
    axes. The array of those used is returned.

    Examples
    --------
    >>> sp.plots.state_shares(idata)  # doctest: +SKIP
    """
    analysis = (fitted := read_fit(idata)).analysis
    analysis.model.require("state_shares", "hazards")
    has_progression = analysis.model.can(analysis.options, "progression")
    source = read_source(fitted.thinned_to(_DRAWS), patients, "all", switching)
    axes, times = style.panels(ax, 2, "arms", share_y=True), np.linspace(0, analysis.follow_up, 41)
    outcomes = [analysis, *([analysis.progression_free] if has_progression else [])]
    steps = np.union1d(times, np.linspace(0, analysis.follow_up, 400))
    for code, panel in enumerate(axes):
        shares = source.over_draws(partial(_stacked, times, bool(code))).mean(axis=0)
        first = "Progression-free" if has_progression else "No event yet"
        names = [*(first + end for end in ("", f", {analysis.words.past}"))]
        names += [f"Progressed{end}" for end in ("", f", {analysis.words.past}")]
        labels = [name if share.any() else "_" for name, share in zip(names, shares, strict=True)]
        panel.stackplot(times, shares, labels=labels, colors=list(_STATE_COLOURS.values()))
        for at, outcome in enumerate(outcomes if patients is None else ()):
            label = "_" if at else "Kaplan-Meier, as randomised"
            seen = observed_curves(outcome, steps)[code]
            panel.step(steps, seen, where="post", color="black", linewidth=0.8, label=label)
        panel.set(xlim=(0, times[-1]), ylim=(0, 1))
        panel.set_title(style.arm_label(ARMS[code], analysis.data), loc="left", fontsize=10)
        style.shade_beyond_follow_up(
            panel, analysis.data["time"][analysis.data["arm"] == code].max()
        )
        style.time_axis(panel, analysis.time_unit)
        style.add_legend(panel, loc="upper right", fontsize=8)
    axes[0].set_ylabel("Share of patients")
    drawn = "Posterior means, with no intervals. The rest have had the event."
    drawn += f" {censored_early_note(analysis.data.attrs)}".rstrip() * has_progression
    title = "The share in each state" + ("" if switching else f", {analysis.undone}")
    style.head_panels(axes, ax is None, title, caption(fitted, drawn, patients))
    return axes


def _stacked(times: Array, treated: bool, cohort: Any) -> Array:
    """As (draw, state, time), with zeros for a state that this arm lacks."""
    shares = cohort.occupancy(times, treated)
    none = np.zeros_like(shares[frozenset()])
    return np.stack([shares.get(frozenset(state), none) for state in _STATE_COLOURS], axis=1)

"""Figures of the causal effects. Each returns the Matplotlib axes that it drew on."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..effects import estimands
from ..effects.caveats import doubts_of, is_whole_trial, observed_curves, warn_user
from ..effects.strata import Stratum, checked_times, one_stratum, resolve_stratum, stratum_name
from ..effects.summary import TAILS_NOTE, interval, tails_decide
from ..model.analysis import Analysis
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..numerics.arrays import Array
from ..storage.fits import read_fit
from ..trial.arms import ARMS
from ..trial.wording import duration
from . import style
from .captions import band_note, caption

_DCE_LABEL = "Difference in survival probability\n(treated minus control)"


def survival(
    idata: InferenceData,
    stratum: Stratum | None = None,
    *,
    times: ArrayLike | None = None,
    prob: float = 0.95,
    patients: pd.DataFrame | None = None,
    switching: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Each arm's survival curve, by default for each of the strata that all patients fall into.

    The arguments are those of `dce`.

    Examples
    --------
    >>> plots.survival(idata)
    """
    analysis = (fitted := read_fit(idata)).analysis
    both = stratum is None and switching and bool(analysis.model.strata)
    strata = [*analysis.model.strata] if both else [one_stratum(stratum, analysis, switching)]
    grid = _time_grid(times, analysis, strata[0])
    bands = [
        interval(estimands.survival(fitted, grid, s, patients=patients, switching=switching), prob)
        for s in strata
    ]
    names = [stratum_name(each, analysis) for each in strata]
    ax = style.axes_or_new(ax, (7.0, 5.6) if len(strata) > 2 else style.FIGURE_SIZE)
    for name, band, dashes in zip(names, bands, ("-", "--", ":", "-."), strict=False):
        for position, arm in enumerate(ARMS):
            label = style.arm_label(arm, analysis.data) + (f", {name}" if both else "")
            line = {"label": label, "linestyle": dashes if both else style.ARM_LINES[arm]}
            style.draw_band(ax, grid, band[:, position], style.ARM_COLOURS[arm], **line)
            ax.collections[-1].set_alpha(0.2 / max(len(strata), 2))
    if is_whole_trial(fitted, strata[0], patients):
        _draw_observed(ax, fitted, grid, lambda arms: arms.T)
    ax.set(ylim=(0, 1.02), ylabel="Probability of no event yet")
    title = "Survival by stratum and arm" if both else f"Survival of {names[0]}"
    title += "" if switching else f", {analysis.undone}"
    warn_user(idata, doubts := doubts_of(fitted, strata[0], patients, switching))
    notes = caption(fitted, band_note(prob), patients, doubts)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15), "ncols": 2, "fontsize": 8}
    _finish(ax, grid, analysis, title, notes, **(below if len(strata) > 2 else {}))
    return ax


def dce(
    idata: InferenceData,
    stratum: Stratum | None = None,
    *,
    times: ArrayLike | None = None,
    prob: float = 0.95,
    bounds: bool = True,
    patients: pd.DataFrame | None = None,
    switching: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The distributional causal effect over time, with its credible band.

    Parameters
    ----------
    idata, stratum, patients, switching
        As in `ace`, for one stratum.
    times
        The times to draw. By default they run a fifth past follow-up, which is shaded.
    prob
        The probability of the pointwise credible band.
    bounds
        For never-switchers, whether to add the posterior medians of `dce_bounds`.
    ax
        The axes to draw on; by default, those of a new figure.

    Examples
    --------
    >>> plots.dce(idata, "never")
    """
    analysis = (fitted := read_fit(idata)).analysis
    stratum = one_stratum(stratum, analysis, switching)
    grid = _time_grid(times, analysis, stratum)
    effect = estimands.dce(fitted, grid, stratum, patients=patients, switching=switching)
    band = interval(effect, prob)

    ax = style.axes_or_new(ax)
    style.draw_band(ax, grid, band, style.EFFECT_COLOUR, label="DCE")
    is_never = isinstance(stratum, str) and stratum == "never"
    if bounds and is_never and "bounds" in analysis.model.abilities:
        lower, upper = interval(estimands.dce_bounds(fitted, grid, patients=patients))[0].T
        label = f"Bounds, for any split of the {analysis.words.other_arm} arm"
        ax.plot(grid, lower, color="black", linestyle=":", linewidth=1.3, label=label)
        ax.plot(grid, upper, color="black", linestyle=":", linewidth=1.3)
    if is_whole_trial(fitted, stratum, patients):
        _draw_observed(ax, fitted, grid, lambda arms: arms[1] - arms[0])
    style.zero_line(ax)
    ax.set_ylabel(_DCE_LABEL)
    title = f"Distributional causal effect for {stratum_name(stratum, analysis)}"
    title += "" if switching else f", {analysis.undone}"
    warn_user(idata, doubts := doubts_of(fitted, stratum, patients, switching))
    _finish(ax, grid, analysis, title, caption(fitted, band_note(prob), patients, doubts))
    return ax


def ace_by_switch_time(
    idata: InferenceData,
    switch_times: ArrayLike | None = None,
    *,
    prob: float = 0.95,
    patients: pd.DataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The average causal effect for switchers, against the time at which they would switch.

    `switch_times` span follow-up by default. The other arguments are those of `dce`.

    Examples
    --------
    >>> plots.ace_by_switch_time(idata)
    """
    analysis = (fitted := read_fit(idata)).analysis
    analysis.model.require("A figure by switch time", "switch_times")
    words, unit = analysis.words, analysis.time_unit
    grid = np.linspace(0.02, 1, 50) * min(analysis.follow_up, analysis.model.last_switch)
    if switch_times is not None:
        grid = np.unique(checked_times(switch_times, "switch_times"))
    effect = estimands.ace(fitted, grid, patients=patients)
    hidden = tails_decide(effect, analysis.follow_up, prob)
    band = np.where(hidden, np.nan, interval(effect, prob))
    ax = style.axes_or_new(ax)
    style.draw_band(ax, grid, band, style.EFFECT_COLOUR, label="ACE")
    style.zero_line(ax)
    ax.set_ylabel(style.with_unit("Difference in mean time,\ntreated minus control", unit))
    warn_user(idata, doubts := doubts_of(fitted, grid, patients))
    drawn = f"{band_note(prob)} Means extrapolate beyond follow-up."
    notes = caption(fitted, drawn, patients, doubts)
    notes += [TAILS_NOTE] if hidden.any() else []
    _finish(ax, grid, analysis, f"Average causal effect for {words.switchers}", notes)
    ax.set_xlabel(style.with_unit(f"Time of {words.event}", unit))
    return ax


def dce_by_switch_time(
    idata: InferenceData,
    switch_times: ArrayLike | None = None,
    *,
    times: ArrayLike | None = None,
    patients: pd.DataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The posterior median DCE over time, as one curve for each switch time.

    By default `switch_times` are about ten round times within follow-up. The other arguments are
    those of `dce`.

    Examples
    --------
    >>> plots.dce_by_switch_time(idata)
    """
    title = "Distributional causal effect for {words.switchers}"
    meaning = "Until the {words.event}, the {words.arm} arm has no events by definition."
    return _family(estimands.dce, (title, meaning), idata, switch_times, times, patients, ax)


def cdce_by_switch_time(
    idata: InferenceData,
    switch_times: ArrayLike | None = None,
    *,
    times: ArrayLike | None = None,
    patients: pd.DataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The posterior median conditional DCE, drawn as in `dce_by_switch_time`.

    Examples
    --------
    >>> plots.cdce_by_switch_time(idata)
    """
    title = "Conditional distributional causal effect for {words.switchers}"
    meaning = "Among those who would be event-free at that {words.event} time in both arms."
    return _family(estimands.cdce, (title, meaning), idata, switch_times, times, patients, ax)


def _family(
    estimand: Callable[..., xr.DataArray],
    text: tuple[str, str],
    idata: InferenceData,
    switch_times: ArrayLike | None,
    times: ArrayLike | None,
    patients: pd.DataFrame | None,
    ax: Axes | None,
) -> Axes:
    analysis = (fitted := read_fit(idata)).analysis
    analysis.model.require("A figure by switch time", "switch_times")
    words, follow_up = analysis.words, min(analysis.follow_up, analysis.model.last_switch)
    if switch_times is None:
        ticks = np.asarray(MaxNLocator(12, steps=style.STEPS).tick_values(0, follow_up))
        switch_times = ticks[(ticks > 0) & (ticks < 0.99 * follow_up)]
    switches = np.unique(checked_times(switch_times, "switch_times"))
    grid = _time_grid(times, analysis, switches)
    medians = interval(estimand(fitted, grid, switches, patients=patients))[0].T
    ax = style.axes_or_new(ax, (7.8, 4.4))
    colours = colormaps["viridis"](np.linspace(0, 0.88, len(switches)))
    for s, median, colour in zip(switches, medians, colours, strict=True):
        ax.plot(grid, median, color=colour, linewidth=1.5, label=duration(s, None))
    style.zero_line(ax)
    ax.set_ylabel(_DCE_LABEL)
    key = style.with_unit(f"Time of {words.event}", analysis.time_unit).replace(" (", "\n(", 1)
    legend = {"title": key, "title_fontsize": 9, "loc": "upper left", "bbox_to_anchor": (1, 1)}
    title, meaning = (part.format(words=words) for part in text)
    warn_user(idata, doubts := doubts_of(fitted, switches, patients))
    notes = caption(fitted, f"{meaning} Posterior medians, with no intervals.", patients, doubts)
    _finish(ax, grid, analysis, title, notes, **legend)
    return ax


def _draw_observed(ax: Axes, fitted: Fitted, grid: Array, of: Callable[[Array], Array]) -> None:
    """Steps for a function `of` both arms' Kaplan-Meier curves."""
    times = np.union1d(fitted.analysis.data["time"].clip(grid[0], grid[-1]), grid[0])
    values = of(observed_curves(fitted.analysis, times))
    lines = ax.step(times, values, where="post", color="black", linewidth=0.7)
    lines[0].set_label("Kaplan-Meier, as randomised")


def _finish(
    ax: Axes, grid: Array, analysis: Analysis, title: str, notes: list[str], /, **legend: Any
) -> None:
    if grid[-1] > 0:
        ax.set_xlim(0, grid[-1])
    style.shade_beyond_follow_up(ax, analysis.shared_follow_up)
    style.time_axis(ax, analysis.time_unit)
    style.set_title(ax, title, notes)
    if len(ax.get_legend_handles_labels()[1]) > 1 or legend:
        style.add_legend(ax, **legend)


def _time_grid(times: ArrayLike | None, analysis: Analysis, stratum: Any) -> Array:
    """The user's times in order, or an even grid through the kink at each switch time."""
    if times is not None:
        return np.unique(checked_times(times))
    # Each time costs far more with covariates.
    grid = np.linspace(0, 1.2 * analysis.follow_up, 31 if analysis.design.columns else 61)
    kinks = resolve_stratum(stratum, analysis)
    return np.union1d(grid, kinks[kinks < grid[-1]]) if isinstance(kinks, np.ndarray) else grid

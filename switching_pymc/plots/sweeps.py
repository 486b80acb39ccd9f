"""Figures of a sweep."""

import re
import textwrap
from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import gammaincinv

from ..checks.sweep_result import Estimand, Sweep
from ..effects.estimands import survival
from ..effects.summary import NOT_SHOWN, interval
from ..errors import InputError, check_result
from ..numerics.arrays import Array
from ..storage.fits import read_fit
from ..trial.arms import ARMS
from ..trial.describe import kaplan_meier
from . import effects, style
from .captions import band_note

# By finding: the colour, the marker, and what is added to the fit's name.
_MARKS = {
    "assumed": (style.GREY, "s", "\n(assumes its result)"),
    "not converged": (style.PALETTE[1], "X", "\n(NOT converged)"),
}
_MAKERS = "kappa_sweep or prior_sweep, or of another sweep"
_EVENTS_A_BIN, _MOST_BINS = 15, 10
# Enough for a posterior median that the eye cannot tell from the exact one.
_DRAWS_A_CHAIN = 50


def sweep(
    result: Sweep,
    estimand: Estimand | None = None,
    /,
    *args: Any,
    prob: float = 0.95,
    ax: Axes | None = None,
    **kwargs: Any,
) -> Axes:
    """One estimand's median and interval in each fit of a sweep.

    The arguments are those of the sweep's ``summary``, and must give one number for each fit.

    Examples
    --------
    >>> sp.plots.sweep(sp.kappa_sweep(data), sp.rmst_difference, 3, "never")  # doctest: +SKIP
    """
    check_result(result, Sweep, _MAKERS)
    table = result.summary(estimand, *args, prob=prob, **kwargs)
    if len(table) != len(result.fits):
        raise InputError(
            "This figure shows one number for each fit: ask for one stratum and one time. For "
            "curves, use sweep_panels."
        )
    ax = style.axes_or_new(ax, (7.0, 2.0 + 0.5 * len(table)))
    values = table[["median", "lower", "upper"]].to_numpy(float)
    hidden = [row.tails_decide for row in table.rows]
    values = np.where(np.c_[hidden], np.nan, values)
    seen = table.rows[0].kaplan_meier
    left, right = _limits(np.vstack([values, [seen, np.nan, np.nan]]), table.attrs["is_effect"])
    labels = []
    for row, (key, finding) in enumerate(zip(result.fits, table["finding"], strict=True)):
        colour, marker, flag = _MARKS.get(finding, (style.EFFECT_COLOUR, "o", ""))
        ends = values[row, 1:].clip(left, right)
        ax.hlines(row, *ends, color=colour, linewidth=2, linestyle="--" if flag else "-")
        ax.plot(values[row, 0], row, marker, color=colour, markersize=7)
        for end, true_end, arrow in zip(ends, values[row, 1:], "<>", strict=True):
            if end != true_end and not hidden[row]:
                ax.plot(end, row, arrow, color=colour, clip_on=False)
        labels.append(style.literal(result.label(key)) + flag + f"\n({NOT_SHOWN})" * hidden[row])
    if table.attrs["is_effect"]:
        ax.axvline(0, color=style.GREY, linewidth=0.8, zorder=1)
    if np.isfinite(seen):
        ax.axvline(seen, color="black", linestyle=":", label="Kaplan-Meier, as randomised")
        style.add_legend(ax)
    ax.set_yticks(range(len(table)), labels)
    ax.set(xlim=(left, right), ylim=(len(table) - 0.5, -0.5))
    ax.set_xlabel(style.literal(table.attrs["title"]))
    subject = f"the {result.over}" if result.over in ("priors", "family") else result.over
    style.set_title(ax, f"Sensitivity to {subject}", [" ".join([band_note(prob), *table.notes])])
    return ax


def sweep_panels(
    result: Sweep,
    figure: Callable[..., Axes] = effects.dce,
    /,
    *args: Any,
    ax: Sequence[Axes] | Array | None = None,
    **kwargs: Any,
) -> Array:
    """Draw ``figure(fit, *args, **kwargs)`` for each fit of a sweep, on common scales.

    The paper's panels are `dce` (the default), `ace_by_switch_time`, `dce_by_switch_time` and
    `cdce_by_switch_time`. `ax`, if given, holds axes for each fit. Returns an array of the axes.

    Examples
    --------
    >>> sp.plots.sweep_panels(sweep, sp.plots.ace_by_switch_time)
    """
    check_result(result, Sweep, _MAKERS)
    axes = style.panels(ax, len(result.fits), "fits")
    for panel, idata in zip(axes, result.fits.values(), strict=True):
        figure(idata, *args, ax=panel, **kwargs)
    limits = np.array([panel.get_ylim() for panel in axes])
    notes = [_small_print(panel) for panel in axes]
    # A figure of our own says once what every panel would repeat.
    common = [note for note in notes[0] if ax is None and all(note in each for each in notes)]
    if ax is None:
        _share_headings(axes, common)
    for panel, key, own in zip(axes, result.fits, notes, strict=True):
        panel.set_ylim(limits.min(), limits.max())
        flag = "" if result.diagnostics[key].converged else " (NOT converged)"
        rest = " ".join(note for note in own if note not in common)
        style.set_title(panel, result.label(key) + flag, [rest])
    return axes


def _limits(values: Array, with_zero: bool) -> tuple[float, float]:
    """Room for every median. An interval far longer than the rest is cut, and gets an arrow."""
    medians, widths = values[:, 0], values[:, 2] - values[:, 1]
    widths = widths[np.isfinite(widths)]
    reach = 6 * np.median(widths) if len(widths) else 0.0
    with np.errstate(invalid="ignore"):
        shown = np.append(values.T.clip(medians - reach, medians + reach), [0.0] * with_zero)
    shown = shown[np.isfinite(shown)]
    low, high = (shown.min(), shown.max()) if len(shown) else (0.0, 0.0)
    margin = 0.05 * (high - low) or 1.0
    return low - margin, high + margin


def _small_print(ax: Axes) -> list[str]:
    """The sentences under a panel's title."""
    text = " ".join(note.get_text() for note in ax.texts if note.get_gid() == "notes")
    return re.split(r"(?<=\.) ", text.replace("-\n", "-").replace("\n", " ").replace(r"\$", "$"))


def _share_headings(axes: Array, notes: Sequence[str]) -> None:
    """One title, one legend and one note for the figure, and one axis label for each row."""
    canvas, legend = axes[0].figure, axes[0].get_legend()
    style.head_figure(canvas, axes[0].get_title("left"), notes)
    if legend is not None:
        handles, labels = axes[0].get_legend_handles_labels()
        labels = [textwrap.fill(label, 20) for label in labels]
        key = {"title": legend.get_title().get_text(), "title_fontsize": 9, "fontsize": 9}
        canvas.legend(handles, labels, loc="outside right center", frameon=False, **key)
    for panel in axes:
        if panel.get_legend() is not None:
            panel.get_legend().remove()
        if not panel.get_subplotspec().is_first_col():
            panel.set_ylabel("")


def family_fits(result: Sweep, *, ax: Sequence[Axes] | Array | None = None) -> Array:
    """Each family's fitted survival over Kaplan-Meier, and its hazard over the observed rates.

    There is a column for each arm as randomised. `ax`, if given, holds two rows of two axes.
    Returns those axes.

    Examples
    --------
    >>> sp.plots.family_fits(sp.family_sweep(data))  # doctest: +SKIP
    """
    check_result(result, Sweep, "family_sweep")
    fits = {key: read_fit(idata) for key, idata in result.fits.items()}
    analysis = next(iter(fits.values())).analysis
    data, axes = analysis.data, style.arm_panels(ax, 2, (9.5, 7))
    for code, (top, bottom) in enumerate(axes.T):
        _draw_observed(data[data["arm"] == code], style.axes_or_new(top), style.axes_or_new(bottom))
    times = np.linspace(0, 1, 61) ** 1.5 * analysis.follow_up
    lines = zip(fits.items(), cycle(style.PALETTE), cycle(("-", "--", "-.", ":")))
    for (key, fitted), colour, dashes in lines:
        curves = survival(fitted.thinned(_DRAWS_A_CHAIN), times, "all")
        hazards = -curves.copy(data=np.log(curves.clip(1e-300))).diff("time") / np.diff(times)
        line: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.5}
        curve, hazard = interval(curves)[0], interval(hazards)[0]
        for code, (top, bottom) in enumerate(axes.T):
            top.plot(times, curve[code], label=_family_label(result, key), **line)
            bottom.plot((times[1:] + times[:-1]) / 2, hazard[code], **line)
    highest = max(bottom.get_ylim()[1] for bottom in axes[1])
    for code, (top, bottom) in enumerate(axes.T):
        top.set(xlim=(0, times[-1]), ylim=(0, 1.02), ylabel="Probability of no event yet")
        style.shade_beyond_follow_up(top, data["time"][data["arm"] == code].max())
        top.set_title(style.arm_label(ARMS[code], data), loc="left", fontsize=11)
        style.hazard_axes(bottom, analysis.time_unit, times[-1], highest, "with 95% intervals")
    style.add_legend(axes[0, 0])
    if ax is None:
        axes[0, 0].figure.suptitle("Fitted curves (posterior medians)", x=0.01, ha="left")
    return axes


def _family_label(result: Sweep, key: Any) -> str:
    label = style.literal(result.label(key))
    if result.loo is not None:
        behind = result.loo.loc[key, "elpd_diff"]
        label += f", {behind:.1f} behind on LOO" if behind else ", best on LOO"
    return label + ("" if result.diagnostics[key].converged else " (NOT converged)")


def _draw_observed(patients: pd.DataFrame, top: Axes, bottom: Axes) -> None:
    curve = kaplan_meier(patients)
    top.step(curve["time"], curve["survival"], where="post", color=style.GREY, label="Kaplan-Meier")
    time, ended = patients["time"].to_numpy(), patients["time"][patients["event"] == 1].to_numpy()
    bins = min(max(len(ended) // _EVENTS_A_BIN, 1), _MOST_BINS)
    inner = np.quantile(ended, np.arange(1, bins) / bins) if bins > 1 else []
    edges = np.unique([0, *inner, time.max()])
    at_risk = np.diff(np.minimum(time[:, np.newaxis], edges)).sum(axis=0)
    events = np.bincount(np.searchsorted(edges, ended) - 1, minlength=len(at_risk))
    ends = [gammaincinv(events + more, level) / at_risk for more, level in ((0, 0.025), (1, 0.975))]
    bottom.stairs(ends[1], edges, baseline=np.nan_to_num(ends[0]), fill=True, color="#00000014")
    bottom.stairs(events / at_risk, edges, baseline=None, color=style.GREY)

"""The diagnostics of the methods in `adjust`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..adjustments.result import Adjustment
from ..adjustments.switchers_effect import EffectSweep
from ..errors import InputError, check_result
from ..numerics.intervals import critical_value
from ..trial.arms import ARMS
from . import style
from .descriptive import numbers_at_risk

_MAKERS = "a method of sp.adjust"


def adjusted_survival(result: Adjustment, *, at_risk: bool = True, ax: Axes | None = None) -> Axes:
    """Each arm's Kaplan-Meier curve as observed, and as adjusted for switching.

    The adjusted curves have their numbers `at_risk` and the bootstrap's bands.

    Examples
    --------
    >>> sp.plots.adjusted_survival(sp.rpsftm(data))
    """
    ax = _curves(result, ("observed", "adjusted"), "survival", ax)
    note = f"{result.method}."
    for code, band in result.curves.dropna(subset="lower").groupby("arm"):
        shade: dict[str, Any] = {"color": style.ARM_COLOURS[ARMS[code]], "alpha": 0.15}
        ax.fill_between(band["time"], band["lower"], band["upper"], step="post", lw=0, **shade)
        note = f"{result.method}. Bands are pointwise {100 * result.prob:g}% bootstrap intervals."
    if at_risk:
        # A patient's last row is followed by another patient's first.
        ends = [rows.time[np.roll(rows.start, -1) == 0] for rows in result._arms]
        arm = np.repeat([0, 1], list(map(len, ends)))
        numbers_at_risk(ax, pd.DataFrame({"arm": arm, "time": np.concatenate(ends)}))
        note += " The numbers at risk are those of the adjusted curves."
    style.set_title(ax, f"Survival as observed, and {result.undone}", [note])
    return ax


def untreated_survival(result: Adjustment, *, ax: Axes | None = None) -> Axes:
    """Both arms' curves had nobody been treated, by `rpsftm` or `ipe`. They should coincide.

    Examples
    --------
    >>> sp.plots.untreated_survival(sp.rpsftm(data, bootstrap=0))
    """
    check_result(result, Adjustment, _MAKERS)
    _require("untreated" in set(result.curves["curve"]), result, "untreated times", "rpsftm or ipe")
    ax = _curves(result, ("untreated",), "survival", ax)
    note = f"{result.method}. A lasting gap between the arms speaks against the model."
    style.set_title(ax, "Survival had nobody been treated", [note])
    return ax


def lost_events(result: Adjustment, *, ax: Axes | None = None) -> Axes:
    """The running count of events, observed and adjusted: how many, and how much time, is lost.

    Examples
    --------
    >>> sp.plots.lost_events(sp.rpsftm(data, bootstrap=0))
    """
    ax = _curves(result, ("observed", "adjusted"), "events", ax)
    ax.set(ylim=(0, None), ylabel="Events so far")
    lost = " and ".join(
        f"{row.lost} of {row.observed} in the {arm} arm" for arm, row in result.events.iterrows()
    )
    style.set_title(ax, "Events lost to the adjustment", [f"{result.title}. It loses {lost}."])
    return ax


def psi_search(result: Adjustment, *, ax: Axes | None = None) -> Axes:
    """The test statistic over `psi`, with every root, for `rpsftm` or `g_estimation`.

    Examples
    --------
    >>> sp.plots.psi_search(sp.rpsftm(data, bootstrap=0))
    """
    check_result(result, Adjustment, _MAKERS)
    _require(result.z is not None, result, "test statistic", "rpsftm or g_estimation")
    ax, critical = style.axes_or_new(ax), critical_value(result.prob)
    ax.axhspan(-critical, critical, color="#000000", alpha=0.07, linewidth=0, label="Not rejected")
    for arm in result.z if isinstance(result.z, dict) else [None]:
        z, roots = (each[arm] if arm else each for each in (result.z, result.roots))
        colour = style.ARM_COLOURS[arm] if arm else style.EFFECT_COLOUR
        ax.plot(z, color=colour, label=arm and style.arm_label(arm, result.curves))
        told = f"Root at {roots[0]:.3f}" if len(roots) == 1 else f"{len(roots)} roots"
        ax.plot(roots, np.zeros(len(roots)), "o", color=colour, markersize=5, label=told)
    style.zero_line(ax)
    ax.set(xlabel="psi (below 0, the treatment received lengthens life)", ylabel="z")
    style.set_title(ax, "The search for psi", [f"{result.title}. z should cross zero once."])
    style.add_legend(ax)
    return ax


def weights(result: Adjustment, *, ax: Axes | None = None) -> Axes:
    """The mean and the range of the weights of those at risk, over time, for `ipcw` or `msm`.

    Examples
    --------
    >>> sp.plots.weights(sp.adjust.ipcw(data, visits, confounders=["ecog"], bootstrap=0))
    """
    check_result(result, Adjustment, _MAKERS)
    table = _require(result.weights_over_time, result, "weights", "ipcw or msm")
    ax = style.axes_or_new(ax)
    for arm, rows in table.groupby("arm"):
        line = {"label": style.arm_label(arm, table), "linestyle": style.ARM_LINES[arm]}
        band = rows[["mean", "min", "max"]].to_numpy().T
        style.draw_band(ax, rows["time"], band, style.ARM_COLOURS[arm], **line)
    ax.axhline(1, color=style.GREY, linewidth=0.8)
    ax.set(xlim=(0, None), yscale="log", ylabel="Weight")
    style.ratio_ticks(ax.yaxis)
    note = f"{result.title}. The mean, which is near 1 if they are stabilised, and the range."
    title = "Weights of the patients at risk"
    return style.finish(ax, table.attrs.get("time_unit"), title, [note], loc="upper left")


def switchers_effect(sweep: EffectSweep, *, ax: Axes | None = None) -> Axes:
    """The adjusted hazard ratio and its interval over `switchers_effect_sweep`'s values.

    Examples
    --------
    >>> sp.plots.switchers_effect(sp.adjust.switchers_effect_sweep(data))  # doctest: +SKIP
    """
    check_result(sweep, EffectSweep, "adjust.switchers_effect_sweep")
    ax, table = style.axes_or_new(ax), sweep.table
    band = table[["hazard_ratio", "lower", "upper"]].to_numpy().T
    style.draw_band(ax, table.index, band, style.EFFECT_COLOUR, marker="o")
    ax.axhline(1, color=style.GREY, linewidth=0.8)
    for draw, value in ((ax.axhline, sweep.threshold), (ax.axvline, sweep.tipping_point)):
        if value is not None:
            draw(value, color=style.GREY, linestyle=":")
    ax.set(yscale="log", ylabel=f"Hazard ratio {table.attrs['undone']}")
    ax.set_xlabel("Switchers' effect, as a multiple of the others' (1 is a common effect)")
    style.ratio_ticks(ax.yaxis)
    style.set_title(ax, "If switchers gain less, or more", [sweep.text])
    return ax


def _require(found: Any, result: Adjustment, what: str, makers: str) -> Any:
    if found is None or found is False:
        raise InputError(f"{result.method} has no {what}. This figure is for {makers}.")
    return found


def _curves(result: Adjustment, names: tuple[str, ...], column: str, ax: Axes | None) -> Axes:
    check_result(result, Adjustment, _MAKERS)
    ax, curves = style.axes_or_new(ax), result.curves
    for code, arm in enumerate(ARMS):
        for name in names:
            own = curves[(curves["arm"] == code) & (curves["curve"] == name)]
            ax.step(
                own["time"],
                own[column].cumsum() if column == "events" else own[column],
                where="post",
                color=style.ARM_COLOURS[arm],
                linestyle=style.ARM_LINES[arm],
                label=f"{style.arm_label(arm, curves)}, {name}",
                linewidth=3.5 if name == "observed" else 1.6,
                alpha=0.3 if name == "observed" else 1,
            )
    ax.set_xlim(left=0)
    if column == "survival":
        ax.set(ylim=(0, 1.02), ylabel="Probability of no event yet")
    style.time_axis(ax, curves.attrs.get("time_unit"))
    style.add_legend(ax)
    return ax

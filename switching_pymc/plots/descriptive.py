"""Figures of what was seen in the trial."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator

from ..effects.caveats import doubts_of, warn_user
from ..effects.estimands import survival
from ..effects.summary import interval
from ..model.compat import InferenceData
from ..model.fitted import Fitted
from ..storage.fits import read_fit
from ..trial import describe
from ..trial.arms import ARMS
from ..trial.table import validate_trial
from ..trial.wording import SWITCHING, wording
from . import style
from .captions import caption


def kaplan_meier(
    source: pd.DataFrame | InferenceData,
    *,
    prob: float = 0.95,
    at_risk: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Kaplan-Meier curves of the arms as randomised, with confidence bands.

    Parameters
    ----------
    source
        A trial table, or a fit. A fit adds its posterior median survival for all patients, which
        should follow the steps.
    prob
        The confidence level.
    at_risk
        Whether to print the numbers at risk under the axis.
    ax
        The axes to draw on; by default, those of a new figure.

    Examples
    --------
    >>> plots.kaplan_meier(data)
    """
    data, fitted = _table_and_fit(source)
    curves, follow_up = describe.kaplan_meier(data, prob), data["time"].max()
    ax = style.axes_or_new(ax, (7.0, 5.0) if at_risk else style.FIGURE_SIZE)
    for code, curve in curves.groupby("arm"):
        arm = ARMS[code]
        colour, time = style.ARM_COLOURS[arm], curve["time"]
        ends = curve["lower"], curve["upper"]
        ax.fill_between(time, *ends, step="post", color=colour, alpha=0.15, linewidth=0)
        style.draw_steps(ax, curve, arm, style.arm_label(arm, data), 1.4)
    notes = [f"Bands are pointwise {100 * prob:g}% confidence intervals."]
    if fitted:
        times = np.linspace(0, follow_up, 25)
        medians = interval(survival(fitted, times, "all"))[0]
        for arm, median in zip(ARMS, medians, strict=True):
            darker = 0.55 * np.array(to_rgb(style.ARM_COLOURS[arm]))
            ax.plot(times, median, ":", color=darker, label=f"{arm.capitalize()}, fitted")
        warn_user(source, doubts := doubts_of(fitted, "all", None))
        notes = caption(fitted, f"{notes[0]} Fitted curves are posterior medians.", None, doubts)
    ax.set(xlim=(0, follow_up * 1.02), ylim=(0, 1.02), ylabel="Probability of no event yet")
    title = "Kaplan-Meier survival, as randomised"
    corner = "lower left" if curves["survival"].min() > 0.3 else "upper right"
    style.finish(ax, data.attrs.get("time_unit"), title, notes, loc=corner)
    if at_risk:
        numbers_at_risk(ax, data)
    return ax


def switch_timing(source: pd.DataFrame | InferenceData, *, ax: Axes | None = None) -> Axes:
    """A histogram of the switch times that were seen, by arm.

    `source` is a trial table or a fit. Switches in the treated arm alone are called
    discontinuations.

    Examples
    --------
    >>> plots.switch_timing(data)
    """
    data, fitted = _table_and_fit(source)
    by_arm = data.groupby("arm")["switch_time"]
    seen = {ARMS[code]: times for code, times in by_arm if times.count()}
    words = wording(next(iter(seen))) if len(seen) == 1 else SWITCHING
    ax = style.axes_or_new(ax)
    edges = np.asarray(MaxNLocator(16, steps=style.STEPS).tick_values(0, data["time"].max()))
    for position, (arm, times) in enumerate(seen.items()):
        width = np.diff(edges) / len(seen)
        ax.bar(
            edges[:-1] + position * width,
            np.histogram(times.dropna(), edges)[0],
            width,
            align="edge",
            color=style.ARM_COLOURS[arm],
            edgecolor="white",
            label=f"{style.arm_label(arm, data)}: {times.count()} of {len(times)} patients",
        )
    ax.set(xlim=(0, edges[-1]), ylabel=f"{words.events.capitalize()} seen")
    ax.set_ylim(0, 1.15 * max(ax.get_ylim()[1], 1))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    style.time_axis(ax, data.attrs.get("time_unit"))
    note = f"Censoring hides late {words.events}." if seen else "None was seen."
    ignored = fitted.analysis.ignored_notes if fitted else []
    style.set_title(ax, f"Timing of {words.events}", [note, *ignored])
    if seen:
        style.add_legend(ax)
    return ax


def _table_and_fit(source: Any) -> tuple[pd.DataFrame, Fitted | None]:
    if isinstance(source, pd.DataFrame):
        return validate_trial(source, both_arms=False), None
    return (fitted := read_fit(source)).analysis.data, fitted


def numbers_at_risk(ax: Axes, data: pd.DataFrame) -> None:
    """Those still followed and event-free at each tick, in rows under the axis label."""
    ticks = [tick for tick in ax.get_xticks() if 0 <= tick <= ax.get_xlim()[1]]
    ax.set_xticks(ticks)

    def put(text: str, time: float, row: int, shift: float = 0, **font: Any) -> None:
        place = {"xycoords": ax.get_xaxis_transform(), "textcoords": "offset points", **font}
        ax.annotate(
            text, (time, 0), (shift, -44 - 13 * row), size=9, annotation_clip=False, **place
        )

    put("At risk", 0, 0, -20, ha="right", color=style.GREY)
    for row, (code, times) in enumerate(data.groupby("arm")["time"], start=1):
        colour = style.ARM_COLOURS[ARMS[code]]
        put(ARMS[code].capitalize(), 0, row, -20, ha="right", color=colour)
        for tick in ticks:
            put(str((times >= tick).sum()), tick, row, ha="center", color=colour)

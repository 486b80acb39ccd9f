"""The figures by which to choose among the curves of `extrapolate`."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d

from ..adjustments.adjusted_curves import ArmRows, percentiles
from ..adjustments.cautions import FEWEST
from ..errors import check_result
from ..lifetime.curves import MANY_FAILED
from ..lifetime.families import FAMILIES
from ..lifetime.result import Extrapolation
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from . import style

_TIMES = np.linspace(0, 1, 201) ** 2
# The smoothed hazard's bins, and its kernel's standard deviation in bins.
_BINS, _BANDWIDTH = 120, 8
_wrapped = textwrap.TextWrapper(width=55).fill


def extrapolation_fits(result: Extrapolation, *, ax: Sequence[Axes] | Array | None = None) -> Array:
    """Within follow-up: each family's survival over Kaplan-Meier, and its hazard over the smoothed.

    There is a column for each arm. `ax`, if given, holds two rows of two axes. Returns those axes.

    Examples
    --------
    >>> sp.plots.extrapolation_fits(sp.extrapolate(data, draws=0))
    """
    check_result(result, Extrapolation, "extrapolate")
    axes, unit, highest = style.arm_panels(ax, 2, (10.5, 7.5)), result._limits.time_unit, 0.0
    for code, (top, bottom) in enumerate(axes.T):
        times = _TIMES * (rows := result._source.arms[code]).time.max()
        _draw_source(style.axes_or_new(top), result, code, times[-1])
        middles, smoothed = _smoothed_hazard(rows)
        style.axes_or_new(bottom).plot(middles, smoothed, color="#00000040", linewidth=5)
        for family, line in _lines(result, code):
            cumulative = result._curve(family, code).cumulative_hazard(code, times)[0]
            top.plot(times, np.exp(-cumulative), **line)
            hazard = np.diff(cumulative.clip(max=1e3)) / np.diff(times)
            bottom.plot((times[1:] + times[:-1]) / 2, hazard, **line)
        highest = max(highest, smoothed.max())
        style.hazard_axes(bottom, unit, times[-1], 1.5 * highest, "smoothed, while enough remain")
        _finish(top, result, code, "Fitted curves, without background mortality or waning.")
    return axes


def extrapolated_survival(
    result: Extrapolation, *, ax: Sequence[Axes] | Array | None = None
) -> Array:
    """Each family's survival out to the horizon, with any background mortality and waning.

    A single family also gets the band of its draws. `ax`, if given, holds axes for each arm.

    Examples
    --------
    >>> sp.plots.extrapolated_survival(sp.extrapolate(data, draws=0, horizon=20))
    """
    check_result(result, Extrapolation, "extrapolate")
    axes, times = style.arm_panels(ax, 1, (10.5, 4.8))[0], _TIMES * result.horizon
    curves, notes = result.survival(times), result._limits.described()
    has_band = len(result.families) == 1 and result.draws
    has_band = has_band and not any(MANY_FAILED in each for each in result._cautions.values())
    for code, panel in enumerate(axes):
        _draw_source(style.axes_or_new(panel), result, code, result.horizon)
        for family, line in _lines(result, code):
            panel.plot(times, curves.sel(family=family)[code], **line)
            if has_band:
                draws = result.survival(times, draws=True)[0, code].dropna("draw")
                band = percentiles(draws.to_numpy().T, 0.95)
                panel.fill_between(times, *band, color=line["color"], alpha=0.18, linewidth=0)
        style.shade_beyond_follow_up(panel, result._source.arms[code].time.max())
        _finish(panel, result, code, *notes, "The band holds 95% of the draws." if has_band else "")
    return axes


def log_cumulative_hazard(result: Extrapolation, *, ax: Axes | None = None) -> Axes:
    """Each arm's cumulative hazard against time, on log scales, with the test of proportionality.

    Examples
    --------
    >>> sp.plots.log_cumulative_hazard(sp.extrapolate(data, draws=0))
    """
    check_result(result, Extrapolation, "extrapolate")
    ax, source = style.axes_or_new(ax), result._source
    for arm, (time, alive) in zip(ARMS, source.observed, strict=True):
        inside = (alive > 0) & (alive < 1)
        line = {"color": style.ARM_COLOURS[arm], "linestyle": style.ARM_LINES[arm]}
        line |= {"label": style.arm_label(arm, source), "drawstyle": _drawstyle(result)}
        ax.loglog(time[inside], -np.log(alive[inside]), **line)
    notes = ["Parallel lines suggest proportional hazards, and straight ones a Weibull."]
    ax.set_ylabel("Cumulative hazard")
    style.ratio_ticks(ax.xaxis)
    style.ratio_ticks(ax.yaxis)
    title = _wrapped(f"Log cumulative hazards of {result.subject}")
    return style.finish(ax, result._limits.time_unit, title, notes + result._tested())


def _drawstyle(result: Extrapolation) -> str:
    return "default" if result._source.curves else "steps-post"


def _draw_source(ax: Axes, result: Extrapolation, arm: int, end: float) -> None:
    source = result._source
    times = np.append(source.observed[arm].time, source.arms[arm].time.max())
    line: dict[str, Any] = {"color": "#00000055", "linewidth": 4, "drawstyle": _drawstyle(result)}
    label = "Posterior mean" if source.curves else "Kaplan-Meier"
    ax.plot(times, source.observed[arm].at(times), label=label, **line)
    ax.set(xlim=(0, end), ylim=(0, 1.02), ylabel="Probability of no event yet")


def _lines(result: Extrapolation, arm: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """A family has the same look in every figure. One that failed is only in the legend."""
    for family in result.families:
        turn, colour = divmod(FAMILIES.index(family), len(style.PALETTE))
        marks = [kind for kind in result._cautions[family, ARMS[arm]] if "draws" not in kind]
        label = f"{family} ({', '.join(marks)})" if marks else family
        look = {"color": style.PALETTE[colour], "linestyle": "--" if turn else "-"}
        yield family, {"label": label, "linewidth": 1.2, **look}


def _finish(ax: Axes, result: Extrapolation, arm: int, *notes: str) -> None:
    title = _wrapped(f"{ARMS[arm].capitalize()} arm: survival of {result.subject}")
    style.finish(ax, result._limits.time_unit, title, notes, fontsize=7.5)


def _smoothed_hazard(rows: ArmRows) -> tuple[Array, Array]:
    """Smoothed events over smoothed time at risk, which does not sag at either end."""
    edges = np.linspace(0, rows.time.max(), _BINS + 1)
    events = np.histogram(rows.time, edges, weights=rows.weight * rows.event)[0]
    lived = [rows.weight @ (edge.clip(rows.start, rows.time) - rows.start) for edge in edges]
    smooth = gaussian_filter1d([events, np.diff(lived)], _BANDWIDTH, mode="constant")
    at_risk = np.diff(lived) / edges[1]
    shown = at_risk >= min(FEWEST, at_risk[0] / 4)
    return (edges[1:] - edges[1] / 2)[shown], (smooth[0] / smooth[1])[shown]

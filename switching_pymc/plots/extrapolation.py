"""The figures by which to choose among the curves of `extrapolate`."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d

from ..adjustments.adjusted_curves import ArmRows
from ..adjustments.cautions import FEWEST
from ..errors import check_result
from ..lifetime import wording
from ..lifetime.cautions import FAILED, MANY_FAILED
from ..lifetime.curves import OS, PFS, Curves
from ..lifetime.evidence import Evidence
from ..lifetime.families import FAMILIES
from ..lifetime.hybrid import HYBRID, Hybrid
from ..lifetime.result import Extrapolation
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from . import style

_TIMES = np.linspace(0, 1, 201) ** 2
_FEW_ALIVE = 0.01
# The smoothed hazard's bins, and its kernel's standard deviation in bins.
_BINS, _BANDWIDTH = 120, 8
# Black is the hybrid curve's.
_COLOURS = style.PALETTE[:-1]
_wrapped = textwrap.TextWrapper(width=55).fill


def extrapolation_fits(
    result: Extrapolation,
    *,
    progression_free: bool = False,
    ax: Sequence[Axes] | Array | None = None,
) -> Array:
    """Within follow-up: each family's survival over Kaplan-Meier, and its hazard over the smoothed.

    There is a column for each arm. `ax`, if given, holds two rows of two axes. Returns those axes.

    Examples
    --------
    >>> sp.plots.extrapolation_fits(sp.extrapolate(data, draws=0))
    """
    check_result(result, Extrapolation, "extrapolate")
    endpoint, unit, highest = result._endpoint(progression_free), result._source.time_unit, 0.0
    axes = style.arm_panels(ax, 2, (10.5, 7.5))
    for code, (top, bottom) in enumerate(axes.T):
        times = _TIMES * (rows := result._source.sample.rows[endpoint][code]).time.max()
        _draw_source(style.axes_or_new(top), result, endpoint, code, times[-1])
        middles, smoothed = _smoothed_hazard(rows)
        style.axes_or_new(bottom).plot(middles, smoothed, color="#00000040", linewidth=5)
        for curves, line in _lines(result, endpoint, code):
            alive = replace(curves, waning=None).survival(times, endpoint)[code, 0]
            top.plot(times, alive, **line)
            hazard = -np.diff(np.log(alive.clip(min=1e-300))) / np.diff(times)
            # Up to its join, the hybrid curve has steps and no hazard of its own.
            shown = times[:-1] >= (curves.joins[code] if isinstance(curves, Hybrid) else 0)
            bottom.plot((times[1:] + times[:-1])[shown] / 2, hazard[shown], **line)
        highest = max(highest, smoothed.max())
        style.hazard_axes(bottom, unit, times[-1], 1.5 * highest, "smoothed, while enough remain")
        _finish(top, result, endpoint, code, "With any background mortality, and without waning.")
    return axes


def extrapolated_survival(
    result: Extrapolation,
    *,
    progression_free: bool = False,
    ax: Sequence[Axes] | Array | None = None,
) -> Array:
    """Each family's survival out to the horizon, with any background mortality and waning.

    Unless `extrapolate` was given a horizon, the axis ends once every curve is below 1%.
    The hybrid curve, or a single family, also gets the band of its draws. Any external evidence
    continues from the control arm's hybrid curve. `ax`, if given, holds axes for each arm.

    Examples
    --------
    >>> sp.plots.extrapolated_survival(sp.extrapolate(data, draws=0, horizon=20))
    """
    check_result(result, Extrapolation, "extrapolate")
    endpoint, first = result._endpoint(progression_free), next(iter(result._curves.values()))
    axes, times = style.arm_panels(ax, 1, (10.5, 5.4))[0], _TIMES * result.horizon
    notes, drawn = wording.of_assumptions(result, briefly=True), None
    cautions = {kind for arm in (0, 1) for kind in result._cautions[endpoint, first.name, arm]}
    leads = first.name == HYBRID or len(result.families) == 1
    if result.draws and leads and not cautions & {FAILED, MANY_FAILED}:
        drawn = first.survival(times, endpoint, draws=True)
        notes.append(f"The band holds 95% of the {first.name} curve's draws.")
    end = result._own_horizon or _last_worth_showing(result, endpoint, times)
    for code, panel in enumerate(axes):
        _draw_source(style.axes_or_new(panel), result, endpoint, code, end)
        for curves, line in _lines(result, endpoint, code):
            panel.plot(times, curves.survival(times, endpoint)[code, 0], **line)
            if curves is first and drawn is not None:
                band = np.nanquantile(drawn[code], [0.025, 0.975], axis=0)
                panel.fill_between(times, *band, color=line["color"], alpha=0.13, linewidth=0)
        if result._evidence and (endpoint, code) == (OS, 0):
            _draw_evidence(panel, result._evidence, first)
        style.shade_beyond_follow_up(panel, result._source.followed[code].time.max())
        _finish(panel, result, endpoint, code, *notes)
    return axes


def log_cumulative_hazard(result: Extrapolation, *, ax: Axes | None = None) -> Axes:
    """Each arm's cumulative hazard against time, on log scales, with the test of proportionality.

    Examples
    --------
    >>> sp.plots.log_cumulative_hazard(sp.extrapolate(data, draws=0))
    """
    check_result(result, Extrapolation, "extrapolate")
    ax, source = style.axes_or_new(ax), result._source
    for code, arm in enumerate(ARMS):
        time, alive = source.sample.curve(OS, code)
        inside = (alive > 0) & (alive < 1)
        line = {"color": style.ARM_COLOURS[arm], "linestyle": style.ARM_LINES[arm]}
        line |= {"label": style.arm_label(arm, source), "drawstyle": _drawstyle(result)}
        ax.loglog(time[inside], -np.log(alive[inside]), **line)
    notes = ["Parallel lines suggest proportional hazards, and straight ones a Weibull."]
    ax.set_ylabel("Cumulative hazard")
    style.ratio_ticks(ax.xaxis)
    style.ratio_ticks(ax.yaxis)
    title = _wrapped(f"Log cumulative hazards of {result.subject}")
    return style.finish(ax, source.time_unit, title, notes + wording.of_test(result))


def _last_worth_showing(result: Extrapolation, endpoint: int, times: Array) -> float:
    """A whole lifetime would squeeze a short survival against the axis."""
    alive = np.array([curves.survival(times, endpoint) for curves in result._curves.values()])
    ends = [times[(alive >= _FEW_ALIVE).any(axis=(0, 1, 2))].max(initial=0)]
    ends += [rows.time.max() for rows in result._source.followed]
    return max(*ends, result._evidence.stop.max() if result._evidence else 0)


def _drawstyle(result: Extrapolation) -> str:
    return "default" if result._source.sample.curves else "steps-post"


def _draw_source(ax: Axes, result: Extrapolation, endpoint: int, arm: int, end: float) -> None:
    sample = result._source.sample
    curve = sample.curve(endpoint, arm)
    times = np.append(curve.time, max(sample.rows[endpoint][arm].time.max(), curve.time[-1]))
    line: dict[str, Any] = {"color": "#00000055", "linewidth": 4, "drawstyle": _drawstyle(result)}
    ax.plot(
        times, curve.at(times), label="Posterior mean" if sample.curves else "Kaplan-Meier", **line
    )
    ax.set(xlim=(0, end), ylim=(0, 1.02), ylabel="Probability of no event yet")


def _draw_evidence(ax: Axes, evidence: Evidence, hybrid: Curves) -> None:
    """Each row goes on from one that stops where it starts or, failing that, from the curve."""
    reached: dict[float, float] = {}
    points = []
    for at in evidence.start.argsort():
        start, stop = evidence.start[at], evidence.stop[at]
        level = reached.get(start, hybrid.survival(np.array([start]))[0].item())
        reached[stop] = level * evidence.survivors[at] / evidence.at_risk[at]
        points.append((stop, reached[stop]))
    look: dict[str, Any] = {"color": "#000000", "markerfacecolor": "white", "markersize": 4}
    ax.plot(*np.transpose(points), "o", label="External evidence", zorder=4, **look)


def _lines(
    result: Extrapolation, endpoint: int, arm: int
) -> Iterator[tuple[Curves, dict[str, Any]]]:
    """A family has the same look in every figure. One that failed is only in the legend."""
    for family, curves in result._curves.items():
        marks = [kind for kind in result._cautions[endpoint, family, arm] if "draws" not in kind]
        look = {"color": "#000000", "linewidth": 2.2, "zorder": 3}
        if family != HYBRID:
            turn, colour = divmod(FAMILIES.index(family), len(_COLOURS))
            look = {
                "color": _COLOURS[colour],
                "linestyle": ("-", "--", ":")[turn],
                "linewidth": 1.1,
            }
        yield curves, {"label": f"{family} ({', '.join(marks)})" if marks else family, **look}


def _finish(ax: Axes, result: Extrapolation, endpoint: int, arm: int, *notes: str) -> None:
    what = "progression-free survival" if endpoint == PFS else "survival"
    title = _wrapped(f"{ARMS[arm].capitalize()} arm: {what} of {result.subject}")
    early = result._source.censored_early if endpoint == PFS else []
    style.finish(ax, result._source.time_unit, title, [*notes, *early], fontsize=7, ncols=2)


def _smoothed_hazard(rows: ArmRows) -> tuple[Array, Array]:
    """Smoothed events over smoothed time at risk, which does not sag at either end."""
    edges = np.linspace(0, rows.time.max(), _BINS + 1)
    events = np.histogram(rows.time, edges, weights=rows.weight * rows.event)[0]
    lived = [rows.weight @ (edge.clip(rows.start, rows.time) - rows.start) for edge in edges]
    smooth = gaussian_filter1d([events, np.diff(lived)], _BANDWIDTH, mode="constant")
    at_risk = np.diff(lived) / edges[1]
    shown = at_risk >= min(FEWEST, at_risk[0] / 4)
    return (edges[1:] - edges[1] / 2)[shown], (smooth[0] / smooth[1])[shown]

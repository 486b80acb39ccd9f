"""Each family's fitted curves over what the trial shows."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import gammaincinv

from ..checks.sweep_result import Sweep
from ..effects.estimands import survival
from ..effects.summary import interval
from ..errors import check_result
from ..model.fitted import read_fit
from ..numerics.arrays import Array
from ..trial.arms import ARMS
from ..trial.describe import kaplan_meier
from . import style

_EVENTS_A_BIN, _MOST_BINS = 15, 10
# Enough for a posterior median that the eye cannot tell from the exact one.
_DRAWS_A_CHAIN = 50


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
        _observed(data[data["arm"] == code], style.axes_or_new(top), style.axes_or_new(bottom))
    times = np.linspace(0, 1, 61) ** 1.5 * analysis.follow_up
    lines = zip(fits.items(), cycle(style.PALETTE), cycle(("-", "--", "-.", ":")))
    for (key, fitted), colour, dashes in lines:
        curves = survival(fitted.thinned(_DRAWS_A_CHAIN), times, "all")
        hazards = -curves.copy(data=np.log(curves.clip(1e-300))).diff("time") / np.diff(times)
        line: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.5}
        for (top, bottom), curve, hazard in zip(
            axes.T, interval(curves)[0], interval(hazards)[0], strict=True
        ):
            top.plot(times, curve, label=_label(result, key), **line)
            bottom.plot((times[1:] + times[:-1]) / 2, hazard, **line)
    highest = max(bottom.get_ylim()[1] for bottom in axes[1])
    for code, (top, bottom) in enumerate(axes.T):
        top.set(xlim=(0, times[-1]), ylim=(0, 1.02), ylabel="Probability of no event yet")
        bottom.set(xlim=(0, times[-1]), ylim=(0, highest))
        bottom.set_ylabel(
            style.literal(f"Hazard, per {(analysis.time_unit or 'time unit').removesuffix('s')}")
        )
        style.shade_beyond_follow_up(top, data["time"][data["arm"] == code].max())
        style.time_axis(bottom, analysis.time_unit)
        top.set_title(style.arm_label(ARMS[code], data), loc="left", fontsize=11)
        style.set_title(bottom, "", ["Grey: events over time at risk, with 95% intervals."])
    style.add_legend(axes[0, 0])
    if ax is None:
        axes[0, 0].figure.suptitle("Fitted curves (posterior medians)", x=0.01, ha="left")
    return axes


def _label(result: Sweep, key: Any) -> str:
    label = style.literal(result.label(key))
    if result.loo is not None:
        behind = result.loo.loc[key, "elpd_diff"]
        label += f", {behind:.1f} behind on LOO" if behind else ", best on LOO"
    return label + ("" if result.diagnostics[key].converged else " (NOT converged)")


def _observed(patients: pd.DataFrame, top: Axes, bottom: Axes) -> None:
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

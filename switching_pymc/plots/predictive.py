"""Figures of the posterior predictive checks."""

from itertools import cycle
from typing import Any

from matplotlib.axes import Axes

from ..checks.predictive import TAIL, PredictiveChecks
from ..errors import check_result
from ..storage.fits import read_fit
from ..trial.arms import ARMS
from ..trial.describe import kaplan_meier
from . import style
from .captions import caption

_SHADE: dict[str, Any] = {"color": style.PALETTE[1], "alpha": 0.15, "linewidth": 0}
_P_VALUE = "Posterior predictive p-value"


def predictive_survival(checks: PredictiveChecks, *, ax: Axes | None = None) -> Axes:
    """Each arm's Kaplan-Meier curve, in the band of curves from replicated trials.

    Examples
    --------
    >>> sp.plots.predictive_survival(sp.predictive_checks(idata))
    """
    ax, fitted = _axes(checks, ax), read_fit(checks.idata)
    analysis = fitted.analysis
    observed = kaplan_meier(analysis.data)
    for code, arm in enumerate(ARMS):
        curve, colour = checks.curves.loc[arm], style.ARM_COLOURS[arm]
        label, times = style.arm_label(arm, analysis.data), curve.index.to_numpy()
        band = curve[["replicated", "lower", "upper"]].to_numpy().T
        style.draw_steps(ax, observed[observed["arm"] == code], arm, f"{label}, observed", 1.8)
        thin = {"linewidth": 1, "linestyle": ":", "label": f"{label}, replicated"}
        style.draw_band(ax, times, band, colour, **thin)
    ax.set(xlim=(0, None), ylim=(0, 1.02), ylabel="Probability of no event yet")
    drawn = "Kaplan-Meier curves, with the median and pointwise 95% band of the replicates'."
    title = "The trial beside its replicates"
    return style.finish(ax, analysis.time_unit, title, caption(fitted, drawn))


def predictive_p_values(checks: PredictiveChecks, *, ax: Axes | None = None) -> Axes:
    """The p-values of the checks' ``summary``, with the extreme ones marked.

    Examples
    --------
    >>> sp.plots.predictive_p_values(sp.predictive_checks(idata))
    """
    ax, table = _axes(checks, ax, (7.5, 5.4)), checks.summary().reset_index()
    for extreme, marker, colour in ((False, "o", style.EFFECT_COLOUR), (True, "X", "#A33C00")):
        if len(rows := table[table["extreme"] == extreme].dropna()):
            ax.plot(rows["p_value"], rows.index, marker, color=colour, ms=7, clip_on=False)
    for row in table.index[table["p_value"].isna()]:
        ax.text(0.5, row, "not defined", ha="center", va="center", color=style.GREY, size=9)
    ax.axvspan(0, TAIL, **_SHADE)
    two_sided = table.index[table["measure"] != "kaplan_meier_gap"]
    ax.fill_betweenx([-0.5, two_sided[-1] + 0.5], 1 - TAIL, 1, **_SHADE)
    ax.set_yticks(table.index, table["label"], fontsize=9)
    ax.set(xlim=(0, 1), ylim=(len(table) - 0.5, -0.5), xlabel=_P_VALUE)
    notes = caption(read_fit(checks.idata), "A value in the shade shows misfit.")
    style.set_title(ax, "Posterior predictive checks", notes)
    return ax


def predictive_over_time(checks: PredictiveChecks, *, ax: Axes | None = None) -> Axes:
    """The p-values over time of the strata's Kaplan-Meier curves, and of the switch time's.

    Examples
    --------
    >>> sp.plots.predictive_over_time(sp.predictive_checks(idata))
    """
    ax, fitted = _axes(checks, ax), read_fit(checks.idata)
    analysis = fitted.analysis
    labels = analysis.model.statement.curve_labels
    names = [name for name in checks.curves.index.unique("curve") if name in labels] or ARMS
    for name, colour, dashes in zip(
        names, (0, 2, 6, 3, 4, 5), cycle(("-", "--", ":", "-.")), strict=False
    ):
        p_values, label = checks.curves.loc[name]["p_value"], labels.get(name, name).capitalize()
        ax.plot(p_values, label=label, color=style.PALETTE[colour], linestyle=dashes, linewidth=1.5)
    ax.axhspan(0, TAIL, **_SHADE)
    ax.axhspan(1 - TAIL, 1, **_SHADE)
    ax.set(xlim=(0, None), ylim=(0, 1), ylabel=_P_VALUE)
    style.time_axis(ax, analysis.time_unit)
    style.add_legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3 - len(names) // 4)
    drawn = (
        "The chance that a replicate's curve lies above the trial's. Brief visits to the shade "
        "happen by chance; long ones show misfit."
    )
    style.set_title(ax, "Kaplan-Meier checks over time", caption(fitted, drawn))
    return ax


def _axes(checks: Any, ax: Axes | None, size: tuple[float, float] = style.FIGURE_SIZE) -> Axes:
    check_result(checks, PredictiveChecks, "predictive_checks")
    return style.axes_or_new(ax, size)

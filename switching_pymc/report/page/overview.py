"""The first screen's figure."""

import numpy as np
from matplotlib.axes import Axes

from ...effects.estimands import survival
from ...effects.summary import interval
from ...model.fitted import Fitted
from ...plots import descriptive, style
from ...sampling.diagnostics import unmixed
from ...trial.arms import ARMS
from ..runs.run import Run


def overview(run: Run, fitted: Fitted, *, ax: Axes) -> None:
    """Each arm as it was observed and, if the model can undo its switches, without them."""
    analysis = fitted.analysis
    descriptive.kaplan_meier(run.trial.data, ax=ax)
    switched = analysis.data["arm"][analysis.data["switch_time"].notna()]
    undone = [arm for arm in analysis.undone_arms if ARMS.index(arm) in switched.to_numpy()]
    if undone and not unmixed(fitted):
        for shade in list(ax.collections):
            shade.remove()
        times = np.linspace(0, analysis.shared_follow_up, 25)
        bands = interval(survival(fitted, times, "all", switching=False))
        for arm in undone:
            colour = style.ARM_COLOURS[arm] if undone[1:] else style.GREY
            label = f"{arm.capitalize()}, had none of them {analysis.words.past}"
            style.draw_band(
                ax, times, bands[:, ARMS.index(arm)], colour, linestyle=":", label=label
            )
    ax.axvline(run.horizon, color=style.GREY, linewidth=0.7)
    style.add_legend(
        ax, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, fontsize=8, columnspacing=1
    )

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
    if analysis.model.can(analysis.options, "unswitched") and not unmixed(fitted):
        for shade in list(ax.collections):
            shade.remove()
        times = np.linspace(0, analysis.shared_follow_up, 25)
        bands = interval(survival(fitted, times, "all", switching=False))
        for code in sorted(set(analysis.data["arm"][analysis.data["switch_time"].notna()])):
            arm = ARMS[code]
            colour = style.ARM_COLOURS[arm] if analysis.switch_arm == "both" else style.GREY
            label = f"{arm.capitalize()}, had none of them {analysis.words.past}"
            style.draw_band(ax, times, bands[:, code], colour, linestyle=":", label=label)
    ax.axvline(run.horizon, color=style.GREY, linewidth=0.7)
    style.add_legend(
        ax, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, fontsize=8, columnspacing=1
    )

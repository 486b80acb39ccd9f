"""The report's figures, as images that live inside the page."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...effects.estimands import rmst_difference
from ...model.fitted import Fitted
from ...model.spec import PRIOR_SETS
from ...parallel.progress import track
from ...plots import descriptive, effects, predictive, prior, style, sweeps
from ...plots import placebo_trials as placebo
from ...plots.captions import caption
from ..results import Results

# Small enough to be read at a phone's width, and to stand two abreast on paper.
_SIZE = (5.0, 4.1)
# The browser sets the text, so it has every script. The salt makes the same run the same bytes.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "switching-pymc"}
_SHARED = {"dce": "ylim", "switchers": "ylim", "timing": "ylim", "sweep": "xlim", "trace": "xlim"}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def draw_figures(results: Results, progress: bool) -> dict[str, str]:
    """Each figure's data URL, by name."""
    drawings, axes = _drawings(results), {}
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        with track("Drawing", 2 * len(drawings), progress) as advance:
            for name, draw in drawings.items():
                # Not pyplot's figure, so that the caller's backend and windows are left alone.
                axes[name] = Figure(_SIZE, layout="constrained").subplots()
                draw(ax=axes[name])
                advance()
            _share_scales(axes)
            images = {}
            for name, ax in axes.items():
                images[name] = _as_image(ax.figure, results.run.plan.simulated)
                advance()
    return images


def _share_scales(axes: dict[str, Axes]) -> None:
    """Panels that are compared side by side get one scale for the effect."""
    for name, limit in _SHARED.items():
        pair = [axes[f"{name}_{priors}"] for priors in PRIOR_SETS]
        ends = [getattr(ax, f"get_{limit}")() for ax in pair]
        for ax in pair:
            ax.set(**{limit: (np.min(ends), np.max(ends))})


def _drawings(results: Results) -> dict[str, Callable[..., Any]]:
    run = results.run
    drawings: dict[str, Callable[..., Any]] = {
        "kaplan_meier": partial(descriptive.kaplan_meier, run.trial.data),
        "switch_timing": partial(descriptive.switch_timing, results.fits["paper"]),
        "predictive": partial(predictive.predictive_survival, results.predictive),
    }
    for name, sweep in results.sweeps.items():
        idata = results.fits[name]
        drawings |= {
            f"survival_{name}": partial(effects.survival, idata, "never"),
            f"dce_{name}": partial(effects.dce, idata, "never"),
            f"switchers_{name}": partial(effects.dce, idata, "switchers"),
            f"timing_{name}": partial(effects.ace_by_switch_time, idata),
            f"prior_{name}": partial(prior.prior_and_posterior, idata),
            f"trace_{name}": partial(_chains, idata, run.horizon),
            f"sweep_{name}": partial(sweeps.sweep, sweep, rmst_difference, run.horizon, "never"),
        }
    for name, check in results.placebo.items():
        drawings[f"placebo_{name}"] = partial(placebo.placebo, check)
    return drawings


def _chains(idata: Fitted, horizon: float, *, ax: Axes) -> None:
    """Each chain's own distribution of the effect that the finding rests on."""
    analysis = idata.analysis
    style.axes_or_new(ax)
    levels = np.linspace(0.005, 0.995, 100)
    for draws, colour in zip(rmst_difference(idata, horizon, "never").values, cycle(style.PALETTE)):
        ax.plot(np.quantile(draws, levels), levels, color=colour, linewidth=1.1)
    ax.set_xlabel(style.with_unit("RMST difference", analysis.time_unit))
    ax.set_ylabel("Share of the chain's draws below")
    title = f"Agreement of the chains on {analysis.words.never}"
    style.set_title(ax, title, caption(idata, "One curve a chain."))


def _as_image(figure: Any, simulated: bool) -> str:
    if simulated:
        figure.supxlabel("Simulated data", x=0.99, ha="right", size=8, color=style.GREY)
    image = io.BytesIO()
    figure.savefig(image, format="svg", bbox_inches="tight", metadata=_NO_METADATA)
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"

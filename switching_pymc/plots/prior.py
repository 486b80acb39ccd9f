"""What the priors alone say about the main effect, beside what the data make of it."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..checks.implied_priors import prior_given_control
from ..effects.estimands import ace
from ..effects.rounding import format_summary
from ..effects.summary import interval, monte_carlo_errors, summarize_quietly, tails_decide
from ..model.compat import InferenceData
from ..storage.fits import read_fit
from . import style
from .captions import caption


def prior_and_posterior(
    idata: InferenceData, *, prob: float = 0.95, seed: int | None = 0, ax: Axes | None = None
) -> Axes:
    """The prior and the posterior of the never-switchers' ACE, in the paper's model.

    The prior is that of `prior_given_control`, drawn with `seed`. Where the two look alike, the
    data have said little. The legend gives each median, `prob` interval and chance of benefit.

    Examples
    --------
    >>> plots.prior_and_posterior(idata)
    """
    analysis = (fitted := read_fit(idata)).analysis
    model, words = analysis.model, analysis.words
    prior, posterior = map(ace, (read_fit(prior_given_control(fitted, seed=seed)), fitted))
    curves = {
        f"Prior, given the {words.arm} arm": (prior, style.GREY, "--"),
        "Posterior": (posterior, style.EFFECT_COLOUR, "-"),
    }
    # Long tails would squeeze the bulk out of sight.
    bulks = [interval(prior, 0.8), interval(posterior, 0.98)]
    ends = np.append(bulks, 0.0)
    low, high = ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max()
    edges = np.linspace(low - 0.15 * (high - low or 1), high + 0.15 * (high - low or 1), 61)
    ax = style.axes_or_new(ax)
    for name, (draws, colour, dashes) in curves.items():
        counts = np.histogram(draws.to_numpy().ravel(), edges)[0]
        density = counts / draws.size / np.diff(edges)
        ax.stairs(density, edges, fill=True, color=colour, alpha=0.15, linewidth=0)
        label = _label(name, draws, prob, analysis.follow_up)
        ax.stairs(density, edges, color=colour, linestyle=dashes, linewidth=1.5, label=label)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.25 * ax.get_ylim()[1]), ylabel="Density")
    ax.set_xlabel(style.with_unit("ACE, treated minus control", analysis.time_unit))
    notes = caption(fitted, f"Medians and {100 * prob:g}% intervals; the far tails are not drawn.")
    notes.append("A prior near no effect does not rule out false findings: run the placebo check.")
    style.set_title(ax, f"Prior and posterior of the effect for {model.whose(model.lead)}", notes)
    style.add_legend(ax, loc="upper right")
    return ax


def _label(name: str, draws: xr.DataArray, prob: float, follow_up: float) -> str:
    if tails_decide(draws, follow_up, prob)[0]:
        return f"{name}: the tails decide it; use the restricted mean"
    text = format_summary(summarize_quietly(draws, prob), monte_carlo_errors(draws, prob)).iloc[0]
    return "{}: {median} ({lower} to {upper}), P(> 0) {p_positive}".format(name, **text)

"""The figures of the paper's section. Most put both sets of priors on one axis."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ....effects.estimands import ace, dce, dce_bounds
from ....effects.summary import interval, tails_decide
from ....model.fitted import Fitted
from ....numerics.arrays import Array
from ....plots import prior, style
from ....trial.wording import duration
from ...results import Results
from ...runs.run import Run
from ...section import Drawings, Tables
from .rule import PRIORS

_COLOURS = {"sceptical": style.EFFECT_COLOUR, "paper": style.PALETTE[3]}
_LINES = {"sceptical": "-", "paper": "--"}
_POINTS = 25


def drawings(results: Results, tables: Tables, fits: Mapping[str, Fitted]) -> Drawings:
    return {
        "kappa_sweep": partial(kappa_sweep, results.run, tables["kappa_sweep"]),
        "survival_gap": partial(survival_gap, fits),
        "timing": partial(effect_by_timing, fits),
        "prior": partial(
            prior.prior_and_posterior, results.fits[results.run.sections["paper"].checked]
        ),
    }


def kappa_sweep(run: Run, table: pd.DataFrame, *, ax: Axes) -> None:
    table, labelled = table.query("estimand == 'rmst_difference'"), set()
    kappas = sorted(set(table["kappa"]))
    style.axes_or_new(ax)
    for row in table.to_dict("records"):
        priors = row["analysis"]
        place = kappas.index(row["kappa"]) + (0.14 if priors == "paper" else -0.14)
        style.draw_interval(ax, place, row, _COLOURS[priors], "o" if priors == "sceptical" else "s")
        if priors not in labelled and row["converged"]:
            ax.lines[-1].set_label(_label(priors))
            labelled.add(priors)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.set_yticks(range(len(kappas)), [f"Kappa {kappa:g}" for kappa in kappas])
    ax.set_ylim(len(kappas) - 0.4, -0.6)
    gained = f"Time gained by {duration(run.horizon, run.analysis.time_unit)}"
    ax.set_xlabel(style.with_unit(gained, run.analysis.time_unit))
    if labelled:
        style.add_legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, columnspacing=0.8)


def survival_gap(fits: Mapping[str, Fitted], *, ax: Axes) -> None:
    analysis = fits["paper"].analysis
    times = np.linspace(0, analysis.shared_follow_up, _POINTS)
    _by_priors(ax, fits, times, lambda fitted: interval(dce(fitted, times, "never")))
    bounds = interval(dce_bounds(fits["sceptical"], times))[0]
    ax.plot(times, bounds, "k:", linewidth=1.2)[0].set_label("Bounds")
    ax.set_ylabel("Difference in survival probability")
    style.time_axis(ax, analysis.time_unit)
    style.add_legend(ax)


def effect_by_timing(fits: Mapping[str, Fitted], *, ax: Axes) -> None:
    analysis = fits["paper"].analysis
    times = np.linspace(0.02, 1, _POINTS) * analysis.follow_up

    def band(fitted: Fitted) -> Array:
        effect = ace(fitted, times)
        return np.where(tails_decide(effect, analysis.follow_up, 0.95), np.nan, interval(effect))

    _by_priors(ax, fits, times, band)
    ax.set_ylabel(style.with_unit("Difference in mean time", analysis.time_unit))
    ax.set_xlabel(style.with_unit(f"Time of {analysis.words.event}", analysis.time_unit))
    style.add_legend(ax)


def _by_priors(
    ax: Axes, fits: Mapping[str, Fitted], times: Array, band: Callable[[Fitted], Array]
) -> None:
    style.axes_or_new(ax)
    for priors, colour in _COLOURS.items():
        line = {"label": _label(priors), "linestyle": _LINES[priors]}
        style.draw_band(ax, times, band(fits[priors]), colour, **line)
    style.zero_line(ax)
    ax.set_xlim(0, times[-1])


def _label(priors: str) -> str:
    return PRIORS[priors].removeprefix("the ").capitalize()

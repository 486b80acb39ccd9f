"""The validation page's figures, from the study's summaries."""

from collections.abc import Mapping
from pathlib import Path

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.stats import binom

from switching_pymc.numerics.intervals import exact_interval
from switching_pymc.plots.style import GREY, PALETTE

from .calibration import BINS, POOLED_SLOPES

# Text stays text, and the same summaries give the same bytes.
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "validation", "font.size": 9}
# A score's title, and the value that a sound analysis would have.
Panels = Mapping[str, tuple[str, float | None]]
_COLOURS = {"Time ratio": PALETTE[0], "Paper": PALETTE[1], "Sceptical": PALETTE[4]}
_RANKED = {
    "never_rmst": "RMST difference",
    "log_likelihood": "Log-likelihood",
    "never_treated_shape": "never_treated_shape",
    "never_time_ratio": "never_time_ratio",
    POOLED_SLOPES: "All slopes",
}


def rates(cells: pd.DataFrame, panels: Panels) -> Figure:
    """A bar for each analysis in each world, with its exact 95% interval."""
    worlds = pd.factorize(cells["world"])[0]
    places = np.arange(len(cells)) + 1.4 * worlds
    figure = Figure((8, 0.9 + 0.19 * (places[-1] + 2)), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True)
    colours = [_COLOURS.get(name.partition(",")[0], "#999999") for name in cells["analysis"]]
    fitted = cells["replicates"] - cells["failed"]
    for ax, (score, (title, nominal)) in zip(axes, panels.items(), strict=True):
        values = cells[score].to_numpy()
        low, high = np.transpose([*map(exact_interval, (values * fitted).round(), fitted)])
        ax.barh(places, values, 0.75, color=colours)
        ax.hlines(places, low, high, color="black", linewidth=0.8)
        for place, value in zip(places, values, strict=True):
            ax.text(1.2, place, f"{value:.1%}", ha="right", va="center", size=8)
        if nominal is not None:
            ax.axvline(nominal, color=GREY, linestyle=":", linewidth=1)
        ax.set(xlim=(0, 1.22), xticks=np.linspace(0, 1, 5), ylim=(places[-1] + 0.8, -1.7))
        ax.set_title(title, loc="left", size=10)
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(axis="y", length=0)
    firsts = np.unique(worlds, return_index=True)[1]
    names = [*cells["analysis"], *cells["world"].iloc[firsts]]
    axes[0].set_yticks([*places, *(places[firsts] - 1)], names)
    for label in axes[0].get_yticklabels()[len(cells) :]:
        label.set_fontweight("bold")
    return figure


def ranks(calibration: pd.DataFrame) -> Figure:
    """Histograms of the truth's ranks, over the band in which 99% of bars should end."""
    cases = calibration.groupby("case", sort=False)
    figure = Figure((8, 0.5 + 1.15 * len(cases)), layout="constrained")
    for row, (case, table) in zip(figure.subplots(len(cases), 4), cases, strict=True):
        counts = table.set_index("quantity").filter(like="bin_")
        shown = [name for name in _RANKED if name in counts.index]
        for ax, name in zip(row, shown, strict=False):
            expected = (total := counts.loc[name].sum()) / BINS
            band = binom.interval(0.99, total, 1 / BINS)
            ax.axhspan(*np.divide(band, expected), color="#DDDDDD", linewidth=0)
            ax.bar(range(BINS), counts.loc[name] / expected, 0.8, color=PALETTE[0])
            ax.set(xticks=[], yticks=[], ylim=(0, 2))
            ax.set_title(_RANKED[name], size=8, pad=3)
        for ax in row[len(shown) :]:
            ax.set_visible(False)
        row[0].set_ylabel(case.replace(", ", ",\n"), rotation=0, ha="right", va="center")
    return figure


def save(drawings: Mapping[str, tuple], folder: Path) -> None:
    """Each drawing is a function, followed by its arguments."""
    with matplotlib.style.context(["default", STYLE]):
        for name, (draw, *arguments) in drawings.items():
            draw(*arguments).savefig(
                folder / f"{name}.svg", metadata={"Creator": None, "Date": None}
            )

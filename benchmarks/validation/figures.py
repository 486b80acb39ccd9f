"""The validation page's figures, from the study's summaries."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy.stats import binom

from switching_pymc.numerics.intervals import exact_interval
from switching_pymc.plots.style import PALETTE

from .calibration import BINS, POOLED_SLOPES

# Text stays text, and the same summaries give the same bytes.
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "validation", "font.size": 9}
_PLAIN, _FAULT, _INK = "#F0F0F0", "#F6C3AE", "#8A2500"
_INCHES_A_ROW, _INCHES_A_COLUMN, _INCHES_FOR_NAMES = 0.24, 0.72, 2.7
_RANKED = {
    "never_rmst": "RMST difference",
    "log_likelihood": "Log-likelihood",
    "never_treated_shape": "never_treated_shape",
    POOLED_SLOPES: "All slopes",
}


def rates(cells: pd.DataFrame, analyses: Mapping[str, str], panels: Mapping[str, str]) -> Figure:
    """For each score in `panels`, a grid of the worlds by the `analyses`. Both map to titles."""
    cells, worlds = cells[cells["analysis"].isin(list(analyses))], list(cells["world"].unique())
    width = _INCHES_FOR_NAMES + _INCHES_A_COLUMN * len(analyses)
    figure = Figure(
        (width, len(panels) * (0.8 + _INCHES_A_ROW * len(worlds))), layout="constrained"
    )
    for ax, (score, title) in zip(figure.subplots(len(panels)), panels.items(), strict=True):
        for _, cell in cells.iterrows():
            x, y = list(analyses).index(cell["analysis"]), worlds.index(cell["world"])
            fails = falls_short(cell, score)
            ax.add_patch(
                Rectangle((x - 0.47, y - 0.44), 0.94, 0.88, fc=_FAULT if fails else _PLAIN)
            )
            text = "No result" if np.isnan(cell[score]) else f"{100 * cell[score]:.1f}"
            look: Any = {"color": _INK, "weight": "bold"} if fails else {}
            ax.text(x, y, text, ha="center", va="center_baseline", size=8, **look)
        ax.set(xlim=(-0.5, len(analyses) - 0.5), ylim=(len(worlds) - 0.5, -0.5))
        ax.set_xticks(range(len(analyses)), analyses.values(), size=8)
        ax.set_yticks(range(len(worlds)), worlds)
        ax.tick_params(length=0, labeltop=True, labelbottom=False)
        ax.spines[:].set_visible(False)
        ax.set_title(f"{title}, % of trials", loc="left", size=10, weight="bold")
    return figure


def falls_short(cell: pd.Series, score: str) -> bool:
    """Whether a rate's exact 95% interval lies wholly on the wrong side of what is promised."""
    if not (fitted := cell["replicates"] - cell["failed"]):
        return True
    low, high = exact_interval(round(cell[score] * fitted), fitted)
    return high < 0.95 if score == "coverage" else cell["no_effect"] and low > 0.025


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
